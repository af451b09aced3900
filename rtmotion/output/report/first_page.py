"""What the report's first page says beside its tables, and how small it must be printed to stay one page."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from rtmotion.files.text import one_line
from rtmotion.kinds import AlertKind, Severity, alerts_of
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState
from rtmotion.session.text import advice_wording, wording
from rtmotion.session.text.change_wording import change_text
from rtmotion.session.text.visit_wording import side_name, side_text
from rtmotion.session.verdict.checklist import missing_text
from rtmotion.session.verdict.setup_checks import check_setup, problems_with_repeats

MAX_ALERTS, MAX_NOTES, MAX_CHANGES, MAX_LETTERS = 12, 12, 6, 400
# At full size, on the smaller of A4 and Letter, in DejaVu Sans, which is the widest likely face.
PAGE_LINES, HEADING_LINES, LINE_LETTERS, NAME_LETTERS = 55, 15, 95, 20
ZOOMS = tuple(percent / 100 for percent in range(100, 49, -5))

# They were about the screen, or `_findings` says it better.
_OF_THE_MOMENT = (
    AlertKind.FOR_THE_NEXT,
    AlertKind.OLD_GOAL,
    AlertKind.OLD_STUDY,
    AlertKind.UNSAVED,
    AlertKind.FEED_SILENT,
    AlertKind.BREATHING_OUT_OF_BAND,
    AlertKind.TASK_MOTION,
    AlertKind.SETUP,
    AlertKind.MASKED,  # it leads, since it can be the cause of the others
)


@dataclass(frozen=True)
class FirstPage:
    lost_series: list[ev.SeriesSkipped]  # that would have been runs
    alerts: list[str]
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
    lists = (
        _capped([*_findings(state), *_alerts(state)], MAX_ALERTS),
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


def _findings(state: SessionState) -> Iterator[str]:
    if not state.ended:
        yield "The session had not ended when this was written, so it may be incomplete."
    yield from dict.fromkeys(
        wording.alert_text(alert) for alert in state.alerts if alert.kind == AlertKind.MASKED
    )
    yield from problems_with_repeats(check_setup(state))
    if stalled_s := state.totals.forecast.stalled_s:
        yield f"Nothing was being gained in the last {stalled_s:.0f} s."
    for run in state.included:
        if run.end and run.start.planned and run.frames < run.start.planned:
            yield f"Run {run.number} stopped at volume {run.frames} of {run.start.planned}."
        usable = run.usable[0]
        if moved := [index for index in run.moved_frames if usable[index]]:
            yield f"Run {run.number}: FD passes {wording.volumes_text(moved)}, though the head moved during the volume."
        if run.task and run.task.flagged:
            yield f"Run {run.number}: motion follows the task in {', '.join(run.task.flagged)}."
        if run.breathing and run.breathing.suggested_band_bpm:
            yield f"Run {run.number}: breathing was outside the filter's band, so usable time is understated."


def _alerts(state: SessionState) -> Iterator[str]:
    """The weightiest kinds first. Of those that differ only in their figures, the first and a count."""
    kinds = [*alerts_of(Severity.ACTION), *alerts_of(Severity.CAVEAT), AlertKind.SUSTAINED_MOTION]
    alike: dict[tuple[str, ...], list[ev.Alert]] = {}
    for kind in (kind for kind in kinds if kind not in _OF_THE_MOMENT):
        for alert in state.alerts:
            if alert.kind == kind and alert.state != "cleared" and wording.still_holds(alert, state):
                alike.setdefault((kind, *re.findall("[a-z]{4,}", alert.message)), []).append(alert)
    for alerts in alike.values():
        runs = sorted({alert.run for alert in alerts if alert.run})
        where = f", in runs {', '.join(map(str, runs))}" if len(runs) > 1 else ""
        count = f" ({len(alerts)} of this kind{where}.)" if len(alerts) > 1 else ""
        yield wording.alert_text(alerts[0]) + count
