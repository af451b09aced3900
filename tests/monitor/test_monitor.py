from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtmotion.acquisition import Series, Skipped, Volume
from rtmotion.kinds import Role
from rtmotion.monitor.session_commands import obey
from rtmotion.motion.trace.task import Task, time_course
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.session.activity import head_of
from rtmotion.session.text.advice_wording import advice_text
from tests.support.scans import Head, Recorder, only, trace

SERIES = Series("first", "study", 3, "rest", tr_s=1.0, planned=12, age_years=1.2)
TRUTH = trace(frames=12)


@pytest.fixture(scope="module")
def head():
    return Head((36, 36, 22))


@pytest.fixture(scope="module")
def volumes(head):
    return [Volume(SERIES, index, head.at(*row), head.affine) for index, row in enumerate(TRUTH)]


def fed(volumes, recorder=None, pace_s=0.0):
    recorder = recorder or Recorder()
    for volume in volumes:
        recorder.monitor.take(volume)
        recorder.wait(pace_s)
    return recorder


def test_a_run_ends_on_its_planned_count_and_fd_goes_out_before_quality(volumes):
    recorder = fed(volumes)
    run = recorder.state.runs[0]
    assert (run.end.reason, run.settled) == ("planned", 12)
    assert run.fd_mm[1] == pytest.approx(np.abs(TRUTH[1] * [1, 1, 1, 45, 45, 45]).sum(), abs=0.1)
    assert [event.type for event in recorder.events if getattr(event, "index", None) == 5] == [
        "frame",
        "quality",
    ]
    assert [event.seq for event in recorder.events] == list(range(1, len(recorder.events) + 1))


@settings(max_examples=10)
@given(st.permutations([*range(12), 0, 4, 11]))
def test_volumes_in_any_order_and_repeated_give_the_clean_result(volumes, order):
    clean, shuffled = (fed(given).state.runs[0] for given in (volumes, [volumes[i] for i in order]))
    for column in ("params", "fd_live_mm", "fd_filtered_mm", "dvars", "usable"):
        np.testing.assert_array_equal(getattr(shuffled, column), getattr(clean, column))


def test_a_lost_volume_is_announced_and_a_late_one_fills_its_gap(volumes):
    recorder = fed(volumes[:4] + volumes[5:], pace_s=1.0)
    run = recorder.state.runs[0]
    assert [(gap.start, gap.stop) for gap in only(ev.Gap, recorder.events)] == [(4, 5)]
    assert recorder.alerts("volume_lost") == ["notice"]
    assert not run.usable[:, 4:6].any()
    fed([replace(volumes[0], series=replace(SERIES, key="second")), volumes[4]], recorder)
    assert run.fd_filtered_mm == pytest.approx(
        fed(volumes).state.runs[0].fd_filtered_mm, abs=0.01, nan_ok=True
    )
    assert recorder.state.open_run.number == 2


def test_an_aborted_run_ends_when_the_next_begins(volumes):
    recorder = fed(
        volumes[:5] + [replace(volume, series=replace(SERIES, key="second")) for volume in volumes]
    )
    assert [(run.frames, run.end.reason) for run in recorder.state.runs] == [
        (5, "new_series"),
        (12, "planned"),
    ]


def test_silence_raises_the_alarm_then_ends_the_run_and_a_burst_reopens_it(volumes):
    recorder = fed(volumes[:5], pace_s=1.0)
    assert head_of(recorder.state) in ("still", "moving")
    recorder.wait(4)
    assert (head_of(recorder.state), recorder.state.runs[0].end) == ("stopped_early", None)
    recorder.wait(20)
    assert (head_of(recorder.state), recorder.state.runs[0].end.reason) == ("stopped_early", "silence")
    fed(volumes[5:], recorder)
    assert recorder.alerts("feed_silent") == recorder.alerts("feed_lagging") == ["raised", "cleared"]
    np.testing.assert_array_equal(
        recorder.state.runs[0].fd_filtered_mm, fed(volumes).state.runs[0].fd_filtered_mm
    )


def test_a_goal_reached_long_ago_is_not_shown_as_the_next_participant_s(volumes):
    recorder = fed(volumes)
    obey(recorder.monitor.event_log, cmd.ChangeSettings(goal_minutes=0.05))
    recorder.wait(100)
    assert recorder.state.totals.advice == "stop"
    recorder.wait(30)
    assert head_of(recorder.state) == "waiting"
    assert "can stop" not in str(advice_text(recorder.state))
    fed([Skipped(replace(SERIES, key="anatomy", role=Role.OTHER), "anatomy")], recorder)
    assert recorder.state.totals.advice == "stop"


def test_a_feed_that_falls_behind_is_called_lagging(volumes):
    assert fed(volumes, pace_s=1.0).alerts("feed_lagging") == []
    assert "feed_lagging" in fed(volumes[:10], pace_s=3.0).state.raised


def test_one_wild_volume_number_does_not_stretch_the_run(volumes):
    recorder = fed([*volumes[:6], replace(volumes[6], index=90_000), *volumes[6:]], pace_s=1.0)
    recorder.monitor.finish()
    assert recorder.state.runs[0].frames == 12
    assert recorder.alerts("stray_volume") == ["notice"]


def test_blank_first_volumes_are_passed_over_for_a_reference(volumes):
    blank = [replace(volume, data=np.zeros_like(volume.data)) for volume in volumes[:2]]
    recorder = fed(blank + volumes[2:])
    assert recorder.state.runs[0].tracked.tolist() == [False] * 2 + [True] * 10
    assert not recorder.state.runs[0].usable[:, :3].any()
    assert recorder.alerts("tracking_lost") == ["raised", "cleared"]


