"""The waveform that is saved and shown follows each breath, and leaves the head's moves out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rtmotion.motion.slices.breath_trace import traced_mm
from rtmotion.output.tables.slice_tables import write_slices
from tests.support.slicing import followed, nifti_run, sliced_run, uneven_breaths

PHASE = np.array([0.0, 1.0, 0.0])


def saved_waveform(run, folder):
    write_slices(folder, run)
    return np.genfromtxt(folder / "run-01_recording-breathing_physio.tsv.gz")


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


def breathing_poses(rate_bpm, busy_share=1.0):
    """A minute's times, uneven breaths 0.1 mm deep, and the noisy poses that hold them."""
    times_s = np.arange(30)[:, None] * 2.0 + np.arange(30) * busy_share / 15
    true_mm = uneven_breaths(times_s, rate_bpm, 0.1)
    poses = np.random.default_rng(0).normal(0, 0.01, (*times_s.shape, 6)) / [1, 1, 1, 50, 50, 50]
    poses[..., 1] += true_mm
    return times_s, true_mm, poses


def test_the_saved_waveform_follows_the_phase_images_of_a_real_run(real_data, tmp_path):
    folder = real_data / "breathing/phase-reference"
    run = nifti_run(folder / "task-rest_bold.nii.gz")
    field = pd.read_csv(folder / "field_offset.tsv", sep="\t")["field_offset_z"]
    assert abs(correlation(saved_waveform(run, tmp_path), field)) >= 0.85
    assert run.slice_rate_bpm == pytest.approx(21.2, rel=0.02)


@pytest.mark.parametrize(("tr_s", "multiband", "rate_bpm"), [(2.0, 1, 16), (0.8, 2, 34)])
def test_uneven_breaths_are_followed_in_the_file_and_live(tmp_path, tr_s, multiband, rate_bpm):
    scan = sliced_run(
        round(80 / tr_s),
        tr_s,
        multiband,
        (36, 36, 18),
        altered=lambda truth: replace(truth, breathing=uneven_breaths(truth.times_s, rate_bpm, 0.2)),
        bursts_a_minute=0,
    )
    run, true_mm = followed(scan.volumes), scan.truth.breathing.ravel()
    assert correlation(saved_waveform(run, tmp_path), true_mm) > 0.9
    _, live_mm = run.slices.recent_breathing(30)
    assert correlation(live_mm, true_mm[-len(live_mm) :]) > 0.9


@pytest.mark.parametrize("rate_bpm", [14, 45])
@pytest.mark.parametrize("jerk_mm", [(0, 1, 0), (0.5, -1, 0.7), (0, 10, 0)])
@pytest.mark.parametrize("seconds", [0.01, 0.4])
def test_a_jerk_does_not_become_a_breath(rate_bpm, jerk_mm, seconds):
    times_s, _, poses = breathing_poses(rate_bpm)
    still_mm = traced_mm(poses, PHASE, times_s, rate_bpm)
    poses[..., :3] += ((times_s - 31.1) / seconds).clip(0, 1)[..., None] * jerk_mm
    assert traced_mm(poses, PHASE, times_s, rate_bpm) == pytest.approx(still_mm, abs=0.1)


@pytest.mark.parametrize("busy_share", [1.0, 0.6])
def test_lost_volumes_have_no_waveform_and_the_others_keep_theirs(busy_share):
    times_s, true_mm, poses = breathing_poses(18, busy_share)
    is_lost = np.isin(np.arange(30), [0, 11, 12, 13, 29])
    poses[is_lost] = np.nan
    wave_mm = traced_mm(poses, PHASE, times_s, 18)
    assert np.isnan(wave_mm[is_lost]).all()
    assert correlation(wave_mm[~is_lost], true_mm[~is_lost]) > 0.9
    assert np.isnan(traced_mm(poses[:2], PHASE, times_s[:2], 18)).all()
