"""How much more scanning the goal will take."""

import math
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace.run_plan import RunPlan

MIN_SCANNED_S = 45.0
MAX_NEEDED_S = 90 * 60.0
PATIENCE_S = 180.0  # children settle, so less than this of restlessness puts nothing out of reach
# Nothing is being gained when no more than this share of this long is usable.
STALL_S, STALL_SHARE = 20.0, 0.1
MIN_FRAMES, MIN_STALL_FRAMES = 10, 5  # at a slow TR, the times above hold too few to judge by
MIN_BLOCK_S = 20.0
# These five were chosen on the simulated sessions that docs/performance.md marks so.
MIN_PHASE_S = 60.0  # a shorter change of behaviour is only a burst
MIN_BURST_S = 12.0  # in judging a change, no less than this counts as one trial
CHANGE_EVIDENCE = 7.0  # the log likelihood ratio at which a change is as likely as none
REMEMBERED_S = 40.0  # what the time before a change is still worth, since the child may change back
CHANGE_DRIFT = 0.15  # who has changed by much is the harder to foresee
PRIOR_TRIALS, PRIOR_SHARE = 1.0, 0.8
UNSEEN_BURSTS = 2.3  # a spotless past rules out, at 90%, only a rate of more than this many in as long again
DRIFT = 0.03  # people tire or settle, so no length of past makes the future surer than 1 / DRIFT trials
# For awake children. The weights and shifts were fitted to children of the ABCD study.
PRIOR_S, RECENT_S, RECENT_WEIGHT = 4.0, 60.0, 0.6
TIRING_LOG_ODDS = (0.9, -0.5, -1.8)
ENDLESS_S = 1e6  # given for a time that never comes, since JSON has no infinity

_NO_RULES = RunPlan()


class Forecast(msgspec.Struct, frozen=True, kw_only=True):
    """Seconds of scanning still needed, with an 80% interval, where `state` is "estimate"."""

    state: Literal["too_early", "estimate", "out_of_reach", "done"]
    needed_s: float | None = None
    low_s: float | None = None
    high_s: float | None = None
    stalled_s: float = 0.0  # for how long nothing has been gained; there is then no estimate


def forecast(
    usable: Floats, tr_s: float, remaining_s: float, tires: bool = False, plan: RunPlan = _NO_RULES
) -> Forecast:
    """Estimate how much more scanning is needed to reach the goal.

    `usable` is 1 or 0 for each frame so far, and `remaining_s` the usable time that the goal lacks. With `tires`,
    the participant is an awake child.
    """
    if remaining_s <= 0:
        return Forecast(state="done")
    if stalled_s := _stalled_s(usable, tr_s):
        return Forecast(state="out_of_reach" if stalled_s >= PATIENCE_S else "too_early", stalled_s=stalled_s)
    if len(usable) * tr_s < MIN_SCANNED_S or len(usable) < MIN_FRAMES:
        return Forecast(state="too_early")
    to_gain_s = max(remaining_s - plan.pending_s, tr_s) if plan.pending_s else remaining_s
    shares = _tiring_shares(usable, tr_s) if tires else _steady_shares(usable, tr_s, to_gain_s)
    times_s = np.minimum([plan.scanning_s(remaining_s, share) for share in shares.tolist()], ENDLESS_S)
    low_s, needed_s, high_s = np.sort(times_s).round().tolist()
    if needed_s > max(MAX_NEEDED_S, 2 * remaining_s):
        return Forecast(state="out_of_reach" if len(usable) * tr_s >= PATIENCE_S else "too_early")
    return Forecast(state="estimate", needed_s=needed_s, low_s=low_s, high_s=high_s)


def _tiring_shares(usable: Floats, tr_s: float) -> Floats:
    """The high, middle and low share of the coming frames that will be usable, from all so far and the latest."""
    ages_s = tr_s * np.arange(len(usable))[::-1]
    weights_s = tr_s * np.array([np.ones(len(usable)), np.exp(-ages_s / RECENT_S)])
    past = (weights_s @ usable + PRIOR_S * PRIOR_SHARE) / (weights_s.sum(axis=1) + PRIOR_S)
    log_odds = np.log(past / (1 - past)) @ [1 - RECENT_WEIGHT, RECENT_WEIGHT]
    shares: Floats = 1 / (1 + np.exp(-log_odds - np.array(TIRING_LOG_ODDS)))
    return shares


