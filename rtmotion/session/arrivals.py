"""When a session's files were acquired and when they came: the evidence that it is being scanned now."""

import math
from collections import deque
from dataclasses import dataclass

from rtmotion.kinds import DoubtKind, Role, ScanKind
from rtmotion.limits import SAME_TIME_S
from rtmotion.session import events as ev

PACE_SPAN_S = 4.0  # the least time over which a pace is measured
# Of the time that the volumes took to come, over the time that they take to acquire.
PACE_LIMITS = (0.8, 1.25)
BURSTS_KEPT = 30


class Pace:
    """Whether one series' volumes come as fast as a scanner makes them, singly or in a share's bursts."""

    def __init__(self, tr_s: float) -> None:
        self._tr_s, self._burst_gap_s = tr_s, min(tr_s / 2, 1.0)
        self._ends: deque[tuple[float, int]] = deque(maxlen=BURSTS_KEPT)  # each burst's time and last volume

    def add(self, time: float, index: int) -> None:
        """Note the arrival of the series' newest volume."""
        if self._ends and time - self._ends[-1][0] <= self._burst_gap_s:
            self._ends.pop()
        self._ends.append((time, index))

    def is_real_time(self, now: float) -> bool:
        """Whether three bursts or more kept the pace, up to about now. One pause in a copy cannot look so."""
        ends = [end for end in self._ends if now - end[0] > self._burst_gap_s]
        if len(ends) < 3:
            return False
        last_time, last_index = ends[-1]
        if now - last_time > max(2 * (last_time - ends[-2][0]), PACE_SPAN_S):
            return False
        return any(
            last_time - time >= PACE_SPAN_S
            and PACE_LIMITS[0] <= (last_time - time) / ((last_index - index) * self._tr_s) <= PACE_LIMITS[1]
            for time, index in ends[:-2]
        )


@dataclass
class _Series:
    tr_s: float
    start_s: float | None  # of its first volume, by the scanner's clock
    is_late: bool  # it was acquired before a series that came earlier, or is made of another
    pace: Pace
    last_index: int = -1
    began_at: float = math.inf  # by our clock, judging by the file that came soonest


class Arrivals:
    """A fold over a session's events. Names that end in `_s` are by the scanner's clock, and in `_at` by ours."""

    def __init__(self) -> None:
        self.series: set[str] = set()
        self.latest_series = ""  # the last to have been acquired
        self.first_s: float | None = None
        self.last_s: float | None = None
        self.acquired_at = 0.0  # when the newest of its data was acquired, as far as its arrival shows
        self.was_missed = False  # some of it came while no daemon ran
        self._last_start_s: float | None = None
        self._volumes_are_timed = False
        self._timed: dict[str, _Series] = {}
        self._runs: dict[int, _Series] = {}
        self._newest: _Series | None = None

    @property
    def times_vary(self) -> bool:
        """Whether its series began at different times, as they do unless an anonymiser has set them."""
        return bool(self.first_s and self._last_start_s and self._last_start_s - self.first_s > SAME_TIME_S)

    @property
    def clock_runs(self) -> bool:
        """Whether its files' times are real: they differ from series to series, or from volume to volume."""
        return self.times_vary or self._volumes_are_timed

    @property
    def has_runs(self) -> bool:
        return bool(self._runs)

    def is_at_pace(self, now: float) -> bool:
        """Whether new volumes are coming about one TR apart."""
        return self._newest is not None and self._newest.pace.is_real_time(now)

    def apply(self, event: ev.Event) -> None:
        """Take what an event says of arrivals, if anything."""
        match event:
            case ev.Frame():
                self._add_volume(self._runs[event.run], event.index, event.time)
            case ev.Diffusion() | ev.Navigator():
                if series := self._timed.get(event.series):
                    self._add_volume(series, event.index, event.time)
            case ev.RunStarted():
                self._add_run(event)
            case ev.RunKind(kind=ScanKind.COPY):
                self._runs[event.run].is_late = True
            case ev.SeriesSeen() if event.series not in self._timed:
                self._add_other_series(event)
            case ev.SeriesSkipped():
                self.series.add(event.series)
            case ev.StudyStarted() if not self.acquired_at:
                self.acquired_at = event.time
                self._note_time(event.acquired_s)
            case ev.DoubtAccepted(doubt=ev.Doubt(kind=DoubtKind.STALE)):
                self.acquired_at = event.time

    def time_here(self, time_s: float | None) -> float:
        """The latest that our clock can have shown when the scanner's showed this; infinite if that is not known."""
        if not (time_s and self.last_s and self.clock_runs):
            return math.inf
        return self.acquired_at + time_s - self.last_s

    def _add_run(self, start: ev.RunStarted) -> None:
        start_s = start.acquired.clock_s - start.acquired.index * start.tr_s if start.acquired else None
        began_at = self.time_here(start_s)
        series = self._runs[start.run] = self._begin(start.series, start.tr_s, start_s, start.missed)
        series.began_at = began_at
        self._volumes_are_timed |= bool(start.acquired and start.acquired.clock_runs)

    def _add_other_series(self, seen: ev.SeriesSeen) -> None:
        if seen.role is Role.BY_PRODUCT:
            self.series.add(seen.series)
        elif not self._begin(seen.series, seen.tr_s or 1.0, seen.acquired_s, seen.missed).is_late:
            self.acquired_at = seen.time

    def _begin(self, key: str, tr_s: float, start_s: float | None, missed: bool) -> _Series:
        is_late = missed
        if start_s and self._last_start_s:
            is_late |= start_s < self._last_start_s - SAME_TIME_S
        if not (start_s and self._last_start_s) or start_s > self._last_start_s + SAME_TIME_S:
            self.latest_series, self._last_start_s = key, start_s or self._last_start_s
        self._note_time(start_s)
        self.series.add(key)
        self.was_missed |= missed
        self._timed[key] = _Series(tr_s, start_s, is_late, Pace(tr_s))
        return self._timed[key]

    def _add_volume(self, series: _Series, index: int, time: float) -> None:
        if index <= series.last_index:
            return
        series.last_index, series.began_at = index, min(series.began_at, time - index * series.tr_s)
        series.pace.add(time, index)
        self._note_time(series.start_s and series.start_s + index * series.tr_s)
        self._newest = series
        acquired_at = 0.0 if series.is_late else series.began_at + index * series.tr_s
        if time - acquired_at > PACE_SPAN_S and series.pace.is_real_time(time):
            acquired_at = time
        self.acquired_at = max(self.acquired_at, acquired_at)

    def _note_time(self, time_s: float | None) -> None:
        if time_s:
            self.first_s, self.last_s = (
                min(time_s, self.first_s or time_s),
                max(time_s, self.last_s or time_s),
            )
