import numpy as np
import pytest
from scipy import ndimage, signal, stats

import rtmotion
from rtmotion import Realigner, breathing_peak_hz, framewise_displacement
from rtmotion.acquisition import Volume
from rtmotion.motion.quality.head_mask import head_level
from rtmotion.motion.quality.run_quality import RunQuality
from rtmotion.motion.rigid import framewise_rmsd, matrix_from_params, params_from_matrix
from rtmotion.motion.trace import spectra
from rtmotion.motion.trace.breathing_peak import true_rates_hz
from rtmotion.motion.trace.task import Task, time_course
from rtmotion_sim.phantom import head_pose
from tests.support.scans import Head, arrivals_in, only, real_traces, trace


def test_parameters_and_matrices_convert_both_ways():
    params, centre = np.array([1, -2, 3, 0.3, -0.2, 0.5]), np.array([5.0, 6, -7])
    assert matrix_from_params(params, centre) == pytest.approx(head_pose(params, centre))
    assert params_from_matrix(head_pose(params, centre), centre) == pytest.approx(params)


@pytest.mark.parametrize("column", range(6))
def test_every_parameter_counts_in_fd_with_the_head_s_radius(column):
    params = np.zeros((3, 6))
    params[1:, column] = -0.01
    assert framewise_displacement(params, 35) == pytest.approx(
        [np.nan, 0.35 if column > 2 else 0.01, 0], nan_ok=True
    )


def ball_rmsd_mm(before, after):
    points = np.random.default_rng(0).uniform(-80, 80, (200_000, 3))
    points = np.c_[points, np.ones(len(points))][np.linalg.norm(points, axis=1) < 80]
    change = head_pose(after, np.zeros(3)) @ np.linalg.inv(head_pose(before, np.zeros(3)))
    return np.sqrt(((points @ change.T - points) ** 2).sum(axis=1).mean())


def test_rmsd_is_the_rms_movement_of_the_points_of_a_ball():
    params = np.array([[1, 0, 2, 0.02, 0, 0.01], [1.5, -1, 2, 0.0, 0.03, 0.02]])
    assert framewise_rmsd(params)[1] == pytest.approx(ball_rmsd_mm(*params), rel=0.005)


def test_rmsd_of_a_real_trace(real_data):
    params = next(real_traces(real_data, "narps"))[2][:12]
    assert framewise_rmsd(params)[1:] == pytest.approx(
        [ball_rmsd_mm(*params[i : i + 2]) for i in range(11)], rel=0.005
    )


def check_quality_against_the_whole_run(images, affine):
    realigner = Realigner(images[0], affine)
    matrices = [realigner.track(image).matrix for image in images]
    running = RunQuality(images[0], affine, np.eye(4), 200)
    frames = [running.add(*item) for item in zip(range(len(images)), images, matrices, strict=True)]
    mask = images[0] > head_level(images[0])
    voxel_moves = [np.linalg.inv(affine) @ matrix @ affine for matrix in matrices]
    run = np.array(
        [
            ndimage.affine_transform(i.astype(float), m, mode="nearest")[mask]
            for i, m in zip(images, voxel_moves, strict=True)
        ]
    )
    dvars = np.sqrt((np.diff(run * 1000 / np.median(run[0]), axis=0) ** 2).mean(axis=1))
    assert frames[0].dvars is None
    assert [frame.dvars for frame in frames[1:]] == pytest.approx(dvars, rel=0.06)
    assert [frame.global_signal for frame in frames] == pytest.approx(run.mean(axis=1), rel=0.001)
    assert running.tsnr() == pytest.approx(np.median(run.mean(axis=0) / run.std(axis=0, ddof=1)), rel=0.04)


def test_image_quality_of_a_real_run_agrees_with_spline_resampling_of_the_whole_run(real_data):
    volumes = only(Volume, arrivals_in(real_data / "dicom/siemens-mosaic-realtime-long-trio"))[:60]
    check_quality_against_the_whole_run([volume.data for volume in volumes], volumes[0].affine)


def test_image_quality_of_a_phantom_agrees_too():
    head = Head()
    check_quality_against_the_whole_run([head.at(*row) for row in trace("adult", 15)], head.affine)


