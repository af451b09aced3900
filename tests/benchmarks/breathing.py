"""The breathing rate from the slices, and what `measured` keeps beside `auto`."""

import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.motion.rigid import framewise_displacement
from rtmotion.motion.slices.slice_groups import within_volume_mm
from tests.benchmarks.peers import HAS_REAL_DATA
from tests.support.real_data import DATA
from tests.support.scans import arrivals_in, only
from tests.support.slicing import followed, infant_with, nifti_run, sliced_run

PROTOCOLS = ((0.8, 4), (1.725, 4), (2.0, 1))  # TR and multiband
SHAPE = (48, 48, 36)
RATES_BPM = (12, 17, 23, 30, 35, 43, 52, 60)  # 30, 35 and 60 are on or near a multiple of 1/TR
FIRST_SEED = 1000  # the method's constants were set on other seeds
STILL_MM, MOVED_MM = 0.1, 0.3
SETTINGS = {
    "none": {"filter": {"kind": "none"}},
    "auto": {},
    "measured": {"filter": {"kind": "measured"}},
    "measured, within 0.4 mm": {"filter": {"kind": "measured"}, "censoring": {"within_volume_mm": 0.4}},
}


def measure(home):
    for tr_s, multiband in PROTOCOLS:
        yield from _rates(tr_s, multiband)
    if HAS_REAL_DATA:
        trio = only(Volume, arrivals_in(DATA / "dicom/siemens-mosaic-realtime-long-trio"))
        yield None, _real("the Trio run", followed(trio, "adult"))
        yield None, _real("real-breathing", nifti_run(DATA / "slices/real-breathing_bold.nii.gz"))
    for tr_s, multiband in PROTOCOLS:
        yield from _kept(tr_s, multiband)


def _rates(tr_s, multiband):
    frames, errors = round(120 / tr_s), []
    for seed, rate_bpm in enumerate(RATES_BPM, FIRST_SEED):
        run = followed(
            sliced_run(frames, tr_s, multiband, SHAPE, seed, nods=1, breaths_a_minute=rate_bpm).volumes
        )
        errors.append(abs((run.slice_rate_bpm or np.inf) / rate_bpm - 1))
    yield (
        max(errors) <= 0.05,
        f"TR {tr_s:g}: from 12 to 60 a minute, the rate is out by at most {max(errors):.1%}",
    )
    scans = (
        sliced_run(
            frames, tr_s, multiband, SHAPE, FIRST_SEED + seed, nods=seed, breathing_mm=0, bursts_a_minute=seed
        )
        for seed in range(6)
    )
    false = sum(followed(scan.volumes).slices.has_waveform.any() for scan in scans)
    yield not false, f"  of 6 heads that do not breathe, {false} are at any time given a rate"


def _real(name, run):
    before, after = (
        np.nanmedian(framewise_displacement(params))
        for params in (run.params, run.params - run.slices.breathed)
    )
    return f"{name}: {run.slice_rate_bpm} a minute; median FD {before:.3f} mm, and {after:.3f} without the breathing"


def _kept(tr_s, multiband):
    """By the simulator's own movement, without its breathing. A nod moves within a volume and leaves little FD."""
    kept, kinds = {name: [] for name in SETTINGS}, []
    for seed, (rate_bpm, depth_mm) in enumerate(
        [(33, 0.1), (38, 0.2), (43, 0.3), (48, 0.3), (53, 0.2), (58, 0.1)]
    ):
        changes = {"breaths_a_minute": rate_bpm, "breathing_mm": depth_mm, "bursts_a_minute": 2}
        scan = sliced_run(
            round(240 / tr_s), tr_s, multiband, SHAPE, FIRST_SEED + 50 + seed, nods=1.5, **changes
        )
        fd_mm = framewise_displacement(scan.truth.moves.mean(axis=1), 35)
        within_mm = within_volume_mm(scan.truth.moves, 35)
        kinds.append(
            [np.maximum(fd_mm, within_mm) < STILL_MM, fd_mm > MOVED_MM, scan.truth.nods & (fd_mm <= MOVED_MM)]
        )
        for name, tables in SETTINGS.items():
            kept[name].append(followed(scan.volumes, infant_with(**tables)).usable[0])
    still, moved, nods = np.hstack(kinds)
    yield (
        None,
        f"TR {tr_s:g}: of {still.sum()} still frames, {moved.sum()} moved, and {nods.sum()} others with a nod",
    )
    for name, usable in kept.items():
        shares = (np.concatenate(usable)[frames].mean() for frames in (still, moved, nods))
        yield None, "  {}: keeps {:.1%}, {:.1%} and {:.1%}".format(name, *shares)
