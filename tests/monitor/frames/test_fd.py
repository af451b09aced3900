import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import signal

from rtmotion import RtmotionError
from rtmotion.monitor.carrying import carry_over
from rtmotion.monitor.session_commands import obey
from rtmotion.motion.trace.censoring import CensoringSettings
from rtmotion.motion.trace.filters import FilterSettings
from rtmotion.profiles.library import load_profile
from rtmotion.profiles.model import GoalSettings, Profile
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.session.activity import head_of
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import counting_text, run_name
from tests.support.scans import Recorder, only, real_traces, trace

ABCD_BAND = Profile(filter=FilterSettings(kind="notch", band_bpm=(18.582, 25.726)))
UNFILTERED = Profile(filter=FilterSettings(kind="none"))


def scipy_fd(params, b, a, radius_mm=50):
    padded = np.pad(params, ((500, 500), (0, 0)), "edge")
    change = np.abs(np.diff(signal.filtfilt(b, a, padded, axis=0, padlen=0)[500:-500], axis=0))
    return change[:, :3].sum(axis=1) + radius_mm * change[:, 3:].sum(axis=1)


def with_steps(frames, *steps):
    params = np.zeros((frames, 6))
    for index in steps:
        params[index:, 0] += 1
    return params


@pytest.fixture(scope="module")
def real_runs(real_data):
    runs = []
    for entry, table, params in real_traces(real_data, "narps", "nyu", "aomic"):
        slow = entry["tr_s"] > 1.5
        runs.append(
            (slow, table, params, Recorder("adult" if slow else ABCD_BAND).play(params, entry["tr_s"]))
        )
    return runs


def test_raw_fd_equals_fmriprep_s(real_runs):
    for _, table, _, run in real_runs:
        theirs = table.get("framewise_displacement", table.get("FramewiseDisplacement"))
        assert run.fd_mm == pytest.approx(theirs.to_numpy(), abs=1e-6, nan_ok=True)


def test_settled_fd_of_real_traces_equals_scipy_s_to_the_ends(real_runs):
    for slow, _, params, run in real_runs:
        design = signal.butter(1, 0.1, fs=0.5) if slow else signal.iirnotch(22.154 / 60, 22.154 / 7.144, fs=1)
        assert run.fd_filtered_mm[1:] == pytest.approx(scipy_fd(params, *design), abs=1e-4)


@pytest.mark.parametrize(("slow_tr", "threshold_mm", "most"), [(False, 0.2, 0.011), (True, 0.1, 0.034)])
def test_decisions_at_arrival_seldom_differ_from_offline(real_runs, slow_tr, threshold_mm, most):
    runs = [run for slow, *_, run in real_runs if slow == slow_tr]
    differing = [
        ((run.fd_live_mm > threshold_mm) != (run.fd_filtered_mm > threshold_mm))[10:-5].mean() for run in runs
    ]
    assert np.mean(differing) <= most


def test_cutting_a_real_trace_short_changes_no_earlier_live_value(real_runs):
    _, _, params, whole = real_runs[0]
    np.testing.assert_array_equal(
        Recorder(ABCD_BAND).play(params[:200], 1.0).fd_live_mm, whole.fd_live_mm[:200]
    )


@pytest.mark.parametrize("name", ["toddler", "abcd", "single-band"])
def test_live_values_depend_on_no_later_frame_and_settle_to_the_offline_ones(name):
    params = trace("preschool", 260)
    whole, cut = Recorder(name).play(params), Recorder(name).play(params[:180], end=False)
    np.testing.assert_array_equal(cut.fd_live_mm, whole.fd_live_mm[:180])
    assert 80 < cut.settled < 180
    assert cut.fd_filtered_mm[1 : cut.settled] == pytest.approx(
        whole.fd_filtered_mm[1 : cut.settled], abs=1e-4
    )


def test_a_toddler_s_breathing_is_cancelled_at_arrival_and_its_jerks_are_not():
    params = trace("toddler", 300, seed=3)
    run = Recorder("toddler").play(params)
    assert run.fd_filtered_mm[1:] == pytest.approx(
        scipy_fd(params, *signal.iirnotch(0.375, 1.5, fs=1.25), 45), abs=1e-4
    )
    assert (run.fd_mm > 0.2).mean() > 0.6
    assert (run.fd_live_mm > 0.2).mean() < 0.12
    assert (run.fd_live_mm[run.fd_mm > 1.2] > 0.2).all()
    assert (run.fd_mm > 1.2).any()


def test_each_run_counts_with_its_own_tr_and_thresholds():
    recorder = Recorder("adult")
    fast, slow = recorder.play(np.zeros((30, 6)), 0.8), recorder.play(np.zeros((30, 6)), 2.0)
    assert (fast.thresholds_mm, slow.thresholds_mm) == ((0.2, 0.3, 0.4), (0.1, 0.15, 0.2))
    assert recorder.state.totals.usable_s == (84, 84, 84)
    obey(recorder.monitor.event_log, cmd.ExcludeRun(2))
    assert recorder.state.threshold_labels()[0] == "0.1 / 0.2 mm"
    assert run_name(slow, recorder.state).startswith("(from 0.1 mm)")
    assert counting_text(slow, recorder.state) == "not counted: left out by the operator"


