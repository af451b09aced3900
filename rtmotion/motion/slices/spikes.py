"""RF spikes: stripes across one slice of one volume, which are a lone point in that slice's spectrum."""

from functools import lru_cache

import numpy as np
from scipy import fft

from rtmotion.motion.arrays import Floats, Image, finite_singles
from rtmotion.motion.compiling import compiled

f32 = np.float32

MIN_SIDE = 16  # voxels
SUSPECTS = 4  # slices are transformed this many at a time, the most changed first, until none has a spike
USUAL_VOLUMES = 10  # over which each slice's usual change is learnt
LOWEST_CYCLES = 3  # across the image; a slower wave is a change of shading
# Ratios of power. The highest of a slice's noise is about 10 times its mean, and no sound real volume passes
# at two thirds of these.
SUSPECT_RISE = 25.0  # over the rest of its slice
LONE_RISE = 60.0  # over the median of the points around it
OVER_ANATOMY = 2.0  # over the head's own spectrum there, of which a move changes only a part
# Of `LONE_RISE`, over its row and its column: a line in the image is a ridge in the spectrum.
RIDGE_SHARE = 0.25
AROUND, NEAR = 6, 2  # points to either side


class SpikeFinder:
    """Finds the slices that have an RF spike, one volume after another.

    A volume is compared with the two before it, so that a spike is not found again as it goes away.
    """

    def __init__(self) -> None:
        self._earlier: list[tuple[int, Image]] = []
        self._usual: Floats | float = 0.0  # the logarithm of each slice's change, beside the other slices'
        self._seen = 0

    def find(self, index: int, volume: Image) -> dict[int, list[int]]:
        """By volume, the slices with a spike. `volume` is indexed [column, row, slice].

        A run's first two volumes are judged with its third.
        """
        if min(volume.shape[:2]) < MIN_SIDE:
            return {}
        planes = finite_singles(volume[_middle(volume.shape[0]), _middle(volume.shape[1])].T)
        held, found = [*self._earlier[-2:], (index, planes)], {}
        to_judge = []
        if len(self._earlier) == 3:
            to_judge = [2]
        elif len(held) == 3:
            to_judge = [0, 1, 2]
        for place in to_judge:
            (own, now), (one, other) = held[place], (held[i][1] for i in range(3) if i != place)
            if slices := self._spiked(now, one, other):
                found[own], now[slices] = slices, other[slices]
        self._earlier = held
        return found

    def _spiked(self, now: Image, one: Image, other: Image) -> list[int]:
        change = np.log(_roughness(now, other) + 1e-6)
        change -= np.sort(change)[len(change) // 2] + self._usual
        order, spiked = np.argsort(-change), list[int]()
        for first in range(0, len(order), SUSPECTS):
            picks = order[first : first + SUSPECTS]
            found = picks[_are_spiked(now[picks], one[picks], other[picks])].tolist()
            spiked += found
            if not found and self._seen >= 3:  # until then, nothing is known of which slices change most
                break
        change[spiked] = 0
        self._seen += 1
        self._usual = self._usual + change / min(self._seen, USUAL_VOLUMES)
        return sorted(spiked)


@compiled
def _roughness(now: Image, other: Image) -> Floats:
    """For each slice, how much the difference varies between neighbouring voxels."""
    size, width, totals = now[0].size, now.shape[2], np.zeros(len(now))
    for k in range(len(now)):
        a, b, total = now[k].reshape(size), other[k].reshape(size), f32(0)
        a_right, b_right, a_below, b_below = a[1:], b[1:], a[width:], b[width:]
        for i in range(size - width):
            here = a[i] - b[i]
            along, down = a_right[i] - b_right[i] - here, a_below[i] - b_below[i] - here
            total += along * along + down * down
        totals[k] = total
    return totals


def _are_spiked(now: Image, one: Image, other: Image) -> list[bool]:
    rings, sizes = _rings(*now.shape[1:])
    flat = _power(now - other).reshape(len(now), -1)
    usual = np.bincount(rings, flat.sum(axis=0)) / sizes
    usual[0] = np.inf
    rise = flat * (1 / (usual + 1e-12)).astype(f32)[rings]
    spiked = [False] * len(now)
    for k in np.flatnonzero(rise.max(axis=1) > SUSPECT_RISE * rise.mean(axis=1)).tolist():
        spectra = _power(np.array([now[k] - one[k], now[k] - other[k], one[k], other[k]]))
        power, anatomy = spectra[:2].min(axis=0), spectra[2:]
        peaks = {rise[k].argmax(), (power.ravel() * (rings > 0)).argmax()}  # a strong one has overtones
        spiked[k] = any(_is_lone(power, anatomy, divmod(int(peak), power.shape[1])) for peak in peaks)
    return spiked


def _power(planes: Image) -> Image:
    spectra = fft.rfft2(planes)
    power: Image = spectra.real**2 + spectra.imag**2
    return power


def _is_lone(power: Floats, anatomy: Floats, at: tuple[int, int]) -> bool:
    around = _around(power, at, AROUND)
    floor = max(
        np.median(part) for part in (around, RIDGE_SHARE * around[AROUND], RIDGE_SHARE * around[:, AROUND])
    )
    own = min(_around(spectrum, at, NEAR).max() for spectrum in anatomy)
    return bool(power[at] > max(LONE_RISE * floor, OVER_ANATOMY * own))


def _around(half: Floats, at: tuple[int, int], half_width: int) -> Floats:
    """The points near one in the half spectrum of a real image, which wraps and is its own mirror."""
    rows, columns = (
        np.mgrid[-half_width : half_width + 1, -half_width : half_width + 1] + np.array(at)[:, None, None]
    )
    width = 2 * (half.shape[1] - 1)
    columns %= width
    mirrored = columns >= half.shape[1]
    points: Floats = half[
        np.where(mirrored, -rows, rows) % len(half), np.where(mirrored, width - columns, columns)
    ]
    return points


@lru_cache(maxsize=16)
def _middle(side: int) -> slice:
    """As much of a side as is even in length and quick to transform."""
    kept = next(
        length for length in range(side - side % 2, 0, -2) if fft.next_fast_len(length, True) == length
    )
    return slice((side - kept) // 2, (side - kept) // 2 + kept)


@lru_cache(maxsize=8)
def _rings(height: int, width: int) -> tuple[Image, Image]:
    """Each point's ring about the centre, and each ring's size. Ring zero is too near the centre to judge."""
    cycles = np.hypot(*np.meshgrid(np.fft.rfftfreq(width, 1 / width), np.fft.fftfreq(height, 1 / height)))
    steps = np.where(cycles < LOWEST_CYCLES, 0, cycles.clip(0, min(height, width) / 2) // 2)
    rings = steps.astype(int).ravel()
    return rings, np.maximum(np.bincount(rings), 1)
