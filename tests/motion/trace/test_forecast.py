import numpy as np
import pytest

from rtmotion.motion.trace.forecast import forecast
from tests.support.backtest import (
    backtest,
    bursty_sessions,
    changing_heads,
    changing_sessions,
    real_sessions,
    spliced_sessions,
)


def check(result):
    assert result.forecasts > 100
    assert result.error_s <= result.line_error_s
    assert 0.7 <= result.coverage <= 0.9


def test_the_forecast_of_real_traces_is_no_worse_than_a_line_and_its_interval_is_honest(real_data):
    check(backtest(real_sessions(real_data)))


def test_the_same_holds_for_sessions_with_bursts_of_motion():
    check(backtest(bursty_sessions()))


@pytest.mark.parametrize("sessions", [changing_sessions, changing_heads])
def test_it_beats_a_line_when_behaviour_changes_midway(sessions):
    check(result := backtest(sessions()))
    assert result.error_s < 0.9 * result.line_error_s


def test_and_on_one_real_person_after_another(real_data):
    check(backtest(spliced_sessions(real_data)))


@pytest.mark.parametrize("tr_s", [0.5, 0.8, 2.0])
@pytest.mark.parametrize("calm_s", [0, 30, 400])
def test_one_restless_minute_never_puts_the_goal_out_of_reach(tr_s, calm_s):
    usable = np.repeat([1.0, 0.0, 1.0], [round(seconds / tr_s) for seconds in (calm_s, 60, 200)])
    states = [
        forecast(usable[:now], tr_s, 750 - usable[:now].sum() * tr_s).state for now in range(len(usable))
    ]
    assert "out_of_reach" not in states
    assert states[-1] == "estimate"


@pytest.mark.parametrize("stalled_s", [20, 60, 220])
def test_no_estimate_is_given_while_nothing_is_being_gained(stalled_s):
    awake = np.arange(stalled_s) % 25 == 12  # a stray still frame is no gain
    said = forecast(np.r_[np.ones(660), awake], 1.0, 90)
    assert (said.needed_s, said.stalled_s) == (None, stalled_s)
    assert forecast(np.r_[np.ones(660), awake, np.ones(10)], 1.0, 80).state == "estimate"


def test_it_says_when_it_cannot_say():
    assert forecast(np.ones(20), 0.8, 600).state == "too_early"
    assert forecast(np.zeros(230), 0.8, 600).state == "out_of_reach"
    assert forecast((np.arange(600) % 30 == 0).astype(float), 0.8, 600).state == "out_of_reach"
    assert forecast(np.ones(200), 0.8, 0).state == "done"


def test_a_spotless_minute_is_not_taken_for_certainty():
    said = forecast(np.ones(75), 0.8, 600)
    assert 600 <= said.low_s <= said.needed_s < said.high_s - 30
