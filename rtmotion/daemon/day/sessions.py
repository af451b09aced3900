"""A scanning day: each file goes to its session, and the visit that is in the scanner has the screen.

A file's way is straight. `routing` finds its session, `liveness` finds its claim to the screen, the `Screen`
turns if it may, and the session's writer takes it.
"""

import time
from typing import NamedTuple

from rtmotion.acquisition import Arrival, Series, Trouble, Volume
from rtmotion.alert_kinds import AlertKind
from rtmotion.daemon.day import liveness
from rtmotion.daemon.day.liveness import Claim
from rtmotion.daemon.day.offscreen import LATE_IDLE_S, OffscreenSessions
from rtmotion.daemon.day.restart import find_restart
from rtmotion.daemon.day.routing import Visit, owner_of
from rtmotion.daemon.day.screen import Screen
from rtmotion.daemon.day.session_index import SessionIndex
from rtmotion.daemon.day.typed_ahead import TypedAhead
from rtmotion.daemon.recording_options import RecordingOptions
from rtmotion.daemon.session_writer import CHECK_OUTPUT, Publish, SessionWriter
from rtmotion.files.text import one_line
from rtmotion.limits import SAME_VISIT_S
from rtmotion.monitor import lifecycle
from rtmotion.people import are_different_people, are_one_person
from rtmotion.scanner.sources.cstore.spool import Spool
from rtmotion.session.text.wording import study_date

IDLE_S = 1800.0  # a session with nothing new for this long is over


class _Waiting(NamedTuple):
    """A session that will have the screen once the live run there is over, unless that run goes on first."""

    session: str
    claim: Claim


