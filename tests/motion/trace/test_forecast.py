import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from rtmotion.motion.trace.forecast import forecast
from rtmotion.motion.trace.run_plan import RunPlan
from rtmotion.profiles.library import load_study
from rtmotion.session.text.forecast_wording import forecast_text
from tests.support.backtest import (
    backtest,
    bursty_sessions,
    changing_heads,
    changing_sessions,
    real_sessions,
    spliced_sessions,
    tiring_sessions,
)
from tests.support.scans import Recorder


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


def test_children_who_tire_seldom_need_longer_than_their_interval_says():
    steady, tiring = (backtest(tiring_sessions(), tires) for tires in (False, True))
    assert tiring.forecasts > 300
    assert tiring.too_hopeful <= min(0.15, steady.too_hopeful / 2)


@pytest.mark.parametrize(
    ("profile", "tires"),
    [("child", True), ("abcd", True), ("preschool", True), ("adult", False), ("infant", False)],
)
def test_the_profile_says_who_is_an_awake_child(profile, tires):
    recorder = Recorder(profile)
    recorder.play(np.zeros((100, 6)), 1.0, end=False)
    recent_s = np.exp(-np.arange(100) / 60).sum()
    log_odds = 0.4 * logit(103.2 / 104) + 0.6 * logit((recent_s + 3.2) / (recent_s + 4))
    said = recorder.state.totals.forecast
    by_the_rule = (650 / expit(log_odds + np.array([0.9, -0.5, -1.8]))).round().tolist()
    assert ([said.low_s, said.needed_s, said.high_s] == by_the_rule) == tires


@given(
    share=st.sampled_from([0.25, 0.5, 0.75, 1.0]),
    least_s=st.integers(0, 120),
    dropped_s=st.integers(0, 10),
    left_s=st.integers(0, 150),
    gained_s=st.integers(0, 50),
    lacking_s=st.integers(60, 500),
)
def test_the_forecast_allows_for_dropped_frames_and_runs_that_do_not_count(
    share, least_s, dropped_s, left_s, gained_s, lacking_s
):
    counted_s = gained_s if gained_s >= least_s else 0
    goal_s, banked_s, in_run_s, place_s, taken_s = lacking_s + counted_s, 0, gained_s, 200 - left_s, 0
    while banked_s + in_run_s * (in_run_s >= least_s) < goal_s and taken_s < 5000:  # a second at a time
        if place_s == 200:
            banked_s, in_run_s, place_s = banked_s + in_run_s * (in_run_s >= least_s), 0, 0
        place_s, taken_s = place_s + 1, taken_s + 1
        in_run_s += share * (place_s > dropped_s)
    said_s = RunPlan(least_s, dropped_s, 200, left_s, gained_s).scanning_s(lacking_s, share)
    assert min(np.ceil(said_s), 5000) == taken_s


def test_under_hbcd_the_forecast_is_for_what_will_count():
    recorder = Recorder("infant", study=load_study("hbcd"), goal_minutes=2)
    recorder.play(np.zeros((64, 6)), 1.725, end=False, description="rest", planned=261)
    assert recorder.state.totals.forecast.low_s == pytest.approx(210 - 60 * 1.725, abs=2)


@pytest.mark.parametrize(
    ("planned", "words"), [(100, "These runs are shorter"), (261, "At this rate, no run")]
)
def test_it_says_why_no_run_will_count(planned, words):
    recorder, params = Recorder("infant", study=load_study("hbcd")), np.zeros((90, 6))
    params[:, 0] = np.cumsum(np.arange(90) % 3 > 0)
    recorder.play(params, 1.725, end=False, description="rest", planned=planned)
    assert forecast_text(recorder.state)[1].startswith(words)