def test_a_head_that_never_matches_again_is_tracked_afresh_and_that_is_said(volumes):
    recorder = fed(volumes[:3] + [replace(volume, data=volume.data[:, ::-1, ::-1]) for volume in volumes[3:]])
    run = recorder.state.runs[0]
    assert run.tracked.tolist() == [True] * 3 + [False] * 3 + [True] * 6
    assert np.isnan(run.fd_mm[3:7]).all()
    assert run.fd_mm[7:] == pytest.approx(fed(volumes).state.runs[0].fd_mm[7:], abs=0.05)
    assert recorder.alerts("tracking_restarted") == ["notice"]


@pytest.mark.parametrize("cut", range(8, 60, 5))
def test_a_session_cut_off_after_any_event_resumes_to_the_same_numbers(volumes, cut):
    whole = fed(volumes)
    resumed = fed(volumes, Recorder(history=whole.events[:cut]))
    assert len(only(ev.Frame, resumed.events)) == 12
    for column in ("params", "fd_live_mm", "fd_filtered_mm", "dvars", "global_signal", "usable"):
        np.testing.assert_array_equal(
            getattr(resumed.state.runs[0], column), getattr(whole.state.runs[0], column)
        )
    assert resumed.state.runs[0].end.tsnr == whole.state.runs[0].end.tsnr


def test_the_next_volume_of_a_resumed_run_is_not_taken_for_a_stray(volumes):
    recorder = fed([volumes[8]], Recorder(history=fed(volumes[:8]).events), pace_s=8.0)
    assert (recorder.state.runs[0].frames, recorder.state.runs[0].end) == (9, None)


def test_resuming_without_the_earlier_files_loses_one_fd_and_says_so(volumes):
    recorder = fed(volumes[6:], Recorder(history=fed(volumes[:6]).events), pace_s=1.0)
    assert np.flatnonzero(np.isnan(recorder.state.runs[0].fd_mm)).tolist() == [0, 6, 7]
    assert recorder.alerts("tracking_restarted") == ["notice"]


@pytest.mark.parametrize(
    ("age_years", "name"),
    [
        (0.02, "infant"),
        (7 / 12, "infant"),
        (8 / 12, "toddler"),
        (1, "toddler"),
        (2, "preschool"),
        (9, "child"),
        (12, "adolescent"),
        (65, "adult"),
        (66, "older-adult"),
        (None, "adult"),
    ],
)
def test_the_age_chooses_the_profile(age_years, name):
    recorder = Recorder()
    recorder.play(TRUTH, age_years=age_years)
    assert recorder.state.profile.name == name
    assert bool(recorder.alerts("unknown_age")) == (age_years is None)


def test_a_named_profile_wins_over_the_age_but_a_typed_goal_does_not():
    named, typed = Recorder("abcd"), Recorder()
    obey(typed.monitor.event_log, cmd.ChangeSettings(goal_minutes=8))
    for recorder in (named, typed):
        recorder.play(TRUTH, age_years=0.3)
    assert named.state.profile.name == "abcd"
    assert (typed.state.profile.name, typed.state.goal_s) == ("infant", 480)


def test_a_skipped_series_is_told_once():
    assert len(fed([Skipped(SERIES, "a localizer")] * 3).state.skipped) == 1


def test_sustained_motion_raises_one_alert_and_a_shift_another():
    params = np.zeros((200, 6))
    params[50:110] = np.random.default_rng(0).normal(0, [0.3] * 3 + [0.003] * 3, (60, 6))
    params[150:, 2] += 5
    recorder = Recorder("child")
    recorder.play(params, end=False)
    assert recorder.alerts("sustained_motion") == ["raised", "cleared"]
    assert recorder.alerts("large_shift") == ["raised"]


def test_breathing_outside_the_band_is_told_with_a_band_that_mends_it():
    recorder = Recorder("adult")
    run = recorder.play(trace("toddler"), end=False)
    assert "breathing_out_of_band" in recorder.state.raised
    assert run.breathing.rate_bpm == pytest.approx(22.5, abs=1)
    assert recorder.state.profile.filter.band_bpm == (12, 18)
    obey(recorder.monitor.event_log, cmd.ChangeSettings(band_bpm=run.breathing.suggested_band_bpm))
    assert "breathing_out_of_band" not in recorder.state.raised
    assert np.nanmedian(run.fd_filtered_mm) < np.nanmedian(run.fd_mm) / 3


@pytest.mark.parametrize("seed", range(5))
def test_a_task_locked_nod_is_flagged_and_unrelated_nods_of_the_same_size_are_not(seed):
    task, rng = Task(blocks_s=(15, 15)), np.random.default_rng(seed)
    unrelated = np.repeat(np.arange(40) % 2, 4 + rng.exponential(12, 40).astype(int))[:240]
    flagged = []
    for nodding in (time_course(task, 240, 1.0), unrelated):
        params, recorder = trace("adult", 240, 1.0, seed), Recorder("adult", tasks=(task,))
        params[:, 3] += np.radians(0.5) * nodding
        run = recorder.play(params, 1.0)
        assert run.task.r[3] == pytest.approx(
            abs(np.corrcoef(params[:, 3], time_course(task, 240, 1.0))[0, 1]), abs=1e-4
        )
        flagged.append((run.task.flagged, recorder.alerts("task_motion")[:1]))
    assert flagged == [(["rot_x"], ["raised"]), ([], [])]


def test_a_task_applies_only_to_the_series_that_it_names():
    recorder = Recorder("adult", tasks=(Task(series="*MOTOR*", blocks_s=(4, 4)),))
    runs = [recorder.play(trace(frames=30), description=name) for name in ("rest", "task-motor_run-1")]
    assert [run.task is not None for run in runs] == [False, True]
