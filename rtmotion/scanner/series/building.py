"""One series' slices made into volumes, in whatever order they come."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median

from rtmotion.acquisition import MAX_LONE_LEAP, MAX_RUN_VOLUMES, Series, Volume
from rtmotion.kinds import AlertKind
from rtmotion.scanner.faults import Unreadable
from rtmotion.scanner.records import LoadedFile, Slice
from rtmotion.scanner.series.echoes import EchoRanking
from rtmotion.scanner.series.numbering import Numbering
from rtmotion.scanner.series.quiet import Quiet
from rtmotion.scanner.series.stacking import slice_times_s, stack_slices


@dataclass(frozen=True, eq=False)
class Built:
    volume: Volume
    clock_s: float | None  # when it was taken, by the best clock that its slices have
    left_out: int  # slices, outside its largest even slab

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
            data, affine = stack_slices(slices)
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
                b_value=last.b_value,
                pose=last.pose,
            ),
            median(times_s) if times_s else None,
            len(slices) - data.shape[2],
        )

    def _unfinished(self, quiet: Quiet) -> Iterator[Fault]:
        if unfinished := sorted(index + 1 for index, echo in self._open if echo == 0):
            more = f" and {len(unfinished) - 1} more" if len(unfinished) > 1 else ""
            yield Fault(AlertKind.INCOMPLETE_VOLUME, f"lacks slices of volume {unfinished[0]}{more}.")
        unnumbered = any(numbering.waiting for numbering in self._numberings.values())
        if (self.echoes.waiting and quiet >= Quiet.STOPPED) or (unnumbered and quiet is Quiet.ENDED):
            yield Fault(AlertKind.INCOMPLETE_VOLUME, "has slices whose volume cannot be told: some are lost.")
