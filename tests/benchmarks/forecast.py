"""The forecast's error beside a straight line's, and how often its 80% interval holds the outcome."""

from tests.benchmarks.peers import HAS_REAL_DATA
from tests.conftest import DATA
from tests.support.backtest import backtest, bursty_sessions, real_sessions


def measure(home):
    cohorts = {"simulated bursts": bursty_sessions()} | (
        {"real traces": real_sessions(DATA)} if HAS_REAL_DATA else {}
    )
    for name, sessions in cohorts.items():
        result = backtest(sessions)
        yield (
            result.error_s <= result.line_error_s and 0.7 <= result.coverage <= 0.9,
            (
                f"{name}, {result.forecasts} forecasts: mean error {result.error_s:.1f} s, "
                f"a line's {result.line_error_s:.1f} s; the interval holds {result.coverage:.0%}"
            ),
        )
