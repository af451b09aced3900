"""Building volumes: collecting each one's slices, and stacking them into one array with its affine."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np
from numpy.typing import NDArray

from rtmotion.acquisition import MAX_LONE_LEAP, Series, Volume
from rtmotion.alert_kinds import AlertKind
from rtmotion.limits import MAX_RUN_VOLUMES
from rtmotion.motion.arrays import Floats, Image
from rtmotion.scanner.file_faults import Unreadable
from rtmotion.scanner.records import NO_RESCALE, LoadedFile, Slice
from rtmotion.scanner.series.echoes import EchoRanking
from rtmotion.scanner.series.rescaling import Rescaling
from rtmotion.scanner.series.volume_numbers import Numbering
from rtmotion.timeouts import Quiet

MAX_SPACING_ERROR = 0.2  # of a slice
MIN_SLAB_SLICES, MIN_SLAB_SHARE = 3, 0.25  # a slab that is less of the stack than this does not stand for it
SAME_COSINE = 0.01  # slices of one stack differ only by rounding; this is about half a degree
STILL_MM = 0.05  # headers round positions to 0.01 mm at worst

UNEVEN = "its slices are not evenly spaced"
ONE_SLAB = "Its slices are not evenly spaced. Motion is tracked on the largest even slab: {} of {} slices."
MOVING = (
    "Its slice positions change from volume to volume, as under prospective motion correction. "
    "Motion is partly hidden: FD shows only what the scanner did not follow."
)


def stack_slices(slices: list[Slice]) -> tuple[Image, Floats]:
    """A Fortran-ordered array of columns, rows and slices, rescaled, and its voxel-to-RAS affine.

    `slices` are in order of depth. Of those that are not evenly spaced, it holds the largest slab that is.
    """
    images = [part.pixels for part in slices if part.pixels is not None]
    plane = slices[0].plane
    cosines = np.array(list(dict.fromkeys(part.plane.orientation for part in slices)))
    if len({image.shape for image in images}) != 1 or np.abs(cosines - cosines[0]).max() > SAME_COSINE:
        raise Unreadable("its slices differ in size or direction")
    positions = np.array([part.position for part in slices])
    step = np.array(plane.normal) * plane.thickness_mm
    if len(slices) > 1:
        slab = _largest_slab(positions)
        slices, images, positions = slices[slab], images[slab], positions[slab]
        step = (positions[-1] - positions[0]) / (len(slices) - 1)
    affine = np.eye(4)
    across, down = cosines[0].reshape(2, 3)
    affine[:3] = np.array([across * plane.spacing_mm[1], down * plane.spacing_mm[0], step, positions[0]]).T
    affine[:2] *= -1  # LPS to RAS
    return _rescaled(np.array(images), slices).T, affine


def slice_times_s(slices: list[Slice], stacked: int) -> tuple[float, ...]:
    """Of slices in the stack's order, when each of the `stacked` ones was excited; empty unless all say."""
    times_s = [part.excited_s for part in slices if part.excited_s is not None]
    if not times_s or len(times_s) < len(slices):
        return ()
    first_s = min(times_s)
    if stacked < len(slices):
        times_s = times_s[_largest_slab(np.array([part.position for part in slices]))]
    return tuple(time_s - first_s for time_s in times_s)


def has_moved(first: Volume, later: Volume) -> bool:
    """Whether any corner of the grid is elsewhere. Another matrix is another fault, which the monitor names."""
    if later.data.shape != first.data.shape:
        return False
    corner_shift_mm = np.abs(later.affine - first.affine)[:3] @ [*first.data.shape, 1]
    return bool(corner_shift_mm.max() > STILL_MM)


def _largest_slab(positions: Floats) -> slice:
    steps = np.diff(positions, axis=0)
    if not _strays(steps, steps.mean(axis=0)).any():
        return slice(None)
    gaps = np.flatnonzero(_strays(steps, np.median(steps, axis=0))) + 1
    start, stop = max(pairwise([0, *gaps.tolist(), len(positions)]), key=lambda ends: ends[1] - ends[0])
    if stop - start < max(MIN_SLAB_SLICES, MIN_SLAB_SHARE * len(positions)):
        raise Unreadable(UNEVEN)
    return slice(start, stop)


def _strays(steps: Floats, usual: Floats) -> NDArray[np.bool_]:
    strays: NDArray[np.bool_] = np.abs(steps - usual).max(axis=1) > MAX_SPACING_ERROR * np.linalg.norm(usual)
    return strays


def _rescaled(data: Image, slices: list[Slice]) -> Image:
    if data.dtype.itemsize == 2 and all(part.rescale == NO_RESCALE for part in slices):
        return data
    slope, intercept = np.array([part.rescale for part in slices], np.float32).T[..., None, None]
    rescaled: Image = data.astype(np.float32) * slope + intercept
    return rescaled


