"""Volumes in, events out. There is no socket, file or Qt here, so live and offline give the same numbers."""

import math
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from rtmotion.acquisition import Arrival, Series, Skipped, Trouble, Volume
from rtmotion.alert_kinds import AlertKind, Until
from rtmotion.kinds import FrameKind, Role, ScanKind
from rtmotion.monitor import lifecycle, publish_totals, runs, task_tables
from rtmotion.monitor.alerts import setup_alerts
from rtmotion.monitor.alerts.feed_alerts import FeedClock
from rtmotion.monitor.event_log import EventLog, Sink
from rtmotion.monitor.frames.frame_pose import FramePose
from rtmotion.monitor.frames.reorder import Reorderer
from rtmotion.monitor.options import Options
from rtmotion.monitor.run_kinds import began_with_a_run
from rtmotion.motion.arrays import Floats
from rtmotion.people import are_different_people
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.doubts import is_stale

if TYPE_CHECKING:  # they load numba, which takes longer than all the work on a motion file
    from rtmotion.monitor.frames.run_processor import RunProcessor
    from rtmotion.monitor.side_scans import SideScanProcessor

KEPT_PROCESSORS = 3  # of runs that have ended, for their late files


class Monitor:
    """One session. Given the state of one that is `resumed`, it carries on in that state."""

    def __init__(
        self,
        sink: Sink,
        options: Options,
        resumed: SessionState | None = None,
        after_seq: int = 0,
        clock: Callable[[], float] = time.monotonic,
        wall_clock: Callable[[], float] | None = None,
    ) -> None:
        self.event_log = EventLog(
            sink, wall_clock or time.time, resumed or SessionState(), after_seq, options.live
        )
        self.state = self.event_log.state
        self._options, self._clock = options, clock
        self._feed = FeedClock(self.event_log, clock())
        self._runs = {run.start.series: run for run in self.state.runs}
        self._reorderers: dict[int, Reorderer] = {}
        self._processors: dict[int, RunProcessor] = {}
        self._sides: dict[str, SideScanProcessor] = {}
        self._advised: tuple[int, bool] | None = None  # the `seq` and the staleness that were last advised on
        self._deferred = lifecycle.resume(self.event_log, options) if resumed else None
        if not resumed:
            lifecycle.begin(self.event_log, options)
        self.event_log.flush()

    def begin_study(self, series: Series, old: bool, live: bool) -> None:
        """Say whose session this is, as the daemon found it."""
        lifecycle.note_study(self.event_log, series, old, live)
        if not series.study:
            message = "These files name no study, so finish the session yourself before the next participant."
            self.event_log.alert(AlertKind.NO_STUDY, message)

    def reopen(self, unseen: bool = False) -> None:
        """Carry on after it was finished, or as it comes on or off the screen."""
        lifecycle.reopen(self.event_log, unseen)
        self.event_log.flush()

    def take(self, arrival: Arrival) -> None:
        """Take a volume, a series that is not tracked, or a fault of the feed."""
        match arrival:
            case Volume(echo=0):
                self._take_volume(arrival)
            case Skipped(volume=Volume() as volume):
                self._take_side_volume(volume)
                self._review_advice()
            case Skipped():
                self._take_skipped(arrival)
                self._review_advice()
            case Trouble():
                self._feed.take_trouble(arrival)
        self.event_log.flush()

    def take_pose(
        self,
        series: Series,
        index: int,
        params: Floats | None,
        kind: FrameKind | None = None,
        std_dvars: float | None = None,
    ) -> RunState:
        """Take a frame whose motion was estimated elsewhere."""
        run = self._run_for(series, None)
        pose = FramePose(
            params, "the motion file has no value" if params is None else "", std_dvars=std_dvars
        )
        runs.add_frame(self.event_log, run, index, FramePose.of_kind(kind, params) if kind else pose)
        self.event_log.flush()
        return run

    def lacks(self, arrival: Volume | Skipped) -> bool:
        """Whether it would add to the record."""
        key = arrival.series.key
        if isinstance(arrival, Skipped) and arrival.volume:
            return not (key in self.state.side_scans and self.state.side_scans[key].has(arrival.volume.index))
        if isinstance(arrival, Skipped):
            seen = self.state.series.get(key)
            if seen and (seen.role, arrival.series.role) == (Role.DIFFUSION, Role.OTHER):
                return (
                    False  # its first files, which passed for spin-echo EPI, are read again after a restart
                )
            return not any((old.series, old.reason) == (key, arrival.reason) for old in self.state.skipped)
        return arrival.echo == 0 and not (key in self._runs and self._runs[key].has(arrival.index))

    def tick(self) -> None:
        """Let time pass. Call it only when no arrival is waiting, lest a backlog be taken for silence."""
        now = self._clock()
        for number, reorderer in self._reorderers.items():
            self._follow(self.state.runs[number - 1], reorderer.overdue(now))
        for run in self.state.runs:
            if not run.end and self._feed.has_ended(run, now):
                self.end_run(run, "silence")
        if all(processor.has_ended(now) for processor in self._sides.values()):
            setup_alerts.end_side_scans(self.event_log)
        self._review_advice()
        self.event_log.flush()

    def end_run(self, run: RunState, reason: ev.EndReason, stopped: bool = False) -> None:
        """End a run, with whatever volumes of it are still held back."""
        if reorderer := self._reorderers.get(run.number):
            self._follow(run, reorderer.overdue(math.inf))
            for index in reorderer.strays:
                message = f"A lone volume numbered {index + 1}, far from all the others, was left out."
                self.event_log.alert(AlertKind.STRAY_VOLUME, message, run.number)
        if not run.end:
            self._close(run, reason, stopped)
        self.event_log.flush()

    def finish(self, stopped: bool = False) -> None:
        """End the session; with `stopped`, only because the daemon is stopping."""
        self._deferred = None  # new options that no run of this session took are the next participant's
        for run in self.state.runs:
            self.end_run(run, "finished", stopped)
        setup_alerts.end_side_scans(self.event_log)
        self._review_advice()
        lifecycle.end(self.event_log, stopped)
        self.event_log.flush()

    def _review_advice(self) -> None:
        """Publish the advice if it has changed. It is worked out only if something has happened, or gone stale."""
        stale = is_stale(self.state, self.event_log.now)
        if self._advised != (self.state.seq, stale):
            publish_totals.add_totals_if_advice_changed(self.event_log)
            self._advised = self.state.seq, stale

    def _take_volume(self, volume: Volume) -> None:
        acquired = (
            None
            if volume.acquired_s is None
            else ev.Acquired(volume.index, volume.acquired_s, volume.series.clock_runs)
        )
        run, now = self._run_for(volume.series, acquired), self._clock()
        reorderer = self._reorderers.setdefault(run.number, Reorderer(run.tr_s, run.frames))
        if reorderer.is_new(volume.index) and not (run.end and run.is_complete and run.has(volume.index)):
            paced = (
                self._options.live and run.kind is not ScanKind.COPY and not reorderer.is_leap(volume.index)
            )
            self._feed.arrived(run, volume, now, paced)
            self._follow(run, reorderer.add(volume, now))
            setup_alerts.note_series(self.event_log, volume.series, volume)

    def _take_side_volume(self, volume: Volume) -> None:
        """Their files may come among each other's, as a second reconstruction's do."""
        from rtmotion.monitor.side_scans import SideScanProcessor

        key, seq, now = volume.series.key, self.state.seq, self._clock()
        setup_alerts.note_series(self.event_log, volume.series)
        processor = self._sides[key] = self._sides.get(key) or SideScanProcessor(self.event_log, volume)
        if len(self._sides) > KEPT_PROCESSORS:
            del self._sides[next(iter(self._sides))]
        processor.follow(volume)
        if self.state.seq != seq:
            processor.heard_at = now
            self._feed.heard_of_series(now)

    def _take_skipped(self, skipped: Skipped) -> None:
        series = skipped.series
        lifecycle.note_study(self.event_log, series)
        if self.lacks(skipped):
            self.event_log.add(
                ev.SeriesSkipped(
                    series.key,
                    series.number,
                    series.description,
                    skipped.reason,
                    skipped.bold,
                    series.skip_cause,
                )
            )
            self._feed.heard_of_series(self._clock())
            if series.role is not Role.RUN or skipped.bold:
                setup_alerts.note_series(self.event_log, series)

    def _run_for(self, series: Series, acquired: ev.Acquired | None) -> RunState:
        """Copies come interleaved with their original, so they end nothing."""
        if series.key in self._runs:
            return self._runs[series.key]
        lifecycle.note_study(self.event_log, series)
        if not began_with_a_run(self.state, acquired, series.tr_s or 0.0):
            for earlier in self.state.runs:
                self.end_run(earlier, "new_series")
            self.event_log.end_alerts(Until.NEXT_RUN)
        if deferred := self._deferred:
            self._deferred = None
            lifecycle.obey_options(self.event_log, deferred)
        is_other = any(
            are_different_people(run.start, series) for run in self.state.runs if not run.start.other_person
        )
        run = self._runs[series.key] = runs.begin(
            self.event_log, series, acquired, self._options.tasks, is_other
        )
        if self._options.live:
            task_tables.pair_live(self.event_log, self._options.tables)
        publish_totals.add_totals(self.event_log)
        return run

    def _follow(self, run: RunState, volumes: Iterable[Volume]) -> None:
        followed = False
        for volume in volumes:
            self._processor(run, volume).follow(volume)
            followed = True
        reorderer = self._reorderers[run.number]
        at_plan = followed and run.frames == run.start.planned and not reorderer.is_new(run.frames - 1)
        if at_plan and not run.end and not reorderer.holding:
            self._close(run, "planned")

    def _processor(self, run: RunState, first: Volume) -> "RunProcessor":
        if run.number not in self._processors:
            from rtmotion.monitor.frames.run_processor import RunProcessor

            before = next(reversed(self._processors.values()), None)
            whole = before.screener.whole if before and AlertKind.SIGNAL_LOST in self.state.raised else None
            self._processors[run.number] = RunProcessor(self.event_log, run, first, whole)
            ended = [number for number in self._processors if self.state.runs[number - 1].end]
            for number in ended[:-KEPT_PROCESSORS]:
                del self._processors[number]
        return self._processors[run.number]

    def _close(self, run: RunState, reason: ev.EndReason, stopped: bool = False) -> None:
        processor = self._processors.get(run.number)
        runs.close(
            self.event_log, run, reason, processor.screener.tracker.tsnr() if processor else None, stopped
        )
