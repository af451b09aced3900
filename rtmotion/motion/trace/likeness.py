"""How alike two traces are, whatever rounding, dropped rows or a breathing filter did to one of them."""

import math
from collections.abc import Callable

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import to_mm
from rtmotion.motion.trace.filtered_fd import hold_over_gaps

TAIL_STEPS = 8  # dummy volumes are dropped from a run's start, so copies are matched by their ends
ROUNDING_MM = 0.011  # of a step between two rotations that are written to four decimals of a radian
MAX_ROUNDING_SHARE = 0.2  # of the steps themselves, so that two very still runs are not taken for one
EXACT_SHARE = 1e-3  # of the largest step: two traces that differ by less are one, written twice
SMOOTHING_S = 3.0  # the Gaussian's SD, which leaves little above 0.1 Hz, where breathing filters act
MIN_SHARED_S = 60.0  # shorter stretches of different runs can agree by chance
MAX_DUMMY_FRAMES = 20  # which one trace may have and the other lack; ABCD drops up to 15
CLIP_MEDIANS = 2.0  # one jerk at the same moment of two runs must not make them agree
LEFT_AGREEMENT = 0.65  # the mean |r| that must be left without the main rhythm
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
    """Whether the shorter trace is the end of the longer, but for rounding, or exactly its start.

    Traces that never move are no evidence.
    """
    shorter, longer = sorted((steps_mm(first), steps_mm(second)), key=len)
    if not shorter.any():
        return False
    if np.abs(shorter - longer[: len(shorter)]).max() < EXACT_SHARE * np.abs(shorter).max():
        return True
    gap_mm = np.abs(shorter - longer[-len(shorter) :])
    is_near = gap_mm.max() <= ROUNDING_MM and gap_mm.mean() < MAX_ROUNDING_SHARE * np.abs(shorter).mean()
    return bool(is_near and len(shorter) >= TAIL_STEPS)


def step_agreement(first: Floats, second: Floats) -> float:
    """The mean |r| of the parameters' steps from frame to frame, with the two traces' starts together."""
    frames = min(len(first), len(second))
    return _best_match(_steps(first[:frames]), _steps(second[:frames]), np.mean)


def best_step_agreement(first: Floats, second: Floats, fewest_steps: int) -> float:
    """The lowest |r| of the six parameters' steps, at the offset where that is highest.

    Each half of the shorter trace is tried too, since either trace may lack frames that the other has.
    """
    shorter, longer = sorted((_steps(first), _steps(second)), key=len)
    half = max(len(shorter) // 2, fewest_steps)
    return max(_best_match(part, longer, np.min) for part in (shorter, shorter[:half], shorter[-half:]))


def slow_agreement(first: Floats, second: Floats, tr_s: float) -> float:
    """The mean |r| of the parameters' slow movements, where the shorter trace fits the longer best.

    Signs are passed over, since tools differ in them.
    """
    if min(len(first), len(second)) - 1 < MIN_SHARED_S / tr_s:
        return 0.0
    shorter, longer = sorted((_slow_speeds(first, tr_s), _slow_speeds(second, tr_s)), key=len)
    spare = len(shorter) - math.ceil(MIN_SHARED_S / tr_s)
    shorter = shorter[max(min(spare, MAX_DUMMY_FRAMES), 0) :]
    moving = (shorter.std(axis=0) > STILL) & (longer.std(axis=0) > STILL)
    if moving.sum() < MIN_MOVING_PARAMETERS:
        return 0.0
    return _best_match(shorter[:, moving], longer[:, moving], np.mean)


def _best_match(shorter: Floats, longer: Floats, over_columns: Callable[..., Floats]) -> float:
    """The columns' |r|, made one figure, where `shorter` fits `longer` best.

    Breathing is one rhythm in all six parameters, so two runs can match by it alone. Such a match is worth only as
    much as what is left of it without the main rhythm.
    """
    scores = over_columns(_sliding_r(shorter, longer), axis=1)
    at = int(scores.argmax())
    pair = np.array([shorter, longer[at : at + len(shorter)]])
    pair -= pair.mean(axis=1, keepdims=True)
    rhythm = np.linalg.svd(pair[0], full_matrices=False)[0][:, :1]
    ours, theirs = pair - rhythm @ (rhythm.T @ pair)
    left = float(_sliding_r(ours, theirs).mean())
    return float(scores[at]) if left >= LEFT_AGREEMENT else min(float(scores[at]), left)


def _sliding_r(shorter: Floats, longer: Floats) -> Floats:
    """|r| of each column, with a row for each place at which `shorter` fits within `longer`."""
    count, size = len(shorter), len(longer)
    shorter = shorter - shorter.mean(axis=0)
    spectrum = np.fft.rfft(longer, axis=0) * np.fft.rfft(shorter, size, axis=0).conj()
    products = np.fft.irfft(spectrum, size, axis=0)[: size - count + 1]
    running = np.cumsum(np.pad([longer, longer**2], ((0, 0), (1, 0), (0, 0))), axis=1)
    sums, squares = running[:, count:] - running[:, :-count]
    spreads = np.maximum(squares - sums**2 / count, STILL) * np.maximum((shorter**2).sum(axis=0), STILL)
    agreement: Floats = np.abs(products) / np.sqrt(spreads)
    return agreement


def _steps(params: Floats) -> Floats:
    return _clipped(np.diff(hold_over_gaps(params), axis=0))


def _slow_speeds(params: Floats, tr_s: float) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    return _clipped(gaussian_filter1d(np.diff(hold_over_gaps(params), axis=0), SMOOTHING_S / tr_s, axis=0))


def _clipped(speeds: Floats) -> Floats:
    speeds = speeds - np.median(speeds, axis=0)
    scaled: Floats = speeds / np.maximum(np.median(np.abs(speeds), axis=0), STILL)
    return scaled.clip(-CLIP_MEDIANS, CLIP_MEDIANS)
