"""A saved session that can be wound to any moment."""

from pathlib import Path

from rtmotion.session import events as ev
from rtmotion.session.journal.reader import open_journal, session_folder
from rtmotion.session.state import SessionState


class SavedSession:
    """A saved session's state at any position.

    A position is a count of frames. At the last one, the whole journal applies.
    """

    def __init__(self, path: Path) -> None:
        self.folder = session_folder(path).absolute()
        self._events, self.state, _ = open_journal(path)
        self._stops = [place for place, event in enumerate(self._events) if isinstance(event, ev.Frame)]
        self._stops.append(len(self._events))
        self._applied = len(self._events)
        self.frames = self.position = len(self._stops) - 1

    def seek(self, position: int) -> None:
        stop, self.position = self._stops[position], position
        if stop < self._applied:
            self.state, self._applied = SessionState(), 0
        for event in self._events[self._applied : stop]:
            self.state.apply(event)
        self._applied = stop
