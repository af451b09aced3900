"""The forecast against what came to pass, beside a straight line through the usable minutes so far."""

from typing import NamedTuple

import numpy as np

from rtmotion.motion.forecast import forecast
from rtmotion.profiles.library import load_profile
from tests.support.scans import real_traces

LOOKS = (0.25, 0.4, 0.55, 0.7)  # how far through the scan each forecast is made


class Backtest(NamedTuple):
    forecasts: int
    error_s: float
    line_error_s: float
    coverage: float


def backtest(sessions):
    """Each session is its usable frames, its TR and its goal in seconds."""
    rows = []
    for usable, tr_s, goal_s in sessions:
        earned_s = np.cumsum(usable) * tr_s
        end = np.searchsorted(earned_s, goal_s - 1e-6) + 1
        for now in (np.array(LOOKS) * end).astype(int):
            remaining_s, true_s = goal_s - earned_s[now - 1], (end - now) * tr_s
            said = forecast(usable[:now].astype(float), tr_s, remaining_s)
            if said.state == "estimate":
                line_s = remaining_s / usable[:now].mean()
                rows.append(
                    (
                        abs(said.needed_s - true_s),
                        abs(line_s - true_s),
                        said.low_s <= round(true_s) <= said.high_s,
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
        lengths = 1 + (rng.exponential([rng.uniform(20, 150), rng.uniform(3, 40)], (200, 2)) / 0.8).astype(
            int
        )
        chance = np.repeat(np.tile([0.98, 0.2], 200), lengths.ravel())
        yield rng.random(len(chance)) < chance, 0.8, 750.0
