"""A pose for each group of slices: its error on known motion, and what it costs."""

import time
from unittest.mock import patch

import nibabel
import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.monitor.monitor import Monitor
from rtmotion.monitor.options import Options
from rtmotion.monitor.slices.slice_stage import SliceStage
from rtmotion.session import events as ev
from tests.benchmarks.peers import GRIDS, HAS_REAL_DATA, HEAD, moving_run, niimath_seconds
from tests.support.real_data import DATA
from tests.support.scans import Recorder, arrivals_in, only
from tests.support.slicing import RealHead, known_slices, moving_error_mm, nifti_run, sliced_run

PROTOCOLS = ((2.0, 1), (1.725, 3), (0.8, 3))  # TR and multiband
SEEDS = (101, 102, 103)  # the method's constants were set on other seeds, and on another real head
TIMED_FRAMES = 80
EVICTING = np.ones(8 * 2**20)  # a TR's wait leaves nothing in the processor's caches
SAME_TIME = 1.05  # two timings of one thing differ by about this much


def measure(home):
    if HAS_REAL_DATA:
        yield from _known()
    else:
        yield None, "the known run and the real head need the real data: set RTMOTION_TEST_DATA"
    yield from _simulated("the phantom", None)
    if HAS_REAL_DATA:
        volume = only(Volume, arrivals_in(DATA / "dicom/siemens-mosaic-multiband"))[0]
        yield from _simulated("a real head", RealHead(volume.data, volume.affine))
    for grid in GRIDS:
        yield from _cost(grid, home)


def _known():
    run = nifti_run(DATA / "slices/known-slices_bold.nii.gz")
    truth, moving, nods, quiet = known_slices(DATA)
    ours_mm, single_mm = (moving_error_mm(poses, truth, moving) for poses in (run.slices.poses, run.params))
    yield (
        ours_mm <= 0.15,
        f"known-slices: error {ours_mm:.3f} mm in moving volumes; one pose a volume {single_mm:.3f}",
    )
    least_mm, most_mm = run.slices.within_mm[nods].min(), run.slices.within_mm[quiet].max()
    yield (
        least_mm > most_mm,
        f"  the least nod shows as {least_mm:.2f} mm, and the worst quiet volume as {most_mm:.2f}",
    )


def _simulated(name, head):
    for tr_s, multiband in PROTOCOLS:
        errors_mm = []
        for seed in SEEDS:
            scan = sliced_run(60, tr_s, multiband, (64, 64, 36), seed, nods=4, head=head, bursts_a_minute=2)
            run = Recorder("adult").take(scan.volumes).state.runs[0]
            errors_mm.append([scan.errors_mm(run.slices.poses), scan.errors_mm(run.params)])
        (ours_mm, single_mm), worst = np.mean(errors_mm, axis=0), max(a / b for a, b in errors_mm)
        yield (
            worst < 0.5,
            f"{name}, TR {tr_s:g}, multiband {multiband}: error {ours_mm:.3f} mm; one pose a volume {single_mm:.3f}; "
            f"the worst run's ratio {worst:.2f}",
        )


def _cost(grid, home):
    """Both are given one run, in which the head breathes, nods and jerks. Ours includes setting up."""
    first = moving_run(grid, 1)
    head = RealHead(np.asarray(first.dataobj[..., 0], float), first.affine)
    scan = sliced_run(TIMED_FRAMES, 1.725, 3, seed=SEEDS[0], nods=2, head=head, bursts_a_minute=2)
    image = nibabel.Nifti1Image(np.stack([volume.data for volume in scan.volumes], axis=3), head.affine)
    rounds = [(*_timed(scan.volumes), niimath_seconds(image, home)) for _ in range(3)]
    stage_s, frame_s, bare_frame_s, theirs_s = np.min(rounds, axis=0)
    yield (
        stage_s <= theirs_s / 5,
        f"{grid}, {HEAD}: the slice stage takes {1e3 * stage_s:.2f} ms, {stage_s / theirs_s:.0%} of niimath's time",
    )
    yield (
        frame_s <= SAME_TIME * bare_frame_s,
        f"  the frame is out in {frame_s / bare_frame_s:.2f} times what it takes with no slice stage",
    )


def _timed(volumes):
    """The mean seconds of the slice stage, and the median to a frame with it and without it.

    Two monitors take each volume by turns, so that the computer's changing pace falls on both alike.
    """
    stage_s, frames_s, take = [], {True: [], False: []}, SliceStage.take

    def timed_take(*arguments):
        if with_stage:
            entered = time.perf_counter()
            take(*arguments)
            stage_s.append(time.perf_counter() - entered)

    def sink(events):
        frames_s[with_stage] += [
            time.perf_counter() - began for event in events if isinstance(event, ev.Frame)
        ]

    with_stage = True
    monitors = {True: Monitor(sink, Options()), False: Monitor(sink, Options())}
    with patch.object(SliceStage, "take", timed_take):
        for volume in volumes:
            for with_stage in (True, False) if volume.index % 2 else (False, True):
                EVICTING.fill(0)
                began = time.perf_counter()
                monitors[with_stage].take(volume)
    return np.mean(stage_s), np.median(frames_s[True]), np.median(frames_s[False])
