import nibabel
import numpy as np
import pytest
from scipy import signal, stats

from rtmotion.motion.quality.head_mask import head_level
from rtmotion.motion.quality.standard_dvars import dvars_divisor
from tests.support.exporting import analyzed, voxels
from tests.support.scans import confounds, land, scanner_files, trace


def by_nichols(series):
    """From (voxels, frames), a voxel at a time."""
    foretold = []
    for values in series:
        lags = np.correlate(values - values.mean(), values - values.mean(), "full")[len(values) - 1 :]
        foretold.append(robust_sd(values) * np.sqrt(2 - 2 * lags[1] / lags[0]))
    return np.sqrt(np.mean(np.diff(series) ** 2, axis=0)) / np.mean(foretold)


def robust_sd(values):
    ranked, last = sorted(values), len(values) - 1
    return (ranked[3 * last // 4] - ranked[last // 4]) / (2 * stats.norm.ppf(0.75))


def check_against_every_voxel(session, tolerance):
    run, table = voxels(session / "run-01_desc-realigned_bold.nii.gz"), confounds(session)
    expected = by_nichols(run[run[..., 0] > head_level(run[..., 0])])
    assert list(table)[-1] == "std_dvars"
    assert table["std_dvars"].tolist() == pytest.approx([np.nan, *expected], rel=tolerance, nan_ok=True)


def test_it_is_one_for_autocorrelated_noise_and_is_not_hidden_by_a_spike():
    series = 1000 + signal.lfilter([9], [1, -0.6], np.random.default_rng(0).normal(size=(200, 400)))
    series[:, 100] += 200
    dvars = np.r_[np.nan, np.sqrt(np.mean(np.diff(series) ** 2, axis=0))]
    found = dvars / dvars_divisor(dvars, series.T)
    assert found[1:] == pytest.approx(by_nichols(series), rel=1e-4)
    assert found[100] > 10
    assert np.median(dvars[102:] / dvars_divisor(dvars[102:], series.T[102:])) == pytest.approx(1, abs=0.03)


def test_the_column_agrees_with_every_voxel_of_the_realigned_run(tmp_path):
    scans = land(scanner_files(volumes=50, population="child"), tmp_path / "scans")
    check_against_every_voxel(analyzed(tmp_path / "out", scans, realigned=True), 0.03)


def test_so_it_does_on_a_real_run(real_data, tmp_path):
    nibabel.load(real_data / "slices/real-breathing_bold.nii.gz").slicer[..., :40].to_filename(
        tmp_path / "a.nii"
    )
    check_against_every_voxel(analyzed(tmp_path / "out", tmp_path / "a.nii", realigned=True), 0.08)


def test_a_motion_file_has_none(tmp_path):
    np.savetxt(tmp_path / "rp_a.txt", trace(frames=20))
    assert confounds(analyzed(tmp_path / "out", tmp_path / "rp_a.txt", tr_s=1))["std_dvars"].isna().all()
