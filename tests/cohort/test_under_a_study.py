"""Sessions that were recorded under a study are tuned by its goals and thresholds."""

import pytest

import rtmotion
from rtmotion.session.journal.reader import read_session
from tests.support.cohorts import simulated_trace, write_table
from tests.support.scans import SIX, written

GOALS = """
[[goals]]
name = "<b>rest"
series = "@rest"
usable_minutes = 1
threshold_mm = 0.3
[[goals]]
name = "motor"
series = "*motor*"
usable_minutes = 0.5
threshold_mm = 0.5
"""
RAW = f'head_radius_mm = 42\n[filter]\nkind = "none"\n{GOALS}'


@pytest.fixture
def record(tmp_path, cli):
    """Saves a session for each of three people, of whom the last has no motor run. Returns their states."""

    def run(study, *options, people=(1, 2, 3), tr_s=0.8):
        options += ("--study", written(tmp_path / "ours.toml", study)) if study else ()
        for person in people:
            tasks = ("rest", "motor") if person < 3 else ("rest",)
            paths = [tmp_path / f"in/sub-{person}_task-{task}_confounds.tsv" for task in tasks]
            for seed, path in enumerate(paths, 10 * person):
                write_table(path, SIX, simulated_trace(seed, 20 + person, tr_s, 130))
            cli("analyze", *paths, "--tr", tr_s, *options, "--out", tmp_path / f"sessions/{person}")
        return [read_session(tmp_path / f"sessions/{person}") for person in people]

    return run


def starting(tuning):
    return next(row for row in tuning.candidates if row["candidate"] == "starting")


def test_the_starting_figures_are_the_sessions_own_and_are_named_for_the_study(record, tmp_path):
    states = record(RAW)
    tuning = rtmotion.tune(tmp_path / "sessions")
    assert starting(rtmotion.tune(tmp_path / "sessions", profile="child")) == starting(tuning)
    assert [run["usable_min_starting"] for run in tuning.runs] == pytest.approx(
        [run.usable_s[0] / 60 for state in states for run in state.runs]
    )
    assert starting(tuning)["participants_at_goal"] == sum(state.goals_reached for state in states) == 2
    assert starting(tuning)["filter"] == "The ours study"
    assert "The head radius of 42 mm is the ours study's. The censoring is the ours study's." in tuning.advice
    assert 'The ours study would override this filter, since it sets filter.kind = "none"' in tuning.advice
    tuning.save(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text()
    assert "1 usable minute of &lt;b&gt;rest at 0.3 mm and 0.5 usable minutes of motor at 0.5 mm" in page
    assert "verdict good" not in page


def test_under_a_study_that_leaves_the_filter_alone_the_advice_gives_what_it_says(record, tmp_path, cli):
    record(f'profile = "abcd"\n{GOALS}', people=[1, 3])
    (tuning := rtmotion.tune(tmp_path / "sessions")).save(tmp_path / "out")
    assert "override" not in tuning.advice
    assert starting(tuning)["filter"] == "The abcd profile"
    cli(
        "analyze",
        tmp_path / "sessions/1",
        "--profile",
        tmp_path / "out/profile.toml",
        "--out",
        tmp_path / "again",
    )
    assert [run["usable_min_tuned"] for run in tuning.runs[:2]] == pytest.approx(
        [run.usable_s[0] / 60 for run in read_session(tmp_path / "again").runs]
    )


def test_goal_changes_the_first_goal_only_and_comes_before_the_sessions_own(record, tmp_path):
    record(RAW, "--goal", 5, people=[1])
    assert starting(rtmotion.tune(tmp_path / "sessions"))["participants_at_goal"] == 0
    tuning = rtmotion.tune(tmp_path / "sessions", goal_minutes=0.2)
    assert "0.2 usable minutes of <b>rest at 0.3 mm and 0.5 usable minutes of motor" in tuning.advice
    assert "not the ours study's own" in tuning.advice


def test_a_threshold_for_raw_fd_after_the_low_pass_is_warned_of(record, tmp_path):
    record(RAW, people=[3], tr_s=2)
    assert (
        "threshold of 0.3 mm is applied after a filter that lowers all FD"
        in rtmotion.tune(tmp_path / "sessions").advice
    )


def test_sessions_with_and_without_a_study_are_judged_by_the_commoner_and_it_is_said(record, tmp_path):
    record(RAW, people=[1])
    record("", people=[3])
    assert (
        "also applied to 1 run with other settings or no study" in rtmotion.tune(tmp_path / "sessions").advice
    )
    record("", people=[2])
    assert (
        "The study of 2 runs, such as 1/run-01, is not applied" in rtmotion.tune(tmp_path / "sessions").advice
    )
