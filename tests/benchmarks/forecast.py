"""The forecast's error beside a straight line's, and how often its 80% interval holds the outcome."""

from tests.benchmarks.peers import HAS_REAL_DATA
from tests.support.backtest import (
    backtest,
    bursty_sessions,
    changing_heads,
    changing_sessions,
    real_sessions,
    spliced_sessions,
    tiring_sessions,
)
from tests.support.real_data import DATA


def measure(home):
    cohorts = {
        "simulated bursts": bursty_sessions(),
        "simulated bursts that change midway": changing_sessions(),
        "simulated heads that change midway (not tuned on)": changing_heads(),
    }
    if HAS_REAL_DATA:
        cohorts |= {
            "real traces": real_sessions(DATA),
            "real traces, spliced (not tuned on)": spliced_sessions(DATA),
        }
    for name, sessions in cohorts.items():
        result = backtest(sessions)
        yield (
            result.error_s <= result.line_error_s and 0.7 <= result.coverage <= 0.9,
            (
                f"{name}, {result.forecasts} forecasts: mean error {result.error_s:.1f} s, "
                f"a line's {result.line_error_s:.1f} s; the interval holds {result.coverage:.0%}"
            ),
        )
    steady, tiring = (backtest(tiring_sessions(), tires) for tires in (False, True))
    yield (
        tiring.too_hopeful <= 0.15,
        f"simulated children who tire, {tiring.forecasts} forecasts: mean error {tiring.error_s:.1f} s, a line's "
        f"{tiring.line_error_s:.1f} s; the interval holds {tiring.coverage:.0%}, and {tiring.too_hopeful:.0%} lie "
        f"beyond it ({steady.too_hopeful:.0%} beyond the adults')",
    )
