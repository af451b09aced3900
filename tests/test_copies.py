"""One acquisition counts once, however its copies come; and two are never taken for one."""

import itertools
import json

import nibabel
import numpy as np
import pytest

from rtmotion.acquisition import Series, Volume
from rtmotion.copies import DIFFERENT, Evidence, compare
from tests.support.cohorts import write_table
from tests.support.scans import SIX, SMALL, Head, Recorder, real_traces, summary, trace

HEAD = Head(SMALL)
RUN = "sub-01_task-rest"


def images(frames=12, seed=0):
    return [HEAD.at(*pose) for pose in trace("adult", frames, 2.0, seed)]


def write_nifti(path, frames, seed, **sidecar):
    nibabel.save(nibabel.Nifti1Image(np.stack(images(frames, seed), -1), HEAD.affine), f"{path}.nii")
    path.with_suffix(".json").write_text(json.dumps({"RepetitionTime": 2, **sidecar}))
    return f"{path}.nii"


@pytest.fixture
def counted(cli, tmp_path):
    """Analyze these files, and give the places of those that count."""

    def analyze(*arguments):
        cli("analyze", *arguments, "--out", tmp_path / "out")
        return [run["run"] for run in summary(tmp_path / "out")["runs"] if not run["not_counted_because"]]

    return analyze


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ([f"{RUN}_echo-2_bold", f"{RUN}_echo-1_bold", f"{RUN}_echo-3_bold"], [2]),
        (["rest_e1", "rest_e2"], [1]),
        ([f"{RUN}_part-phase_bold", f"{RUN}_part-mag_bold"], [2]),
        ([f"{RUN}_desc-preproc_bold", f"{RUN}_bold"], [2]),
        ([f"{RUN}_rec-norm_bold", f"{RUN}_bold"], [1]),
        ([f"{RUN}_run-{run}_echo-{echo}_bold" for run in (1, 2) for echo in (1, 2)], [1, 3]),
        ([f"{RUN}_dir-AP_bold", f"{RUN}_dir-PA_bold"], [1, 2]),
        ([f"{RUN}_bold", "sub-02_task-rest_bold"], [1]),
        (["rest_a", "rest_b"], [1, 2]),
    ],
)
def test_the_names_of_files_tell_copies_though_their_motion_differs(counted, tmp_path, names, expected):
    assert counted(*(write_nifti(tmp_path / name, 12, seed) for seed, name in enumerate(names))) == expected


def test_a_copy_that_its_sidecar_calls_corrected_gives_way_though_it_is_fuller_and_first(counted, tmp_path):
    corrected = write_nifti(tmp_path / f"{RUN}_rec-b_bold", 14, 0, ImageType=["ORIGINAL", "M", "MOCO"])
    assert counted(corrected, write_nifti(tmp_path / f"{RUN}_rec-a_bold", 12, 1)) == [2]


@pytest.mark.parametrize("part", [slice(7, None), slice(40, 75), slice(None, 30)])
def test_two_tools_tables_of_one_run_count_once_at_any_offset_and_the_fuller_counts(counted, tmp_path, part):
    params = trace("adult", 90)
    other_tool = params * [1, -1, 1, -1, 1, 1] + np.random.default_rng(0).normal(
        0, [3e-4] * 3 + [3e-6] * 3, params.shape
    )
    write_table(tmp_path / "a.tsv", SIX, other_tool[part])
    write_table(tmp_path / "b.tsv", SIX, params)
    assert counted(tmp_path / "a.tsv", tmp_path / "b.tsv", "--tr", 0.8) == [2]


@pytest.mark.parametrize(("population", "tr_s"), [("toddler", 0.8), ("adult", 2.0), ("infant", 2.0)])
def test_two_runs_that_only_breathe_alike_are_not_one(population, tr_s):
    for seed, (frames, other_frames) in itertools.product(range(200, 215), [(20, 150), (31, 62)]):
        one, other = trace(population, frames, tr_s, seed), trace(population, other_frames, tr_s, seed + 100)
        assert compare(Evidence(tr_s, one), Evidence(tr_s, other)) == DIFFERENT


def test_no_two_real_runs_are_one_or_in_doubt(real_data):
    runs = [Evidence(entry["tr_s"], params.astype(float)) for entry, _, params in real_traces(real_data)]
    assert {compare(*pair) for pair in itertools.pairwise(runs)} == {DIFFERENT}


def acquire(recorder, key, volumes, clock_runs=True):
    series = Series(key, "study", tr_s=2.0, planned=24, clock_runs=clock_runs)
    times_s = (1000 + 2 * index * clock_runs for index in itertools.count())
    recorder.take(
        Volume(series, n, each, HEAD.affine, acquired_s=next(times_s)) for n, each in enumerate(volumes)
    )
    recorder.wait(60)


def test_of_a_failed_reconstruction_and_its_repeat_the_fuller_counts():
    recorder, volumes = Recorder("adult"), images(24)
    acquire(recorder, "failed", volumes[:7])
    acquire(recorder, "again", volumes)
    assert [run.not_counted_because for run in recorder.state.runs] == ["a copy of run 2", ""]
    assert recorder.state.totals.scanned_s == 48


@pytest.mark.parametrize(("seed", "scanned_s"), [(0, 48), (1, 96)])
def test_where_every_file_has_one_time_the_motion_tells(seed, scanned_s):
    recorder = Recorder("adult")
    acquire(recorder, "a", images(24), clock_runs=False)
    acquire(recorder, "b", images(24, seed), clock_runs=False)
    assert recorder.state.totals.scanned_s == scanned_s
