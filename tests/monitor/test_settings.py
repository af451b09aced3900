"""Population and study are independent."""

import numpy as np
import pytest

from rtmotion import RtmotionError
from rtmotion.profiles.library import load_profile, load_study, save_user_profile, user_folder
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from tests.support.scans import Recorder, only, trace, written

STILL = np.zeros((12, 6))


def test_choosing_a_profile_keeps_the_goal_and_the_rules_for_runs(tmp_path):
    ours = written(tmp_path / "p.toml", 'extends = "single-band"\n[goal]\nusable_minutes = 7')
    save_user_profile(load_profile("child"), "saved")  # it states every key
    recorder = Recorder(ours)
    recorder.obey(cmd.ChangeSettings(thresholds_mm=(0.25, 0.3, 0.4), head_radius_mm=40))
    for name in ("toddler", "saved"):
        recorder.obey(cmd.ChangeSettings(profile=name))
        profile, chosen = recorder.state.profile, load_profile(name)
        assert (profile.filter, profile.head_radius_mm) == (chosen.filter, chosen.head_radius_mm)
        assert (recorder.state.goal_s, profile.censoring.min_run_frames) == (420, 50)
        assert profile.censoring.thresholds_mm[0] == 0.25


def test_a_chosen_profile_s_own_rules_still_apply():
    recorder = Recorder("adult")
    recorder.obey(cmd.ChangeSettings(profile="single-band"))
    assert recorder.state.profile.censoring == load_profile("single-band").censoring


def test_a_study_lies_over_whichever_profile_is_chosen_and_leaves_it_alone():
    recorder = Recorder("infant", study=load_study("hbcd"))
    recorder.obey(cmd.ChangeSettings(profile="toddler"))
    state = recorder.state
    assert (state.profile.filter.kind, state.profile.head_radius_mm, state.goal_s) == ("none", 50, 450)
    recorder.obey(cmd.ChangeSettings(study=""))
    assert (state.profile, state.goal_s) == (load_profile("toddler"), 750)


def test_a_study_s_profile_yields_to_the_flag_and_not_to_the_age():
    by_study, by_flag = Recorder(study=load_study("abcd")), Recorder("child", study=load_study("abcd"))
    for recorder in (by_study, by_flag):
        recorder.play(STILL, age_years=0.3)
    assert [(r.state.profile.name, r.state.goals[0].name) for r in (by_study, by_flag)] == [
        ("abcd", "rest"),
        ("child", "rest"),
    ]


def test_a_threshold_edited_before_the_scan_is_kept_and_the_age_still_chooses():
    recorder = Recorder()
    recorder.obey(cmd.ChangeSettings(thresholds_mm=(0.25, 0.3, 0.4)))
    run = recorder.play(STILL, age_years=1)
    assert (recorder.state.profile.filter.band_bpm, recorder.state.origin) == ((15, 30), "age")
    assert run.thresholds_mm == (0.25, 0.3, 0.4)


def test_a_band_typed_before_the_scan_is_not_replaced():
    recorder = Recorder()
    recorder.obey(cmd.ChangeSettings(band_bpm=(20, 28)))
    recorder.play(STILL, age_years=0.3)
    assert (recorder.state.profile.filter.band_bpm, recorder.state.origin) == ((20, 28), "operator")


def test_whatever_sets_only_a_goal_lets_the_age_choose_the_band(tmp_path):
    profile = written(user_folder() / "short.toml", "[goal]\nusable_minutes = 5")
    studies = ("[[goals]]\nusable_minutes = 5", "[goal]\nusable_minutes = 5", "profile = 'short'")
    recorders = [Recorder(profile), Recorder(goal_minutes=5), Recorder()]
    recorders += [Recorder(study=load_study(written(tmp_path / "s.toml", text))) for text in studies]
    recorders[2].obey(cmd.ChangeSettings(profile="short"))
    for recorder in recorders:
        recorder.play(STILL, age_years=0.3)
        profile = recorder.state.profile
        assert (profile.filter.band_bpm, profile.head_radius_mm, recorder.state.goal_s) == ((30, 60), 35, 300)


