"""Every session of this watched folder, on disk or in memory, as routing needs to know it."""

from pathlib import Path

from rtmotion.acquisition import Series
from rtmotion.daemon.day.routing import Visit
from rtmotion.logs import log_exception
from rtmotion.session.journal.reader import journal_headings, open_journal
from rtmotion.session.state import SessionState

NAMELESS_VISITS = 3  # how far back a file that names no study is looked for


class SessionIndex:
    """Sessions by their IDs, oldest first. Only a journal's first lines are read, until a file may be of it."""

    def __init__(self, root: Path, source: str) -> None:
        self.visits: dict[str, Visit] = {}
        self.folders: dict[str, Path] = {}
        for heading in journal_headings(root):
            if heading.source == source:
                visit = Visit(heading.study, traits=heading.study.traits, is_dismissed=True, was_shown=True)
                visit.arrivals.apply(heading.study)
                self.visits[heading.session], self.folders[heading.session] = visit, heading.folder
        self._unread = dict.fromkeys(self.visits)

    @property
    def has_seen_a_live_visit(self) -> bool:
        return any(visit.study.is_live for visit in self.visits.values())

    def look_up(self, study: str) -> None:
        """Read whole the journals of the sessions that a file of this study could be of."""
        unread = [session for session in self._unread if self.visits[session].study.study == study]
        for session in unread if study else unread[-NAMELESS_VISITS:]:
            try:
                self.learn(open_journal(self.folders[session]).state)
            except Exception as error:  # opening it will fail too, and say so
                log_exception("Reading an earlier session", error)
        for session in unread:
            self._unread.pop(session, None)

    def learn(self, state: SessionState, series: Series | None = None) -> Visit:
        """Bring a session's visit up to date with its state, and with a series that it has just been given."""
        assert state.study
        visit = self.visits.setdefault(state.session, Visit(state.study, traits=state.study.traits))
        visit.study, visit.arrivals = state.study, state.arrivals
        if series and series.key not in visit.arrivals.series:
            visit.traits = visit.traits.filled_from(series.traits)
            visit.station = visit.station or series.station
            visit.is_dismissed = False
        self._unread.pop(state.session, None)
        return visit

    def forget(self, session: str) -> None:
        """Give up on a session, so that its files begin another."""
        for known in (self.visits, self.folders, self._unread):
            known.pop(session, None)
