"""The study's scans, each as done, under way, short, departing from the study, or missing."""

from dataclasses import dataclass
from typing import Literal

from rtmotion.files.text import one_line
from rtmotion.kinds import DoubtKind, Role
from rtmotion.profiles.study import Scan
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.goals import Progress
from rtmotion.session.verdict.scans import Acquired, acquired, line_of_each
from rtmotion.session.verdict.setup.checks import setup_doubts

WHOLE_SHARE = 0.95  # of the planned volumes; a last file may be lost

Status = Literal["done", "under way", "short", "departs", "missing"]
STATUS_MARKS: dict[Status, str] = {
    "done": "✔",
    "under way": "●",
    "short": "▲",
    "departs": "▲",
    "missing": "○",
}


@dataclass(frozen=True)
class Line:
    """One line of the checklist, with the scans that belong to it."""

    name: str
    expected: int
    series: list[tuple[Acquired, Status]]

    def count(self, *statuses: Status) -> int:
        """How many of its scans have any of these states."""
        return sum(each in statuses for _, each in self.series)

    @property
    def seen(self) -> int:
        return sum(each.role is not Role.NAVIGATOR for each, _ in self.series)

    @property
    def lacking(self) -> int:
        """How many are still to be taken. One that departs from the study has a doubt instead."""
        return max(self.expected - self.count("done", "under way", "departs"), 0)

    @property
    def status(self) -> Status:
        if self.count("done") >= self.expected:
            return "done"
        if self.count("under way"):
            return "under way"
        if self.count("departs"):
            return "departs"
        return "short" if self.series else "missing"

    @property
    def series_text(self) -> str:
        return ", ".join(_scan_text(*pair) for pair in self.series)


def checklist(state: SessionState, goals: list[Progress] | None = None) -> list[Line]:
    """The study's lines, as they stand. `goals` are by default those of the last totals."""
    if not state.protocol.scans:
        return []
    scans, places, goals = acquired(state), line_of_each(state), goals or state.progress
    return [
        Line(
            one_line(line.name or ", ".join(line.series)) or f"scan {place + 1}",
            line.count,
            [(each, _status(each, line, state, goals)) for each in scans if places.get(each.key) == place],
        )
        for place, line in enumerate(state.protocol.scans)
    ]


def missing_text(state: SessionState) -> str:
    """The scans that are still to be taken; empty if none is."""
    return ", ".join(
        f"{line.name} ({line.lacking} of {line.expected})" if line.expected > 1 else line.name
        for line in checklist(state)
        if line.lacking
    )


def _status(each: Acquired, line: Scan, state: SessionState, goals: list[Progress]) -> Status:
    if (each.run and each.run.excluded) or _was_cut_short(each, line, goals):
        return "short"
    doubts = each.carried.doubts if each.carried else setup_doubts(state).get(each.key, [])
    if any(doubt.kind is DoubtKind.SETUP and doubt.id not in state.accepted for doubt in doubts):
        return "departs"
    return "under way" if each.under_way else "done"


def _was_cut_short(each: Acquired, line: Scan, goals: list[Progress]) -> bool:
    """A run is stopped on purpose once its goal is reached, and is then not short."""
    wanted = line.volumes or each.planned
    if each.under_way or not wanted or each.volumes is None or each.volumes >= WHOLE_SHARE * wanted:
        return False
    return not any(
        goal.reached and (each.carried or (each.run and each.run.number in goal.runs)) for goal in goals
    )


def _scan_text(each: Acquired, status: Status) -> str:
    if each.carried:
        name = "a run carried over"
    elif each.run and each.number is None:
        name = f"run {each.run.number}"
    else:
        name = f"series {each.number}"
    if each.run and each.run.excluded:
        return f"{name} (left out)"
    remarks = {
        "short": f"only {each.volumes} volumes",
        "under way": "under way",
        "departs": "its set-up is in doubt",
    }
    return f"{name} ({remarks[status]})" if status in remarks else name
