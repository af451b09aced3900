"""Any day, in any order: participants, wrong clocks, late files, old studies, a second scanner, nights and restarts.

It holds both ways. "Stop" is said only of the person being scanned, on data of theirs that is counted once; and a
sound visit is told to stop as soon as it meets its goal, with no doubt.
"""

import os
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from rtmotion import RtmotionError
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from tests.support.day import DAY, HOUR, NINE, RUN, Clock, Day, Person

COMMANDS = [
    cmd.SetLabel("one"),
    cmd.SetLabel("two"),
    cmd.ChangeSettings(profile="infant"),
    cmd.ChangeSettings(goal_minutes=0.1),
    cmd.EndSession(),
    cmd.NextParticipant(label="three", profile="child"),
    cmd.ClaimWaiting(),
    cmd.CarryOver(),
]
CLOCK_ERRORS_S = [0.0, 0.0, 0.0, -HOUR, 90.0, DAY, -400 * DAY, None]  # None is a scanner that writes no dates


@dataclass
class Visit:
    person: Person
    began_at: float = 0.0  # by the daemon's clock
    is_clock_right: bool = True
    sent: list = field(default_factory=list)  # each a run and an index
    delayed: list = field(default_factory=list)

    @property
    def series(self):
        return {self.person.series(run).key for run, _ in self.sent}


def what_is_fixed(state):
    """All of a record but its volumes, its label, and what follows from its volumes."""
    return (state.profile, state.goals, state.notes, state.carried)


def volumes_of(state):
    return {(run.start.series, index) for run in state.runs for index in run.received.nonzero()[0]}