def test_the_three_thresholds_censor_what_is_above_them():
    params = np.zeros((5, 6))
    params[:, 0] = np.cumsum([0, 0.125, 0.25, 0.375, 0.5])
    assert Recorder(UNFILTERED).play(params, 1.0).usable_s.tolist() == [2, 3, 4]


def test_gratton_s_rules():
    rules = CensoringSettings(drop_first_frames=14, min_stretch_frames=5, min_run_frames=50)
    recorder = Recorder(replace(UNFILTERED, censoring=rules))
    run = recorder.play(with_steps(100, 40, 45), 1.0)
    assert np.flatnonzero(~run.usable[0]).tolist() == [*range(14), *range(40, 46)]
    assert not recorder.play(np.zeros((63, 6)), 1.0).usable.any()
    assert recorder.state.totals.usable_s[0] == 80


def test_an_untracked_frame_and_the_next_are_unusable_and_its_neighbours_are_not_made_to_look_still():
    still, drifting = np.zeros((40, 6)), np.outer(np.arange(40), [0.11, 0, 0, 0, 0, 0])
    still[20] = drifting[20] = np.nan
    assert np.flatnonzero(~Recorder("adult").play(still, 2.0).usable[0]).tolist() == [20, 21]
    assert not Recorder("adult").play(drifting, 2.0).usable[0, 5:35].any()


@settings(max_examples=25)
@given(
    st.integers(0, 1000),
    st.sampled_from(["toddler", "single-band", "abcd"]),
    st.sets(st.integers(0, 109), max_size=5),
)
def test_totals_kept_frame_by_frame_equal_those_of_the_whole_run(seed, name, lost):
    params = trace("child", 110, seed=seed)
    params[list(lost)] = np.nan
    recorder = Recorder(name)
    run = recorder.play(params)
    np.testing.assert_array_equal(run.usable, load_profile(name).usable(params, 0.8))
    assert recorder.state.totals.usable_s == pytest.approx(run.usable.sum(axis=1) * 0.8)
    np.testing.assert_array_equal(SessionState(recorder.events).runs[0].usable, run.usable)


@pytest.mark.parametrize("seed", range(4))
def test_the_goal_is_never_announced_on_frames_that_a_later_jerk_takes_back(seed):
    profile = replace(load_profile("adult"), goal=GoalSettings(usable_minutes=1))
    params, recorder = trace("adult", 150, seed=seed), Recorder(profile)
    recorder.play(params)
    announced = next(event.seq for event in only(ev.Totals, recorder.events) if event.goal_reached)
    seen = params[: sum(frame.seq < announced for frame in only(ev.Frame, recorder.events))]
    assert profile.usable(np.r_[seen, seen[-1:].repeat(10, 0) + 0.03], 0.8)[0, : len(seen)].sum() * 0.8 >= 60


def test_a_change_of_settings_gives_what_starting_with_them_would_have():
    changed, fresh = Recorder("adult"), Recorder("toddler")
    for recorder in (changed, fresh):
        recorder.play(trace(seed=1))
        recorder.play(trace(seed=2), end=False)
    assert changed.state.totals.usable_s[0] < fresh.state.totals.usable_s[0] / 2
    obey(changed.monitor.event_log, cmd.ChangeSettings(band_bpm=(15, 30), head_radius_mm=45))
    assert changed.state.totals.usable_s == fresh.state.totals.usable_s
    for ours, theirs in zip(changed.state.runs, fresh.state.runs, strict=True):
        assert ours.fd_filtered_mm == pytest.approx(theirs.fd_filtered_mm, abs=1e-5, nan_ok=True)
        assert ours.fd_mm == pytest.approx(theirs.fd_mm, nan_ok=True)


@pytest.mark.parametrize(
    "command",
    [
        cmd.ChangeSettings(band_bpm=(30, 15), head_radius_mm=40),
        cmd.ChangeSettings(goal_minutes=0),
        cmd.ChangeSettings(thresholds_mm=(0.4, 0.3, 0.2)),
        cmd.ChangeSettings(profile="configs/toddler.toml"),
        cmd.ExcludeRun(0),
        cmd.ExcludeRun(2),
        cmd.AddNote("  "),
    ],
)
def test_a_refused_command_changes_nothing(command):
    recorder = Recorder("adult")
    recorder.play(trace(frames=10))
    before = recorder.state.seq
    with pytest.raises(RtmotionError):
        obey(recorder.monitor.event_log, command)
    assert recorder.state.seq == before


def test_leaving_a_run_out_can_take_the_goal_back():
    recorder = Recorder(replace(UNFILTERED, goal=GoalSettings(usable_minutes=1)))
    recorder.play(np.zeros((40, 6)), 1.0)
    recorder.play(np.zeros((30, 6)), 1.0)
    assert recorder.state.totals.advice == "stop"
    obey(recorder.monitor.event_log, cmd.ExcludeRun(1))
    assert (recorder.state.totals.usable_s[0], head_of(recorder.state)) == (30, "waiting")


def test_carried_minutes_follow_the_settings_and_can_be_dropped():
    before, after = Recorder("toddler"), Recorder("adult")
    before.play(trace())
    carry_over(after.monitor.event_log, before.state)
    assert 0 < after.state.totals.usable_s[0] < before.state.totals.usable_s[0]
    obey(after.monitor.event_log, cmd.ChangeSettings(profile="toddler"))
    assert after.state.totals.usable_s == before.state.totals.usable_s
    carry_over(after.monitor.event_log, None)
    assert after.state.totals.usable_s == (0, 0, 0)
