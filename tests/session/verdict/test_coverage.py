"""Which runs hold less of the head than the session has shown."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from rtmotion.acquisition import Series, Volume
from rtmotion.kinds import ScanKind
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.coverage import coverage_faults
from tests.support.scans import Head, Recorder, arrivals_in, land, only, scanner_files, trace

HEAD = Head((36, 36, 22))
FRONT, BACK, LEFT = np.s_[:, :18], np.s_[:, 18:], np.s_[18:]  # the grid runs from right and from front


def still(*pose, count=12):
    return [HEAD.at(*pose, *[0] * (6 - len(pose))) for _ in range(count)]


def dimmed(image, where, share):
    image = image.copy()
    image[where] *= share
    return image


def volumes(*runs, affine=HEAD.affine):
    return [
        Volume(
            Series(f"s{n}", "study", n, "rest", 1.0, 500), index, image, affine, acquired_s=1e3 * n + index
        )
        for n, images in enumerate(runs, 1)
        for index, image in enumerate(images)
    ]


def faults(*runs, **grid):
    return coverage_faults(Recorder("adult").take(volumes(*runs, **grid)).state)


@pytest.mark.parametrize(("z_mm", "side"), [(-30, "bottom"), (30, "top")])
def test_a_slide_between_runs_is_a_fault_of_the_run_that_lost_by_it_whichever_came_first(z_mm, side):
    assert faults(still(), still(0, 0, z_mm)) == {2: f"held less of the head at the {side} than run 1"}
    assert faults(still(0, 0, z_mm), still()) == {1: f"held less of the head at the {side} than run 2"}


def test_a_large_loss_is_given_as_a_share():
    images = still()
    for image in images:
        image[:, :, :11] = image[:, :, 11:]
        image[:, :, 11:] = 0
    assert faults(still(), images) == {2: "held about 50% as much of the head as run 1"}


def test_where_each_run_holds_what_the_other_lacks_the_one_with_the_top_of_the_head_is_best():
    def slab(z_mm):
        return [image[:, :, 7:] for image in still(0, 0, z_mm)]

    assert (list(faults(slab(0), slab(32))), list(faults(slab(32), slab(0)))) == ([2], [1])


@pytest.mark.parametrize("gain", [1, 0.7, 1.5])
@pytest.mark.parametrize(
    ("where", "share", "side"),
    [(FRONT, 0.5, "at the front"), (BACK, 0.3, "at the back"), (LEFT, 0.4, "on the left")],
)
def test_a_side_that_is_dim_from_the_first_frame_is_named(where, share, side, gain):
    dim = [gain * dimmed(image, where, share) for image in still()]
    assert faults(still(), dim) == {2: f"had much less signal {side} than run 1"}
    assert faults(dim, still()) == {1: f"had much less signal {side} than run 2"}


def test_a_slide_in_steps_that_all_count_is_a_fault_beside_the_start():
    recorder = Recorder("adult").take(volumes([HEAD.at(0, 0, -0.07 * n, 0, 0, 0) for n in range(450)]))
    assert recorder.state.runs[0].usable[0].all()
    assert coverage_faults(recorder.state) == {1: "held less of the head at the bottom than at its start"}
    assert len(only(ev.HeadMap, recorder.events)) < 20


@pytest.mark.parametrize("at", [1, 8, 35])
def test_so_is_a_sudden_slide_once_frames_count_again(at):
    assert list(faults([*still(count=at), *still(0, 0, -40, count=20)])) == [1]


def test_frames_that_do_not_count_are_no_fault():
    away = [HEAD.at(3 * (n % 2), 0, -40, 0, 0, 0) for n in range(10)]
    assert faults(still(), [*still(count=35), *away, *still()]) == {}


@pytest.mark.parametrize(
    "change",
    [
        lambda _: HEAD.at(5, -8, -12, 0.15, 0, 0.08),
        lambda _: HEAD.at(0, 0, 15, -0.17, 0, 0),
        lambda image: 0.3 * image,
        lambda image: image * np.linspace(1.6, 0.6, 22, dtype="f4"),
        lambda image: image * np.linspace(0.8, 1.2, 36, dtype="f4")[:, None],
        lambda image: ndimage.affine_transform(image, [1, 1.12, 1], [0, -1, 0], order=1),
    ],
)
def test_a_child_put_back_another_gain_shading_or_distortion_is_no_fault(change):
    assert faults(still(), [change(image) for image in still()]) == {}


def test_a_thin_slab_may_hold_much_less_after_a_small_move():
    assert faults(*([image[:, :, 14:20] for image in still(0, 0, z_mm)] for z_mm in (0, -12))) == {}


def test_runs_of_another_geometry_are_not_compared():
    assert faults(still(), [image[:, :, 1:] for image in still(0, 0, -40)]) == {}


def test_short_runs_copies_distortion_scans_and_other_people_are_no_yardstick():
    assert faults(still(count=5), still(0, 0, -40)) == {}
    for kind in (ScanKind.COPY, ScanKind.DISTORTION):
        recorder = Recorder("adult").take(volumes(still(), still(0, 0, -40)))
        assert list(coverage_faults(recorder.state)) == [2]
        recorder.monitor.event_log.add(ev.RunKind(1, kind))
        assert coverage_faults(recorder.state) == {}
    two_people = [
        replace(each, series=replace(each.series, patient=f"key-{each.series.number}"))
        for each in volumes(still(0, 0, -40), still())
    ]
    assert coverage_faults(Recorder("adult").take(two_people).state) == {}


def test_the_fault_is_known_before_the_run_can_meet_a_goal():
    recorder, state = Recorder("adult", goal_minutes=0.21), SessionState()
    for event in recorder.take(volumes(still(), still(0, 0, -40, count=30))).events:
        state.apply(event)
        assert not state.totals.goal_reached or list(coverage_faults(state)) == [2]
    assert state.totals.goal_reached


def test_a_restart_at_any_event_journals_each_map_once():
    sent = volumes([*still(count=4), *still(0, 0, -40, count=4)])
    events = Recorder("adult").take(sent).events
    for cut in range(4, len(events), 2):
        resumed = Recorder("adult", history=events[:cut]).take(sent)
        assert [each.index for each in only(ev.HeadMap, resumed.events)] == [0, 4]


def test_motion_files_have_no_fault():
    recorder = Recorder("adult")
    recorder.play(trace())
    assert coverage_faults(recorder.state) == {}


@pytest.mark.parametrize("mishaps", [(), ("copy", "reverse-phase", "bright-start", "noise-at-end", "fidget")])
def test_a_simulated_visit_has_no_fault(tmp_path, mishaps):
    land(scanner_files(visit=True, runs=2, fault=mishaps), tmp_path)
    state = Recorder("toddler").take(arrivals_in(tmp_path)).state
    assert (bool(state.runs[-1].head_maps), coverage_faults(state)) == (True, {})


def test_a_real_head_is_at_fault_only_where_it_has_slid(real_data):
    real = only(Volume, arrivals_in(real_data / "dicom/siemens-mosaic-realtime-long-trio"))
    images = [volume.data for volume in real]
    low = [ndimage.shift(image, (0, 0, -8), order=0) for image in images[140:]]
    assert list(faults(images[:70], images[70:140], low, affine=real[0].affine)) == [3]


def test_it_does_not_load_the_compiler():
    code = "import sys, rtmotion.session.verdict.coverage; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