class Sessions:
    """All of a daemon's sessions."""

    def __init__(self, setup: RecordingOptions, publish: Publish, spool: Spool) -> None:
        self.options = setup.options
        self.index = SessionIndex(setup.root, setup.options.source)
        self.typed_ahead = TypedAhead(setup.root / f".today-{setup.options.source}.json")
        self.offscreen = OffscreenSessions(self.index, setup, spool)
        self._waiting: _Waiting | None = None
        self._aside: str | None = None  # the live session that an old study took the screen from
        self._other_scanners: set[str] = set()  # their stations, and their sessions
        self.restart = find_restart(self.index, IDLE_S)
        for session in self.restart.cut_off:
            self.offscreen.open(session)
        for folder in self.restart.finished:
            self.offscreen.catch_up_on_report(folder)
        resumed = self.offscreen.open(self.restart.resumed, unseen=False) if self.restart.resumed else None
        self.screen = Screen(setup, publish, self.offscreen, self.typed_ahead, resumed)
        self._tell_what_is_given_up()

    @property
    def current(self) -> SessionWriter:
        """The session on the screen."""
        return self.screen.writer

    def take(self, arrival: Arrival) -> None:
        """Give a volume, a skipped series or a fault to the session that it is of."""
        self._expire_typed_ahead()
        if (series := arrival.series) is None:
            self.current.take(arrival)
            return
        self.index.look_up(series.study)
        shown = self.current.state.session
        owner = owner_of(series, self.index.visits, shown, self.typed_ahead.ahead.closed_s)
        writer = self.current if owner == shown else owner and self.offscreen.open(owner)
        is_news = isinstance(arrival, Trouble) or not writer or writer.monitor.lacks(arrival)
        claim = self._claim_of(series, writer or None) if is_news else Claim.NONE
        writer = writer or self._begin_session(series, claim)
        self.index.learn(writer.state, series)
        self._press_claim(writer, claim)
        if writer is self.current:
            self._take_on_screen(arrival, is_news)
        else:
            self._take_off_screen(writer, arrival, series, is_news)
        self._tell_what_is_given_up()

    def tick(self, idle: bool) -> None:
        """Keep house. Timers run only when `idle`, that is when no arrival is waiting."""
        self._expire_typed_ahead()
        current, offscreen = self.current, self.offscreen
        offscreen.tend(current)
        offscreen.tick(idle, (self._aside, self._waiting and self._waiting.session))
        self._tell_of_saving()
        if not idle:
            return
        quiet_s = time.time() - current.active_at
        if not current.tick():
            offscreen.give_up_on(current.state.session)
            self.end()
        elif current.study is not None and quiet_s > IDLE_S:
            self.end()
        elif self._waiting and not self._is_live_run_under_way:
            self._press_claim(offscreen.held[self._waiting.session], self._waiting.claim)
        elif quiet_s > LATE_IDLE_S and self._aside in offscreen.held:
            self._press_claim(offscreen.held[self._aside], Claim.BY_DATES)
        elif current.state.arrivals.is_at_pace(time.time()):
            self.mark_live()
        self._tell_what_is_given_up()

    def end(self) -> None:
        """End the session on the screen, and turn to a blank one."""
        if visit := self.index.visits.get(self.current.state.session):
            visit.is_dismissed = True
        if self._waiting and self._waiting.claim is Claim.REPLAY:
            self._waiting = None
        self.screen.turn_to(None)

    def next_participant(self) -> None:
        """Take the operator's word that whatever is acquired from now on is of someone else."""
        closed_s = dict(self.typed_ahead.ahead.closed_s)
        for session, visit in self.index.visits.items():
            if visit.was_shown and time.time() - visit.arrivals.acquired_at < SAME_VISIT_S:
                closed_s.setdefault(session, _scanner_time_now_s(visit))
        self.typed_ahead.change(closed_s=closed_s)
        self._aside = None
        self.end()

    def mark_live(self) -> None:
        """Record that the visit on the screen is in the scanner, and give it what was typed ahead for it."""
        writer = self.current
        if writer.state.study and not writer.state.is_live:
            if self.typed_ahead.ahead.waiting_since <= writer.state.started:
                self.screen.apply_what_waits()
                self.typed_ahead.set_waiting([])
                self.screen.tell_what_waits()
            lifecycle.mark_live(writer.monitor.event_log)
            self.index.learn(writer.state)
            self._aside = None
            self._offer_carrying_over()

    def same_person_s_sessions(self) -> list[str]:
        """The day's other sessions of the patient on the screen, the last scanned first."""
        visits, now = self.index.visits, time.time()
        shown = visits.get(self.current.state.session)
        alike = [
            key
            for key, visit in visits.items()
            if shown and visit is not shown and not visit.study.old and now - visit.study.time < SAME_VISIT_S
            if are_one_person(visit, shown)
            or (
                shown.study.study
                and visit.study.study == shown.study.study
                and not are_different_people(visit, shown)
            )
        ]
        return sorted(alike, key=lambda key: -visits[key].arrivals.acquired_at)

    def close(self, drained: bool) -> None:
        """Finish every session. A restart needs the received images of a run under way, and all that are unread."""
        held = [*self.offscreen.held.values(), self.current]
        needed = {each.study for each in held if each.state.open_run or not drained}
        self.offscreen.study_on_screen = None
        for writer in held:
            if writer is self.current or writer.state.session == self._aside:
                self.offscreen.finish(writer, stopped=True)
        self.offscreen.close(needed)

    @property
    def _is_live_run_under_way(self) -> bool:
        state = self.current.state
        return state.is_live and bool(state.open_side_scan or any(not run.end for run in state.runs))

    def _claim_of(self, series: Series, writer: SessionWriter | None) -> Claim:
        visits, session = self.index.visits, writer.state.session if writer else ""
        if session in self.typed_ahead.ahead.closed_s:
            return Claim.NONE
        if {session, series.station} & self._other_scanners and writer is not self.current:
            self._tell_of_two_scanners(series.station)
            return Claim.NONE
        others = [visit for key, visit in visits.items() if key != session]
        return liveness.claim_of(
            series, visits.get(session), others, visits.get(self.current.state.session), time.time()
        )

    def _begin_session(self, series: Series, claim: Claim) -> SessionWriter:
        """The next participant takes over the blank session, with what was typed ahead. Others get their own."""
        is_shown = claim > Claim.NONE and not self._is_live_run_under_way
        is_live = is_shown and claim >= Claim.BY_DATES
        is_old = claim < Claim.BY_DATES and liveness.is_old(series, self.index.visits.values(), time.time())
        is_next = is_live or (is_shown and not is_old and not self.index.has_seen_a_live_visit)
        if self.current.state.study and (is_next or self._follows_the_screen_s(series, is_old)):
            self.screen.turn_to(None, quietly=True)
        writer = self.current if is_next else self.screen.new_session(self.current.state.seq)
        writer.monitor.begin_study(series, is_old, is_live)
        self.index.learn(writer.state, series).was_shown = is_next
        if is_next:
            self.typed_ahead.set_waiting([])
            self._aside = self._waiting = None
            self.offscreen.study_on_screen = writer.study
            self._offer_carrying_over()
        elif not is_shown:
            writer.monitor.reopen(unseen=True)
        return writer

    def _follows_the_screen_s(self, series: Series, is_old: bool) -> bool:
        """Whether it came while no daemon ran, and shows that the visit on the screen is over."""
        last_s = self.current.state.arrivals.last_s
        if not series.missed or is_old:
            return False
        return series.dated_s > last_s if series.dated_s and last_s else not self.current.state.open_run

    def _press_claim(self, writer: SessionWriter, claim: Claim) -> None:
        """Turn the screen to a session that has a claim, or have it wait for the live run there to end."""
        if claim is Claim.NONE:
            return
        session, shown = writer.state.session, self.current.state
        if writer is not self.current and self._is_live_run_under_way:
            if not self._waiting or claim >= self._waiting.claim:
                self._waiting = _Waiting(session, claim)
            return
        if writer is not self.current:
            is_today = liveness.is_dated_today(shown.arrivals.last_s, time.time())
            stands_aside = claim is Claim.REPLAY and writer.state.is_old and shown.is_live and is_today
            if stands_aside or not writer.state.is_old:
                self._aside = shown.session if stands_aside else None
            self._waiting = None
            self.screen.turn_to(writer, keep_open=stands_aside, quietly=True)
        self.index.learn(writer.state).was_shown = True
        if claim >= Claim.BY_DATES:
            self.mark_live()

    def _take_on_screen(self, arrival: Arrival, is_news: bool) -> None:
        state = self.current.state
        goes_on = is_news and isinstance(arrival, Volume) and self._is_live_run_under_way
        self.current.take(arrival)
        if state.is_live:
            self.typed_ahead.note_participant()
        if goes_on and self._waiting:
            self._dismiss_rival(self._waiting)

    def _dismiss_rival(self, rival: _Waiting) -> None:
        """The run on the screen has gone on, so the visit that waited is not the next one in this scanner."""
        self._waiting = None
        ours, theirs = (self.index.visits[key].station for key in (self.current.state.session, rival.session))
        are_named_apart = bool(ours and theirs and ours != theirs)
        if rival.claim is Claim.BY_PACE or (rival.claim is Claim.BY_DATES and are_named_apart):
            self._other_scanners |= {rival.session, theirs} if are_named_apart else {rival.session}
            self._tell_of_two_scanners(theirs)

    def _take_off_screen(
        self, writer: SessionWriter, arrival: Arrival, series: Series, is_news: bool
    ) -> None:
        self.offscreen.hold(writer)
        if writer.state.ended and is_news:
            writer.monitor.reopen(unseen=True)
        writer.active_at = time.time()
        writer.take(arrival)
        if writer.folder and (is_news or not series.missed):
            if writer.state.is_old:
                what = f"an old study, of {study_date(writer.state)},"
            else:
                what = (
                    "a study that came while rtmotion was not running" if series.missed else "another session"
                )
            self._notice(AlertKind.EARLIER_STUDY, f"Files of {what} were filed in {writer.folder.name}.")

    def _offer_carrying_over(self) -> None:
        if not self.current.state.carried and any(
            self.index.visits[key].arrivals.has_runs for key in self.same_person_s_sessions()
        ):
            message = "The scanner names the same patient in an earlier session today. Its minutes do not count here."
            self._notice(AlertKind.CAN_CARRY_OVER, message)

    def _expire_typed_ahead(self) -> None:
        """The blank session has already taken what was typed, so it goes too."""
        if self.typed_ahead.expire() and not self.current.state.study:
            self.screen.turn_to(None)

    def _tell_of_two_scanners(self, theirs: str) -> None:
        shown = self.index.visits.get(self.current.state.session)
        ours = shown.station if shown else ""
        which = f" This screen shows {ours}, and not {theirs}." if ours and theirs and ours != theirs else ""
        message = (
            f"Two scanners seem to be sending at once.{which} Start rtmotion with --station to choose one."
        )
        self.current.monitor.event_log.alert(AlertKind.TWO_SCANNERS, one_line(message))
        self.current.monitor.event_log.flush()

    def _tell_of_saving(self) -> None:
        event_log = self.current.monitor.event_log
        if self.offscreen.unsaved:
            message = f"An earlier session is not yet saved, and is lost if monitoring stops. {CHECK_OUTPUT}"
            event_log.alert(AlertKind.UNSAVED, message)
        else:
            event_log.clear_alert(AlertKind.UNSAVED, "The earlier session has been saved.")
        if failure := self.offscreen.export_queue.poll():
            event_log.alert(AlertKind.EXPORTS, failure)
        event_log.flush()

    def _tell_what_is_given_up(self) -> None:
        while self.offscreen.given_up:
            name = self.offscreen.given_up.pop()
            self._notice(
                AlertKind.NOT_RESUMED, f"The session {name} is in use or damaged, so it is left as it is."
            )

    def _notice(self, kind: AlertKind, message: str) -> None:
        self.current.monitor.event_log.alert(kind, message)
        self.current.monitor.event_log.flush()


def _scanner_time_now_s(visit: Visit) -> float | None:
    """What the scanner's clock shows now, judging by this visit's newest file. None if its files have no real times."""
    arrivals = visit.arrivals
    if not (arrivals.last_s and arrivals.clock_runs):
        return None
    return arrivals.last_s + time.time() - arrivals.acquired_at