class AnyDay(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.held = ExitStack()
        self.root = Path(self.held.enter_context(tempfile.TemporaryDirectory()))
        self.clock = self.held.enter_context(Clock().running())
        self.began = self.clock.now
        self.day = Day(self.root, self.clock)
        self.visits = []  # those in our scanner, in order
        self.others = []  # old studies, and the other scanner's
        self.finished = {}
        self.subscribed = None

    @property
    def scanner_s(self):
        return NINE + self.clock.now - self.began

    def send(self, visit, run, index):
        self.clock.now += 0.01
        self.day.take(visit.person.volume(run, index))
        visit.sent.append((run, index))

    def wait(self, seconds):
        """With a tick at two minutes, as the daemon has."""
        for part in (min(seconds, 121), max(seconds - 121, 0)):
            self.day.wait(part)
        self.stop_is_said_only_of_the_person_being_scanned()

    def next_run(self, visit):
        """Wait for the next minute, at which a run begins, and give its number."""
        self.wait(20)
        run = int((self.clock.now - visit.began_at) // 60) + 1
        self.clock.now = visit.began_at + 60 * run
        self.finished.clear()  # to scan someone again is to reopen their record
        return run

    @initialize(error_s=st.sampled_from(CLOCK_ERRORS_S))
    def the_first_participant(self, error_s):
        self.the_next_participant(error_s, "own", False, False, False, volumes=2)

    @rule(
        error_s=st.sampled_from(CLOCK_ERRORS_S),
        identity=st.sampled_from(["own", "own", "same study UID", "constant IDs", "twin"]),
        has_localizer=st.booleans(),
        is_announced=st.booleans(),
        overnight=st.sampled_from([False, False, False, True]),
        volumes=st.sampled_from([2, RUN]),
    )
    def the_next_participant(self, error_s, identity, has_localizer, is_announced, overnight, volumes):
        self.wait(16 * HOUR if overnight else 900)
        name, before = f"p{len(self.visits)}", self.visits[-1] if self.visits else None
        began_s = None if error_s is None else self.scanner_s - 60 + error_s
        person = Person(name, began_s, f"key-{name}", station="MR1", secret=name)
        visit = Visit(person, self.clock.now - 60, error_s == 0)
        if identity == "twin" and not overnight:
            visit = replace(before, person=replace(before.person, secret=name), sent=[], delayed=[])
            is_announced = True
        elif identity == "constant IDs":
            visit.person = replace(person, study="constant", patient="key-constant")
            alike = [each.person.began_s for each in self.visits if each.person.study == "constant"]
            if any(not (began_s and each) or abs(began_s - each) < 120 for each in alike):
                visit.person = person  # no file and no operator could tell these two apart
        elif identity == "same study UID":
            visit.person = replace(person, study=before.person.study)
        if is_announced:
            self.day.obey(cmd.NextParticipant())
        self.stop_is_said_only_of_the_person_being_scanned()
        self.visits.append(visit)
        self.stop_is_said_only_of_the_person_being_scanned()  # though no file of theirs has come
        if has_localizer and identity != "twin":
            self.day.take(visit.person.localizer())
        self.a_run(volumes, late=0, paced=True)

    @rule(volumes=st.sampled_from([2, RUN, RUN]), late=st.sampled_from([0, 0, 0, 1, 3]), paced=st.booleans())
    def a_run(self, volumes, late, paced):
        visit = self.visits[-1]
        run = self.next_run(visit)
        self.clock.now += 0 if paced else volumes
        for index in range(volumes):
            self.clock.now += paced
            if index < max(volumes - late, 1):
                self.send(visit, run, index)
            else:
                visit.delayed.append((run, index))
        self.day.wait(1)
        has_honest_dates = all(each.is_clock_right for each in self.visits[-2:])
        if volumes == RUN and not late and (paced or has_honest_dates):
            assert visit.person.series(run).key in self.day.state.arrivals.series
            assert self.day.verdict == ("stop",)

    @precondition(lambda self: self.visits[-1].person.began_s)
    @rule()
    def a_whole_run_is_held_up(self):
        visit = self.visits[-1]
        run = self.next_run(visit)
        self.clock.now += RUN
        if visit.person.series(run).dated_s and self.day.state.arrivals.series & visit.series:
            visit.delayed += [(run, index) for index in range(RUN)]

    @precondition(lambda self: any(visit.delayed for visit in self.visits))
    @rule(data=st.data())
    def late_files(self, data):
        visit = data.draw(st.sampled_from([visit for visit in self.visits if visit.delayed]))
        while visit.delayed:
            self.send(visit, *visit.delayed.pop(0))

    @rule(data=st.data())
    def a_study_is_sent_again(self, data):
        visit, shown = data.draw(st.sampled_from(self.visits + self.others)), self.day.state.session
        for run, index in sorted(set(visit.sent)):
            self.send(visit, run, index)
        assert self.day.state.session == shown

    @rule(days=st.sampled_from([-1, -5, -300, 30, None]))
    def a_study_is_copied_in(self, days):
        state = self.day.state
        live = state.is_live and state.open_run and state.session
        self.others.append(Visit(Person(f"copy{len(self.others)}", days and NINE + days * DAY)))
        for index in range(RUN):
            self.send(self.others[-1], 1, index)
        assert not live or self.day.state.session == live

    @rule(station=st.sampled_from(["MR2", ""]))
    def a_second_scanner_runs_beside_ours(self, station):
        ours, run = self.visits[-1], self.next_run(self.visits[-1])
        if not (self.day.state.is_live and self.day.state.arrivals.series & ours.series):
            return  # nothing but --station could tell which of the two is ours
        theirs = Visit(Person(f"theirs{len(self.others)}", self.scanner_s - 60, station=station))
        self.others.append(theirs)
        for index in range(RUN):
            self.clock.now += 1
            self.send(ours, run, index)
            if index < RUN - 1:
                self.send(theirs, 1, index)
        self.day.wait(1)
        assert ours.person.series(run).key in self.day.state.arrivals.series
        assert "two_scanners" in self.day.state.raised

    @rule(seconds=st.sampled_from([0.2, 30, 700, 2000]))
    def time_passes(self, seconds):
        self.wait(seconds)

    @rule(command=st.sampled_from(COMMANDS))
    def the_operator(self, command):
        people = [visit.person.patient for visit in self.visits]
        if isinstance(command, cmd.CarryOver) and (
            len(set(people)) < len(people) or not self.day.state.study
        ):
            return  # where the files cannot tell two people apart, carrying over is the operator's own word
        try:
            self.day.obey(command)
        except RtmotionError:
            assert isinstance(command, cmd.ClaimWaiting | cmd.CarryOver)

    @rule(killed=st.booleans(), profile=st.sampled_from([None, "adult", "toddler"]))
    def a_restart(self, killed, profile):
        self.day.wait(4)  # volumes that are held for an earlier one are not in the journal until then
        self.day.kill() if killed else self.day.saved()
        self.stop_is_said_only_of_the_person_being_scanned()
        self.day = Day(self.root, self.clock, profile)

    @invariant()
    def stop_is_said_only_of_the_person_being_scanned(self):
        published, self.day.published[:] = list(self.day.published), []
        for event in [*published, self.day.state.totals]:
            if isinstance(event, ev.SessionStarted | ev.SessionResumed):
                self.subscribed = event.session
            if isinstance(event, ev.Totals) and event.advice == "stop":
                present, said_of = self.visits[-1], self.day.index.visits[self.subscribed]
                assert said_of.arrivals.series <= present.series | {present.person.series(0).key}
                assert event.usable_s[0] <= len(set(present.sent))

    @invariant()
    def a_finished_record_only_gains_volumes_or_a_label(self):
        for state in self.day.records():
            if before := self.finished.get(state.session):
                assert what_is_fixed(state) == what_is_fixed(before)
                assert volumes_of(state) >= volumes_of(before)
            if state.ended and not state.stopped and not state.is_unseen:
                self.finished[state.session] = state

    def teardown(self):
        """Every volume is in one record, and no record holds two people's."""
        with self.held:
            self.day.saved()
            records = [volumes_of(state) for state in self.day.records()]
            sent = [
                {(visit.person.series(run).key, index) for run, index in visit.sent}
                for visit in self.visits + self.others
            ]
            assert sum(map(len, records)) == len(set().union(*records)) == sum(map(len, sent))
            assert all(any(record <= own for own in sent) for record in records)


TestAnyDay = AnyDay.TestCase
TestAnyDay.settings = settings(
    max_examples=int(os.environ.get("RTMOTION_TEST_DAYS", "40")), stateful_step_count=25
)
