"""What the report says went wrong, in the past tense and the most harmful first."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rtmotion.alert_kinds import AlertKind, Seen, Severity
from rtmotion.session import alerts
from rtmotion.session import events as ev
from rtmotion.session.activity import head_fd_mm
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion.session.verdict.advice import decision_of
from rtmotion.session.verdict.setup.checks import mistakes


class Finding(NamedTuple):
    """One line. It is ranked as the alerts of its `kind` are."""

    kind: AlertKind
    text: str

    @property
    def is_fault(self) -> bool:
        return self.kind.severity is Severity.FAULT


def findings(state: SessionState) -> list[Finding]:
    """All that bears on the data, but for what the verdict's doubts have said."""
    found = [*_of_the_setup(state), *_of_alerts(state)]
    for run in state.included:
        found += _of_a_run(run, state)
    if stalled_s := state.totals.forecast.stalled_s:
        found.append(
            Finding(AlertKind.SUSTAINED_MOTION, f"Nothing was gained in the last {stalled_s:.0f} s.")
        )
    return sorted(found, key=lambda finding: finding.kind.rank)


def _of_the_setup(state: SessionState) -> Iterator[Finding]:
    told = {*state.accepted, *(doubt.id for doubt in decision_of(state).doubts)}
    for mistake in mistakes(state):
        (first, *later), problem = mistake.checks, mistake.problem
        if not (problem.doubt and problem.doubt.id in told and problem.doubted == problem.seen):
            repeats = f" ({len(later)} later series had this too.)" if later else ""
            yield Finding(AlertKind.SETUP, f"{first.name}: {problem.seen}{repeats}")


def _of_alerts(state: SessionState) -> Iterator[Finding]:
    """Of those that differ only in their figures, the first and a count."""
    alike: dict[tuple[str, ...], list[ev.Alert]] = {}
    for alert in state.alerts:
        kind = AlertKind(alert.kind)
        is_told = Seen.REPORT in kind.seen and alert.state != "cleared" and alerts.still_holds(alert, state)
        if is_told and kind is not AlertKind.SETUP:
            alike.setdefault((kind, *re.findall("[a-z]{4,}", kind.past or alert.message)), []).append(alert)
    for first, *others in alike.values():
        kind = AlertKind(first.kind)
        runs = [
            state.runs[number - 1] for number in sorted({each.run for each in (first, *others) if each.run})
        ]
        if kind.past:
            where = f"{wording.run_names(runs).capitalize()}: " if runs else ""
            times = f" ({len(others) + 1} times.)" if len(others) >= max(len(runs), 1) else ""
            yield Finding(kind, where + kind.past + times)
        else:
            where = f", in {wording.run_names(runs)}" if len(runs) > 1 else ""
            times = f" ({len(others) + 1} of this kind{where}.)" if others else ""
            yield Finding(kind, wording.alert_text(first) + times)


def _of_a_run(run: RunState, state: SessionState) -> Iterator[Finding]:
    name, usable = f"Run {run.number}", run.usable[0]
    if run.end and run.start.planned and run.frames < run.start.planned:
        yield Finding(AlertKind.VOLUME_LOST, f"{name} stopped at volume {run.frames} of {run.start.planned}.")
    if moved := [index for index in run.moved_frames if usable[index]]:
        text = f"{name}: FD passed {wording.volumes_text(moved)}, though the head moved during the volume."
        yield Finding(AlertKind.MOVED_IN_VOLUME, text)
    if run.task and run.task.flagged:
        yield Finding(
            AlertKind.TASK_MOTION, f"{name}: motion followed the task in {', '.join(run.task.flagged)}."
        )
    if (
        state.is_unfiltered
        and alerts.has_lost_frames(run)
        and (share := _share_lost_to_breathing(run, state))
    ):
        text = f"{name}: about {share:.0%} of its frames were censored for breathing alone, as there was no filter."
        yield Finding(AlertKind.BREATHING_OUT_OF_BAND, text)
    elif run.breathing and run.breathing.suggested_band_bpm and alerts.has_lost_frames(run):
        text = f"{name}: breathing was outside the filter's band, so usable time may be understated."
        yield Finding(AlertKind.BREATHING_OUT_OF_BAND, text)


def _share_lost_to_breathing(run: RunState, state: SessionState) -> float:
    """Zero if it is too small to matter, or no rate of breathing was found."""
    if not run.possible_rates_bpm:
        return 0.0
    limit_mm = run.thresholds_mm[0]
    is_breathing = (run.counted_mm[1:] > limit_mm) & (head_fd_mm(state, run, run.frames - 1) <= limit_mm)
    return float(is_breathing.mean()) if is_breathing.mean() >= alerts.COSTLY_SHARE else 0.0
