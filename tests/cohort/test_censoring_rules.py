"""`tune` and `analyze` count a confounds table under each censoring rule as plain arithmetic does."""

import numpy as np
import pandas as pd
import pytest

import rtmotion
from rtmotion.profiles.library import load_profile
from rtmotion.session.journal.reader import read_session
from tests.support.cohorts import write_table
from tests.support.exporting import analyzed
from tests.support.scans import SIX, written

FRAMES = 60
PLAIN = """[filter]
kind = "none"
[censoring]
drop_first_frames = 1
min_stretch_frames = 0
min_run_frames = 0
thresholds_mm = [0.2, 0.3, 0.4]
"""


def write_run(path, with_dvars=True):
    """A step of 1 mm at frame 20, one of 0.1 mm along each axis at frame 30, and high DVARS at frame 40."""
    params = np.random.default_rng(0).normal(0, 1e-5, (FRAMES, 6))
    params[20:, 0] += 1
    params[30:, :3] += 0.1
    std_dvars = np.where(np.arange(FRAMES) == 40, 2.0, 1.0)
    write_table(path, [*SIX, "std_dvars" if with_dvars else "other"], np.c_[params, std_dvars])
    return path


@pytest.mark.parametrize(
    ("rule", "usable"),
    [
        ("", 57),
        ("frames_before = 1\nframes_after = 2", 51),
        ("max_std_dvars = 1.5", 56),
        ('measure = "rmsd"', 58),  # the small step is 0.3 mm of FD, and 0.17 mm by Jenkinson's measure
        ("min_run_s = 57", 57),
        ("min_run_s = 58", 0),
    ],
)
def test_tune_and_analyze_apply_each_rule(tmp_path, rule, usable):
    table, profile = write_run(tmp_path / "in/a.tsv"), written(tmp_path / "lab.toml", PLAIN + rule)
    tuning = rtmotion.tune(table, tr_s=1, profile=profile)
    assert tuning.runs[0]["usable_min_unfiltered"] * 60 == pytest.approx(usable)
    session = analyzed(tmp_path / "out", table, tr_s=1, profile=profile)
    assert read_session(session).totals.usable_s[0] == pytest.approx(usable)


def test_tune_says_where_it_has_no_dvars_to_censor_by(tmp_path):
    write_run(tmp_path / "in/a.tsv", with_dvars=False)
    profile = written(tmp_path / "lab.toml", PLAIN + "max_std_dvars = 1.5")
    advice = rtmotion.tune(tmp_path / "in", tr_s=1, profile=profile).advice
    assert "There is no std_dvars for 1 run, such as a.tsv" in advice


def test_a_tuned_profile_keeps_the_rules_and_the_forecast_of_the_one_it_starts_from(tmp_path):
    rules = "awake_child = true\n" + PLAIN + "frames_after = 2\nmax_std_dvars = 1.5"
    tuning = rtmotion.tune(
        write_run(tmp_path / "in/a.tsv"), tr_s=1, profile=written(tmp_path / "lab.toml", rules)
    )
    tuning.save(tmp_path / "tuned")
    tuned = load_profile(next(tmp_path.glob("tuned/*.toml")))
    assert (tuned.awake_child, tuned.censoring.frames_after, tuned.censoring.max_std_dvars) == (True, 2, 1.5)


@pytest.mark.parametrize(("lacking", "is_told"), [(np.s_[:1], False), (np.s_[50:], True)])
def test_analyze_says_if_a_part_of_the_table_has_no_dvars(tmp_path, lacking, is_told):
    table = pd.read_csv(write_run(path := tmp_path / "a.tsv"), sep="\t")
    table.loc[table.index[lacking], "std_dvars"] = np.nan
    table.to_csv(path, sep="\t", index=False, na_rep="n/a")
    profile = written(tmp_path / "lab.toml", PLAIN + "max_std_dvars = 1.5")
    state = read_session(analyzed(tmp_path / "out", path, tr_s=1, profile=profile))
    assert any(alert.kind == "no_dvars" for alert in state.alerts) == is_told


def test_the_report_of_tune_names_the_measure_and_the_rules(tmp_path):
    profile = written(tmp_path / "lab.toml", PLAIN + 'measure = "rmsd"\nmin_run_s = 30')
    rtmotion.tune(write_run(tmp_path / "in/a.tsv"), tr_s=1, profile=profile).save(tmp_path / "tuned")
    page = (tmp_path / "tuned/report.html").read_text()
    assert [words in page for words in ("rmsd threshold", "mm of rmsd", "under 30 s of usable")] == [True] * 3
