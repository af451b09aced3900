"""How much more scanning the goal will take."""

from typing import Literal

import msgspec
import numpy as np

from rtmotion.motion.arrays import Floats

MIN_SCANNED_S = 45.0
MAX_NEEDED_S = 90 * 60.0
MIN_BLOCK_S = 20.0
PRIOR_TRIALS, PRIOR_SHARE = 1.0, 0.8
UNSEEN_BURSTS = 2.3  # a spotless past rules out, at 90%, only a rate of more than this many in as long again
DRIFT = 0.03  # people tire or settle, so no length of past makes the future surer than 1 / DRIFT trials


class Forecast(msgspec.Struct, frozen=True, kw_only=True):
    """Seconds of scanning still needed, with an 80% interval, where `state` is "estimate"."""

    state: Literal["too_early", "estimate", "out_of_reach", "done"]
    needed_s: float | None = None
    low_s: float | None = None
    high_s: float | None = None


def forecast(usable: Floats, tr_s: float, remaining_s: float) -> Forecast:
    """`usable` is 1 or 0 for each frame so far, and `remaining_s` the usable time that the goal lacks.

    The share of the coming frames that will be usable is given a beta distribution. Motion comes in bursts,
    so the past is worth one trial a burst length, not one a frame; and the future is itself only so many
    trials long.
    """
    from scipy.special import betaincinv  # viewers import this module for the record alone

    if remaining_s <= 0:
        return Forecast(state="done")
    if len(usable) * tr_s < MIN_SCANNED_S or len(usable) < 10:
        return Forecast(state="too_early")
    burst = _burst_frames(usable, tr_s)
    past = len(usable) / burst + PRIOR_TRIALS
    share = (float(usable.sum()) / burst + PRIOR_TRIALS * PRIOR_SHARE) / past
    rest_of_burst_s = (share - float(usable[-3:].mean())) * (burst - 1) / 2 * tr_s
    to_earn_s = max(remaining_s + rest_of_burst_s, 0.0)
    future = max(remaining_s / share / tr_s / burst, 1.0)
    trials = 1 / (1 / past + 1 / future + np.array([DRIFT, 0, DRIFT]))
    shares = np.maximum(betaincinv(share * trials, (1 - share) * trials, [0.9, 0.5, 0.1]), 1e-6)
    shares[2] = min(shares[2], 1 - UNSEEN_BURSTS / (past + UNSEEN_BURSTS))
    low_s, needed_s, high_s = np.sort(np.maximum(to_earn_s / shares, remaining_s)).round().tolist()
    if needed_s > max(MAX_NEEDED_S, 2 * remaining_s) or not usable.any():
        return Forecast(state="out_of_reach")
    return Forecast(state="estimate", needed_s=needed_s, low_s=low_s, high_s=high_s)


def _burst_frames(usable: Floats, tr_s: float) -> float:
    """How many frames count as one trial, from the variance of sums over long blocks."""
    block = min(max(round(MIN_BLOCK_S / tr_s), len(usable) // 5), len(usable) // 2)
    share = float(usable.mean())
    sums = np.cumsum(usable - share)
    spread = float(np.mean((sums[block:] - sums[:-block]) ** 2)) / block / (1 - block / len(usable))
    weight = 2 / len(usable)  # with few censored frames to judge by, suppose bursts of three frames
    return max((spread + 3 * weight) / (share * (1 - share) + weight), 1.0)