def _steady_shares(usable: Floats, tr_s: float, remaining_s: float) -> Floats:
    """The same for someone with no trend, by a beta distribution.

    Motion comes in bursts, so the past is worth one trial a burst length, not one a frame; and the future is itself
    only so many trials long.
    """
    from scipy.special import betaincinv  # viewers import this module for the record alone

    weights, burst, change = _bearing(usable, tr_s)
    past = float(weights.sum()) / burst + PRIOR_TRIALS
    share = (float(weights @ usable) / burst + PRIOR_TRIALS * PRIOR_SHARE) / past
    rest_of_burst_s = (share - float(usable[-3:].mean())) * (burst - 1) / 2 * tr_s
    to_earn_s = max(remaining_s + rest_of_burst_s, 0.0)
    future = max(remaining_s / share / tr_s / burst, 1.0)
    drift = DRIFT + CHANGE_DRIFT * change**2 / (share * (1 - share))
    trials = 1 / (1 / past + 1 / future + np.array([min(drift, 1.0), 0, min(drift, 1.0)]))
    shares = np.maximum(betaincinv(share * trials, (1 - share) * trials, [0.9, 0.5, 0.1]), 1e-6)
    shares[2] = min(shares[2], 1 - UNSEEN_BURSTS / (past + UNSEEN_BURSTS))
    in_all: Floats = remaining_s / np.maximum(to_earn_s / shares, remaining_s)
    return in_all


def _stalled_s(usable: Floats, tr_s: float) -> float:
    window = max(round(STALL_S / tr_s), MIN_STALL_FRAMES)
    if len(usable) < window or usable[-window:].sum() > STALL_SHARE * window:
        return 0.0
    shortfall = np.cumsum(2 * STALL_SHARE - usable[::-1])  # it grows for as far back as little was gained
    return round(max(int(shortfall.argmax()) + 1, window) * tr_s, 3)


def _bearing(usable: Floats, tr_s: float) -> tuple[Floats, float, float]:
    """How much each frame says of those to come, how many frames count as one trial, and the change of share.

    A child falls asleep or wakes. The frames before the likeliest such change count only as far as it is in doubt.
    """
    count, least = len(usable), max(round(MIN_PHASE_S / tr_s), MIN_FRAMES)
    weights, burst = np.ones(count), _burst_frames(usable, tr_s)
    before = np.arange(least // 2, count - least + 1)
    if not len(before):
        return weights, burst, 0.0
    sums = np.cumsum(usable)
    fits = _log_likelihood(sums[before - 1], before) + _log_likelihood(
        sums[-1] - sums[before - 1], count - before
    )
    change = int(before[fits.argmax()])
    phases = (usable[:change], usable[change:])
    within = sum(_burst_frames(phase, tr_s) * len(phase) for phase in phases) / count
    evidence = float(fits.max() - _log_likelihood(sums[-1:], np.array([count]))[0]) / max(
        within, MIN_BURST_S / tr_s
    )
    doubt = 1 / (1 + math.exp(min(evidence - CHANGE_EVIDENCE, 50)))
    weights[:change] = min(doubt + REMEMBERED_S / (change * tr_s), 1.0)
    return weights, doubt * burst + (1 - doubt) * within, float(phases[1].mean() - phases[0].mean())


def _log_likelihood(hits: Floats, trials: NDArray[np.int_]) -> Floats:
    share = np.clip(hits / trials, 1e-9, 1 - 1e-9)
    likelihood: Floats = hits * np.log(share) + (trials - hits) * np.log1p(-share)
    return likelihood


def _burst_frames(usable: Floats, tr_s: float) -> float:
    """How many frames count as one trial, from the variance of sums over long blocks."""
    block = min(max(round(MIN_BLOCK_S / tr_s), len(usable) // 5), len(usable) // 2)
    share = float(usable.mean())
    sums = np.cumsum(usable - share)
    spread = float(np.mean((sums[block:] - sums[:-block]) ** 2)) / block / (1 - block / len(usable))
    weight = 2 / len(usable)  # with few censored frames to judge by, suppose bursts of three frames
    return max((spread + 3 * weight) / (share * (1 - share) + weight), 1.0)
