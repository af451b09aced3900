"""What the operator is told, as runs come."""

import numpy as np
import pytest
from msgspec.structs import replace

from rtmotion import RtmotionError
from rtmotion.acquisition import Series, Skipped
from rtmotion.kinds import FrameKind, Role
from rtmotion.monitor.carrying import carry_over
from rtmotion.motion.trace.censoring import CensoringSettings
from rtmotion.motion.trace.filters import FilterSettings
from rtmotion.motion.trace.task import Task
from rtmotion.profiles.library import load_study
from rtmotion.profiles.model import Profile
from rtmotion.profiles.study import Goal, Scan, Study
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.session.activity import head_of
from rtmotion.session.revisions import as_if_stopped
from rtmotion.session.state import SessionState
from rtmotion.session.text.advice_wording import advice_text
from rtmotion.session.text.wording import mean_fd_text
from tests.support.scans import Recorder, only, trace, written

UNFILTERED = Profile(filter=FilterSettings(kind="none"))
TWO_GOALS = Study(
    name="two",
    goals=(
        Goal(name="rest", series=("rest",), usable_minutes=2),
        Goal(name="motor", series=("motor",), usable_minutes=3, threshold_mm=0.5),
    ),
)


def play(recorder, name, seconds, step_mm=0.0, **more):
    params = np.outer(np.arange(seconds) % 2, [step_mm, 0, 0, 0, 0, 0])
    return recorder.play(params, 1.0, description=name, **more)


def says_stop(state):
    return state.totals.advice == "stop" or "can stop" in str(advice_text(state))


def test_a_rest_run_takes_back_a_goal_that_tasks_had_met_and_that_is_said_once():
    recorder = Recorder(UNFILTERED, goal_minutes=1)
    play(recorder, "motor", 70)
    assert (recorder.state.totals.goal_reached, recorder.alerts("not_counted")) == (True, [])
    play(recorder, "rest", 20)
    assert (recorder.state.totals.usable_s[0], recorder.state.totals.goal_reached) == (20, False)
    assert [(a.run, a.state) for a in recorder.state.alerts if a.kind == "not_counted"] == [(1, "notice")]


def test_the_forecast_and_the_head_s_state_are_for_the_goal_being_scanned():
    recorder = Recorder(UNFILTERED, study=TWO_GOALS)
    state = recorder.state
    play(recorder, "rest", 60)
    play(recorder, "motor", 60, step_mm=0.4, end=False)
    assert (state.totals.forecast_goal, head_of(state)) == ("motor", "still")
    assert 120 <= state.totals.forecast.needed_s < 140
    assert (state.totals.usable_s[0], state.totals.goal_s) == (60, 120)
    play(recorder, "movie", 60, end=False)
    assert (state.totals.forecast.needed_s, advice_text(state)[0]) == (None, "Not counting")


def test_the_operator_moves_a_run_into_and_out_of_a_goal():
    recorder = Recorder(UNFILTERED, study=TWO_GOALS)
    run = play(recorder, "movie", 60, step_mm=0.4)
    assert recorder.alerts("no_goal_matches") == ["notice"]

    def after(command):
        recorder.obey(command)
        return [goal.usable_s for goal in SessionState(recorder.events).progress]

    assert after(cmd.MoveRun(1, "motor")) == [0, 60]
    assert (run.goals, run.not_counted_because, run.thresholds_mm[0]) == (("motor",), "", 0.5)
    assert after(cmd.ExcludeRun(1)) == [0, 0]
    assert after(cmd.MoveRun(1)) == [1, 60]
    assert after(cmd.MoveRun(1, "motor", counted=False)) == [1, 0]
    with pytest.raises(RtmotionError, match="rest, motor"):
        recorder.obey(cmd.MoveRun(1, "faces"))


def test_ticking_a_run_that_the_rules_left_out_counts_it_but_undoing_an_untick_does_not():
    recorder = Recorder(UNFILTERED)
    play(recorder, "rest", 20)
    play(recorder, "motor", 30)
    for excluded, total_s in ((True, 20), (False, 20), (False, 50)):
        recorder.obey(cmd.ExcludeRun(2, excluded))
        assert recorder.state.totals.usable_s[0] == total_s


