"""A line for each saved session: its date, label, minutes and verdict."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from rtmotion.errors import RtmotionError
from rtmotion.files.atomic import written_at
from rtmotion.kinds import Advice
from rtmotion.limits import SAME_VISIT_S
from rtmotion.session.journal.reader import FILE_NAME, is_session, read_session
from rtmotion.session.state import SessionState
from rtmotion.session.text.advice_wording import ADVICE_SIGNS, ADVICE_WORDS
from rtmotion.session.text.wording import clock_time, minutes, study_date
from rtmotion.session.verdict.advice import decision_of

SUMMARY = "summary.json"

DatedBy = Literal["recording", "scan", "analysis"]  # the last where finished data has no date


class Dates(NamedTuple):
    """When a session began and ended, in Unix seconds, and what those times are of."""

    started: float
    ended: float
    dated_by: DatedBy


@dataclass(frozen=True)
class Entry:
    folder: Path
    started: float = 0.0
    label: str = ""
    minutes: str = ""
    verdict: str = ""
    session: str = ""
    dated_by: DatedBy = "recording"

    @property
    def date(self) -> str:
        return "No scan date" if self.dated_by == "analysis" else clock_time(self.started, "%Y-%m-%d %H:%M")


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
    scanned_on: str | None = None
    dated_by: DatedBy | None = None

    @property
    def is_rightly_dated(self) -> bool:
        """Earlier releases dated finished data by the day of its analysis."""
        return bool(self.dated_by) or self.scanned_on == self.started.date().isoformat()


def dates_of(state: SessionState) -> Dates:
    """A recording is dated by our clock, and finished data by the scanner's, which is taken for local time."""
    if not state.is_analyzed:
        return Dates(state.started, state.time, "recording")
    if not (scanned := study_date(state, "%Y-%m-%dT%H:%M:%S")):
        return Dates(state.started, state.time, "analysis")
    began = datetime.fromisoformat(scanned)
    lasted_s = (state.arrivals.last_s or 0.0) - began.replace(tzinfo=UTC).timestamp()
    if not 0 < lasted_s < SAME_VISIT_S:  # the volumes have no times of this visit
        lasted_s = sum(run.frames * run.tr_s for run in state.runs)
    return Dates(began.timestamp(), began.timestamp() + lasted_s, "scan")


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
            if said.is_rightly_dated:
                return Entry(
                    folder,
                    said.started.timestamp(),
                    said.label,
                    *words,
                    said.session,
                    said.dated_by or "recording",
                )
    try:
        return _entry_of_state(folder, read_session(folder))
    except RtmotionError:
        return Entry(folder, written_at(folder / FILE_NAME), verdict="✖ Cannot be read: open it to see why")


def _entry_of_state(folder: Path, state: SessionState) -> Entry:
    goals = [_Goal(goal.usable_s / 60, goal.goal_s / 60, goal.reached) for goal in state.progress]
    dates = dates_of(state)
    return Entry(
        folder,
        dates.started,
        state.label,
        *_words(goals, state.ended, state.is_old, decision_of(state).advice),
        state.session,
        dates.dated_by,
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
