"""Any day: participants, late and repeated files, old studies, restarts and commands, in any order."""

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from rtmotion import RtmotionError
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from tests.support.day import DAY, NINE, RUN, Clock, Day, Person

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


@dataclass
class Visit:
    person: Person
    sent: list = field(default_factory=list)  # each a run and an index
    delayed: list = field(default_factory=list)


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
        self.visits, self.old = [], []
        self.finished = {}
        self.subscribed = None

    @property
    def scanner_s(self):
        return NINE + self.clock.now - self.began

    def send(self, visit, run, index):
        self.clock.now += 0.01
        self.day.take(visit.person.volume(run, index))
        visit.sent.append((run, index))

    @initialize()
    def the_first_participant(self):
        self.the_next_participant(same_study=False, has_localizer=False)

    @rule(same_study=st.booleans(), has_localizer=st.booleans())
    def the_next_participant(self, same_study, has_localizer):
        self.day.wait(900)
        self.stop_is_said_only_of_the_person_being_scanned()
        name = f"p{len(self.visits)}"
        study = self.visits[-1].person.study if same_study and self.visits else name
        self.visits.append(Visit(Person(study, self.scanner_s - 60, f"key-{name}")))
        if has_localizer:
            self.day.take(self.visits[-1].person.localizer())
        self.a_run(volumes=2, late=0)

    @rule(volumes=st.sampled_from([2, RUN]), late=st.integers(0, 3))
    def a_run(self, volumes, late):
        visit = self.visits[-1]
        self.finished.pop(visit.person.patient, None)  # to scan them again is to reopen it
        run = int((self.scanner_s - visit.person.began_s) // 60) + 1
        self.clock.now += visit.person.time_of(run, 0) - self.scanner_s
        for index in range(volumes):
            self.clock.now += 1
            if index < max(volumes - late, 1):
                self.send(visit, run, index)
            else:
                visit.delayed.append((run, index))
        assert self.day.state.patient == visit.person.patient

    @precondition(lambda self: any(visit.delayed for visit in self.visits))
    @rule(data=st.data())
    def late_files(self, data):
        visit = data.draw(st.sampled_from([visit for visit in self.visits if visit.delayed]))
        shown = self.day.state.session
        while visit.delayed:
            self.send(visit, *visit.delayed.pop(0))
        assert visit is self.visits[-1] or self.day.state.session == shown

    @rule(data=st.data())
    def a_study_is_sent_again(self, data):
        visit, shown = data.draw(st.sampled_from(self.visits + self.old)), self.day.state.session
        for run, index in sorted(set(visit.sent)):
            self.send(visit, run, index)
        assert visit is self.visits[-1] or visit in self.old or self.day.state.session == shown

    @rule()
    def an_old_study(self):
        name, live = f"old{len(self.old)}", self.day.state.open_run and self.day.state.session
        self.old.append(Visit(Person(name, NINE - (1 + 7 * len(self.old) % 5) * DAY)))
        for index in range(RUN):
            self.send(self.old[-1], 1, index)
        assert not live or self.day.state.session == live

    @rule(seconds=st.sampled_from([0.2, 30, 700, 2000]))
    def time_passes(self, seconds):
        self.day.wait(seconds)

    @rule(command=st.sampled_from(COMMANDS))
    def the_operator(self, command):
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
        present = self.visits[-1].person.patient if self.visits else None
        if self.day.state.totals.goal_reached and self.day.state.study:
            assert self.day.state.patient == present
        published, self.day.published[:] = list(self.day.published), []
        for event in published:
            if isinstance(event, ev.SessionStarted | ev.SessionResumed):
                self.subscribed = event.session
            visit = self.day.index.visits.get(self.subscribed)
            if visit and isinstance(event, ev.Alert) and event.kind == "goal_reached":
                assert visit.patient == present

    @invariant()
    def a_finished_record_only_gains_volumes_or_a_label(self):
        for state in self.day.records():
            if before := self.finished.get(state.patient):
                assert what_is_fixed(state) == what_is_fixed(before)
                assert volumes_of(state) >= volumes_of(before)
            if state.ended and not state.stopped:
                self.finished[state.patient] = state

    def teardown(self):
        with self.held:
            self.day.saved()
            records = self.day.records()
            for visit in self.visits + self.old:
                series = visit.person.series
                own = [state for state in records if state.patient == series(1).patient]
                assert len(own) == 1
                assert volumes_of(own[0]) == {(series(run).key, index) for run, index in visit.sent}
            assert len(records) == len(self.visits + self.old)


TestAnyDay = AnyDay.TestCase
TestAnyDay.settings = settings(max_examples=20, stateful_step_count=25)
