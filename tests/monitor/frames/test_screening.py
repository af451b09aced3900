"""Volumes that look still and are not data."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from rtmotion.acquisition import Series, Volume
from rtmotion.kinds import FrameKind
from rtmotion.monitor.frames.screening import unsteady_count
from rtmotion.monitor.frames.tracking import RunTracker
from rtmotion.motion.quality.footprint import Footprint
from rtmotion.motion.trace.censoring import CensoringSettings
from rtmotion.motion.trace.filters import FilterSettings
from rtmotion.profiles.model import Profile
from rtmotion.session import events as ev
from rtmotion.session.activity import head_of
from rtmotion.session.state import SessionState
from rtmotion_sim.scans import tilted_grid
from tests.support.scans import Head, Recorder, only, trace

HEAD = Head((36, 36, 22))
SERIES = Series("first", "study", 3, "rest", tr_s=1.0)
TRUTH = trace("adult", 40, 1.0, seed=5)
IMAGES = [HEAD.at(*row) for row in TRUTH]
COLUMNS = ("params", "fd_mm", "fd_filtered_mm", "dvars", "global_signal")


def volumes(images, series=SERIES, at_s=1000.0, first=0):
    return [
        Volume(series, index, image, HEAD.affine, acquired_s=at_s + index)
        for index, image in enumerate(images, first)
    ]


def played(images, profile="adult", **series):
    recorder = Recorder(profile).take(volumes(images, replace(SERIES, **series)))
    recorder.monitor.finish()
    return recorder, recorder.state.runs[0]


@cache
def sound_run(start=0, stop=None, profile="adult"):
    return played(IMAGES[start:stop], profile)[1]


def kinds(run):
    return {kind: run.frames_of(kind) for kind in FrameKind if run.frames_of(kind)}


def bright(image, gain):
    return image * np.float32(1 + gain * (image / image.max()) ** 2)


def noise(count):
    return list(np.random.default_rng(0).rayleigh(8, (count, 36, 36, 22)).astype(np.float32))


def dimmed(image, where=np.s_[:, :, 11:], share=0.02):
    image = image.copy()
    image[where] *= share
    return image


def assert_same_run(run, frames, clean):
    for column in COLUMNS:
        assert getattr(run, column)[frames] == pytest.approx(getattr(clean, column), abs=1e-6, nan_ok=True), (
            column
        )
    assert run.usable[:, frames].tolist() == clean.usable.tolist()
    assert (run.usable_s.tolist(), run.end.tsnr) == (clean.usable_s.tolist(), pytest.approx(clean.end.tsnr))


@pytest.mark.parametrize("profile", ["adult", "abcd"])
@pytest.mark.parametrize("gains", [[0.3], [3.0], [2.5, 1, 0.4, 0.15], [0.6] * 8, 0.6 * 0.75 ** np.arange(8)])
def test_a_bright_start_leaves_the_run_as_if_it_had_begun_after(gains, profile):
    count = len(gains)
    recorder, run = played([*map(bright, IMAGES, gains), *IMAGES[count:]], profile)
    assert kinds(run) == {FrameKind.NON_STEADY_STATE: list(range(count))}
    assert_same_run(run, np.s_[count:], sound_run(count, None, profile))
    assert len(only(ev.Frame, recorder.events)) == 40
    np.testing.assert_array_equal(SessionState(recorder.events).runs[0].usable, run.usable)


@pytest.mark.parametrize("cut", range(6, 70, 7))
def test_a_bright_start_that_is_cut_off_anywhere_resumes_to_the_same_numbers(cut):
    sent = volumes([*map(bright, IMAGES, (1, 0.4, 0.15)), *IMAGES[3:14]])
    whole = Recorder("adult").take(sent)
    resumed = Recorder("adult", history=whole.events[:cut]).take(sent)
    for column in (*COLUMNS, "usable"):
        assert getattr(resumed.state.runs[0], column) == pytest.approx(
            getattr(whole.state.runs[0], column), abs=1e-6, nan_ok=True
        )


@pytest.mark.parametrize(
    ("signals", "count"),
    [
        ([130, 100], 0),
        ([130, 100, 100], 1),
        ([104.9, 102, *[100] * 9], 0),
        ([105.1, 101.6, 101.4, *[100] * 9], 2),
        ([110, 103, *[99, 100, 101] * 6], 1),
        ([100, 130, *[100] * 9], 0),
        ([100] * 7 + [80, 85], 0),
        ([110] * 10 + [100] * 7, 10),
        ([110] * 11 + [100] * 8, 0),
        ([104.5, 100, 98.5, 100.4, 101.1, 100.6, 81.5, 92.1, 100.5], 0),
        ([5, 0, 0], 0),
    ],
)
def test_which_first_volumes_are_outliers(signals, count):
    assert unsteady_count(signals, 10) == count


def slid(image, voxels, axis=2):
    return ndimage.shift(image, np.eye(3)[axis] * voxels, order=0) + noise(1)[0]


@pytest.mark.parametrize(
    ("voxels", "axis", "at"), [(-6, 2, 8), (7, 2, 3), (-10, 2, 1), (-9, 1, 5), (12, 0, 12)]
)
def test_a_slide_early_in_a_run_is_no_bright_start_and_its_alert_stays(voxels, axis, at):
    images = [slid(image, voxels * (index >= at), axis) for index, image in enumerate(IMAGES)]
    recorder = Recorder("adult").take(volumes(images))
    assert recorder.state.runs[0].frames_of(FrameKind.NON_STEADY_STATE) == []
    assert recorder.alerts("large_shift") == ["raised"]


@pytest.mark.parametrize("at", [2, 8])
def test_a_bright_start_is_found_before_a_slide_and_does_not_clear_its_alert(at):
    images = [*map(bright, IMAGES, (1.0, 0.5)), *IMAGES[2:at], *(slid(image, -6) for image in IMAGES[at:])]
    recorder = Recorder("adult").take(volumes(images))
    assert kinds(recorder.state.runs[0]) == {FrameKind.NON_STEADY_STATE: [0, 1]}
    assert recorder.alerts("large_shift") == ["raised"]


def test_a_slide_that_tracking_did_not_follow_raises_the_alert_once_it_begins_afresh():
    moved = [
        HEAD.at(0, 0, 30, 0, 0, 0)[:, ::-1, ::-1] for _ in range(10)
    ]  # mirrored, so that nothing matches
    recorder = Recorder("adult").take(volumes([*IMAGES, *moved]))
    assert (recorder.alerts("tracking_restarted"), recorder.alerts("large_shift")) == (["notice"], ["raised"])


def test_a_dip_from_a_move_just_after_the_start_costs_no_frame_in_the_end():
    assert kinds(played([IMAGES[0], *(0.9 * image for image in IMAGES[1:3]), *IMAGES[3:]])[1]) == {}


@pytest.mark.parametrize("profile", ["adult", "abcd"])
@pytest.mark.parametrize(
    ("kind", "ending", "alert"),
    [
        (FrameKind.NOISE, noise(3), None),
        (FrameKind.NOISE, noise(6), "signal_lost"),
        (FrameKind.NOISE, [0 * IMAGES[0]] * 6, "signal_lost"),
        (FrameKind.REPEATED, [IMAGES[19]], None),
        (FrameKind.REPEATED, [IMAGES[19]] * 2, "frozen_images"),
        (FrameKind.REPEATED, IMAGES[10:20], "frozen_images"),
        (FrameKind.DAMAGED, [dimmed(image) for image in IMAGES[20:30]], "signal_lost"),
        (FrameKind.DAMAGED, [dimmed(image, np.s_[:, 18:], 0.55) for image in IMAGES[20:30]], "signal_lost"),
        (FrameKind.DAMAGED, [dimmed(image, np.s_[:, :, 10:12]) for image in IMAGES[20:30]], "signal_lost"),
    ],
)
def test_an_ending_that_is_not_data_leaves_the_run_as_if_it_had_ended_before(kind, ending, alert, profile):
    recorder, run = played([*IMAGES[:20], *ending], profile)
    assert kinds(run) == {kind: list(range(20, 20 + len(ending)))}
    assert_same_run(run, np.s_[:20], sound_run(0, 20, profile))
    assert list(recorder.state.raised) == [alert] * bool(alert)
    assert (
        recorder.alerts("tracking_lost")
        == recorder.alerts("tracking_restarted")
        == recorder.alerts("untracked")
        == []
    )


def test_noise_is_no_alarm_near_the_planned_end_or_where_the_header_says_so():
    assert played([*IMAGES[:20], *noise(8)], planned=28)[0].alerts("signal_lost") == []
    labelled = Recorder("adult").take(replace(volume, labelled_noise=True) for volume in volumes(noise(3)))
    assert (kinds(labelled.state.runs[0]), labelled.state.raised) == ({FrameKind.NOISE: [0, 1, 2]}, {})


@pytest.mark.parametrize("spoil", [dimmed, lambda _: IMAGES[14]])
def test_after_a_fault_in_its_midst_a_run_goes_on_against_its_own_reference(spoil):
    recorder = Recorder("adult").take(volumes([*IMAGES[:15], *map(spoil, IMAGES[15:25])]))
    assert head_of(recorder.state) == "bad_images"
    recorder.take(volumes(IMAGES[25:], first=25)).monitor.finish()
    run, clean = recorder.state.runs[0], sound_run()
    assert np.flatnonzero(np.isnan(run.fd_filtered_mm)).tolist() == [0, *range(15, 26)]
    assert run.params[25:] == pytest.approx(clean.params[25:], abs=0.01)
    assert run.dvars[26:] == pytest.approx(clean.dvars[26:], rel=0.02)
    assert (run.end.tsnr, recorder.state.raised) == (pytest.approx(clean.end.tsnr, rel=0.05), {})


def test_a_coil_that_stays_broken_spoils_the_next_run_too_until_it_is_mended():
    recorder = Recorder("adult").take(volumes([*IMAGES[:10], *map(dimmed, IMAGES[10:15])]))
    recorder.take(volumes(map(dimmed, IMAGES[15:25]), replace(SERIES, key="second"), 2000))
    assert "signal_lost" in recorder.state.raised
    recorder.take(volumes([0.6 * image for image in IMAGES[25:]], replace(SERIES, key="third"), 3000))
    assert [int(run.tracked.sum()) for run in recorder.state.runs] == [10, 0, 15]
    assert "signal_lost" not in recorder.state.raised


def test_a_run_that_began_with_part_of_the_head_gone_loses_those_frames_when_it_comes_back():
    run = played([*map(dimmed, IMAGES[:15]), *IMAGES[15:]])[1]
    assert kinds(run) == {FrameKind.DAMAGED: list(range(15))}
    assert_same_run(run, np.s_[15:], sound_run(15))


@pytest.mark.parametrize("back_at", [15, 35])
def test_a_bright_start_does_not_hide_that_a_part_of_the_head_was_gone(back_at):
    run = played([bright(dimmed(IMAGES[0]), 1), *map(dimmed, IMAGES[1:back_at]), *IMAGES[back_at:]])[1]
    assert (run.tracked[:back_at].any(), run.tracked[back_at + 2 :].all()) == (False, True)
    assert back_at == 15 or run.frames_of(FrameKind.NON_STEADY_STATE) == [0]


def test_fluid_that_dims_far_more_than_the_rest_is_settling_and_not_damage():
    first = 1.3 * IMAGES[0]
    first[12:24, 12:24, 8:14] *= 2
    assert kinds(played([first, *IMAGES[1:]])[1]) == {FrameKind.NON_STEADY_STATE: [0]}


def test_a_run_that_is_picked_up_in_its_midst_has_no_start_to_be_bright():
    before = Recorder("adult").take(volumes(IMAGES[:20]))
    resumed = Recorder("adult", history=before.events)
    resumed.take(volumes([1.1 * IMAGES[20], *IMAGES[21:]], first=20)).monitor.finish()
    assert (resumed.state.runs[0].frames, kinds(resumed.state.runs[0])) == (40, {})


def test_blank_volumes_before_any_head_are_untracked_and_not_called_frozen():
    run = played([*[0 * IMAGES[0]] * 3, *IMAGES[3:]])[1]
    assert (kinds(run), np.flatnonzero(run.untracked).tolist()) == ({}, [0, 1, 2])


def test_a_volume_torn_by_a_move_lights_cells_as_it_darkens_others_and_lacks_nothing():
    torn = IMAGES[0].copy()
    torn[:, :, ::2] = HEAD.at(12, 0, 0, 0, 0, 0)[:, :, ::2]
    assert Footprint(torn).lacks(Footprint(IMAGES[0])) < 0


def test_damaged_volumes_do_not_count_toward_losing_the_head():
    tracker, (first, other) = (
        RunTracker(volumes(IMAGES)[0]),
        volumes([IMAGES[0], Head((36, 36, 22), 0.5, HEAD.affine).at()]),
    )
    tracker.track(first)
    for _ in range(5):
        tracker.track(other, lambda _: True)
    assert [tracker.track(other).restarted for _ in range(4)] == [False, False, False, True]


def test_one_odd_bright_volume_does_not_condemn_those_before_it():
    flash = IMAGES[20].copy()
    flash[:, :, 11:] *= 2
    assert played([*IMAGES[:20], flash, *IMAGES[21:]])[1].usable[0, :15].all()


def test_large_moves_and_a_change_of_gain_are_not_damage():
    moves = [(0, 0, 0, 0, 0, 0), (6, -5, 8, 0.1, 0, 0.1), (0, 0, 15, 0, 0, 0), (0, 0, 0, 0.3, 0, 0)]
    assert kinds(played([*IMAGES, *(HEAD.at(*move) for move in moves), 0.4 * HEAD.at()])[1]) == {}


def test_nor_is_a_head_that_slides_out_of_a_thin_slab():
    affine = tilted_grid((40, 40, 30), 1.0)
    affine[:3, 3] += 18 * affine[:3, 2]
    head = Head((40, 40, 30))
    images = [head.at(0, 0, -z_mm, 0, 0, 0)[:, :, 18:] for z_mm in [0] * 32 + [1, 2, 3, 4, 5, 5, 5]]
    run = (
        Recorder("adult")
        .take(Volume(SERIES, i, image, affine) for i, image in enumerate(images))
        .state.runs[0]
    )
    assert images[-1].mean() < 0.85 * images[0].mean()
    assert (kinds(run), bool(run.tracked.all())) == ({}, True)


STEPPING = [HEAD.at(index // 7 % 2, 0, 0, 0, 0, 0) for index in range(30)]
UNFILTERED = Profile(filter=FilterSettings(kind="none"))
STRETCHES = Profile(
    filter=UNFILTERED.filter, censoring=CensoringSettings(min_stretch_frames=5, min_run_frames=10)
)
CASES = {
    "moving": (UNFILTERED, STEPPING),
    "in stretches": (STRETCHES, STEPPING),
    "filtered": ("adult", [HEAD.at() for _ in range(30)]),
}
# A gain of 0.15 adds under 5% to the signal, so by itself it is a sound start.
BRIGHT_STARTS = st.lists(st.sampled_from([0.15, 0.4, 1.0]), max_size=4).filter(
    lambda gains: set(gains) != {0.15}
)
SPOILS = st.sampled_from(["repeat", "loop", "dim", "noise", "lose"])


@cache
def sound_usable_s(case):
    profile, images = CASES[case]
    return played(images, profile)[0].state.totals.usable_s


@settings(max_examples=30)
@given(
    st.lists(st.tuples(SPOILS, st.integers(1, 29), st.integers(1, 12)), max_size=3),
    BRIGHT_STARTS,
    st.lists(st.integers(0, 29), max_size=4),
    st.sampled_from([None, "after", "interleaved"]),
    st.sampled_from(list(CASES)),
)
def test_whatever_is_repeated_copied_or_damaged_usable_time_never_rises(spoils, gains, resent, copy, case):
    """No frame here is near a threshold. One that is can flip either way, since the filter sees other frames."""
    profile, sound = CASES[case]
    images, lost = [*map(bright, sound, sorted(gains, reverse=True)), *sound[len(gains) :]], set()
    (static,) = noise(1)
    for how, start, count in spoils:
        for index in range(start, min(start + count, 30)):
            lost |= {index} if how == "lose" else set()
            ways = {"repeat": images[start - 1], "loop": images[index % start], "dim": dimmed(images[index])}
            images[index] = ways.get(how, static)
    sent = [volume for volume in volumes(images) if volume.index not in lost]
    copies = [replace(volume, series=replace(SERIES, key="copy"), data=1.1 * volume.data) for volume in sent]
    if copy:
        sent = (
            sent + copies if copy == "after" else [v for pair in zip(sent, copies, strict=True) for v in pair]
        )
    spoilt = Recorder(profile).take([*sent, *(sent[place % len(sent)] for place in resent)])
    spoilt.monitor.finish()
    distinct = {volume.data.tobytes() for volume in sent} & {image.tobytes() for image in sound}
    assert spoilt.state.totals.usable_s[2] <= len(distinct)
    assert all(np.less_equal(spoilt.state.totals.usable_s, sound_usable_s(case)))
