"""Every session of this watched folder, on disk or in memory, as routing needs to know it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rtmotion.acquisition import Skipped, Volume
from rtmotion.daemon.day.routing import File, Visit
from rtmotion.session import events as ev
from rtmotion.session.journal.reader import journal_headings, open_journal
from rtmotion.session.state import SessionState

NAMELESS_VISITS = 3  # how far back a file that names no study is looked for


def file_of(arrival: Volume | Skipped) -> File:
    series, is_volume = arrival.series, isinstance(arrival, Volume)
    acquired_s = (arrival.acquired_s if isinstance(arrival, Volume) else None) or series.dated_s
    return File(
        series.key, series.study, series.patient, series.study_s, acquired_s, is_volume, series.missed
    )


class SessionIndex:
    """Only a journal's first lines are read, until a file comes that may be of its session."""

    def __init__(self, root: Path, source: str) -> None:
        found = [heading for heading in journal_headings(root) if heading.source == source]
        self.visits = {heading.session: _visit(heading.study) for heading in found}
        self.folders = {heading.session: heading.folder for heading in found}
        self._unread = dict.fromkeys(self.visits)

    def look_up(self, study: str) -> None:
        """Read whole the journals of the sessions that a file of this study could be of."""
        unread = [session for session in self._unread if self.visits[session].study == study]
        for session in unread if study else unread[-NAMELESS_VISITS:]:
            with suppress(Exception):  # opening it will fail too, and say so
                self.learn(open_journal(self.folders[session]).state)
        for session in unread:
            self._unread.pop(session, None)

    def learn(self, state: SessionState) -> None:
        assert state.study
        times_s = [
            run.start.acquired.clock_s + (run.frames - 1 - run.start.acquired.index) * run.tr_s
            for run in state.runs
            if run.start.acquired
        ]
        keys = [*(run.start.series for run in state.runs), *(item.series for item in state.skipped)]
        visit = _visit(state.study)
        self.visits[state.session] = replace(
            visit, last_s=max(times_s, default=visit.first_s), series=frozenset(keys)
        )
        self._unread.pop(state.session, None)

    def note(self, state: SessionState, file: File, is_shown: bool) -> None:
        """A session has taken a file."""
        assert state.study
        visit = self.visits.get(state.session) or replace(
            _visit(state.study), finished=False, was_shown=False
        )
        self.visits[state.session] = replace(
            visit,
            patient=visit.patient or file.patient,
            first_s=visit.first_s or file.acquired_s,
            last_s=max(visit.last_s or 0.0, file.acquired_s or 0.0) or None,
            series=visit.series | {file.series},
            finished=visit.finished and not is_shown,
            was_shown=visit.was_shown or is_shown,
        )

    def mark(self, session: str, finished: bool) -> None:
        if session in self.visits:
            self.visits[session] = replace(self.visits[session], finished=finished)

    def forget(self, session: str) -> None:
        for known in (self.visits, self.folders, self._unread):
            known.pop(session, None)


def _visit(study: ev.StudyStarted) -> Visit:
    return Visit(study.study, study.patient, study.study_s, study.acquired_s, old=study.old, finished=True)
