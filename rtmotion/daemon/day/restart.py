"""What a daemon that starts finds of the sessions before it."""

import time
from dataclasses import dataclass, field
from pathlib import Path

from rtmotion.daemon.day.session_index import SessionIndex
from rtmotion.logs import log_exception
from rtmotion.scanner.sources.folder.missed_studies import LastSeen
from rtmotion.session.journal.reader import FILE_NAME, open_journal

RECENT_SESSIONS = 4
MAX_MISSED_S = 4 * 86_400.0  # a long weekend; what is older than that is for `analyze`


@dataclass
class Restart:
    """What is to be done with the sessions from before."""

    resumed: str | None = None  # goes back on the screen
    cut_off: list[str] = field(default_factory=list)  # are to be finished out of sight
    finished: list[Path] = field(default_factory=list)
    last_seen: LastSeen | None = None


def find_restart(index: SessionIndex, idle_s: float) -> Restart:
    """Find the session to carry on: one that was cut off or stopped on the screen, and is not over by now."""
    restart, now = Restart(), time.time()
    seen_at: list[float] = []
    fresh: list[tuple[bool, float, str]] = []
    for session in _recent(index):
        try:
            state = open_journal(index.folders[session]).state
        except Exception as error:
            log_exception("Reading an earlier session", error)
            restart.cut_off.append(session)  # opening it will fail too, and say so
            continue
        index.learn(state).is_dismissed = state.ended and not state.stopped
        seen_at.append(max(state.active_at, now - MAX_MISSED_S))
        if state.ended:
            restart.finished.append(index.folders[session])
        else:
            restart.cut_off.append(session)
        if (state.stopped or not state.ended) and not state.is_unseen and now - state.active_at < idle_s:
            fresh.append((not state.is_old, state.active_at, session))
    if seen_at:
        acquired_s = max(visit.arrivals.last_s or 0.0 for visit in index.visits.values())
        restart.last_seen = LastSeen(max(seen_at), acquired_s or None)
    if fresh:
        restart.resumed = max(fresh)[2]
        restart.cut_off = [session for session in restart.cut_off if session != restart.resumed]
        restart.finished = [folder for folder in restart.finished if folder != index.folders[restart.resumed]]
    return restart


def _recent(index: SessionIndex) -> list[str]:
    """Those last begun, and last written to. Neither old studies nor new labels then hide the participant."""
    written = {session: (folder / FILE_NAME).stat().st_mtime for session, folder in index.folders.items()}
    recent: dict[str, None] = {}
    for ordered in (list(written), sorted(written, key=written.__getitem__)):
        for old in (False, True):
            recent |= dict.fromkeys(
                [key for key in ordered if index.visits[key].study.old == old][-RECENT_SESSIONS:]
            )
    return list(recent)
