"""Faults of the scan itself: bad images, extra series and a restless head. Many look like still data and are not."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from rtmotion.motion.arrays import Floats, Image
from rtmotion_sim.scans import NOISE, Scan
from rtmotion_sim.slicing import hard_nod_volumes
from rtmotion_sim.visits import SETUP_FAULTS, VISIT_FAULTS

FRAME_FAULTS = ("bright-start", "noise-at-end", "frozen", "half-head", "spikes", "image-shifts", "hard-nods")
SERIES_FAULTS = ("copy", "reverse-phase", "navigators")
MOTION_FAULTS = ("fidget", "wake")
SCAN_FAULTS = (*FRAME_FAULTS, *SERIES_FAULTS, *MOTION_FAULTS, *SETUP_FAULTS, *VISIT_FAULTS)

BRIGHT_GAINS = (1.0, 0.45, 0.2, 0.09)  # of the brightest tissue, as fluid is slowest to settle
NOISE_VOLUMES = 3
SHORT_VOLUMES = 3
NAVIGATOR_VOLUMES = 12
SPIKE_EVERY, SPIKE_HEIGHT = 7, 5 * NOISE
FIDGET_S = 50.0
SHIFT_EVERY = 9  # volumes
BAND_SHARE, BAND_GAIN = 0.15, 0.35  # of the slices that a hard nod darkens, and how far
THRASH = np.array([0.2] * 3 + [0.004] * 3)  # the SD of each step, in mm and radians

Images = Callable[[], Iterator[list[Image]]]


def with_thrashing(params: Floats, tr_s: float, faults: set[str], rng: np.random.Generator) -> Floats:
    """Add the motion of a child who fidgets for the run's first 50 s, or wakes for its last quarter."""
    restless = np.zeros(len(params), bool)
    if "fidget" in faults:
        restless[1 : round(FIDGET_S / tr_s)] = True
    if "wake" in faults:
        restless[len(params) - len(params) // 4 :] = True
    if not restless.any():
        return params
    thrashed: Floats = params + np.cumsum(rng.normal(0, THRASH, params.shape) * restless[:, None], axis=0)
    return thrashed


def with_bad_frames(scan: Scan, faults: set[str], seed: int) -> Scan:
    """Add the faults of the images that were asked for.

    The images freeze, spike, jump by a voxel, or go dark in half of the slices, from a third of the way through.
    Hard nods leave a dark band, in another place in each volume.
    """
    if faults.isdisjoint(FRAME_FAULTS):
        return scan
    return replace(scan, images=partial(_spoilt, scan, faults, seed))


def with_other_series(scans: list[Scan], faults: set[str]) -> list[Scan]:
    """Add the extra series that were asked for: navigators, normalised copies and reverse-phase scans."""
    first = next(scan for scan in scans if scan.kind == "bold")
    series = []
    if "navigators" in faults:
        shortened = _shortened(first, NAVIGATOR_VOLUMES)
        series.append(replace(shortened, kind="navigator", description="T1w_MPR", tr_s=2.5))
    for scan in scans:
        series.append(scan)
        if scan.kind == "bold" and "copy" in faults:
            series.append(replace(scan, normalised=True, images=partial(_normalised, scan.images)))
        if scan.kind == "bold" and "reverse-phase" in faults:
            short = _shortened(scan, SHORT_VOLUMES)
            series.append(replace(short, description=f"{scan.description}_PA", reverse_phase=True))
    return series


def with_spike(image: Image, slice_: int, height: float, rng: np.random.Generator) -> Image:
    """Add an RF spike to one slice of an image.

    One wrong point in a slice's k-space is a complex wave across it, of which the scanner keeps the magnitude.
    """
    angle, cycles = rng.uniform(0, 2 * np.pi), rng.uniform(0.15, 0.45)  # cycles in one voxel
    along = np.tensordot([np.cos(angle), np.sin(angle)], np.indices(image.shape[:2]), 1)
    spiked = image.astype(float)
    spiked[:, :, slice_] = np.abs(
        spiked[:, :, slice_] + height * np.exp(2j * np.pi * (cycles * along + rng.random()))
    )
    return _like(image, spiked)


def _spoilt(scan: Scan, faults: set[str], seed: int) -> Iterator[list[Image]]:
    rng, onset = np.random.default_rng([seed, 4, scan.number]), max(scan.count // 3, 1)
    last: list[Image] = []
    for index, images in enumerate(scan.images()):
        if "bright-start" in faults and index < len(BRIGHT_GAINS):
            gain = BRIGHT_GAINS[index]
            images = [_like(image, image * (1 + gain * (image / image.max()) ** 2)) for image in images]
        if "half-head" in faults and index >= onset:
            dark = np.where(np.arange(scan.shape[2]) < scan.shape[2] // 2, 1, 0.02)
            images = [_like(image, image * dark) for image in images]
        if "spikes" in faults and index >= onset and (index - onset) % SPIKE_EVERY == 0:
            images = [with_spike(image, index % scan.shape[2], SPIKE_HEIGHT, rng) for image in images]
        if "image-shifts" in faults and index >= onset and (index - onset) // SHIFT_EVERY % 2 == 0:
            images = [np.roll(image, 1, axis=1) for image in images]
        if "hard-nods" in faults and index in hard_nod_volumes(scan.count, scan.tr_s):
            band = _dark_band(scan.shape[2], rng)
            images = [_like(image, image * band) for image in images]
        if "frozen" in faults and index >= onset:
            images = last
        if "noise-at-end" in faults and index >= scan.count - NOISE_VOLUMES:
            images = [_like(image, rng.rayleigh(NOISE, image.shape)) for image in images]
        last = images
        yield images


def _dark_band(slices: int, rng: np.random.Generator) -> Floats:
    gains, first = np.ones(slices), int(rng.uniform(0.15, 0.7) * slices)
    gains[first : first + max(round(BAND_SHARE * slices), 1)] = BAND_GAIN
    return gains


def _normalised(images: Images) -> Iterator[list[Image]]:
    for echoes in images():
        yield [_like(image, image * np.linspace(0.8, 1.2, image.shape[1])[:, None]) for image in echoes]


def _shortened(scan: Scan, count: int) -> Scan:
    return replace(scan, count=min(count, scan.count), images=lambda: islice(scan.images(), count))


def _like(image: Image, values: Image) -> Image:
    limits = np.iinfo(image.dtype)
    clipped: Image = np.clip(values, limits.min, limits.max).astype(image.dtype)
    return clipped
