"""Thresholds keep the measure that they were meant for, and a rule that was set can be turned off again."""

import pytest

from rtmotion.profiles.library import load_profile, load_study
from rtmotion.profiles.toml_text import profile_toml
from rtmotion.session.commands import ChangeSettings
from tests.support.scans import Recorder, trace, written

RMSD = '[censoring]\nmeasure = "rmsd"\nframes_after = 2\nthresholds_mm = [0.08, 0.15, 0.2]\n'


@pytest.mark.parametrize("study", ["abcd", "hbcd"])
def test_a_shipped_study_counts_by_fd_whatever_the_profile(tmp_path, study):
    recorder = Recorder(written(tmp_path / "lab.toml", RMSD), study=load_study(study))
    assert recorder.state.profile.censoring.measure == "fd"


@pytest.mark.parametrize(
    ("text", "then"),
    [
        ('extends = "child"', ("rmsd", 0.08, 2)),
        (profile_toml(load_profile("child"), []), ("rmsd", 0.08, 2)),  # whole, as the dashboard saves it
        ("[censoring]\nthresholds_mm = [0.15, 0.3, 0.4]", ("fd", 0.15, 2)),
        ("[censoring]\nthresholds_mm = [0.2, 0.3, 0.4]\nframes_after = 0", ("fd", 0.2, 0)),
    ],
)
def test_a_profile_chosen_later_changes_only_what_it_sets(config_folder, text, then):
    recorder = Recorder(written(config_folder / "profiles/first.toml", RMSD))
    written(config_folder / "profiles/second.toml", text)
    recorder.obey(ChangeSettings(profile="second"))
    rules = recorder.state.profile.censoring
    assert (rules.measure, rules.thresholds_mm[0], rules.frames_after) == then


@pytest.mark.parametrize(("tr_s", "is_told"), [(0.8, False), (2.0, True)])
def test_thresholds_for_fd_that_are_applied_to_rmsd_get_a_notice(tmp_path, tr_s, is_told):
    """At the slow TR the low-pass thresholds apply, and this profile has not set those."""
    recorder = Recorder(written(tmp_path / "lab.toml", RMSD))
    recorder.play(trace("adult", 40, tr_s), tr_s)
    assert any("applied to rmsd" in alert.message for alert in recorder.state.alerts) == is_told
