"""Files in, volumes out: every series that is under way, and the passing of time."""

from collections.abc import Iterator
from dataclasses import dataclass

from rtmotion.acquisition import Arrival, Series
from rtmotion.limits import SAME_TIME_S
from rtmotion.scanner.records import LoadedFile
from rtmotion.scanner.series.series_reader import SeriesReader
from rtmotion.scanner.series.split_uids import Group, Grouper
from rtmotion.timeouts import Quiet, quiet_after

FORGET_S = 1800.0  # of silence, after which a series' memory is freed: no late file is this late


@dataclass
class _UnderWay:
    reader: SeriesReader
    touched: float = 0.0
    quiet: Quiet = Quiet.FLOWING


class Assembler:
    def __init__(self) -> None:
        self._grouper = Grouper()
        self._series: dict[Group, _UnderWay] = {}
        self._touched, self._has_new_files = 0.0, False

    def add(self, loaded: LoadedFile, now: float) -> list[Arrival]:
        """Take one file, and return the volumes and news that it completes."""
        self._touched, self._has_new_files = now, True
        return self._take(self._grouper.add(loaded), now)

    def tick(self, now: float) -> Iterator[Arrival]:
        """Hand over what has waited long enough. Call it only when no file is waiting to be read.

        Each step is marked as taken before it is, so a series that raises does not hold up the others again.
        """
        if quiet_after(now - self._touched, self._grouper.doubted_tr_s):
            yield from self._join_doubted_files()
        for group, series in list(self._series.items()):
            quiet = quiet_after(now - series.touched, series.reader.tr_s)
            if quiet > series.quiet:
                series.quiet = quiet
                yield from series.reader.flush(quiet)
            if now - series.touched > FORGET_S:
                del self._series[group]
                self._grouper.forget(group)

    def finish(self) -> Iterator[Arrival]:
        """Hand over all that is left, since no more files will come. After an exception, call it again."""
        yield from self._join_doubted_files()
        for group in list(self._series):
            series = self._series.pop(group)
            self._grouper.forget(group)
            yield from series.reader.flush(Quiet.ENDED)

    def _join_doubted_files(self) -> Iterator[Arrival]:
        if self._has_new_files:
            self._has_new_files = False
            yield from self._take(self._grouper.flush(), self._touched)

    def _take(self, grouped: list[tuple[Group, LoadedFile]], now: float) -> list[Arrival]:
        arrivals: list[Arrival] = []
        for group, loaded in grouped:
            if group not in self._series:
                arrivals += self._tell_lone_refusals(loaded.series)
                self._series[group] = _UnderWay(SeriesReader(group, loaded))
            series = self._series[group]
            series.touched, series.quiet = now, Quiet.FLOWING
            had_begun = series.reader.has_begun
            own = list(series.reader.add(loaded))
            if series.reader.has_begun and not had_begun:
                arrivals += self._make_way_for(series.reader.series)
            arrivals += own
        return arrivals

    def _tell_lone_refusals(self, new: Series) -> Iterator[Arrival]:
        for series in self._series.values():
            if _is_before(series.reader.series, new):
                yield from series.reader.tell_refusals(lone=True)

    def _make_way_for(self, new: Series) -> Iterator[Arrival]:
        """A run that began late would end the one under way, so what waits of earlier series goes first."""
        for series in self._series.values():
            if not series.reader.has_begun and _is_before(series.reader.series, new):
                yield from series.reader.flush(Quiet.ENDED if series.quiet else Quiet.PAUSED)


def _is_before(one: Series, other: Series) -> bool:
    if one.dated_s and other.dated_s:
        return one.dated_s < other.dated_s - SAME_TIME_S
    return one.study != other.study or (one.number or 0) < (other.number or 0)
