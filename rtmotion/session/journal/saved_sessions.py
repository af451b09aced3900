"""A line for each saved session: its date, label, minutes and verdict."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import msgspec

from rtmotion.errors import RtmotionError
from rtmotion.files.atomic import written_at
from rtmotion.kinds import Advice
from rtmotion.session.journal.reader import FILE_NAME, is_session, read_session
from rtmotion.session.state import SessionState
from rtmotion.session.text.advice_wording import ADVICE_SIGNS, ADVICE_WORDS
from rtmotion.session.text.wording import minutes
from rtmotion.session.verdict.advice import decision_of

SUMMARY = "summary.json"


@dataclass(frozen=True)
class Entry:
    folder: Path
    started: float = 0.0
    label: str = ""
    minutes: str = ""
    verdict: str = ""
    session: str = ""


class _Goal(msgspec.Struct):
    usable_minutes: float
    goal_minutes: float
    reached: bool


class _Summary(msgspec.Struct):
    session: str
    label: str
    started: datetime
    ended: datetime | None
    old_study_of: str | None
    goals: list[_Goal]
    advice: Advice


def entries(root: Path) -> Iterator[Entry]:
    """List `root` if it is a session, or else the sessions in it and in its folders. The last written is first."""
    journals = [root / FILE_NAME] if is_session(root) else [*root.glob(f"*/{FILE_NAME}")]
    journals = journals or [*root.glob(f"*/*/{FILE_NAME}")]
    return (entry_of(path.parent) for path in sorted(journals, key=written_at, reverse=True))


def entry_of(folder: Path) -> Entry:
    """A session's line. Its summary is quick to read, but is believed only if it is as new as the journal."""
    with suppress(OSError, msgspec.DecodeError):
        if written_at(folder / SUMMARY) >= written_at(folder / FILE_NAME):
            said = msgspec.json.decode((folder / SUMMARY).read_bytes(), type=_Summary)
            words = _words(said.goals, said.ended is not None, bool(said.old_study_of), said.advice)
            return Entry(folder, said.started.timestamp(), said.label, *words, said.session)
    try:
        return _entry_of_state(folder, read_session(folder))
    except RtmotionError:
        return Entry(folder, written_at(folder / FILE_NAME), verdict="✖ Cannot be read: open it to see why")


def _entry_of_state(folder: Path, state: SessionState) -> Entry:
    goals = [_Goal(goal.usable_s / 60, goal.goal_s / 60, goal.reached) for goal in state.progress]
    return Entry(
        folder,
        state.started,
        state.label,
        *_words(goals, state.ended, state.is_old, decision_of(state).advice),
        state.session,
    )


def _words(goals: list[_Goal], ended: bool, is_old: bool, advice: Advice) -> tuple[str, str]:
    met = sum(goal.reached for goal in goals)
    verdict = f"{ADVICE_SIGNS[advice]} {ADVICE_WORDS[advice]}"
    if 0 < met < len(goals):
        verdict += f" ({met} of {len(goals)})"
    if is_old:
        verdict += "; an old study"
    if not ended:
        verdict += "; not finished"
    figures = (f"{minutes(60 * goal.usable_minutes)} of {goal.goal_minutes:g}" for goal in goals)
    return ", ".join(figures), verdict
