"""Who is left out, and how many bad frames are still censored."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import rtmotion
from rtmotion.cohort.inputs.reading import no_progress, read_cohort
from rtmotion.cohort.measures import TraceStore
from rtmotion.cohort.options import TuningOptions
from tests.support.cohorts import write_table
from tests.support.scans import SIX, written


def stepping(at, frames=60):
    """A head that steps by 1 mm at each of these frames, and is otherwise all but still."""
    params = np.random.default_rng([*at, frames]).normal(0, 1e-5, (frames, 6))
    params[:, 0] += np.isin(np.arange(frames), at).cumsum()
    return params


def recordings(path):
    with closing(TraceStore()) as store:
        runs = read_cohort([path], TuningOptions(tr_s=1), store, no_progress).runs
        return [store.recording(run) for run in runs]


@pytest.mark.parametrize("column", ["dvars", "std_dvars", "non-stdDVARS", "stdDVARS"])
def test_a_frame_is_bad_if_its_dvars_is_a_quarter_over_the_median(tmp_path, column):
    dvars = np.full(60, 20.0)
    dvars[[0, 1, 2, 10, 20, 30, 40]] = np.nan, 90, 90, 26, 26, 26, 24.9  # the first two are not data
    unsteady = np.arange(60) < 2
    header = [*SIX, column, "non_steady_state_outlier00"]
    write_table(tmp_path / "a.tsv", header, np.c_[stepping([10, 20, 40]), dvars, unsteady])
    write_table(tmp_path / "b.tsv", SIX, stepping([5]))
    tuning = rtmotion.tune(tmp_path, tr_s=1)
    assert [(run["bad_frames"], run["bad_censored_unfiltered"]) for run in tuning.runs] == [
        (3, 2),
        (None, None),
    ]
    assert tuning.candidates[0]["bad_censored_share"] == pytest.approx(2 / 3)


@pytest.mark.parametrize("columns", [["dvars", "std_dvars"], ["non-stdDVARS", "stdDVARS"]])
def test_a_run_carries_both_kinds_of_dvars_or_none(tmp_path, columns):
    write_table(tmp_path / "a.tsv", [*SIX, *columns], np.c_[stepping([9]), np.full((60, 2), [30, 1.5])])
    write_table(tmp_path / "b.tsv", [*SIX, columns[0]], np.c_[stepping([5]), np.full(60, 30)])
    both, plain = recordings(tmp_path)
    assert (set(both.dvars), set(both.std_dvars), set(plain.dvars), plain.std_dvars) == (
        {30},
        {1.5},
        {30},
        None,
    )


def test_a_session_s_dvars_is_that_of_its_confounds_table(cli, tmp_path):
    scan = "--volumes 14 --runs 1 --matrix 32 32 14 --speed 0"
    cli("simulate", "--out", tmp_path / "scans", *scan.split())
    cli("analyze", tmp_path / "scans", "--out", tmp_path / "session")
    table = pd.read_csv(next(tmp_path.glob("session/**/*confounds*.tsv")), sep="\t")
    (recording,) = recordings(tmp_path / "session")
    assert np.isfinite(recording.std_dvars).sum() > 10
    assert recording.dvars == pytest.approx(table["dvars"].to_numpy(), nan_ok=True)
    assert recording.std_dvars == pytest.approx(table["std_dvars"].to_numpy(), nan_ok=True)


def test_dvars_that_cannot_be_read_costs_only_itself(tmp_path):
    pd.DataFrame(stepping([9]), columns=SIX).assign(dvars="high").to_csv(tmp_path / "a.csv", index=False)
    tuning = rtmotion.tune(tmp_path, tr_s=1)
    assert "a.csv: The motion file's DVARS cannot be read, and is not used: line 2: 'high'" in tuning.advice
    assert tuning.candidates[0]["bad_frames"] is None


def test_the_narps_shares_equal_plain_numpy_on_fmriprep_s_own_columns(real_data):
    folder, caught = real_data / "traces/narps_ds001734", []
    for path in folder.glob("*confounds.tsv"):
        table = pd.read_csv(path, sep="\t")
        bad = table["non-stdDVARS"] > 1.25 * table["non-stdDVARS"].median()
        caught += (table["FramewiseDisplacement"][bad] > 0.2).tolist()
    tuning = rtmotion.tune(folder, tr_s=1, profile="child")
    shares = {row["candidate"]: row["bad_censored_share"] for row in tuning.candidates}
    assert shares["unfiltered"] == pytest.approx(np.mean(caught))
    assert shares["unfiltered"] > shares["starting"] > shares["lowpass"]
    assert "One run holds 169 of those frames" in tuning.advice


def test_groups_may_be_digits_and_someone_seen_at_two_ages_counts_at_each_by_that_visit(tmp_path):
    visits = {("1", "a"): [], ("1", "b"): range(5, 50), ("2", "a"): [7], ("3", "a"): range(9, 50)}
    for (person, visit), steps in visits.items():
        write_table(tmp_path / f"in/sub-{person}_ses-{visit}_task-rest.tsv", SIX, stepping(list(steps)))
    write_table(tmp_path / "in/sub-4_ses-a_task-rest.tsv", SIX, stepping([3], frames=20))
    rows = "1\ta\t1\t1\n1\tb\t9\t1\n2\ta\t9\t1\n3\ta\t9\t2\n4\ta\t9\t2\n"
    table = written(tmp_path / "people.tsv", f"participant_id\tsession_id\tage\tdx\n{rows}")
    tuning = rtmotion.tune(tmp_path / "in", tr_s=1, goal_minutes=0.75, participants=table)
    found = {
        (row["column"], row["group"]): (row["participants_at_goal"], row["participants"])
        for row in tuning.groups
        if row["candidate"] == "unfiltered" and row["column"] != "session_id"
    }
    assert found == {
        ("all", "all"): (2, 4),
        ("age group", "toddler"): (1, 1),
        ("age group", "child"): (1, 4),
        ("dx", "1"): (2, 2),
        ("dx", "2"): (0, 2),
    }
    assert [run["participant_at_goal_unfiltered"] for run in tuning.runs] == [True, True, True, False, False]
    assert tuning.candidates[0]["participants_scanned_too_little"] == 1
    tuning.save(tmp_path / "in/out")
    again = rtmotion.tune(tmp_path / "in", tr_s=1)
    again.save(tmp_path / "in/out")
    assert not again.skipped
    assert "toddler" not in (tmp_path / "in/out/groups.tsv").read_text()
