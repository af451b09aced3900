"""Relabelling a saved session, by a further event in its journal."""

import time
from contextlib import closing
from pathlib import Path

from rtmotion.daemon.locks import Locked, lock_session
from rtmotion.errors import RtmotionError
from rtmotion.session import events as ev
from rtmotion.session.commands import MAX_TEXT, Relabel
from rtmotion.session.journal.reader import mended_journal, read_journal
from rtmotion.session.journal.writer import JournalWriter
from rtmotion.stream.cards import cards_for
from rtmotion.stream.client import ask_once
from rtmotion.stream.endpoints import Endpoint
from rtmotion.stream.keys import Keys, load_keys


def relabel(folder: Path, text: str, endpoint: Endpoint, keys: Keys | None) -> None:
    """A session that a daemon has open is relabelled by that daemon: the one that records there, or at `endpoint`."""
    text = text.strip().encode(errors="replace").decode()
    if len(text) > MAX_TEXT:
        raise RtmotionError(f"The label has {len(text)} characters. Give at most {MAX_TEXT}.")
    start = read_journal(folder)[0]  # before a lock file is made in what may be no session
    assert isinstance(start, ev.SessionStarted)
    try:
        _append(folder, text)
    except Locked:
        _ask_its_daemon(folder, Relabel(start.session, text), endpoint, keys)
    except OSError as error:
        raise RtmotionError(f"Cannot write in {folder}: {error.strerror}. Check its rights.") from None


def _append(folder: Path, text: str) -> None:
    lock = lock_session(folder)
    try:
        events = mended_journal(folder).events
        label = ev.Label(text, afterwards=True, seq=events[-1].seq + 1, time=round(time.time(), 4))
        with closing(JournalWriter(folder, len(events))) as journal:
            journal.append([ev.encode(label)])
    finally:
        lock.release()


def _ask_its_daemon(folder: Path, command: Relabel, endpoint: Endpoint, keys: Keys | None) -> None:
    daemons = [
        (Endpoint.parse(card.endpoint), load_keys(Path(card.keys)) if card.keys else None)
        for card in cards_for(folder.resolve().parent)
    ]
    if not any(ask_once(*daemon, command).ok for daemon in [*daemons, (endpoint, keys)]):
        raise RtmotionError(
            f"Another rtmotion is writing {folder}, and did not take the label. "
            "Give that daemon's --endpoint and --keys, or try again when it is done."
        )
