"""Each run and each person is counted once, and no two are taken for one."""

import itertools
import shutil

import numpy as np
import pytest
from scipy import signal

import rtmotion
from rtmotion.copies import MIN_AGREEMENT
from rtmotion.motion.trace.likeness import slow_agreement
from tests.support.cohorts import simulated_trace, write_cohort, write_table
from tests.support.scans import SIX, real_traces, written

RUN = "sub-01_task-rest"
CONFOUNDS = f"fmriprep/sub-01/func/{RUN}_desc-confounds_timeseries.tsv"
XCP = f"a_xcp/sub-01/func/{RUN}"
TRACE, OTHER = simulated_trace(1), simulated_trace(2)


def notched(params, tr_s=0.8):
    return signal.filtfilt(*signal.iirnotch(1 / 3, 2, fs=1 / tr_s), params, axis=0)


def low_passed(params, tr_s=0.8):
    return signal.filtfilt(*signal.butter(1, 0.1, fs=1 / tr_s), params, axis=0)


def tuned(folder, files, **options):
    for name, params in files.items():
        write_table(folder / name, SIX, params)
    return rtmotion.tune(folder, tr_s=0.8, **options)


def column(tuning, name):
    return [run[name] for run in tuning.runs]


@pytest.mark.parametrize(
    ("name", "params"),
    [
        (f"{XCP}_motion.tsv", TRACE),
        (f"{XCP}_motion.tsv", TRACE[8:].round(4)),
        (f"{XCP}_motion.tsv", low_passed(TRACE)),
        (f"{XCP}_desc-filtered_motion.tsv", notched(TRACE)[8:]),
        (f"{XCP}_design.tsv", low_passed(TRACE)[4:-3] - TRACE.mean(axis=0)),
        (f"{XCP}_motion.tsv", TRACE * [-1, 1, -1, 1, -1, 1]),
        (f"{XCP}_desc-confounds_timeseries.tsv", TRACE[:200]),
        ("a copy.tsv", TRACE[3:] - TRACE[3]),
        (CONFOUNDS.replace("_desc", "_space-MNI_desc"), TRACE),
    ],
    ids=["same", "cut", "low-pass", "notch", "design", "signs", "half-copied", "renamed", "space"],
)
def test_another_version_of_a_run_is_left_out_and_named(tmp_path, name, params):
    tuning = tuned(tmp_path, {CONFOUNDS: TRACE, name: params})
    assert column(tuning, "run") == [CONFOUNDS]
    (reason,) = tuning.skipped
    assert reason.startswith(name)
    assert reason.endswith(f" {CONFOUNDS}.")
    assert "leaves out 1 duplicate." in tuning.advice


def test_a_run_in_another_tool_s_format_is_the_same_run(tmp_path):
    np.savetxt(tmp_path / "prefiltered_func_data_mcf.par", TRACE[:, [3, 4, 5, 0, 1, 2]], "%.6f")
    assert column(tuned(tmp_path, {CONFOUNDS: TRACE}), "run") == [CONFOUNDS]


def test_of_echoes_that_were_realigned_apart_the_first_is_kept(tmp_path):
    noise = np.random.default_rng(0).normal(0, [0.1] * 3 + [0.002] * 3, (3, *TRACE.shape))
    tuning = tuned(tmp_path, {f"{RUN}_echo-{n + 1}_confounds.tsv": TRACE + n * noise[n] for n in range(3)})
    assert column(tuning, "run") == [f"{RUN}_echo-1_confounds.tsv"]


def test_runs_that_were_joined_give_way_to_their_parts_unless_one_is_missing(tmp_path):
    files = {f"{RUN}_motion.tsv": np.vstack([TRACE[5:], OTHER[5:]]), f"{RUN}_run-1_motion.tsv": TRACE}
    assert column(tuned(tmp_path, files), "frames") == [790]
    assert column(tuned(tmp_path, {f"{RUN}_run-2_motion.tsv": OTHER}), "frames") == [400, 400]


def test_the_copy_that_has_its_sidecar_is_the_one_kept(tmp_path):
    write_cohort(tmp_path / "study", [20], 0.8)
    shutil.copytree(tmp_path / "study", tmp_path / "backup", ignore=shutil.ignore_patterns("*.json"))
    assert column(rtmotion.tune(tmp_path, tr_s=2), "tr_s") == [0.8]


def test_links_and_overlapping_inputs_are_read_once(tmp_path):
    write_cohort(tmp_path / "study", [20, 21], 0.8)
    (tmp_path / "a.tsv").symlink_to(next(tmp_path.rglob("sub-01*.tsv")))
    (tmp_path / "study/sub-01/other").symlink_to(tmp_path / "study/sub-02")
    (tmp_path / "study/sub-02/other").symlink_to(tmp_path / "study/sub-01")
    tuning = rtmotion.tune([tmp_path, tmp_path / "study/sub-02", tmp_path])
    assert (sorted(column(tuning, "participant")), tuning.skipped) == (["01", "02"], [])
    assert "more than once to 2 files" in tuning.advice