def test_the_spectrum_holds_the_signal_s_power_where_its_rhythm_is():
    rhythm = 0.2 * np.sin(2 * np.pi * 0.33 * 0.8 * np.arange(600))[:, None]
    frequency_hz, power = spectra.power_spectrum(rhythm, 0.8)
    assert power.sum() * frequency_hz[1] == pytest.approx(rhythm.var(), rel=0.02)
    assert spectra.band_fractions(frequency_hz, power)[6, 0] > 0.98  # 0.30-0.35 Hz


def test_hf_motion_is_high_with_breathing_and_low_without():
    rng = np.random.default_rng(0)
    slow = signal.lfilter([1], [1, -0.95], rng.normal(0, 0.02, (300, 6)), axis=0)
    breathing = slow + signal.lfilter([1], [1, 1.2, 0.7], rng.normal(0, 0.1, (300, 6)), axis=0)
    assert spectra.along_axis(*spectra.power_spectrum(slow, 2.0), "y")[0] < 0.45
    assert spectra.along_axis(*spectra.power_spectrum(breathing, 2.0), "y")[0] > 0.7


def test_real_breathing_peaks_are_found_where_the_manifest_has_them(real_data):
    for entry, _, params in real_traces(real_data, "narps"):
        if not np.isnan(entry["resp_peak_hz"]):
            assert breathing_peak_hz(params, entry["tr_s"]) == pytest.approx(entry["resp_peak_hz"], abs=0.01)


@pytest.mark.parametrize("tr_s", [0.5, 1.0, 2.0])
def test_noise_drift_and_jerks_have_no_breathing_peak(tr_s):
    rng = np.random.default_rng(0)
    for _ in range(20):
        params = rng.normal(0, 0.02, (300, 6)) + (0.01 * rng.standard_t(2, (300, 6))).cumsum(axis=0)
        assert breathing_peak_hz(params, tr_s) is None


def test_the_rates_that_a_peak_could_stand_for():
    assert true_rates_hz(0.2, 2.0, (0.1, 0.75)) == pytest.approx([0.2, 0.3, 0.7])


def test_a_task_s_time_course_is_the_share_of_each_frame_that_it_covers():
    assert time_course(Task(blocks_s=(3, 4)), 6, 2.0) == pytest.approx([0, 0.5, 1, 0.5, 0, 1])
    events = Task(events_s=((-1, 2), (5, 0), (9, 50)))
    assert time_course(events, 6, 2.0) == pytest.approx([0.5, 0, 0.5, 0.5, 0.5, 1])


@pytest.mark.parametrize("frames", [40, 73, 74, 100, 155, 400, 5001])
@pytest.mark.parametrize("time_bandwidth", [3.0, 8.0])
def test_the_multitaper_spectrum_and_its_percentiles_are_scipy_s(frames, time_bandwidth):
    params = np.random.default_rng(0).normal(size=(frames, 6)).cumsum(axis=0)
    frequency_hz, power = spectra.power_spectrum(params, 0.8, time_bandwidth)
    tapers = signal.windows.dpss(frames, time_bandwidth, int(2 * time_bandwidth) - 1)
    tapered = tapers[:, :, None] * signal.detrend(params, axis=0)
    expected = 1.6 * (np.abs(np.fft.rfft(tapered, 2 * len(frequency_hz) - 2, axis=1)) ** 2).mean(axis=0)
    assert power == pytest.approx(expected, rel=1e-6)
    assert spectra.relative_power(power) == pytest.approx(100 * stats.norm.cdf(stats.zscore(np.log(power))))


def test_gaps_do_not_hide_or_shift_the_breathing_peak():
    rng = np.random.default_rng(0)
    params = rng.normal(0, 0.02, (150, 6)) + 0.03 * np.sin(2 * np.pi * 0.3 * 0.8 * np.arange(150))[:, None]
    params[5::12] = np.nan
    assert rtmotion.breathing_peak_hz(params, 0.8) == pytest.approx(0.3, abs=0.005)


def test_what_is_no_table_of_numbers_is_refused_in_words():
    with pytest.raises(rtmotion.RtmotionError, match=r"pose\.params"):
        rtmotion.framewise_displacement([rtmotion.Pose(np.zeros(6), np.eye(4), True)])
