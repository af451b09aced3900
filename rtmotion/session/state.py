"""The fold over a session's events. Every view and export reads this, so they cannot disagree."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.forecast import Forecast
from rtmotion.profiles.model import Profile
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState

Activity = Literal["waiting", "still", "moving", "not_tracking", "feed_lost", "goal_reached", "ended"]

FEED_ALERTS = ("feed_silent", "folder_unreachable", "receiver")
MOVING_FOR_S = 3.0  # one movement holds the state this long, so that it does not flicker


class SessionState:
    def __init__(self, events: Iterable[ev.Event] = ()) -> None:
        self.seq = 0
        self.time = 0.0
        self.opening: ev.SessionStarted | None = None
        self.study: ev.StudyStarted | None = None
        self.option_profile: Profile | None = None
        self.ended = self.stopped = False
        self.profile = Profile()
        self.origin: ev.Origin = "default"
        self.changes: list[ev.Settings] = []  # those made once there was data
        self.runs: list[RunState] = []
        self.latest: RunState | None = None  # the run that last grew
        self.totals = ev.Totals((0, 0, 0), 0, self.goal_s, False, Forecast(state="too_early"))
        self.skipped: list[ev.SeriesSkipped] = []
        self.alerts: list[ev.Alert] = []
        self.raised: dict[str, ev.Alert] = {}
        self.label = ""
        self.notes: list[ev.Note] = []
        self.carried: ev.Carried | None = None
        for event in events:
            self.apply(event)

    @property
    def session(self) -> str:
        return self.opening.session if self.opening else ""

    @property
    def started(self) -> float:
        first = self.study or self.opening
        return first.time if first else 0.0

    @property
    def goal_s(self) -> float:
        return 60 * self.profile.goal.usable_minutes

    @property
    def included(self) -> list[RunState]:
        return [run for run in self.runs if not run.excluded]

    @property
    def open_run(self) -> RunState | None:
        return self.latest if self.latest and not self.latest.end else None

    @property
    def carried_s(self) -> Floats:
        return np.array(self.carried.usable_s if self.carried else (0.0, 0.0, 0.0))

    @property
    def activity(self) -> Activity:
        """The one thing that the operator most needs to know."""
        run = self.open_run
        if "old_goal" in self.raised:
            return "waiting"
        if self.totals.goal_reached:
            return "goal_reached"
        if self.ended:
            return "ended"
        if any(kind in self.raised for kind in FEED_ALERTS):
            return "feed_lost"
        if run is None:
            return "waiting"
        if "tracking_lost" in self.raised:
            return "not_tracking"
        return "still" if recent_fd_mm(run) <= run.thresholds_mm[0] else "moving"

    def threshold_labels(self) -> list[str]:
        """The three thresholds in words. Runs under the low-pass have their own, so there may be two each."""
        used = [run.thresholds_mm for run in self.runs] or [self.profile.censoring.thresholds_mm]
        return [
            " / ".join(f"{mm:g}" for mm in sorted(set(level))) + " mm" for level in zip(*used, strict=True)
        ]

    def apply(self, event: ev.Event) -> None:
        self.seq, self.time = event.seq, event.time
        if isinstance(event, _RUN_EVENTS):
            self._apply_to_run(self.runs[event.run - 1], event)
        elif isinstance(event, ev.Alert):
            self._apply_alert(event)
        elif isinstance(event, ev.SessionStarted | ev.SessionResumed):
            self.opening = event if isinstance(event, ev.SessionStarted) else self.opening
            self.option_profile, self.ended = event.option_profile, False
        else:
            self._apply_to_session(event)

    def _apply_to_session(self, event: ev.Event) -> None:
        match event:
            case ev.Totals():
                self.totals = event
            case ev.RunStarted():
                self.runs.append(RunState(event, self.profile.censoring))
            case ev.Settings():
                self.profile, self.origin = event.profile, event.origin
                self.changes += [event] if self.runs else []
            case ev.StudyStarted():
                self.study = event
            case ev.SeriesSkipped():
                self.skipped.append(event)
            case ev.Label():
                self.label = event.text
            case ev.Note():
                self.notes.append(event)
            case ev.Carried():
                self.carried = event if event.runs else None
            case ev.SessionEnded():
                self.ended, self.stopped = True, event.stopped

    def _apply_to_run(self, run: RunState, event: ev.Event) -> None:
        run.revised = event.seq
        match event:
            case ev.Frame():
                self.latest = run if event.index >= run.frames else self.latest
                run.add_frame(event)
            case ev.Revision():
                run.revise(event)
            case ev.Quality():
                run.add_quality(event)
            case ev.RunFilter():
                run.change_filter(event, self.profile.censoring)
            case ev.Breathing():
                run.breathing = event
            case ev.TaskCorrelation():
                run.task = event
            case ev.RunEnded():
                run.end = event
                if run is self.latest:
                    self.latest = next((other for other in reversed(self.runs) if not other.end), run)
            case ev.RunExcluded():
                run.excluded = event.excluded

    def _apply_alert(self, alert: ev.Alert) -> None:
        self.alerts.append(alert)
        if alert.state == "raised":
            self.raised[alert.kind] = alert
        elif alert.state == "cleared":
            self.raised.pop(alert.kind, None)


_RUN_EVENTS = (
    ev.Frame,
    ev.Revision,
    ev.Quality,
    ev.RunFilter,
    ev.Breathing,
    ev.TaskCorrelation,
    ev.RunEnded,
    ev.RunExcluded,
)


def recent_fd_mm(run: RunState) -> float:
    """The highest filtered FD of the last moments; NaN if a frame had none to show that it was still."""
    recent = run.fd_filtered_mm[max(run.frames - max(round(MOVING_FOR_S / run.tr_s), 1), 1) :]
    return float(recent.max(initial=0.0))
