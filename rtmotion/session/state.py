"""The fold over a session's events. Every view and export reads this, so they cannot disagree."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import ScanKind
from rtmotion.motion.arrays import Floats
from rtmotion.motion.slices.slice_groups import Inside
from rtmotion.motion.trace.censoring import Triple
from rtmotion.motion.trace.forecast import Forecast
from rtmotion.profiles.layers import ONLY_GOAL, Layers, Origin
from rtmotion.profiles.model import Profile
from rtmotion.profiles.study import Goal, Study
from rtmotion.session import events as ev
from rtmotion.session.arrivals import Arrivals
from rtmotion.session.older_events import completed_run, completed_skip
from rtmotion.session.run_state import RunState
from rtmotion.session.side_scan_state import SideScan
from rtmotion.session.verdict.goals import Progress, Take, levels_mm


class Change(NamedTuple):
    """A change of settings, made once there was data."""

    before: ev.Settings
    after: ev.Settings
    run: int  # the last to have begun
    in_run: bool


class SessionState:
    def __init__(self, events: Iterable[ev.Event] = ()) -> None:
        self.seq = 0
        self.time = 0.0
        self.active_at = 0.0  # when a file last came, or the operator last typed
        self.start: ev.SessionStarted | None = None
        self.study: ev.StudyStarted | None = None
        self.launch: ev.SessionStarted | ev.SessionResumed | None = None
        self.ended = self.stopped = False
        self.profile = Profile()
        self.origin: Origin = "default"
        self.goals = _every_run(self.profile)
        self.layers: Layers | None = None
        self.settings_at = 0  # the `seq` of the settings in force
        self.changes: list[Change] = []
        self._settings: ev.Settings | None = None
        self.runs: list[RunState] = []
        self.latest: RunState | None = None  # the run that last grew
        self.totals = ev.Totals((0, 0, 0), 0, self.goal_s, False, Forecast(state="too_early"))
        self.skipped: list[ev.SeriesSkipped] = []
        self.series: dict[str, ev.SeriesSeen] = {}
        self.side_scans: dict[str, SideScan] = {}
        self.alerts: list[ev.Alert] = []
        self.raised: dict[str, ev.Alert] = {}
        self.acknowledged: set[int] = set()  # the `seq` of each such alert
        self.label = ""
        self.notes: list[ev.Note] = []
        self.carried: ev.Carried | None = None
        self.accepted: dict[str, ev.DoubtAccepted] = {}  # by the doubt's id
        self.arrivals = Arrivals()
        self.scan_changes = (
            0  # rises whenever the list of scans, or the study that they are checked against, changes
        )
        self._carried_takes: list[Take] | None = None
        for event in events:
            self.apply(event)

    @property
    def session(self) -> str:
        return self.start.session if self.start else ""

    @property
    def started(self) -> float:
        first = self.study or self.start
        return first.time if first else 0.0

    @property
    def is_analyzed(self) -> bool:
        """Whether `analyze` made it of finished data, so that `started` says nothing of the scan."""
        return bool(self.start and not self.start.source and not (self.study and self.study.live))

    @property
    def patient(self) -> str:
        return self.study.patient if self.study else ""

    @property
    def is_old(self) -> bool:
        return bool(self.study and self.study.old)

    @property
    def is_live(self) -> bool:
        """Whether something has shown that this visit is, or was, in the scanner as its files came."""
        return bool(self.study and self.study.is_live)

    @property
    def is_unseen(self) -> bool:
        return isinstance(self.launch, ev.SessionResumed) and self.launch.unseen

    @property
    def lacks_an_age(self) -> bool:
        """Whether nothing has chosen a profile, though it matters. A study may leave a profile nothing to decide."""
        is_decided = self.profile.filter.kind == "none" and "head_radius_mm" in self.protocol.settings
        return self.origin == "default" and not is_decided

    @property
    def is_unfiltered(self) -> bool:
        """Whether it is raw FD that counts."""
        return self.profile.filter.kind == "none"

    @property
    def measure_name(self) -> str:
        """What the thresholds are of."""
        return self.profile.censoring.measure_name

    @property
    def goals_reached(self) -> bool:
        """Whether every goal is met. Unlike `totals.goal_reached`, it can be true of an old study."""
        return all(goal.reached for goal in self.progress)

    @property
    def goal_s(self) -> float:
        return 60 * self.profile.goal.usable_minutes

    @property
    def included(self) -> list[RunState]:
        """The runs that count toward some goal."""
        return [run for run in self.runs if not run.not_counted_because]

    @property
    def protocol(self) -> Study:
        """The study whose goals are in force. `study` is the scanner's, and stands for one visit."""
        return (self.layers and self.layers.study) or Study()

    @property
    def progress(self) -> list[Progress]:
        """How far each goal has come. A journal from before goals has just one."""
        totals, runs = self.totals, self.included
        return totals.goals or [
            Progress(
                name=ONLY_GOAL,
                runs=[run.number for run in runs],
                usable_s=totals.usable_s[0],
                goal_s=totals.goal_s,
                threshold_mm=max(
                    (run.thresholds_mm[0] for run in runs), default=self.profile.censoring.thresholds_mm[0]
                ),
                reached=totals.goal_reached,
            )
        ]

    @property
    def goal_in_view(self) -> Progress:
        """The goal that the forecast is for."""
        return next(
            (goal for goal in self.progress if goal.name == self.totals.forecast_goal), self.progress[0]
        )

    @property
    def takes(self) -> list[Take]:
        """The session's runs as counting sees them, and then those that were carried over."""
        return [*(run.take for run in self.runs), *self.carried_takes]

    @property
    def carried_takes(self) -> list[Take]:
        if self._carried_takes is None:
            self._carried_takes = (
                [_take(run, self.profile) for run in self.carried.runs] if self.carried else []
            )
        return self._carried_takes

    @property
    def open_run(self) -> RunState | None:
        return self.latest if self.latest and not self.latest.end else None

    @property
    def open_side_scan(self) -> SideScan | None:
        """Diffusion or navigators that are coming in now."""
        under_way = (side for side in reversed(self.side_scans.values()) if not side.ended)
        return None if self.open_run else next(under_way, None)

    @property
    def carried_s(self) -> Floats:
        return np.array(self.carried.usable_s if self.carried else (0.0, 0.0, 0.0))

    def threshold_labels(self, runs: list[RunState] | None = None) -> list[str]:
        """The three thresholds in words. Runs under the low-pass have their own, so there may be two each."""
        used = self._thresholds_mm(runs)
        return [
            " / ".join(f"{mm:g}" for mm in sorted(set(level))) + " mm" for level in zip(*used, strict=True)
        ]

    def distinct_levels(self, runs: list[RunState] | None = None) -> list[int]:
        """Which of the three thresholds to show, since a goal's own may equal the next, or differ by run."""
        if len(self.goals) > 1:
            return [0]
        used = self._thresholds_mm(runs)
        return [0, *(level for level in (1, 2) if any(mm[level] != mm[level - 1] for mm in used))]

    def _thresholds_mm(self, runs: list[RunState] | None) -> list[Triple]:
        unscanned = levels_mm(self.profile.censoring.thresholds_mm, self.goals[0].threshold_mm)
        return [run.thresholds_mm for run in (self.runs if runs is None else runs)] or [unscanned]

    def carry(self, carried: ev.Carried) -> None:
        self.carried, self._carried_takes = carried if carried.runs else None, None
        self.scan_changes += 1

    def apply(self, event: ev.Event) -> None:
        """Bring the state up to date with the next event."""
        if isinstance(event, ev.Label) and event.afterwards:
            self.seq, self.label = event.seq, event.text
            return
        self.seq, self.time = event.seq, event.time
        if isinstance(event, _ACTIVITY):
            self.active_at = event.time
        if isinstance(event, _SCAN_CHANGES):
            self.scan_changes += 1
        self.arrivals.apply(event)
        if isinstance(event, _RUN_EVENTS):
            self._apply_to_run(self.runs[event.run - 1], event)
        elif isinstance(event, ev.SeriesSeen | ev.Diffusion | ev.Navigator | ev.SeriesEnded):
            self._apply_to_series(event)
        elif isinstance(event, ev.Alert):
            self._apply_alert(event)
        elif isinstance(event, ev.Acknowledged):
            self.acknowledged.update(event.alerts)
        elif isinstance(event, ev.SessionStarted | ev.SessionResumed):
            self.start = event if isinstance(event, ev.SessionStarted) else self.start
            self.launch, self.ended, self.stopped = event, False, False
        else:
            self._apply_to_session(event)

    def _apply_to_session(self, event: ev.Event) -> None:
        match event:
            case ev.Totals():
                self.totals = event
            case ev.RunStarted():
                self.runs.append(RunState(completed_run(event), self.profile))
            case ev.Settings():
                self.profile, self.origin, self.layers = event.profile, event.origin, event.layers
                self.goals, self.settings_at = event.goals or _every_run(event.profile), event.seq
                self._carried_takes = None
                if self.runs and self._settings:
                    run = self.latest or self.runs[-1]
                    self.changes.append(Change(self._settings, event, run.number, not run.end))
                self._settings = event
            case ev.StudyStarted():
                self.study = replace(event, time=self.study.time) if self.study else event
            case ev.DoubtAccepted():
                self.accepted[event.doubt.id] = event
            case ev.SeriesSkipped():
                self.skipped.append(completed_skip(event))
            case ev.Label():
                self.label = event.text
            case ev.Note():
                self.notes.append(event)
            case ev.Carried():
                self.carry(event)
            case ev.SessionEnded():
                self.ended, self.stopped = True, event.stopped

    def _apply_to_run(self, run: RunState, event: ev.Event) -> None:
        run.revised = event.seq
        match event:
            case ev.Frame():
                if event.index >= run.frames and run.kind is not ScanKind.COPY:
                    self.latest = run
                run.add_frame(event)
            case ev.Retracked():
                run.retrack(event)
            case ev.Revision():
                run.revise(event)
            case ev.Quality():
                run.add_quality(event)
            case ev.SliceTiming() | ev.SlicePoses() | ev.Waveform() | ev.Spike():
                run.add_slices(event)
            case ev.RunFilter():
                run.change_filter(event, self.profile)
            case ev.RunEnded():
                run.end = event
                if run is self.latest:
                    under_way = (other for other in reversed(self.runs) if other.frames and not other.end)
                    self.latest = next((other for other in under_way if other.kind is not ScanKind.COPY), run)
            case _:
                _describe(run, event)

    def _apply_to_series(self, event: ev.SeriesSeen | ev.Diffusion | ev.Navigator | ev.SeriesEnded) -> None:
        if isinstance(event, ev.SeriesSeen):
            if old := self.series.get(event.series):  # its role is corrected, and so is why it is skipped
                self.skipped = [s for s in self.skipped if s.series != old.series or s.seq > old.seq]
            self.series[event.series] = event
        elif isinstance(event, ev.SeriesEnded):
            self.side_scans[event.series].ended = True
        else:
            self.side_scans.setdefault(event.series, SideScan(self.series[event.series])).add(event)

    def _apply_alert(self, alert: ev.Alert) -> None:
        self.alerts.append(alert)
        if alert.kind == AlertKind.MASKED and alert.run:
            self.runs[alert.run - 1].is_masked = True
        if alert.state == "raised":
            self.raised[alert.kind] = alert
        elif alert.state == "cleared":
            self.raised.pop(alert.kind, None)


