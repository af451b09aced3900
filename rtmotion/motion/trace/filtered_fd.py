"""Raw and filtered FD of a trace that may have gaps: offline, and at its live end.

A row of NaN is a frame that is missing or could not be tracked. The filter sees the last known pose there,
so all the movement across a gap lands on the frame after it, and neither frame is given an FD.
"""

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import Measure, displacement_mm
from rtmotion.motion.trace.filters import AppliedFilter, apply_filter, ringing_frames
from rtmotion.motion.trace.prediction import HISTORY, predict

MAX_PREDICTED = 12  # further ahead, the prediction is no better than holding still
MEASURED_SHARE = 0.5  # the rest of the run is left with raw FD


def hold_over_gaps(params: Floats) -> Floats:
    """Each gap filled with the pose before it, or at the start with the first pose."""
    known = ~np.isnan(params[:, 0])
    if known.all():
        return params
    if not known.any():
        return np.zeros_like(params)
    return params[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]


def is_measured(params: Floats, breathed: Floats) -> bool:
    """Whether enough of a trace has a breathing waveform for that to be its filter."""
    return bool(
        np.count_nonzero(~np.isnan(breathed[:, 0]))
        > MEASURED_SHARE * np.count_nonzero(~np.isnan(params[:, 0]))
    )


def without_breathing(params: Floats, breathed: Floats) -> Floats:
    """Subtract the measured breathing from the parameters.

    Where no breathing was measured, what is taken out stays as it was, so FD there is raw FD.
    """
    return params - hold_over_gaps(breathed)


def filtered_offline(
    params: Floats,
    applied: AppliedFilter,
    radius_mm: float,
    span: slice = slice(None),
    measure: Measure = "fd",
) -> tuple[Floats, Floats]:
    """Filtered parameters and their FD or rmsd, for a finished run. The filter sees only the frames in `span`."""
    filtered = np.full_like(params, np.nan)
    filtered[span] = apply_filter(hold_over_gaps(params[span]), applied)
    return _with_fd(filtered, params, radius_mm, measure)


def filtered_live(
    params: Floats, applied: AppliedFilter, radius_mm: float, measure: Measure = "fd"
) -> tuple[Floats, Floats]:
    """Filtered parameters and FD for the last frames of a run under way, which a later frame can still change.

    The work does not grow with the run.
    """
    unsettled = ringing_frames(applied) + 1
    recent = params[-max(HISTORY, 2 * unsettled + 1) :]
    held = hold_over_gaps(recent)
    near = held[-2 * unsettled - 1 :]
    extended = np.concatenate([near, predict(held, min(ringing_frames(applied, 1e-2), MAX_PREDICTED))])
    filtered = apply_filter(extended, applied)[: len(near)]
    filtered, fd_mm = _with_fd(filtered, recent[-len(near) :], radius_mm, measure)
    return filtered[-unsettled:], fd_mm[-unsettled:]


def _with_fd(filtered: Floats, params: Floats, radius_mm: float, measure: Measure) -> tuple[Floats, Floats]:
    filtered = np.where(np.isnan(params), np.nan, filtered)
    return filtered, displacement_mm(filtered, radius_mm, measure)
