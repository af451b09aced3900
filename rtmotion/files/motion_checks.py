"""What the numbers in a motion file show by themselves: the unit of its rotations, and parameters that are stuck."""

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import PARAMETERS, to_mm

# Limits of `rotation_ratio`. The upper lies midway, as a factor, between real traces and the same in degrees.
# The lower is nearer to the wrong reading, since deep breathing adds to the translations alone.
LEAST_RATIO, MOST_RATIO = 0.03, 5.0
FEWEST_STEPS = 8  # from which the ratio is believed
QUIET_SHARE = 0.9  # of the steps; without the largest, one jerk or mistyped value decides nothing
LEAST_STEP_MM = 1e-7  # a parameter that usually moves by less is left out of the ratio

NO_STEP_MM = 1e-5  # a stuck optimiser still varies by rounding
FEWEST_STUCK_ROWS, STUCK_SHARE = 20, 0.5  # a parameter is stuck if it rests for so much of the run on end


def rotation_ratio(params: Floats) -> float | None:
    """The usual step of a rotation, as mm at the head's surface, over the usual step of a translation.

    A head turns and shifts by like amounts however still it is, so a wrong unit shows here as a factor of 57.
    None if the trace is too short to tell, or lacks either kind of movement.
    """
    steps_mm = _steps_mm(params)
    if len(steps_mm) < FEWEST_STEPS:
        return None
    usual_mm = np.sort(steps_mm, axis=0)[: int(QUIET_SHARE * len(steps_mm))].mean(axis=0)
    shifts_mm, turns_mm = (three[three > LEAST_STEP_MM] for three in (usual_mm[:3], usual_mm[3:]))
    return float(turns_mm.mean() / shifts_mm.mean()) if len(shifts_mm) and len(turns_mm) else None


def is_like_a_head(ratio: float) -> bool:
    """Whether a `rotation_ratio` is within what heads give."""
    return LEAST_RATIO <= ratio <= MOST_RATIO


def stuck_notice(params: Floats) -> str:
    """Name the parameters that do not change through most of the run. Empty if there is none."""
    steps_mm = _steps_mm(params)
    rows = len(steps_mm) + 1
    rests = {name: _longest_rest(column) for name, column in zip(PARAMETERS, steps_mm.T, strict=True)}
    stuck = {name: rest for name, rest in rests.items() if rest >= max(FEWEST_STUCK_ROWS, STUCK_SHARE * rows)}
    if not stuck:
        return ""
    shortest = min(stuck.values())
    span = f"all {rows} rows" if shortest == rows else f"at least {shortest} rows on end, of {rows}"
    return (
        f"The motion file shows no change in {', '.join(stuck)} through {span}. It is used as it is, "
        "so FD is too low if the realignment was stuck or the images were already corrected."
    )


def _steps_mm(params: Floats) -> Floats:
    whole = params[~np.isnan(params).any(axis=1)]
    return to_mm(np.abs(np.diff(whole, axis=0)))


def _longest_rest(steps_mm: Floats) -> int:
    """The most rows on end that have one value."""
    changes = np.flatnonzero(steps_mm > NO_STEP_MM)
    return int(np.diff([-1, *changes, len(steps_mm)]).max())
