"""The journal: a line with the format's version, then a line for each event."""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from rtmotion.errors import RtmotionError
from rtmotion.files.atomic import replacing
from rtmotion.session import events as ev
from rtmotion.session.journal.salvage import salvaged
from rtmotion.session.revisions import as_if_stopped
from rtmotion.session.state import SessionState

FILE_NAME = "events.jsonl"
FORMAT_VERSION = 1

# For each earlier format, what makes one of its events, as JSON's values, into one of the next format.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}


class _Heading(msgspec.Struct):
    format: str
    version: int


def heading_line() -> bytes:
    return msgspec.json.encode(_Heading("rtmotion-journal", FORMAT_VERSION))


def is_session(path: Path) -> bool:
    return (path / FILE_NAME).is_file() or (path.name == FILE_NAME and path.is_file())


def session_folder(path: Path) -> Path:
    return path.parent if path.name == FILE_NAME else path


class Journal(NamedTuple):
    """Every whole event of a session, in today's format, and their fold. A torn last line is passed over."""

    events: list[ev.Event]
    state: SessionState
    changed_because: str  # a word for why the events are not as the file has them, if they are not


def open_journal(session: Path) -> Journal:
    path = session_folder(session) / FILE_NAME
    try:
        heading, *lines = path.read_bytes().removeprefix(b"\xef\xbb\xbf").split(b"\n")
    except OSError as error:
        raise RtmotionError(
            f"Cannot read {path}: {error.strerror}. Give a session's folder, the one that holds {FILE_NAME}."
        ) from None
    version = _version(heading, path)
    events, has_hole = _events(lines, version, path)
    if not events or not isinstance(events[0], ev.SessionStarted):
        raise RtmotionError(f"{path} does not begin with a session. Restore it from a copy.")
    try:
        events, state = salvaged(events) if has_hole else (events, SessionState(events))
    except (LookupError, ValueError, MemoryError):
        raise RtmotionError(f"The events in {path} do not fit together. Restore it from a copy.") from None
    return Journal(
        events, state, "damaged" if has_hole else f"v{version}" if version < FORMAT_VERSION else ""
    )


def read_journal(session: Path) -> list[ev.Event]:
    return open_journal(session).events


def read_session(session: Path) -> SessionState:
    return as_if_stopped(open_journal(session).state)


def last_seq(folder: Path) -> int | None:
    """The number of the event on a journal's last line; None if that line is not a whole event."""
    line = (folder / FILE_NAME).read_bytes().rstrip().rpartition(b"\n")[2]
    event = _decoded(line, FORMAT_VERSION)
    return event.seq if event else None


def mended_journal(folder: Path) -> Journal:
    """Read a journal that is to be appended to.

    A file that does not hold just these events is written anew, and kept as it was.
    """
    path, journal = folder / FILE_NAME, open_journal(folder)
    if why := journal.changed_because:
        names = (folder / f"events.{why}{f'-{n}' if n > 1 else ''}.jsonl" for n in count(1))
        with replacing(next(name for name in names if not name.exists())) as copy:
            copy.write_bytes(path.read_bytes())
        with replacing(path) as draft:
            draft.write_bytes(b"\n".join([heading_line(), *map(ev.encode, journal.events), b""]))
    return journal


def _events(lines: list[bytes], version: int, path: Path) -> tuple[list[ev.Event], bool]:
    """A power cut leaves zeros where blocks never reached the disk. Any other damage is not passed over."""
    events: list[ev.Event] = []
    damaged, in_hole, has_hole = 0, False, False
    for number, line in enumerate(lines, 2):
        is_holed = b"\0" in line
        for piece in re.split(b"\0+", line) if is_holed else [line]:
            if event := _decoded(piece, version):
                follows = not events or event.seq == events[-1].seq + 1
                if damaged or not (follows or ((in_hole or is_holed) and event.seq > events[-1].seq)):
                    raise RtmotionError(
                        f"{path} is damaged at line {damaged or number}. Restore it from a copy, or delete the "
                        "lines from there on to keep what came before."
                    )
                events.append(event)
                has_hole, in_hole = has_hole or in_hole or is_holed, False
            elif piece.strip() and not is_holed:
                damaged = damaged or number
        in_hole |= is_holed
    return events, has_hole


def _decoded(line: bytes, version: int) -> ev.Event | None:
    try:
        for step in range(version, FORMAT_VERSION):
            line = msgspec.json.encode(MIGRATIONS[step](msgspec.json.decode(line, type=dict[str, Any])))
        event: ev.Event = ev.decode(line)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    return event


def find_sessions(root: Path) -> list[Path]:
    """`root` if it is a session, and otherwise the sessions at any depth under it."""
    return (
        [session_folder(root)] if is_session(root) else sorted(path.parent for path in root.rglob(FILE_NAME))
    )


class JournalHeading(NamedTuple):
    folder: Path
    session: str
    source: str
    study: ev.StudyStarted


def journal_headings(root: Path) -> list[JournalHeading]:
    """What the first lines of each journal just under `root` say, oldest first."""
    found = []
    for path in root.glob(f"*/{FILE_NAME}"):
        with suppress(OSError, StopIteration, RtmotionError), path.open("rb") as file:
            version = _version(next(file), path)
            events = (_decoded(line, version) for line in file)
            if isinstance(start := next(events), ev.SessionStarted):
                study = next(event for event in events if isinstance(event, ev.StudyStarted))
                found.append(JournalHeading(path.parent, start.session, start.source, study))
    return sorted(found, key=lambda start: (start.study.time, start.folder))


def _version(line: bytes, path: Path) -> int:
    try:
        heading = msgspec.json.decode(line, type=_Heading)
    except (msgspec.DecodeError, UnicodeDecodeError):
        raise RtmotionError(f"{path} is not an rtmotion journal: its first line gives no format.") from None
    if heading.version > FORMAT_VERSION:
        raise RtmotionError(
            f"{path} is in format version {heading.version}, from a newer rtmotion; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade rtmotion to open it."
        )
    return max(heading.version, 1)
