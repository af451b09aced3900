"""Judging the feed by the clock: silent, lagging, or over."""

import math

from rtmotion import timeouts
from rtmotion.acquisition import Trouble, Volume
from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import ScanKind
from rtmotion.monitor.event_log import EventLog
from rtmotion.session.run_state import RunState

LONGEST_GATING = 2.0  # times the TR. A clock that says more has jumped.


class FeedClock:
    """Raises and clears the alerts on the feed. Times are monotonic seconds."""

    def __init__(self, event_log: EventLog, now: float) -> None:
        self._event_log, self._last_arrival = event_log, now
        self._run = 0
        self._earliest_start = math.inf

    def arrived(self, run: RunState, volume: Volume, now: float, paced: bool) -> None:
        """Note a new volume. With `paced`, its time of arrival tells how far behind the scanner the feed is."""
        self._last_arrival = now
        self._event_log.clear_alert(AlertKind.FEED_SILENT, "Volumes are arriving again.")
        if volume.index < run.frames or not paced:
            return
        start = now - _scanned_for_s(run, volume)  # when the run began, if this volume came on time
        self._earliest_start = min(start, self._earliest_start) if run.number == self._run else start
        self._run = run.number
        lag_s, limit_s = start - self._earliest_start, timeouts.FEED_LAGGING.seconds(run.tr_s)
        if lag_s > limit_s and not run.end:
            message = f"The feed is {lag_s:.0f} s behind the scanner, so this is not the head as it is now."
            self._event_log.alert(AlertKind.FEED_LAGGING, message, run.number)
        elif lag_s < limit_s / 2:
            self._event_log.clear_alert(AlertKind.FEED_LAGGING, "The feed has caught up.")

    def take_trouble(self, trouble: Trouble) -> None:
        """Announce a source's trouble. One that has an end stays raised until it comes."""
        if trouble.active:
            self._event_log.alert(trouble.kind, trouble.message)
        else:
            self._event_log.clear_alert(trouble.kind, trouble.message)

    def heard_of_series(self, now: float) -> None:
        """Note a series that is not tracked, which still shows that the scanner is exporting."""
        if not self._event_log.state.open_run:
            self._last_arrival = now
            self._event_log.clear_alert(AlertKind.FEED_SILENT, "Files are arriving again.")

    def has_ended(self, run: RunState, now: float) -> bool:
        """Whether an open run has been quiet for long enough to be over. The alarm comes well before."""
        quiet_s = now - self._last_arrival
        if quiet_s > timeouts.FEED_SILENT.seconds(run.tr_s) and run.kind is not ScanKind.COPY:
            planned = f" of {run.start.planned}" if run.start.planned else ""
            message = (
                f"Nothing has come since volume {run.frames}{planned}. "
                "If the scanner is still running, check its export."
            )
            self._event_log.alert(AlertKind.FEED_SILENT, message, run.number)
        return quiet_s > timeouts.RUN_OVER.seconds(run.tr_s)


def _scanned_for_s(run: RunState, volume: Volume) -> float:
    """From the run's start to this volume. A run that is gated by the pulse takes longer than its TRs."""
    by_tr_s, first = volume.index * run.tr_s, run.start.acquired
    if not first or volume.acquired_s is None:
        return by_tr_s
    by_clock_s = volume.acquired_s - first.clock_s + first.index * run.tr_s
    return by_clock_s if by_tr_s < by_clock_s < LONGEST_GATING * by_tr_s else by_tr_s
