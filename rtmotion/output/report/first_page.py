"""What the report's first page says beside its tables, and how small it must be printed to stay one page."""

import math
from dataclasses import dataclass

from rtmotion.files.text import one_line
from rtmotion.output.report.findings import findings
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState
from rtmotion.session.text import advice_wording, wording
from rtmotion.session.text.change_wording import change_text
from rtmotion.session.text.visit_wording import side_name, side_text
from rtmotion.session.verdict.checklist import missing_text

MAX_FAULTS, MAX_CAVEATS, MAX_NOTES, MAX_CHANGES, MAX_LETTERS = 10, 8, 12, 6, 400
# At full size, on the smaller of A4 and Letter, in DejaVu Sans, which is the widest likely face.
PAGE_LINES, HEADING_LINES, LINE_LETTERS, NAME_LETTERS = 55, 15, 95, 20
ZOOMS = tuple(percent / 100 for percent in range(100, 49, -5))


@dataclass(frozen=True)
class FirstPage:
    lost_series: list[ev.SeriesSkipped]  # that would have been runs
    faults: list[str]  # that spoilt or lost data
    caveats: list[str]
    side_scans: list[str]
    notes: list[str]
    changes: list[str]
    zoom: float


def first_page(state: SessionState) -> FirstPage:
    lost = [item for item in state.skipped if item.bold]
    notes = [
        f"{wording.clock_time(note.time, '%H:%M')}{f', in run {note.run}' if note.run else ''}: {note.text}"
        for note in state.notes
    ]
    found = findings(state)
    lists = (
        _capped([each.text for each in found if each.is_fault], MAX_FAULTS),
        _capped([each.text for each in found if not each.is_fault], MAX_CAVEATS),
        _capped(
            [f"{side_name(side)}: {side_text(side, state)}." for side in state.side_scans.values()], MAX_NOTES
        ),
        _capped(notes, MAX_NOTES),
        _capped(list(filter(None, map(change_text, state.changes))), MAX_CHANGES),
    )
    zoom = next((zoom for zoom in ZOOMS if zoom * _height(state, lost, lists, zoom) <= PAGE_LINES), ZOOMS[-1])
    return FirstPage(lost, *lists, zoom)


def _height(
    state: SessionState, lost: list[ev.SeriesSkipped], lists: tuple[list[str], ...], zoom: float
) -> float:
    """In lines of text. Smaller type makes longer lines, and in the table of runs the names gain all of that."""
    letters = LINE_LETTERS / zoom
    lines = HEADING_LINES + 1.3 * len(state.protocol.goals) + 1.3 * _lines(state.label, 0.6 * letters)
    doubts = [*advice_wording.doubt_lines(state), *map(advice_wording.accepted_text, state.accepted.values())]
    lines += sum(0.5 + _lines(text, 0.85 * letters) for text in doubts)
    lines += sum(2.5 + sum(_lines(text, letters) for text in texts) for texts in lists if texts)
    lines += _lines(missing_text(state), letters)
    if state.protocol.scans:
        lines += 2.5 + 1.3 * len(state.protocol.scans)
    names = [*(wording.run_name(run, state) for run in state.runs), *(item.description for item in lost)]
    lines += sum(0.4 + 0.87 * _lines(name, NAME_LETTERS + letters - LINE_LETTERS) for name in names)
    explained = (run for run in state.runs if run.not_counted_because or state.protocol.goals)
    reasons = [*(wording.counting_text(run, state) for run in explained), *(item.reason for item in lost)]
    return lines + sum(1.05 * _lines(reason, letters) for reason in reasons)


def _lines(text: str, letters: float) -> int:
    return max(math.ceil(len(text) / letters), 1)


def _capped(texts: list[str], most: int) -> list[str]:
    shown = [
        one_line(text if len(text) <= MAX_LETTERS else f"{text[:MAX_LETTERS]}…") for text in texts[:most]
    ]
    if len(texts) > most:
        shown.append(f"{len(texts) - most} more are in the log, at the end.")
    return shown
