"""The optional censoring rules equal plain numpy, wherever they are applied, and none adds a frame."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import rtmotion
from rtmotion.acquisition import Series, Volume
from rtmotion.kinds import SourceKind
from rtmotion.monitor.carrying import carry_over
from rtmotion.motion.trace.censoring import CensoringSettings
from rtmotion.motion.trace.filters import FilterSettings
from rtmotion.output.report.methods import methods_paragraph
from rtmotion.output.report.xcp_d import recipes
from rtmotion.profiles.library import load_study
from rtmotion.profiles.model import Profile
from rtmotion.session.commands import ChangeSettings
from rtmotion.session.state import SessionState
from rtmotion.session.text.forecast_wording import pending_text
from tests.support.scans import SMALL, Head, Recorder, real_traces, trace, written

RULES = [
    {"frames_before": 1, "frames_after": 2},
    {"frames_before": 3},
    {"max_std_dvars": 1.2},
    {"measure": "rmsd", "thresholds_mm": (0.08, 0.2, 0.3)},
    {"min_run_s": 300.0},
    {"measure": "rmsd", "frames_after": 1, "max_std_dvars": 1.3, "min_run_s": 200.0},
]


def profile_with(kind="none", **rules):
    return Profile(filter=FilterSettings(kind=kind), censoring=CensoringSettings(**rules))


def plain_rmsd(params):
    matrices = np.tile(np.eye(4), (len(params), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = (
        Rotation.from_euler("xyz", params[:, 3:]).as_matrix(),
        params[:, :3],
    )
    steps = matrices[1:] @ np.linalg.inv(matrices[:-1]) - np.eye(4)
    return np.sqrt(80**2 / 5 * (steps[:, :3, :3] ** 2).sum(axis=(1, 2)) + (steps[:, :3, 3] ** 2).sum(axis=1))


def plain_usable(params, std_dvars, tr_s, rules):
    fd_mm = np.abs(np.diff(params, axis=0)) @ [1, 1, 1, 50, 50, 50]
    over = (plain_rmsd(params) if "measure" in rules else fd_mm) > rules.get("thresholds_mm", [0.2])[0]
    usable = ~(std_dvars > rules.get("max_std_dvars", np.inf))
    for frame in np.flatnonzero(over) + 1:
        usable[max(frame - rules.get("frames_before", 0), 0) : frame + 1 + rules.get("frames_after", 0)] = (
            False
        )
    return usable & (usable.sum() * tr_s >= rules.get("min_run_s", 0))


def made_up(seed, frames=400):
    return trace("adult", frames, seed=seed), 1 + np.random.default_rng(seed).exponential(0.1, frames)


def played(recorder, params, std_dvars, tr_s=0.8, each=lambda: None):
    series = Series("rest", "study", description="rest", tr_s=tr_s, source=SourceKind.MOTION_FILE)
    for index, (row, value) in enumerate(zip(params, std_dvars, strict=True)):
        run = recorder.monitor.take_pose(series, index, None if np.isnan(row[0]) else row, None, float(value))
        each()
    recorder.monitor.end_run(run, "finished")
    return run


@pytest.mark.parametrize("rules", RULES)
def test_each_rule_equals_plain_numpy_on_the_real_traces(real_data, rules):
    changed = 0
    for entry, table, params in real_traces(real_data):
        std_dvars = table["std_dvars" if "std_dvars" in table else "stdDVARS"].to_numpy()
        expected = plain_usable(params, std_dvars, entry["tr_s"], rules)
        found = profile_with(**rules).usable(params, entry["tr_s"], std_dvars=std_dvars)[0]
        np.testing.assert_array_equal(found, expected)
        changed += (expected != plain_usable(params, std_dvars, entry["tr_s"], {})).any()
    assert changed >= 10


@pytest.mark.parametrize("rules", RULES)
def test_each_rule_gives_the_same_live_in_python_and_carried_over(rules, tmp_path):
    params, std_dvars = made_up(3)
    expected, recorder = plain_usable(params, std_dvars, 0.8, rules), Recorder(profile_with(**rules))
    assert (expected != plain_usable(params, std_dvars, 0.8, {})).any()
    np.testing.assert_array_equal(played(recorder, params, std_dvars).usable[0], expected)
    keys = "".join(f"{key} = {list(v) if isinstance(v, tuple) else v!r}\n" for key, v in rules.items())
    path = written(tmp_path / "ours.toml", f"[filter]\nkind = 'none'\n[censoring]\n{keys}")
    np.testing.assert_array_equal(rtmotion.usable_frames(params, 0.8, path, std_dvars), expected)
    later = Recorder(profile_with(**rules))
    carry_over(later.monitor.event_log, recorder.state)
    assert (
        later.state.totals.usable_s[0]
        == recorder.state.totals.usable_s[0]
        == pytest.approx(expected.sum() * 0.8)
    )


SOME_RULES = st.fixed_dictionaries(
    {},
    optional={
        "frames_before": st.integers(1, 6),
        "frames_after": st.integers(1, 6),
        "max_std_dvars": st.sampled_from([1.1, 1.3]),
        "min_run_s": st.sampled_from([5.0, 25.0]),
        "min_stretch_frames": st.integers(2, 5),
        "drop_first_frames": st.integers(1, 5),
    },
)
SETTINGS = {"kind": st.sampled_from(["none", "auto"]), "measure": st.sampled_from(["fd", "rmsd"])}


@given(seed=st.integers(0, 99), gaps=st.lists(st.integers(0, 59), max_size=3), rules=SOME_RULES, **SETTINGS)
def test_no_rule_ever_adds_a_usable_frame(seed, gaps, rules, kind, measure):
    params, std_dvars = made_up(seed, 60)
    params[gaps] = np.nan
    with_all = profile_with(kind, measure=measure, **rules).usable(params, 0.8, std_dvars=std_dvars)
    for left_out in rules:
        others = {key: value for key, value in rules.items() if key != left_out}
        without = profile_with(kind, measure=measure, **others).usable(params, 0.8, std_dvars=std_dvars)
        assert not (with_all & ~without).any()


@given(seed=st.integers(0, 99), gaps=st.lists(st.integers(1, 49), max_size=2), rules=SOME_RULES, **SETTINGS)
def test_frame_by_frame_the_rules_end_at_the_offline_result(seed, gaps, rules, kind, measure):
    params, std_dvars = made_up(seed, 50)
    params[gaps] = np.nan
    profile = profile_with(kind, measure=measure, **rules)
    run = played(Recorder(profile), params, std_dvars)
    np.testing.assert_array_equal(run.usable, profile.usable(params, 0.8, std_dvars=std_dvars))


def test_stop_waits_until_a_movement_can_no_longer_take_frames_back():
    params, advice = np.zeros((40, 6)), []
    params[32:, 0] = 2
    recorder = Recorder(profile_with(frames_before=5), goal_minutes=0.5)
    played(recorder, params, np.ones(40), 1.0, lambda: advice.append(recorder.state.totals.advice))
    assert (set(advice), recorder.state.totals.advice) == ({"keep_scanning"}, "stop")


def test_a_frame_of_high_dvars_in_the_images_is_censored_as_its_table_says():
    head, series = Head(SMALL), Series("rest", "study", description="rest", tr_s=1.0)
    images = [head.at() for _ in range(75)]
    images[30] = images[30] + np.random.default_rng(0).normal(0, 25, SMALL).astype(np.float32)
    recorder, reached = Recorder(profile_with(max_std_dvars=1.5), goal_minutes=0.5), []
    for index, image in enumerate(images):
        reached.append(recorder.take([Volume(series, index, image, head.affine)]).state.totals.goal_reached)
    assert reached.index(True) == 59
    recorder.monitor.finish()
    for run in (recorder.state.runs[0], SessionState(recorder.events).runs[0]):
        assert (
            np.flatnonzero(~run.usable[0]).tolist()
            == np.flatnonzero(run.std_dvars > 1.5).tolist()
            == [30, 31]
        )
    assert recorder.state.totals.usable_s[0] == 73


def test_frames_just_under_the_limit_on_dvars_do_not_reach_the_goal_until_their_run_ends():
    head, series = Head(SMALL), Series("rest", "study", description="rest", tr_s=1.0)
    volumes = [Volume(series, index, head.at(), head.affine) for index in range(75)]
    largest = np.nanmax(Recorder("adult").take(volumes).state.runs[0].std_dvars)
    recorder = Recorder(profile_with(max_std_dvars=1.03 * float(largest)), goal_minutes=0.5).take(volumes)
    assert (recorder.state.totals.usable_s[0] > 60, recorder.state.totals.goal_reached) == (True, False)
    recorder.monitor.finish()
    assert recorder.state.totals.goal_reached


def test_a_limit_on_dvars_that_cannot_be_applied_is_said_to_be_so(tmp_path):
    recorder = Recorder(profile_with(max_std_dvars=1.5))
    recorder.play(trace(frames=20))
    assert (recorder.alerts("no_dvars"), "DVARS" in methods_paragraph(recorder.state)) == (["notice"], False)
    path = written(tmp_path / "ours.toml", "[censoring]\nmax_std_dvars = 1.5")
    for std_dvars in (None, np.full(200, np.nan)):
        with pytest.warns(UserWarning, match="not censored on max_std_dvars"):
            rtmotion.usable_frames(trace(), 0.8, path, std_dvars)
    with pytest.raises(rtmotion.RtmotionError, match="must be 200 numbers"):
        rtmotion.usable_frames(trace(), 0.8, path, [1.0])


def test_rmsd_can_be_chosen_for_what_has_been_scanned(config_folder):
    written(config_folder / "studies/ours.toml", "[censoring]\nmeasure = 'RMSD'\n[filter]\nkind = 'none'")
    recorder, params = Recorder("adult"), trace("child")
    run = recorder.play(params, end=False)
    recorder.obey(ChangeSettings(study="ours"))
    np.testing.assert_array_equal(run.usable[0][1:], plain_rmsd(params) <= 0.2)
    np.testing.assert_allclose(run.fd_filtered_mm, rtmotion.framewise_displacement(params))


@pytest.mark.parametrize(
    ("rules", "flag", "cannot"),
    [
        ({"min_run_s": 210.0}, "--min-time 210", []),
        ({"frames_after": 2, "max_std_dvars": 1.5}, "--fd-thresh 0.2", ["before and after", "DVARS"]),
        ({"measure": "rmsd"}, "--head-radius 50 --dummy-scans 0", ["rmsd"]),
    ],
)
def test_xcp_d_s_flags_cover_a_rule_or_say_that_they_cannot(rules, flag, cannot):
    recorder = Recorder(profile_with(**rules))
    recorder.play(trace(frames=20))
    (recipe,) = recipes(recorder.state)
    assert flag in recipe.flags[1]
    assert [words in text for words, text in zip(cannot, recipe.differences, strict=True)] == [True] * len(
        cannot
    )


def test_hbcd_keeps_no_run_with_under_210_usable_seconds_and_shows_what_one_has_gained():
    recorder = Recorder("infant", study=load_study("hbcd"))
    for frames, end, told in (
        (261, True, ("", "")),
        (74, False, ("2.0", "This run counts after 1.5 more")),
        (250, False, ("2.6", "This run can no longer reach the 3.5 that it needs")),
    ):
        params = np.random.default_rng(frames).normal(0, [1, 1, 1, 0.01, 0.01, 0.01], (frames, 6))
        params[:95] *= 0.01
        recorder.play(params, 1.725, end, description="rest", planned=261)
        assert (recorder.state.totals.usable_s[0], pending_text(recorder.state)) == (0, told)
    assert "2.6 usable minutes, under the 3.5" in next(
        a.message for a in recorder.state.alerts if a.kind == "short_run"
    )
    recorder.play(np.zeros((126, 6)), 1.725, False, description="rest", planned=261)
    assert (recorder.state.totals.usable_s[0], pending_text(recorder.state)) == (210.45, ("", ""))
