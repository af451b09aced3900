"""Relabelling a saved session, by a further event in its journal."""

import time
from contextlib import closing
from pathlib import Path

from rtmotion.daemon.locks import Locked, lock_session
from rtmotion.errors import RtmotionError
from rtmotion.session import events as ev
from rtmotion.session.commands import MAX_TEXT, Relabel
from rtmotion.session.journal.reader import is_session, mended_journal, read_journal, read_session
from rtmotion.session.journal.writer import JournalWriter
from rtmotion.session.state import SessionState
from rtmotion.stream.cards import cards_for
from rtmotion.stream.client import ask_once
from rtmotion.stream.endpoints import Endpoint
from rtmotion.stream.keys import Keys, load_keys


def relabel(folder: Path, text: str, endpoint: Endpoint, keys: Keys | None) -> SessionState | None:
    """Add a label to a saved session, and return its state.

    If a daemon has the session open, that daemon is asked to do it, and None is returned. It is the one that
    records there, or the one at `endpoint`.
    """
    text = text.strip().encode(errors="replace").decode()
    if len(text) > MAX_TEXT:
        raise RtmotionError(f"The label has {len(text)} characters. Give at most {MAX_TEXT}.")
    if not is_session(folder):
        read_journal(folder)  # it says what is wrong, before a lock file is made there
    try:
        return _append(folder, text)
    except Locked:
        _ask_its_daemon(folder, Relabel(read_session(folder).session, text), endpoint, keys)
        return None
    except OSError as error:
        raise RtmotionError(f"Cannot write in {folder}: {error.strerror}. Check its rights.") from None


def _append(folder: Path, text: str) -> SessionState:
    lock = lock_session(folder)
    try:
        events, state, _ = mended_journal(folder)
        label = ev.Label(text, afterwards=True, seq=events[-1].seq + 1, time=round(time.time(), 4))
        with closing(JournalWriter(folder, len(events))) as journal:
            journal.append([ev.encode(label)])
    finally:
        lock.release()
    state.apply(label)
    return state


def _ask_its_daemon(folder: Path, command: Relabel, endpoint: Endpoint, keys: Keys | None) -> None:
    daemons = [
        (Endpoint.parse(card.endpoint), load_keys(Path(card.keys)) if card.keys else None)
        for card in cards_for(folder.resolve().parent)
    ]
    if not any(ask_once(*daemon, command).ok for daemon in [*daemons, (endpoint, keys)]):
        raise RtmotionError(
            f"Another rtmotion is writing {folder}, and did not take the label. "
            "Give that monitor's --endpoint and --keys, or try again when it is done."
        )
