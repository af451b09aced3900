"""Breathing at its true rate, and the filter that takes it out as it was measured."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import rtmotion
from rtmotion.acquisition import Volume
from rtmotion.monitor.carrying import carry_over
from rtmotion.motion.rigid import framewise_displacement
from rtmotion.motion.slices.breathing_rate import Rhythm, find_rhythm
from rtmotion.motion.slices.waveform import breathing_mm
from rtmotion.session import commands as cmd
from rtmotion.session.journal.salvage import salvaged
from rtmotion.session.text import slice_wording
from tests.support.scans import Recorder, arrivals_in, only, trace, written
from tests.support.slicing import followed, infant_with, nifti_run, sliced_run

SHAPE = (36, 36, 18)
MEASURED = infant_with(filter={"kind": "measured"}, censoring={"within_volume_mm": 0.6})


@cache
def infant(frames=50, tr_s=1.725, rate_bpm=26, depth_mm=0.55):
    return sliced_run(
        frames, tr_s, 2, SHAPE, seed=2, nods=2, breaths_a_minute=rate_bpm, breathing_mm=depth_mm
    )


@cache
def recorded():
    recorder = Recorder(MEASURED).take(infant().volumes)
    recorder.monitor.finish()
    return recorder


def shifts(tr_s, groups, seconds=60, busy_share=1.0):
    """Times, and a drifting, noisy shift with a pattern of its own in each group."""
    rng, offsets_s = np.random.default_rng(0), np.arange(groups) * busy_share * tr_s / groups
    times_s = np.arange(round(seconds / tr_s))[:, None] * tr_s + offsets_s
    drift_mm = np.cumsum(rng.normal(0, 0.004, times_s.size)).reshape(times_s.shape)
    return times_s, drift_mm + rng.normal(0, 0.02, times_s.shape) + rng.normal(0, 0.1, groups)


@pytest.mark.parametrize(
    ("tr_s", "groups", "busy_share"), [(0.8, 9, 1), (1.725, 9, 1), (2, 36, 1), (3, 30, 0.6)]
)
@pytest.mark.parametrize("rate_bpm", [10, 12, 26, 44, 57, 72])
def test_the_true_rate_is_found_whatever_the_tr(tr_s, groups, busy_share, rate_bpm):
    times_s, shift_mm = shifts(tr_s, groups, busy_share=busy_share)
    shift_mm += 0.1 * np.sin(2 * np.pi * rate_bpm / 60 * times_s)
    shift_mm[7] = np.nan
    assert find_rhythm(shift_mm, times_s[0], tr_s).bpm == pytest.approx(rate_bpm, rel=0.05)


def test_the_slowest_breathing_is_found_and_a_pause_between_volumes_gives_no_alias_of_it():
    rates = []
    for busy_share in (1, 0.6):
        times_s, shift_mm = shifts(3, 30, busy_share=busy_share)
        rhythm = find_rhythm(shift_mm + 0.1 * np.sin(2 * np.pi * 6 / 60 * times_s), times_s[0], 3)
        rates.append(rhythm and rhythm.bpm)
    assert rates[0] == pytest.approx(6, rel=0.05)
    assert rates[1] in (None, pytest.approx(6, rel=0.05))


def test_no_rate_is_made_of_noise_of_a_drifting_pattern_or_of_the_pulse():
    times_s, shift_mm = shifts(2, 36)
    assert find_rhythm(shift_mm, times_s[0], 2) is None
    pattern_mm = 0.3 * np.linspace(-1, 1, 36) * np.sin(2 * np.pi * times_s / 70)
    assert find_rhythm(shift_mm + pattern_mm, times_s[0], 2) is None
    assert find_rhythm(shift_mm / 10 + 0.01 * np.sin(2 * np.pi * 66 / 60 * times_s), times_s[0], 2) is None


def test_no_rate_is_made_of_a_burst_of_jerks():
    times_s, shift_mm = shifts(1.725, 9, 30)
    burst_mm = 0.3 * np.sin(2 * np.pi * 0.5 * times_s) * (np.abs(times_s - 8) < 5)
    assert find_rhythm(shift_mm / 4 + burst_mm, times_s[0], 1.725) is None


def test_a_real_step_along_the_phase_axis_stays_out_of_the_waveform():
    times_s, _ = shifts(1.725, 9, 12)
    true_mm, poses = 0.15 * np.sin(2 * np.pi * 0.7 * times_s), np.zeros((*times_s.shape, 6))
    poses[..., 1] = true_mm + 0.5 * (times_s > times_s[-1, 3])
    wave_mm = breathing_mm(poses, np.array([0, 1.0, 0]), times_s, Rhythm(42, 0.15), 20)
    assert wave_mm == pytest.approx(true_mm, abs=0.05)


@pytest.mark.parametrize(("frames", "tr_s", "rate_bpm"), [(60, 0.8, 55), (50, 1.725, 26), (30, 2.0, 43)])
def test_the_images_give_the_waveform_and_its_rate(frames, tr_s, rate_bpm):
    scan = infant(frames, tr_s, rate_bpm)
    run = followed(scan.volumes)
    assert run.breathing.from_slices
    assert run.breathing.rate_bpm == pytest.approx(rate_bpm, rel=0.05)
    assert np.corrcoef(run.slices.breathing_mm[5:].ravel(), scan.truth.breathing[5:].ravel())[0, 1] > 0.9
    assert slice_wording.breathing_text(run).endswith(" a minute, from the slices")
    times_s, wave_mm = run.slices.recent_breathing(30)
    assert (np.ptp(times_s), len(wave_mm)) == (pytest.approx(30, abs=tr_s), len(times_s))


def test_a_head_that_does_not_breathe_has_none_found_and_measured_falls_back():
    volumes = infant(depth_mm=0).volumes
    recorder = Recorder(MEASURED).take(volumes[:8])
    run = recorder.state.runs[0]
    assert (slice_wording.rate_text(run), recorder.alerts("filter")) == ("too early to say", [])
    recorder.take(volumes[8:-1])
    assert slice_wording.rate_text(run) == "none found"
    assert any('"measured" falls back to "auto"' in alert.message for alert in recorder.state.alerts)
    recorder.take(volumes[-1:])
    np.testing.assert_array_equal(run.fd_filtered_mm, followed(volumes).fd_filtered_mm)


def test_breathing_that_stops_is_no_longer_reported():
    breathing, still = infant().volumes[:25], infant(75, depth_mm=0).volumes[25:]
    recorder = Recorder("infant").take(replace(volume, series=still[0].series) for volume in breathing)
    run = recorder.state.runs[0]
    assert run.slice_rate_bpm
    recorder.take(still[:-1])
    assert slice_wording.rate_text(run) == "none found"


@pytest.mark.parametrize(("name", "rate_bpm"), [("trio", 20.1), ("real-breathing", 17.4)])
def test_real_breathing_is_near_a_prototype_s_estimate_and_lowers_fd(real_data, name, rate_bpm):
    if name == "trio":
        run = followed(
            only(Volume, arrivals_in(real_data / "dicom/siemens-mosaic-realtime-long-trio")), "adult"
        )
    else:
        run = nifti_run(real_data / "slices/real-breathing_bold.nii.gz")
    assert run.slice_rate_bpm == pytest.approx(rate_bpm, rel=0.1)
    assert np.nanmedian(framewise_displacement(run.params - run.slices.breathed)) < 0.9 * np.nanmedian(
        run.fd_mm
    )
    assert not run.slices.spikes


def test_the_band_is_advised_by_the_true_rate_and_not_by_its_alias():
    volumes = infant(60, 0.8, 55).volumes
    low, high = followed(volumes, "abcd").breathing.suggested_band_bpm or (0, 0)
    assert (low, high) == (0, 0)  # its alias, 20 a minute, lies in that notch
    low, high = followed(volumes, infant_with(filter={"band_bpm": [26, 32]})).breathing.suggested_band_bpm
    assert low < 55 < high


def test_measured_takes_out_the_breathing_and_leaves_the_movement():
    run, true_mm = recorded().state.runs[0], framewise_displacement(infant().truth.moves.mean(axis=1), 35)
    still, moved = true_mm < 0.08, true_mm > 0.4
    assert (run.filter.kind, run.thresholds_mm[0], recorded().alerts("filter")) == ("measured", 0.2, [])
    assert np.median(run.fd_mm[still]) > run.thresholds_mm[0]
    assert np.percentile(run.fd_filtered_mm[still], 90) < 0.2
    assert np.median(run.fd_live_mm[30:][still[30:]]) < 0.2
    assert moved.any()
    assert run.fd_filtered_mm[moved] == pytest.approx(true_mm[moved], rel=0.3)


def test_measured_is_causal_and_final_once_the_slices_are_in():
    part = Recorder(MEASURED).take(infant().volumes[:30]).state.runs[0]
    whole = recorded().state.runs[0]
    assert part.fd_filtered_mm[1:] == pytest.approx(whole.fd_filtered_mm[1:30], abs=1e-6)
    np.testing.assert_array_equal(part.fd_live_mm, whole.fd_live_mm[:30])


def test_choosing_measured_afterwards_gives_the_same_and_so_does_carrying_it_over():
    later = Recorder(infant_with(censoring={"within_volume_mm": 0.6})).take(infant().volumes)
    later.obey(cmd.ChangeSettings(kind="measured"))
    expected = recorded().state
    np.testing.assert_array_equal(later.state.runs[0].fd_filtered_mm, expected.runs[0].fd_filtered_mm)
    next_one = Recorder(MEASURED)
    carry_over(next_one.monitor.event_log, expected)
    assert next_one.state.totals.usable_s == later.state.totals.usable_s == expected.totals.usable_s
    next_one.obey(cmd.ChangeSettings(kind="none"))
    assert next_one.state.totals.usable_s[0] < 0.5 * expected.totals.usable_s[0]


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ("frame", 2),
        ("slice_timing", 1),
        ("frame", 16),
        ("waveform", 1),
        ("slice_poses", 31),
        ("waveform", 20),
    ],
)
def test_a_restart_after_any_event_gives_the_same_numbers(kind, count):
    events = recorded().events
    cut = [place for place, event in enumerate(events) if event.type == kind][count - 1]
    resumed = Recorder(MEASURED, events[: cut + 1]).take(infant().volumes)
    ours, theirs = resumed.state.runs[0], recorded().state.runs[0]
    for name in ("poses", "within_mm", "breathing_mm", "breathed"):
        np.testing.assert_array_equal(getattr(ours.slices, name), getattr(theirs.slices, name))
    np.testing.assert_array_equal(ours.fd_live_mm, theirs.fd_live_mm)
    assert resumed.state.totals.usable_s == recorded().state.totals.usable_s
    assert [event.type for event in resumed.events].count("slice_poses") == 50


@pytest.mark.parametrize(("lost", "is_on"), [("slice_timing", False), ("waveform", True)])
def test_a_hole_in_the_journal_costs_only_what_it_held(lost, is_on):
    events = recorded().events
    hole = next(place for place, event in enumerate(events) if event.type == lost)
    (run,) = salvaged(events[: hole - 3] + events[hole + 1 :])[1].runs
    assert (run.slices.is_on, run.received_count) == (is_on, 49)


def test_a_bare_trace_falls_back_with_a_warning(tmp_path):
    profile, params = written(tmp_path / "p.toml", "extends = 'infant'\n[filter]\nkind = 'measured'"), trace()
    with pytest.warns(UserWarning, match="falls back"):
        fd_mm = rtmotion.filtered_fd(params, 0.8, profile)
    np.testing.assert_array_equal(fd_mm, rtmotion.filtered_fd(params, 0.8, "infant"))