_ACTIVITY = (ev.StudyStarted, ev.Frame, ev.SeriesSkipped, ev.Diffusion, ev.Navigator, ev.Label, ev.Note)
_SCAN_CHANGES = (ev.Settings, ev.SeriesSeen, ev.SeriesEnded, ev.Navigator, ev.RunStarted, ev.RunKind)
_RUN_EVENTS = (
    ev.Frame,
    ev.Revision,
    ev.Quality,
    ev.HeadMap,
    ev.RunFilter,
    ev.SliceTiming,
    ev.SlicePoses,
    ev.Waveform,
    ev.Spike,
    ev.Breathing,
    ev.TaskCorrelation,
    ev.RunEnded,
    ev.RunExcluded,
    ev.Retracked,
    ev.RunKind,
    ev.RunCounted,
    ev.RunMoved,
    ev.RunTask,
)


def _describe(run: RunState, event: ev.Event) -> None:
    match event:
        case ev.Breathing():
            run.breathing = event
        case ev.HeadMap():
            run.head_maps.append(event)
        case ev.TaskCorrelation():
            run.task = event
        case ev.RunTask():
            run.task_timing = event.task
        case ev.RunKind():
            run.kind, run.copy_of, run.may_be_copy_of = event.kind, event.copy_of, event.may_be_copy_of
        case ev.RunCounted():
            run.counted = event
        case ev.RunMoved():
            run.moved[event.goal] = event.counted
        case ev.RunExcluded():
            run.excluded = event.excluded


def _every_run(profile: Profile) -> tuple[Goal, ...]:
    return (Goal(name=ONLY_GOAL, series=("*",), usable_minutes=profile.goal.usable_minutes),)


def _take(run: ev.CarriedRun, profile: Profile) -> Take:
    inside = Inside.from_table(ev.unpacked(run.inside), run.radius_mm) if run.inside else None
    std_dvars = ev.unpacked(run.std_dvars) if run.std_dvars else None
    least_mm, thresholds_mm = profile.judge(run.trace, run.tr_s, run.first, inside, std_dvars)
    return Take(None, run, least_mm, thresholds_mm)
