"""A scanning day in this process, on a clock that the test moves."""

import time
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from unittest import mock

from rtmotion.acquisition import Series, Skipped, Volume
from rtmotion.daemon.day.sessions import Sessions
from rtmotion.daemon.export_queue import ExportQueue
from rtmotion.daemon.operator_commands import OperatorCommands
from rtmotion.daemon.recording_options import RecordingOptions
from rtmotion.kinds import Role
from rtmotion.monitor.options import Options
from rtmotion.output.rebuild import Exports
from rtmotion.profiles.library import choose_profile
from rtmotion.scanner.sources.cstore.spool import Spool
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.session.journal.reader import read_session
from tests.support.scans import SMALL, Head

HOUR, DAY = 3600.0, 86_400.0
NINE = datetime(2031, 3, 4, 9, tzinfo=UTC).timestamp()  # by the scanner's clock
RUN = 8  # volumes, a second apart
GOAL_MINUTES = 0.1  # so one whole run reaches it
HEAD = Head(SMALL)


@cache
def image(run, index):
    """A still head, with noise of its own in each volume."""
    return HEAD.at()


@dataclass(frozen=True)
class Person:
    """One visit. Its runs begin a minute apart, and its files hold only what is not left empty here."""

    study: str
    began_s: float | None = NINE
    patient: str | None = None
    age_years: float | None = None
    planned: int = RUN
    station: str = ""
    name: str = ""  # of its runs
    secret: str = ""  # what tells it from a visit whose files say all the same

    def series(self, run, missed=False):
        patient = f"key-{self.study}" if self.patient is None else self.patient
        return Series(
            f"{self.study}{patient}{self.began_s}{self.secret}-{run}",
            self.study,
            run,
            self.name,
            tr_s=1.0,
            station=self.station,
            planned=self.planned,
            missed=missed,
            age_years=self.age_years,
            patient=patient,
            study_s=self.began_s,
            dated_s=self.time_of(run, 0),
        )

    def time_of(self, run, index):
        return self.began_s and self.began_s + 60 * run + index

    def volume(self, run, index, missed=False):
        data = image(run, index)
        return Volume(self.series(run, missed), index, data, HEAD.affine, acquired_s=self.time_of(run, index))

    def localizer(self):
        return Skipped(replace(self.series(0), role=Role.OTHER), "a localizer")


A, B, C = (Person(name, NINE + place * HOUR) for place, name in enumerate("abc"))
YESTERDAY = Person("y", NINE - DAY)


class Clock:
    def __init__(self):
        self.now = datetime(2031, 3, 4, 9).timestamp()

    def read(self):
        return self.now

    @contextmanager
    def running(self):
        """Exports wait until the daemon stops, since a process of their own would not share this clock."""
        with (
            mock.patch.multiple(time, time=self.read, monotonic=self.read),
            mock.patch.object(ExportQueue, "poll", return_value=""),
        ):
            yield self


class Day(Sessions):
    """A daemon, less its files and sockets."""

    def __init__(self, root, clock, profile=None, goal_minutes=GOAL_MINUTES):
        self.published, self.root, self.clock = [], root, clock
        options = Options(profile and choose_profile(profile), goal_minutes=goal_minutes, source="here")
        setup = RecordingOptions(root, options, Exports(nifti=True))
        super().__init__(setup, lambda _, line: self.published.append(ev.decode(line)), Spool(root / "spool"))
        self.operator = OperatorCommands(self)
        self.obey = self.operator.obey

    @property
    def state(self):
        return self.current.state

    @property
    def alerts(self):
        return {alert.kind: alert.message for alert in self.state.alerts}

    @property
    def verdict(self):
        """The advice, and the kinds of the open doubts."""
        return (self.state.totals.advice, *(doubt.kind for doubt in self.state.totals.doubts))

    def accept(self, **more):
        self.obey(cmd.AcceptDoubt(self.state.totals.doubts[0].id, **more))

    def scan(self, person, indices=range(RUN), run=1, missed=False):
        """A volume each TR, as only a scanner at work gives them."""
        for index in indices:
            self.clock.now += 1
            self.take(person.volume(run, index, missed))
        self.tick(idle=True)

    def send(self, person, indices=range(RUN), run=1):
        """As `scan`, but all at once, as a copy or C-STORE gives them."""
        for index in indices:
            self.clock.now += 0.01
            self.take(person.volume(run, index))
        self.tick(idle=True)

    def wait(self, seconds):
        self.clock.now += seconds
        self.tick(idle=True)

    def kill(self):
        """Its locks go, and nothing more is written."""
        for recording in [self.current, *self.offscreen.held.values()]:
            recording.close()

    def records(self):
        return sorted(map(read_session, self.root.glob("2*")), key=lambda state: state.started)

    def saved(self, exports=False):
        with nullcontext() if exports else mock.patch.object(ExportQueue, "finish", return_value=[]):
            self.close(drained=True)
        return {state.study.study: state for state in self.records()}
