"""A pose for each group of slices, moves during a volume, and RF spikes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from rtmotion.acquisition import Volume
from rtmotion.kinds import FrameKind, SourceKind
from rtmotion.motion.rigid import distance_mm, from_mm
from rtmotion.motion.slices.slice_groups import within_volume_mm
from rtmotion.session import commands as cmd
from rtmotion.session.state import SessionState
from rtmotion.session.text import slice_wording
from rtmotion_sim.phantom import Phantom
from rtmotion_sim.scan_faults import with_spike
from tests.support.scans import Recorder, arrivals_in, only, trace
from tests.support.slicing import followed, infant_with, known_slices, moving_error_mm, nifti_run, sliced_run

SHAPE = (44, 44, 24)


@cache
def nodding(multiband=2, order="interleaved"):
    times_s = np.arange(24)[::-1] * 0.07 if order == "descending" else None
    return sliced_run(30, 1.725, multiband, SHAPE, seed=5, nods=8, times_s=times_s, bursts_a_minute=0)


def spiked(volumes, spikes):
    rng, volumes = np.random.default_rng(0), list(volumes)
    for index, slices in spikes.items():
        for k in slices:
            volumes[index] = replace(volumes[index], data=with_spike(volumes[index].data, k, 150, rng))
    return volumes


@pytest.mark.parametrize(("multiband", "order"), [(1, "interleaved"), (1, "descending"), (2, "interleaved")])
def test_a_pose_a_group_has_under_half_the_error_of_a_pose_a_volume(multiband, order):
    scan = nodding(multiband, order)
    run = followed(scan.volumes)
    assert scan.errors_mm(run.slices.poses) < 0.5 * scan.errors_mm(run.params)
    quiet = within_volume_mm(scan.truth.moves, 35) < 0.1
    assert run.slices.within_mm[scan.truth.nods].min() > run.slices.within_mm[quiet].max()


def test_the_known_run_is_followed_to_its_target(real_data):
    run = nifti_run(real_data / "slices/known-slices_bold.nii.gz")
    truth, moving, nods, quiet = known_slices(real_data)
    assert moving_error_mm(run.slices.poses, truth, moving) <= 0.15
    assert run.slices.within_mm[nods].min() > run.slices.within_mm[quiet].max()
    table = pd.read_csv(real_data / "slices/known-slices.truth.tsv", sep="\t")
    breaths_s = table["time_s"][(table["breathing"] > 0) & (table["breathing"].shift() <= 0)]
    assert run.slice_rate_bpm == pytest.approx(60 / breaths_s.diff().mean(), rel=0.02)
    assert not run.slices.spikes


@pytest.mark.parametrize(("tr_s", "multiband"), [(2.0, 1), (1.2, 2)])
def test_a_step_between_two_volumes_is_no_move_during_either(tr_s, multiband):
    steps_mm = np.zeros((22, 6))
    steps_mm[3::3] = np.vstack([np.diag([1, 3, -1, 1.5, -0.7, 2]), [0, -8, 0, 0, 0, 0]])
    params = from_mm(steps_mm.cumsum(axis=0))
    scan = sliced_run(
        22,
        tr_s,
        multiband,
        (40, 40, 36),
        altered=lambda truth: replace(truth, moves=0 * truth.moves).moved_by(params),
        breathing_mm=0,
    )
    run = followed(scan.volumes)
    assert run.fd_mm[3::3].min() > 0.4
    assert run.slices.within_mm.max() < 0.3


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_real_image_that_steps_by_a_voxel_is_as_still_inside_as_before(real_data, axis):
    volumes = only(Volume, arrivals_in(real_data / "dicom/siemens-mosaic-realtime-long-trio"))[:17]
    stepped = (replace(volume, data=np.roll(volume.data, volume.index // 4 % 2, axis)) for volume in volumes)
    run = followed(stepped, "adult")
    assert not run.usable[0][4::4].any()
    assert not run.moved_frames
    assert run.slices.within_mm[4::4] == pytest.approx(
        followed(volumes, "adult").slices.within_mm[4::4], abs=0.15
    )


def test_the_displacement_is_the_largest_power_distance_between_two_groups():
    poses = np.random.default_rng(0).normal(size=(5, 9, 6)) * [1, 1, 1, 0.02, 0.02, 0.02]
    assert within_volume_mm(poses, 35) == pytest.approx(
        distance_mm(poses[:, None] - poses[:, :, None], 35).max(axis=(1, 2))
    )


def test_the_frame_goes_out_first_and_is_as_it_would_be_with_no_slice_times():
    batches, recorder = [], Recorder("infant")
    recorder.monitor.event_log._sink = lambda events: batches.append([event.type for event in events])
    run = recorder.take(nodding().volumes).state.runs[0]
    last = max(place for place, batch in enumerate(batches) if "frame" in batch)
    assert batches[last] == ["frame"]
    assert batches[last + 2].index("slice_poses") < batches[last + 2].index("totals")
    bare = (
        Recorder("infant")
        .take(replace(volume, slice_times_s=()) for volume in nodding().volumes)
        .state.runs[0]
    )
    for name in ("params", "fd_mm", "fd_live_mm", "fd_filtered_mm", "usable"):
        np.testing.assert_array_equal(getattr(run, name), getattr(bare, name))


def test_no_pose_depends_on_a_later_volume():
    whole, part = followed(nodding().volumes), followed(nodding().volumes[:17])
    np.testing.assert_array_equal(whole.slices.poses[:17], part.slices.poses)


def test_nods_are_censored_only_when_the_rule_is_set():
    scan, loose = nodding(), {"lowpass_thresholds_mm": [1, 1, 1]}
    assert followed(scan.volumes, infant_with(censoring=loose)).usable[0].all()
    run = followed(scan.volumes, infant_with(censoring=loose | {"within_volume_mm": 0.4}))
    assert (~run.usable[0]).tolist() == scan.truth.nods.tolist()
    assert run.moved_frames == np.flatnonzero(scan.truth.nods).tolist()


def test_a_rule_that_cannot_be_kept_is_told_once():
    profile = infant_with(censoring={"within_volume_mm": 0.4})
    recorder = Recorder(profile).take(replace(volume, slice_times_s=()) for volume in nodding().volumes[:6])
    recorder.play(trace(frames=5), source=SourceKind.MOTION_FILE)
    told = [alert.message for alert in recorder.state.alerts if alert.kind == "no_slice_times"]
    assert [message.partition("since ")[2] for message in told] == [
        "no slice times are stated in its headers.",
        "a motion file has no slices.",
    ]


def test_the_displacement_follows_the_head_s_radius():
    recorder = Recorder("infant").take(nodding().volumes)
    recorder.obey(cmd.ChangeSettings(head_radius_mm=50))
    expected = followed(nodding().volumes, infant_with(head_radius_mm=50)).slices.within_mm
    assert recorder.state.runs[0].slices.within_mm == pytest.approx(expected)
    assert expected.max() > 1.1 * followed(nodding().volumes).slices.within_mm.max()


def test_a_bright_start_has_no_poses_and_the_rest_are_as_without_it():
    volumes = nodding().volumes[:16]
    bright = [
        replace(volume, data=volume.data * gain) for volume, gain in zip(volumes, (1.4, 1.15), strict=False)
    ]
    run = followed([*bright, *volumes[2:]])
    assert run.frames_of(FrameKind.NON_STEADY_STATE) == [0, 1]
    assert np.isnan(run.slices.poses[:2]).all()
    np.testing.assert_array_equal(run.slices.poses[2:], followed(volumes[2:]).slices.poses[2:])


def test_a_reference_that_was_torn_does_not_make_every_volume_look_moved():
    scan = nodding()
    first = int(scan.truth.nods.argmax())
    still = [scan.volumes[index] for index in np.flatnonzero(~scan.truth.nods)[:12]]
    volumes = [replace(volume, index=index) for index, volume in enumerate([scan.volumes[first], *still])]
    within_mm = followed(volumes).slices.within_mm
    assert within_mm[1] > 0.5
    assert within_mm[3:].max() < 0.5


def turning(degrees, dark=False):
    """A still volume, and then one in the midst of which the head turns."""
    volumes = sliced_run(2, 1.725, 1, (40, 40, 18), breathing_mm=0).volumes
    head = Phantom((40, 40, 18), volumes[0].affine, 0.66, np.random.default_rng(0))
    poses = np.zeros((18, 6))
    poses[:, 5] = np.radians(degrees) * np.clip(2 * np.array(volumes[0].slice_times_s) / 1.725 - 0.5, 0, 1)
    poses[:, 1] = 40 * poses[:, 5]
    image = 800 * head.image(poses) + np.random.default_rng(1).normal(0, 12, (40, 40, 18))
    image[..., ::2] *= 0.1 if dark else 1
    return [volumes[0], replace(volumes[1], data=image.astype(np.float32))]


def test_a_large_turn_is_said_to_be_a_move_during_the_volume_and_lost_signal_is_not():
    run = followed(turning(30))
    assert run.untracked[1]
    assert slice_wording.moved_text(run) == "moved during the volume: volume 2"
    assert np.degrees(np.nanmax(run.slices.poses[1, :, 5])) == pytest.approx(30, abs=2)
    dark = followed(turning(0, dark=True))
    assert not dark.tracked[1]
    assert not dark.moved_frames


@pytest.mark.parametrize("case", ["axial", "sagittal"])
def test_the_real_turns_are_moves_during_the_volume(real_data, case):
    recorder = Recorder("adult").take(only(Volume, arrivals_in(real_data / f"dicom/siemens-mosaic-{case}")))
    recorder.monitor.finish()
    (run,) = recorder.state.runs
    assert slice_wording.frame_text(run, 1) == "moved during the volume"
    assert 25 < np.degrees(np.nanmax(np.abs(run.slices.poses[1, :, 5]))) < 40
    assert "The head moved during the volume: volume 2." in [alert.message for alert in recorder.state.alerts]


@pytest.mark.parametrize("spikes", [{0: [4]}, {1: [9]}, {7: [2, 5, 8, 11, 14, 17], 8: [8], 20: [12]}])
def test_a_spike_is_named_by_volume_and_slice_and_does_not_count(spikes):
    scan = sliced_run(24, 1.725, 2, (40, 40, 18), seed=3, bursts_a_minute=0)
    run = followed(spiked([replace(volume, slice_times_s=()) for volume in scan.volumes], spikes))
    assert run.slices.spikes == spikes
    assert np.flatnonzero(~run.usable[2]).tolist() == list(spikes)
    assert run.tracked.all()


def test_spikes_that_recur_raise_an_alert_that_clears_in_time():
    volumes = spiked(nodding().volumes[:10], {3: [6], 8: [9]})
    recorder = Recorder("infant").take(volumes[:8])
    assert (recorder.alerts("spike"), recorder.alerts("rf_spikes")) == (["notice"], [])
    recorder.take(volumes[8:])
    assert "volume 9, slice 10" in recorder.state.raised["rf_spikes"].message
    assert SessionState(recorder.events).runs[0].slices.spikes == {3: [6], 8: [9]}
    recorder.play(trace(frames=401))
    assert recorder.alerts("rf_spikes") == ["raised", "cleared"]


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_voxels_that_are_no_numbers_cost_at_most_their_volume(value):
    volumes = [replace(volume, data=volume.data.astype(float)) for volume in nodding().volumes[:6]]
    volumes[3].data[20:23, 20:23, 8] = value
    run = followed(volumes)
    assert np.delete(run.slices.within_mm, 3).max() < 0.5
    assert not run.slices.spikes


def test_movement_raises_no_spike():
    restless = sliced_run(50, 0.8, 2, (40, 40, 18), seed=9, nods=20, bursts_a_minute=30)
    run = followed(restless.volumes)
    assert np.nanmax(run.fd_mm) > 2
    assert not run.slices.spikes


@pytest.mark.parametrize(
    "case",
    [
        "siemens-mosaic-realtime-skyra",
        "siemens-mosaic-reversed-slices",
        "siemens-xa30-enhanced-multiband",
        "philips-classic-long",
    ],
)
def test_sound_real_runs_have_no_spike_and_show_one_that_is_added(real_data, case):
    volumes = only(Volume, arrivals_in(real_data / "dicom" / case))
    assert not followed(volumes).slices.spikes
    data = volumes[-1].data
    striped = with_spike(data, 7, 0.2 * data[data > data.mean()].mean(), np.random.default_rng(0))
    assert followed([*volumes[:-1], replace(volumes[-1], data=striped)]).slices.spikes == {
        len(volumes) - 1: [7]
    }