def test_hbcd_is_not_met_before_its_second_run_has_ended_nor_on_fd_that_a_filter_would_hide():
    recorder = Recorder(study=load_study("hbcd"))
    early = Recorder(study=load_study("hbcd"))
    early.play(np.zeros((200, 6)), 1.725, description="rest", planned=200)
    assert advice_text(early.state)[1].startswith("1 more run · 80% interval")
    assert not advice_text(early.state)[0].startswith("At least")  # since the interval may begin lower
    long = Recorder(study=load_study("hbcd"))
    long.play(np.zeros((200, 6)), 1.725, end=False, description="rest", planned=400)
    assert advice_text(long.state) == ("At least 1.9 min more", "The goal also lacks 2 whole runs")
    recorder.play(np.zeros((265, 6)), 1.725, description="rest", planned=265, age_years=0.2)
    assert advice_text(recorder.state)[0] == "1 more run"
    # 0.35 mm at 50 mm, and 0.25 at an infant's 35.
    turning = np.outer(np.arange(100) % 2, [0, 0, 0, 0.007, 0, 0])
    run = recorder.play(np.r_[np.zeros((130, 6)), turning], 1.725, description="rest", planned=230, end=False)
    assert (advice_text(recorder.state)[0], says_stop(recorder.state)) == ("Finish this run", False)
    recorder.monitor.end_run(run, "planned")
    assert (int(run.usable[0].sum()), says_stop(recorder.state)) == (127, True)


@pytest.mark.parametrize(
    ("name", "options", "may_stop"),
    [
        ("rest", {}, True),
        ("", {}, True),
        ("task-motor", {}, False),
        ("rest", {"tasks": (Task(blocks_s=(5, 5)),)}, False),
        ("rest_NORDIC", {}, False),
        ("rest", {"study": Study(scans=(Scan(series=("rest",), noise_volumes=3),))}, False),
        ("rest", {"study": Study(scans=(Scan(series=("motor",), count=0, noise_volumes=3),))}, True),
        ("sleep", {"study": Study(goals=(Goal(name="rest", series=("sleep",)),))}, True),
    ],
)
def test_the_headline_says_to_stop_in_the_midst_of_a_run_only_where_nothing_is_lost(name, options, may_stop):
    recorder = Recorder(UNFILTERED, goal_minutes=0.5, **options)
    run = play(recorder, name, 40, planned=100, end=False)
    state = recorder.state
    assert (state.totals.goal_reached, says_stop(state)) == (True, may_stop)
    assert may_stop or (state.totals.advice, advice_text(state)[0]) == (
        "finish_run",
        "Goal met: finish the run",
    )
    recorder.monitor.end_run(run, "finished")
    is_a_task = name == "task-motor"  # with no study, nothing says that a task is what should count
    assert (state.totals.advice, recorder.alerts("goal_reached")) == (
        "check" if is_a_task else "stop",
        ["raised"],
    )


def test_nor_at_any_frame_of_a_task_that_follows_the_goal_even_if_its_feed_stalls():
    recorder, state = Recorder(UNFILTERED, goal_minutes=0.5), SessionState()
    play(recorder, "rest", 40)
    play(recorder, "motor", 20, planned=100, end=False)
    recorder.wait(30)
    for event in recorder.events:
        state.apply(event)
        if len(state.runs) == 2 and isinstance(event, ev.Frame | ev.Totals):
            assert not says_stop(state)
    assert state.runs[1].end.reason == "silence"
    recorder.take([Skipped(Series("t1", "study", role=Role.OTHER), "anatomy")])
    assert says_stop(recorder.state)


def test_noise_volumes_at_the_end_of_one_run_are_expected_of_the_next():
    recorder, series = Recorder(UNFILTERED, goal_minutes=0.5), Series("a", "study", 1, "rest", 1.0)
    for index in range(13):
        recorder.monitor.take_pose(series, index, np.zeros(6), FrameKind.NOISE if index > 9 else None)
    assert head_of(recorder.state) == "noise"
    play(recorder, "rest", 40, end=False)
    assert "noise volumes" in advice_text(recorder.state)[1]


def test_no_run_reaches_the_goal_before_it_has_shown_what_it_is():
    recorder = Recorder(UNFILTERED, goal_minutes=0.1)
    play(recorder, "rest", 12, end=False)
    assert [totals.usable_s[0] for totals in only(ev.Totals, recorder.events) if totals.goal_reached] == [
        10,
        11,
        12,
    ]