def test_the_goal_flag_and_the_dashboard_change_one_goal_of_a_study(tmp_path):
    study = load_study(written(tmp_path / "s.toml", "[[goals]]\nname = 'a'\n[[goals]]\nname = 'b'"))
    recorder = Recorder(study=study, goal_minutes=3)
    assert [goal.goal_s for goal in recorder.state.progress] == [180, 750]
    recorder.obey(cmd.ChangeSettings(goal="B", goal_minutes=2))
    assert [goal.goal_s for goal in recorder.state.progress] == [180, 120]
    for command in (
        cmd.ChangeSettings(goal="c", goal_minutes=2),
        cmd.ChangeSettings(study=str(tmp_path / "s.toml")),
    ):
        with pytest.raises(RtmotionError, match="There is no"):
            recorder.obey(command)


def test_the_age_still_chooses_after_a_restart_but_not_once_a_run_has_begun():
    resumed = Recorder(history=Recorder().events)
    resumed.play(STILL, age_years=1)
    assert resumed.state.profile.name == "toddler"
    again = Recorder(history=resumed.events)
    again.play(STILL, age_years=9)
    assert (again.state.profile.name, again.state.origin) == ("toddler", "age")
    unknown = Recorder()
    unknown.play(STILL)
    unknown.play(STILL, age_years=1)
    assert unknown.state.profile.name == "adult"


def test_a_journal_cut_off_in_a_change_of_settings_is_scored_again_on_resuming():
    changed = Recorder("adult")
    changed.play(trace())
    before = changed.state.totals.usable_s
    changed.obey(cmd.ChangeSettings(profile="toddler"))
    assert changed.state.totals.usable_s != before
    for extra in (0, 1, 2):
        cut = only(ev.Settings, changed.events)[-1].seq + extra
        assert (
            Recorder("adult", history=changed.events[:cut]).state.totals.usable_s
            == changed.state.totals.usable_s
        )


def test_a_restart_obeys_only_the_options_that_have_changed():
    first = Recorder(study=load_study("hbcd"), goal_minutes=4)
    first.obey(cmd.ChangeSettings(goal_minutes=3))
    assert Recorder(history=first.events, study=load_study("hbcd"), goal_minutes=4).state.goal_s == 180
    assert Recorder(history=first.events, study=load_study("hbcd"), goal_minutes=5).state.goal_s == 300
    assert Recorder(history=first.events, study=load_study("abcd")).state.goal_s == 750


def test_strict_thresholds_for_a_filter_that_hides_steps_are_announced():
    for tr_s, told in ((0.9, True), (0.4, False)):
        recorder = Recorder("infant")
        recorder.play(STILL, tr_s)
        assert any("strict thresholds" in alert.message for alert in recorder.state.alerts) == told


def test_a_goal_s_threshold_behind_the_low_pass_is_obeyed_with_a_warning(tmp_path):
    recorder = Recorder(
        "infant", study=load_study(written(tmp_path / "s.toml", "[[goals]]\nthreshold_mm = 0.3"))
    )
    assert recorder.play(STILL, 1.725).thresholds_mm[0] == 0.3
    assert any("meant for raw FD" in alert.message for alert in recorder.state.alerts)


@pytest.mark.parametrize("study_first", [False, True])
def test_a_study_s_profile_leaves_with_it(study_first):
    recorder = Recorder()
    if study_first:
        recorder.obey(cmd.ChangeSettings(study="abcd"))
    recorder.play(trace(), age_years=1.5)
    recorder.obey(cmd.ChangeSettings(study="abcd"))
    assert recorder.state.profile.name == "abcd"
    recorder.obey(cmd.ChangeSettings(study=""))
    untouched = Recorder()
    untouched.play(trace(), age_years=1.5)
    assert (recorder.state.profile, recorder.state.origin) == (untouched.state.profile, "age")
    assert recorder.state.totals.usable_s == untouched.state.totals.usable_s


def test_a_profile_chosen_over_a_study_s_stays_when_the_study_goes():
    recorder = Recorder()
    for change in ({"study": "abcd"}, {"profile": "infant"}, {"study": ""}):
        recorder.obey(cmd.ChangeSettings(**change))
    assert recorder.state.profile.name == "infant"
