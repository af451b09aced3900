"""Volumes in, events out. There is no socket, file or Qt here, so live and offline give the same numbers."""

import math
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from rtmotion.acquisition import Arrival, Series, Skipped, Trouble, Volume, are_different_people
from rtmotion.kinds import AlertKind, FrameKind, Role, ScanKind
from rtmotion.monitor import lifecycle, publish_totals, runs, task_tables
from rtmotion.monitor.alerts import setup_alerts
from rtmotion.monitor.alerts.feed_alerts import FeedClock
from rtmotion.monitor.event_log import Ledger, Sink
from rtmotion.monitor.frames.frame_pose import FramePose
from rtmotion.monitor.frames.reorder import Sequencer
from rtmotion.monitor.options import Options
from rtmotion.monitor.run_kinds import is_acquisition_of
from rtmotion.motion.arrays import Floats
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

if TYPE_CHECKING:  # they load numba, which takes longer than all the work on a motion file
    from rtmotion.monitor.frames.run_processor import Follower
    from rtmotion.monitor.side_scans import SideFollower

KEPT_FOLLOWERS = 3  # of runs that have ended, for their late files


class Monitor:
    """One session. Given the state of one that is `resumed`, it carries on in that state."""

    def __init__(
        self,
        sink: Sink,
        options: Options,
        resumed: SessionState | None = None,
        after_seq: int = 0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.ledger = Ledger(sink, time.time, resumed or SessionState(), after_seq)
        self.state = self.ledger.state
        self._options, self._clock = options, clock
        self._feed = FeedClock(self.ledger, clock(), time.time() - self.state.active_at if resumed else 0.0)
        self._runs = {run.start.series: run for run in self.state.runs}
        self._sequencers: dict[int, Sequencer] = {}
        self._followers: dict[int, Follower] = {}
        self._sides: dict[str, SideFollower] = {}
        self._patient = ""  # the first run's
        self._deferred = lifecycle.resume(self.ledger, options) if resumed else None
        if not resumed:
            lifecycle.begin(self.ledger, options)
        self.ledger.flush()

    def begin_study(self, series: Series, acquired_s: float | None, old: bool) -> None:
        lifecycle.note_study(self.ledger, series, acquired_s, old)
        if not series.study:
            message = "These files name no study, so finish the session yourself before the next participant."
            self.ledger.notice(AlertKind.NO_STUDY, message)

    def reopen(self, unseen: bool = False) -> None:
        """Carry on after it was finished, or as it comes on or off the screen."""
        lifecycle.reopen(self.ledger, unseen)
        self.ledger.flush()

    def take(self, arrival: Arrival) -> None:
        match arrival:
            case Volume(echo=0):
                self._take_volume(arrival)
            case Skipped(volume=Volume() as volume):
                self._take_side_volume(volume)
            case Skipped():
                self._take_skipped(arrival)
            case Trouble():
                self._feed.take_trouble(arrival)
        self.ledger.flush()

    def take_pose(
        self, series: Series, index: int, params: Floats | None, kind: FrameKind | None = None
    ) -> RunState:
        """A frame whose motion was estimated elsewhere."""
        run = self._run_for(series, None)
        pose = FramePose(params, "the motion file has no value" if params is None else "")
        runs.add_frame(self.ledger, run, index, FramePose.of_kind(kind, params) if kind else pose)
        self.ledger.flush()
        return run

    def lacks(self, arrival: Volume | Skipped) -> bool:
        """Whether it would add to the record."""
        key = arrival.series.key
        if isinstance(arrival, Skipped) and arrival.volume:
            return not (key in self.state.side_scans and self.state.side_scans[key].has(arrival.volume.index))
        if isinstance(arrival, Skipped):
            return not any((old.series, old.reason) == (key, arrival.reason) for old in self.state.skipped)
        return arrival.echo == 0 and not (key in self._runs and self._runs[key].has(arrival.index))

    def tick(self) -> None:
        """Let time pass. Call it only when no arrival is waiting, lest a backlog be taken for silence."""
        now = self._clock()
        for number, sequencer in self._sequencers.items():
            self._follow(self.state.runs[number - 1], sequencer.overdue(now))
        for run in self.state.runs:
            if not run.end and self._feed.has_ended(run, now):
                self.end_run(run, "silence")
        if all(follower.has_ended(now) for follower in self._sides.values()):
            setup_alerts.end_side_scans(self.ledger)
        self._feed.check_goal_is_current(now)
        self.ledger.flush()

    def end_run(self, run: RunState, reason: ev.EndReason) -> None:
        if sequencer := self._sequencers.get(run.number):
            self._follow(run, sequencer.overdue(math.inf))
            for index in sequencer.strays:
                message = f"A lone volume numbered {index + 1}, far from all the others, was left out."
                self.ledger.notice(AlertKind.STRAY_VOLUME, message, run.number)
        if not run.end:
            self._close(run, reason)
        self.ledger.flush()

    def finish(self, stopped: bool = False) -> None:
        for run in self.state.runs:
            self.end_run(run, "finished")
        setup_alerts.end_side_scans(self.ledger)
        lifecycle.end(self.ledger, stopped)
        self.ledger.flush()

    def _take_volume(self, volume: Volume) -> None:
        acquired = None if volume.acquired_s is None else ev.Acquired(volume.index, volume.acquired_s)
        run, now = self._run_for(volume.series, acquired), self._clock()
        sequencer = self._sequencers.setdefault(run.number, Sequencer(run.tr_s))
        if sequencer.is_new(volume.index) and not (run.end and run.is_complete and run.has(volume.index)):
            paced = (
                self._options.live and run.kind is not ScanKind.COPY and not sequencer.is_leap(volume.index)
            )
            self._feed.arrived(run, volume.index, now, paced)
            self._follow(run, sequencer.add(volume, now))
            setup_alerts.note_series(self.ledger, volume.series, volume)

    def _take_side_volume(self, volume: Volume) -> None:
        """Their files may come among each other's, as a second reconstruction's do."""
        from rtmotion.monitor.side_scans import SideFollower

        key, seq, now = volume.series.key, self.state.seq, self._clock()
        setup_alerts.note_series(self.ledger, volume.series)
        follower = self._sides[key] = self._sides.get(key) or SideFollower(self.ledger, volume)
        if len(self._sides) > KEPT_FOLLOWERS:
            del self._sides[next(iter(self._sides))]
        follower.follow(volume)
        if self.state.seq != seq:
            follower.heard_at = now
            self._feed.heard_of_series(now)

    def _take_skipped(self, skipped: Skipped) -> None:
        series = skipped.series
        lifecycle.note_study(self.ledger, series)
        if self.lacks(skipped):
            self.ledger.add(
                ev.SeriesSkipped(series.key, series.number, series.description, skipped.reason, skipped.bold)
            )
            self._feed.heard_of_series(self._clock())
            if series.role is not Role.RUN or skipped.bold:
                setup_alerts.note_series(self.ledger, series)
            if self.state.totals.finish_because:
                publish_totals.add_totals(self.ledger)

    def _run_for(self, series: Series, acquired: ev.Acquired | None) -> RunState:
        """Copies come interleaved with their original, so they end nothing."""
        if series.key in self._runs:
            return self._runs[series.key]
        lifecycle.note_study(self.ledger, series)
        if not any(is_acquisition_of(run, acquired, series.tr_s or 0.0) for run in self.state.runs):
            for earlier in self.state.runs:
                self.end_run(earlier, "new_series")
            for kind in (AlertKind.FEED_SILENT, AlertKind.BREATHING_OUT_OF_BAND):
                self.ledger.clear_alert(kind)
        if deferred := self._deferred:
            self._deferred = None
            lifecycle.obey_options(self.ledger, deferred)
        self._patient = self._patient or series.patient
        is_other = are_different_people(self._patient, series.patient)
        run = self._runs[series.key] = runs.begin(
            self.ledger, series, acquired, self._options.tasks, is_other
        )
        if self._options.live:
            task_tables.pair_live(self.ledger, self._options.tables)
        publish_totals.add_totals(self.ledger)
        return run

    def _follow(self, run: RunState, volumes: Iterable[Volume]) -> None:
        followed = False
        for volume in volumes:
            self._follower(run, volume).follow(volume)
            followed = True
        sequencer = self._sequencers[run.number]
        at_plan = followed and run.frames == run.start.planned and not sequencer.is_new(run.frames - 1)
        if at_plan and not run.end and not sequencer.holding:
            self._close(run, "planned")

    def _follower(self, run: RunState, first: Volume) -> "Follower":
        if run.number not in self._followers:
            from rtmotion.monitor.frames.run_processor import Follower

            before = next(reversed(self._followers.values()), None)
            whole = before.screen.whole if before and AlertKind.SIGNAL_LOST in self.state.raised else None
            self._followers[run.number] = Follower(self.ledger, run, first, whole)
            ended = [number for number in self._followers if self.state.runs[number - 1].end]
            for number in ended[:-KEPT_FOLLOWERS]:
                del self._followers[number]
        return self._followers[run.number]

    def _close(self, run: RunState, reason: ev.EndReason) -> None:
        follower = self._followers.get(run.number)
        runs.close(self.ledger, run, reason, follower.screen.tracker.tsnr() if follower else None)