@dataclass(frozen=True, eq=False)
class Built:
    volume: Volume
    clock_s: float | None  # when it was taken, by the best clock that its slices have
    left_out: int  # slices, outside its largest even slab
    b_share: float = 1.0  # as in Slice

    @property
    def grid(self) -> object:
        return self.volume.data.shape, self.left_out


@dataclass(frozen=True)
class Fault:
    kind: AlertKind
    words: str  # they follow the series' name


def unusable(why: object) -> Fault:
    return Fault(AlertKind.INCOMPLETE_VOLUME, f"has a volume that cannot be used: {why}.")


class Builder:
    def __init__(self, series: Series) -> None:
        self.waiting_bytes = 0
        self.echoes = EchoRanking()
        self.rescaling = Rescaling()
        self.indices: set[int] = set()  # of the volumes that have been built
        self._series = series
        self._numberings: dict[int, Numbering] = defaultdict(Numbering)
        self._open: dict[tuple[int, int], dict[float, Slice]] = defaultdict(dict)
        self._done: set[tuple[int, int]] = set()
        self._last_index = -1
        self._counts = Counter[int | None]()  # of the files that give each count of slices
        self._usual_count = 1
        self._first_count = 0  # of slices; a stopped scan's last file may claim to be whole with fewer

    def add(self, loaded: LoadedFile) -> Iterator[Built | Fault]:
        self._counts[loaded.per_volume] += 1
        self._usual_count = self._counts.most_common(1)[0][0] or 1
        for part in loaded.slices:
            self.waiting_bytes += part.pixels.nbytes if part.pixels is not None else 0
            for placed in self._with_volume_and_echo(part, loaded):
                yield from self._file(placed)

    def flush(self, quiet: Quiet, interleaved: bool) -> Iterator[Built | Fault]:
        for numbering in self._numberings.values():
            for part in numbering.flush(quiet, interleaved or len(self._numberings) > 1):
                yield from self._file(part)
        if quiet >= Quiet.STALLED:
            for part in self.echoes.flush() if quiet >= Quiet.STOPPED else []:
                yield from self._file(part)
            yield from self._unfinished(quiet)

    def _with_volume_and_echo(self, part: Slice, loaded: LoadedFile) -> list[Slice]:
        if part.echo is None:
            return self.echoes.add(part, loaded.echoes, loaded.per_volume)
        return [part] if part.volume is not None else self._numberings[part.echo].add(part)

    def _file(self, part: Slice) -> Iterator[Built | Fault]:
        index, echo = key = (part.volume or 0, part.echo or 0)
        if key in self._done or not 0 <= index < MAX_RUN_VOLUMES:
            yield Fault(
                AlertKind.BAD_FILE, "has images that fit no volume, or repeat one. They are left out."
            )
            return
        slices = self._open[key]
        slices[part.depth] = part
        numbering = self._numberings.get(echo)
        needed = (numbering and numbering.per_volume) or self._usual_count
        if len(slices) >= max(needed, self._first_count):
            yield self._build(index, echo, [slices[depth] for depth in sorted(self._open.pop(key))])

    def _build(self, index: int, echo: int, slices: list[Slice]) -> Built | Fault:
        self.waiting_bytes -= sum(part.pixels.nbytes for part in slices if part.pixels is not None)
        try:
            data, affine = stack_slices(self.rescaling.mended(slices, echo))
        except Unreadable as fault:
            return unusable(fault)
        if index - self._last_index <= MAX_LONE_LEAP:  # or its place is left open for the true one
            self._done.add((index, echo))
        self._last_index = index
        self.indices.add(index)
        self._first_count = self._first_count or len(slices)
        acquired_s = min(filter(None, (part.acquired_s for part in slices)), default=None)
        times_s = [time_s for part in slices if (time_s := part.clock_s) is not None]
        last = slices[-1]
        weighted = next((part for part in reversed(slices) if part.b_value is not None), last)
        return Built(
            Volume(
                self._series,
                index,
                data,
                affine,
                echo,
                last.echo_time_s,
                acquired_s,
                last.labelled_noise,
                slice_times_s(slices, data.shape[2]),
                b_value=weighted.b_value,
                pose=last.pose,
            ),
            median(times_s) if times_s else None,
            len(slices) - data.shape[2],
            weighted.b_share,
        )

    def _unfinished(self, quiet: Quiet) -> Iterator[Fault]:
        if unfinished := sorted(index + 1 for index, echo in self._open if echo == 0):
            more = f" and {len(unfinished) - 1} more" if len(unfinished) > 1 else ""
            yield Fault(AlertKind.INCOMPLETE_VOLUME, f"lacks slices of volume {unfinished[0]}{more}.")
        unnumbered = any(numbering.waiting for numbering in self._numberings.values())
        if (self.echoes.waiting and quiet >= Quiet.STOPPED) or (unnumbered and quiet is Quiet.ENDED):
            yield Fault(AlertKind.INCOMPLETE_VOLUME, "has slices whose volume cannot be told: some are lost.")
