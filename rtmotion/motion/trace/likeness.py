"""How alike two traces are, whatever rounding, dropped rows or a breathing filter did to one of them."""

import math

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import to_mm
from rtmotion.motion.trace.filtered_fd import hold_over_gaps

TAIL_STEPS = 8  # dummy volumes are dropped from a run's start, so copies are matched by their ends
ROUNDING_MM = 0.011  # of a step between two rotations that are written to four decimals of a radian
MAX_ROUNDING_SHARE = 0.2  # of the steps themselves, so that two very still runs are not taken for one
SMOOTHING_S = 3.0  # the Gaussian's SD, which leaves little above 0.1 Hz, where breathing filters act
MIN_SHARED_S = 60.0  # shorter stretches of different runs can agree by chance
MAX_DUMMY_FRAMES = 20  # which one trace may have and the other lack; ABCD drops up to 15
CLIP_MEDIANS = 2.0  # one jerk at the same moment of two runs must not make them agree
MIN_MOVING_PARAMETERS = 3
STILL = 1e-9


def steps_mm(params: Floats) -> Floats:
    """The changes from each tracked frame to the next."""
    return np.diff(to_mm(params[~np.isnan(params[:, 0])]), axis=0)


def same_tails(tails: Floats, place: int) -> list[int]:
    """The places of the tails that equal this one. They are sorted by their last step in y."""
    keys = tails[:, -1, 1]
    start, stop = np.searchsorted(keys, [keys[place] - ROUNDING_MM, keys[place] + ROUNDING_MM])
    near = start + np.flatnonzero(np.abs(tails[start:stop, 0] - tails[place, 0]).max(axis=1) <= ROUNDING_MM)
    places: list[int] = near[np.abs(tails[near] - tails[place]).max(axis=(1, 2)) <= ROUNDING_MM].tolist()
    return places


def same_numbers(first: Floats, second: Floats) -> bool:
    """Whether the shorter is the end of the longer. Traces that never move are no evidence."""
    shorter, longer = sorted((steps_mm(first), steps_mm(second)), key=len)
    gap_mm = np.abs(shorter - longer[-len(shorter) :])
    return bool(gap_mm.max() <= ROUNDING_MM and gap_mm.mean() < MAX_ROUNDING_SHARE * np.abs(shorter).mean())


def slow_agreement(first: Floats, second: Floats, tr_s: float) -> float:
    """The mean |r| of the parameters' slow movements, where the shorter trace fits the longer best.

    Signs are passed over, since tools differ in them.
    """
    from scipy.signal import fftconvolve

    shorter, longer = sorted((_slow_speeds(first, tr_s), _slow_speeds(second, tr_s)), key=len)
    spare = len(shorter) - math.ceil(MIN_SHARED_S / tr_s)
    shorter = shorter[max(min(spare, MAX_DUMMY_FRAMES), 0) :]
    moving = (shorter.std(axis=0) > STILL) & (longer.std(axis=0) > STILL)
    if spare < 0 or moving.sum() < MIN_MOVING_PARAMETERS:
        return 0.0
    shorter, longer = (shorter - shorter.mean(axis=0))[:, moving], longer[:, moving]
    products, sums, squares = (
        fftconvolve(values, weights[::-1], "valid", axes=0)
        for values, weights in (
            (longer, shorter),
            (longer, np.ones_like(shorter)),
            (longer**2, np.ones_like(shorter)),
        )
    )
    spreads = np.maximum(squares - sums**2 / len(shorter), STILL) * (shorter**2).sum(axis=0)
    return float((np.abs(products) / np.sqrt(spreads)).mean(axis=1).max())


def _slow_speeds(params: Floats, tr_s: float) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    speeds = gaussian_filter1d(np.diff(hold_over_gaps(params), axis=0), SMOOTHING_S / tr_s, axis=0)
    speeds -= np.median(speeds, axis=0)
    scaled: Floats = speeds / np.maximum(np.median(np.abs(speeds), axis=0), STILL)
    return scaled.clip(-CLIP_MEDIANS, CLIP_MEDIANS)
