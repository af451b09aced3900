import numpy as np

from rtmotion.motion.forecast import forecast
from tests.support.backtest import backtest, bursty_sessions, real_sessions


def check(result):
    assert result.forecasts > 100
    assert result.error_s <= result.line_error_s
    assert 0.7 <= result.coverage <= 0.9


def test_the_forecast_of_real_traces_is_no_worse_than_a_line_and_its_interval_is_honest(real_data):
    check(backtest(real_sessions(real_data)))


def test_the_same_holds_for_sessions_with_bursts_of_motion():
    check(backtest(bursty_sessions()))


def test_it_says_when_it_cannot_say():
    assert forecast(np.ones(20), 0.8, 600).state == "too_early"
    assert forecast(np.zeros(200), 0.8, 600).state == "out_of_reach"
    assert forecast((np.arange(600) % 30 == 0).astype(float), 0.8, 600).state == "out_of_reach"
    assert forecast(np.ones(200), 0.8, 0).state == "done"


def test_a_spotless_minute_is_not_taken_for_certainty():
    said = forecast(np.ones(75), 0.8, 600)
    assert 600 <= said.low_s <= said.needed_s < said.high_s - 30