def test_a_session_its_copy_and_the_file_that_it_was_made_from_are_one_run(tmp_path, cli):
    write_table(tmp_path / "motion.tsv", SIX, TRACE[:40])
    cli("analyze", tmp_path / "motion.tsv", "--tr", 0.8, "--out", tmp_path / "session")
    shutil.copytree(tmp_path / "session", tmp_path / "session copy")
    tuning = rtmotion.tune(tmp_path, tr_s=0.8)
    assert (len(tuning.runs), len(tuning.skipped)) == (1, 2)


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({f"{RUN}_run-1.tsv": TRACE, f"{RUN}_run-2.tsv": OTHER}, ""),
        ({"a.tsv": TRACE / 100, "b.tsv": OTHER / 100}, ""),
        ({"a.tsv": 0 * TRACE, "b.tsv": 0 * TRACE}, ""),
        ({"a.tsv": TRACE, "b.tsv": np.vstack([OTHER[:-20], TRACE[-20:]])}, ""),
        ({f"a/{RUN}.tsv": TRACE, f"b/{RUN}.tsv": simulated_trace(1, rate_bpm=26)}, "several people"),
        ({f"{RUN}_desc-a.tsv": TRACE, f"{RUN}_desc-b.tsv": OTHER}, "named as one run differ"),
        ({f"{RUN}.tsv": TRACE, "sub-02_task-rest.tsv": TRACE}, "copied by mistake"),
    ],
    ids=["runs", "very-still", "flat", "same-ending", "other-breathing", "one-name", "two-names"],
)
def test_different_runs_are_never_merged_and_doubts_are_told(tmp_path, files, said):
    tuning = tuned(tmp_path, files)
    assert (len(tuning.runs), tuning.skipped) == (2, [])
    assert said in tuning.advice


def test_motion_that_is_filtered_already_is_said_to_be(tmp_path):
    assert "filtered already" in tuned(tmp_path / "a", {f"{RUN}_desc-filtered_motion.tsv": TRACE}).advice
    assert "filtered already" not in tuned(tmp_path / "b", {"prefiltered_func_data.tsv": TRACE}).advice


def test_real_runs_agree_with_their_filtered_copies_and_not_with_each_other(real_data):
    runs = [(params.astype(float), entry["tr_s"]) for entry, _, params in real_traces(real_data)]
    assert min(slow_agreement(run, low_passed(run, tr_s)[6:], tr_s) for run, tr_s in runs) > MIN_AGREEMENT
    assert (
        max(slow_agreement(a, b, tr_s) for (a, tr_s), (b, _) in itertools.pairwise(runs)) < MIN_AGREEMENT / 2
    )


@pytest.mark.parametrize(
    ("first", "second", "described", "people"),
    [
        ("a/sub-01/func", "b/sub-01/func", [], ["a/01", "b/01"]),
        ("a", "b", [], ["a/01", "b/01"]),
        ("a/derivatives/fmriprep/sub-01", "b/derivatives/fmriprep/sub-01", [], ["a/01", "b/01"]),
        ("all/a/sub-01", "all/b/sub-01", ["all", "all/a", "all/b"], ["a/01", "b/01"]),
        ("fmriprep-23.2.0/sub-01", "xcp_d/sub-01", ["fmriprep-23.2.0", "xcp_d"], ["01", "01"]),
        ("derivatives/a/sub-01", "derivatives/b/sub-01", [".", "derivatives/a"], ["01", "01"]),
        ("sub-01/ses-1/func", "sub-01/ses-2/func", [], ["01", "01"]),
        ("ses-1", "ses-2", [], ["01", "01"]),
        ("a", "b", ["."], ["01", "01"]),
    ],
)
def test_one_label_is_one_person_only_within_a_dataset(tmp_path, first, second, described, people):
    for folder in described:
        written(tmp_path / folder / "dataset_description.json", "{}")
    files = {f"{first}/{RUN}_run-1.tsv": TRACE, f"{second}/{RUN}_run-2.tsv": OTHER}
    tuning = tuned(tmp_path, files, goal_minutes=7)
    assert column(tuning, "participant") == people
    assert tuning.candidates[1]["participants_at_goal"] <= (people[0] == people[1])
    assert ("several people" in tuning.advice) == (people[0] != people[1])


def test_folders_that_share_a_person_s_run_share_the_person(tmp_path):
    files = {f"a/{RUN}_run-1.tsv": TRACE, f"b/{RUN}_run-1.tsv": TRACE, f"b/{RUN}_run-2.tsv": OTHER}
    assert column(tuned(tmp_path, files), "participant") == ["01", "01"]
