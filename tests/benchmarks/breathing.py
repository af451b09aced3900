"""The breathing rate and waveform from the slices, and what `measured` keeps beside `auto`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rtmotion.acquisition import Volume
from rtmotion.motion.rigid import framewise_displacement
from rtmotion.motion.slices.slice_groups import within_volume_mm
from tests.benchmarks.peers import HAS_REAL_DATA
from tests.support.real_data import DATA
from tests.support.scans import arrivals_in, only
from tests.support.slicing import followed, infant_with, nifti_run, sliced_run, uneven_breaths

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
        yield from _real_waveforms()
    for tr_s, multiband in PROTOCOLS:
        yield from _waveforms(tr_s, multiband)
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


def _real_waveforms():
    for scan, table, column in (
        ("breathing/phase-reference/task-rest", "breathing/phase-reference/field_offset", "field_offset_z"),
        ("slices/known-slices", "slices/known-slices.truth", "breathing"),
    ):
        truth = pd.read_csv(DATA / f"{table}.tsv", sep="\t")[column].to_numpy()
        yield None, f"{scan}: {_likeness(nifti_run(DATA / f'{scan}_bold.nii.gz'), truth)}"


def _waveforms(tr_s, multiband):
    for rate_bpm in (16, 44):

        def uneven(truth, rate_bpm=rate_bpm):
            return replace(truth, breathing=uneven_breaths(truth.times_s, rate_bpm, 0.2, FIRST_SEED))

        scan = sliced_run(round(120 / tr_s), tr_s, multiband, SHAPE, FIRST_SEED, nods=1, altered=uneven)
        likeness = _likeness(followed(scan.volumes), scan.truth.breathing.ravel())
        yield None, f"TR {tr_s:g}, uneven breaths at {rate_bpm} a minute: {likeness}"


def _likeness(run, truth):
    if not run.slices.run_rate_bpm:
        return "no rate is found"
    saved, fitted = (
        abs(pd.Series(wave_mm.ravel()).corr(pd.Series(truth)))
        for wave_mm in (run.slices.traced_breathing(run.tracked), run.slices.breathing_mm)
    )
    return f"the saved waveform has r = {saved:.2f}, and the fitted one {fitted:.2f}"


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
