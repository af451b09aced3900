"""The forecast against what came to pass, beside a straight line through the usable minutes so far."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from rtmotion.motion.trace.forecast import forecast
from rtmotion.profiles.library import load_profile
from rtmotion_sim.populations import POPULATIONS, made_up_motion
from tests.support.scans import real_traces

LOOKS = (0.25, 0.4, 0.55, 0.7)  # how far through the scan each forecast is made


class Backtest(NamedTuple):
    forecasts: int
    error_s: float
    line_error_s: float
    coverage: float
    too_hopeful: float  # the share of outcomes beyond the interval's upper end


def backtest(sessions, tires=False):
    """Each session is its usable frames, its TR and its goal in seconds."""
    rows = []
    for usable, tr_s, goal_s in sessions:
        earned_s = np.cumsum(usable) * tr_s
        end = np.searchsorted(earned_s, goal_s - 1e-6) + 1
        for now in (np.array(LOOKS) * end).astype(int):
            remaining_s, true_s = goal_s - earned_s[now - 1], (end - now) * tr_s
            said = forecast(usable[:now].astype(float), tr_s, remaining_s, tires)
            if said.state == "estimate":
                line_s = remaining_s / usable[:now].mean()
                rows.append(
                    (
                        abs(said.needed_s - true_s),
                        abs(line_s - true_s),
                        said.low_s <= round(true_s) <= said.high_s,
                        round(true_s) > said.high_s,
                    )
                )
    return Backtest(len(rows), *np.mean(rows, axis=0).tolist())


def real_sessions(real_data):
    """The traces are short, so each one's goal is nine tenths of what it has."""
    for entry, _, params in real_traces(real_data):
        usable = load_profile("adult").usable(params, entry["tr_s"])[0]
        yield usable, entry["tr_s"], int(0.9 * usable.sum()) * entry["tr_s"]


def bursty_sessions(count=300):
    """Calm stretches of 20-150 s alternate with bursts of 3-40 s, at each participant's own rates."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        yield _bursts(rng, rng.uniform(20, 150), rng.uniform(3, 40), 200), 0.8, 750.0


def changing_sessions(count=200, seed=1):
    """Bursts as above, but after 1-6 minutes the child falls asleep, or grows restless."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        calm, restless = (rng.uniform(60, 200), rng.uniform(3, 10)), (rng.uniform(8, 25), rng.uniform(15, 40))
        first, second = (
            _bursts(rng, *means_s) for means_s in ((calm, restless) if number % 2 else (restless, calm))
        )
        yield np.r_[first[: int(rng.uniform(60, 360) / 0.8)], second], 0.8, 750.0


def tiring_sessions(count=150):
    """No setting was chosen on these: bursts whose share of time grows over ABCD's four runs as it does there.

    Children differ in their level, and each from run to run.
    """
    rng = np.random.default_rng(3)
    for _ in range(count):
        log_odds = logit([0.77, 0.76, 0.64, 0.60, *[0.6] * 12]) + rng.normal(0, 1) + rng.normal(0, 0.7, 16)
        burst_s = rng.uniform(3, 15)
        yield (
            np.concatenate([_bursts(rng, burst_s * np.exp(each), burst_s)[:375] for each in log_odds]),
            0.8,
            600.0,
        )


def changing_heads(count=60):
    """No setting was chosen on these: the simulator's motion through the real filter, with a change of pace."""
    rng, profile = np.random.default_rng(2), load_profile("toddler")
    for number in range(count):
        paces = (rng.uniform(0.3, 2), rng.uniform(6, 16))[:: 1 if number % 2 else -1]
        frames = (int(rng.uniform(100, 500)), 5000)
        first, second = (
            made_up_motion(replace(POPULATIONS["toddler"], bursts_a_minute=pace), length, 0.8, rng)
            for pace, length in zip(paces, frames, strict=True)
        )
        yield profile.usable(np.r_[first, second + first[-1]], 0.8)[0], 0.8, 750.0


def spliced_sessions(real_data):
    """Nor on these: one real adult after another, at a threshold that censors a good part of each."""
    traces = [params for _, _, params in real_traces(real_data, "narps")]
    passing = [load_profile("abcd").judge(params, 1.0)[0] for params in traces]
    for place, first in enumerate(passing):
        for step in (1, 4, 7):
            usable = np.r_[first, passing[(place + step) % len(passing)]] <= 0.08
            yield usable, 1.0, int(0.9 * usable.sum())


def _bursts(rng, calm_s, burst_s, count=300):
    lengths = 1 + (rng.exponential([calm_s, burst_s], (count, 2)) / 0.8).astype(int)
    chance = np.repeat(np.tile([0.98, 0.2], count), lengths.ravel())
    return rng.random(len(chance)) < chance