def test_a_stretch_needs_exactly_the_least_length():
    params = np.zeros((30, 6))
    for index in (10, 15, 21):
        params[index:, 0] += 1
    recorder = Recorder(replace(UNFILTERED, censoring=CensoringSettings(min_stretch_frames=5)))
    assert np.flatnonzero(~recorder.play(params, 1.0).usable[0]).tolist() == [*range(10, 16), 21]


def test_only_the_runs_that_counted_are_carried_and_once():
    before, after, last = (Recorder(UNFILTERED, goal_minutes=1) for _ in range(3))
    for name, seconds in (("rest", 25), ("rest", 40), ("motor", 50)):
        play(before, name, seconds)
    before.obey(cmd.ExcludeRun(2))
    play(after, "rest", 34)
    for _ in range(2):
        carry_over(after.monitor.event_log, before.state)
        assert (after.state.carried_s[0], after.state.totals.usable_s[0], says_stop(after.state)) == (
            25,
            59,
            False,
        )
    carry_over(last.monitor.event_log, after.state)
    assert last.state.totals.usable_s[0] == 59


def test_a_journal_from_before_goals_keeps_its_totals_until_its_settings_change():
    recorder = Recorder(UNFILTERED)
    play(recorder, "rest", 20)
    play(recorder, "motor", 30, end=False)
    released = [
        replace(event, goals=(), layers=None) if isinstance(event, ev.Settings) else event
        for event in recorder.events
        if not isinstance(event, ev.RunCounted | ev.Totals)
    ]
    assert as_if_stopped(SessionState(released)).totals.usable_s[0] == 50
    resumed = Recorder(UNFILTERED, history=released)
    assert resumed.state.totals.usable_s[0] == 50
    resumed.obey(cmd.ChangeSettings(profile="adult"))
    assert resumed.state.totals.usable_s[0] == 20


def test_a_child_who_wakes_is_gaining_nothing_and_one_who_settles_is_again():
    recorder, rng = Recorder("toddler"), np.random.default_rng(0)
    params = trace(frames=400)
    params[200:300] += rng.normal(0, [0.5] * 3 + [0.01] * 3, (100, 6))
    recorder.play(params[:300], end=False)
    assert advice_text(recorder.state)[0] == "Nothing is being gained"
    whole = Recorder("toddler")
    whole.play(params, end=False)
    assert whole.alerts("nothing_gained") == ["raised", "cleared"]


def test_the_frames_that_a_profile_drops_are_not_taken_for_restlessness():
    recorder = Recorder("single-band")
    recorder.play(np.zeros((30, 6)), 2.0, end=False)
    assert recorder.alerts("nothing_gained") == []


def test_mean_fd_is_marked_where_it_leaves_out_untracked_frames():
    params, recorder = trace(frames=30), Recorder("toddler")
    sound = recorder.play(params)
    params[10:12] = np.nan
    assert [mean_fd_text(run, run.fd_mm)[0] for run in (sound, recorder.play(params))] == ["0", "≥"]


@pytest.mark.parametrize(("frames", "usable"), [(9, 0), (10, 10)])
def test_a_run_needs_exactly_the_least_number_of_frames(frames, usable):
    recorder = Recorder(replace(UNFILTERED, censoring=CensoringSettings(min_run_frames=10)))
    assert recorder.play(np.zeros((frames, 6)), 1.0).usable[0].sum() == usable


def test_the_word_to_stop_waits_until_no_move_can_leave_the_last_stretch_too_short():
    recorder = Recorder(Profile(censoring=CensoringSettings(min_stretch_frames=30)), goal_minutes=1)
    series, params = Series("rest", "study", tr_s=1.0), np.zeros(6)
    for index in range(200):
        params = params + 5 * (index == 45 or recorder.state.totals.goal_reached)
        was_reached = recorder.state.totals.goal_reached
        recorder.monitor.take_pose(series, index, params)
        assert recorder.state.totals.goal_reached >= was_reached
    assert recorder.state.totals.goal_reached


def test_a_share_that_hovers_at_the_limit_sounds_the_alert_once(tmp_path):
    recorder = Recorder(written(tmp_path / "raw.toml", "[filter]\nkind = 'none'"))
    steps = np.array([0.0] * 60 + [1.0] * 30 + ([0.0] + [1.0] * 8) * 12 + [0.0] * 20)
    recorder.play(np.outer(np.cumsum(steps) % 2, [1, 0, 0, 0, 0, 0]), 1.0, end=False)
    assert recorder.alerts("nothing_gained") == ["raised", "cleared"]
