"""Beside the plots: the totals, and the list of alerts and notes."""

from itertools import chain, zip_longest

from PyQt6.QtWidgets import QLineEdit

from rtmotion.alert_kinds import AlertKind
from rtmotion.files.text import one_line
from rtmotion.kinds import Advice
from rtmotion.profiles.study import MAX_GOALS
from rtmotion.session import events as ev
from rtmotion.session.alerts import is_routine, standing_alerts
from rtmotion.session.commands import MAX_TEXT
from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion.session.text.change_wording import change_text
from rtmotion_gui import theme
from rtmotion_gui.widgets import Card, FittedLabel, GoalBar, Label, Lines, row

SHOWN_ENTRIES = 300


class TotalsPanel(Card):
    """Shows the usable minutes: of one goal at each threshold; or where there are several, of each at its own."""

    def __init__(self) -> None:
        super().__init__()
        self.levels = [(FittedLabel("quiet"), Label(), GoalBar()) for _ in range(MAX_GOALS)]
        self._rows = [row(name, value, stretch=name) for name, value, _ in self.levels]
        self._carried = Label(role="quiet", wrap=True)
        lines = zip(self._rows, (bar for _, _, bar in self.levels), strict=True)
        self.fill(*chain.from_iterable(lines), self._carried)

    def show_state(self, state: SessionState) -> None:
        lines = _goal_lines(state) if len(state.progress) > 1 else _level_lines(state)
        for (name, value, bar), holder, line in zip_longest(self.levels, self._rows, lines):
            holder.setVisible(line is not None)
            bar.setVisible(line is not None)
            if line:
                name.setText(line[0])
                value.setText(line[1])
                bar.show_share(line[2])
        self._carried.setVisible(state.carried is not None)
        self._carried.setText(f"With {wording.minutes(state.carried_s[0])} min carried over")


def _level_lines(state: SessionState) -> list[tuple[str, str, float]]:
    labels, totals = state.threshold_labels(state.included), state.totals
    return [
        (
            f"{state.measure_name} up to {labels[i]}",
            f"{wording.minutes(totals.usable_s[i])} min",
            totals.usable_s[i] / totals.goal_s,
        )
        for i in state.distinct_levels(state.included)
    ]


def _goal_lines(state: SessionState) -> list[tuple[str, str, float]]:
    lines = []
    for goal in state.progress:
        runs = f", {goal.min_runs - goal.runs_lacking}/{goal.min_runs} runs" if goal.min_runs > 1 else ""
        name = f"{'✔ ' if goal.reached else ''}{one_line(goal.name)}, {goal.threshold_mm:g} mm{runs}"
        value = f"{wording.minutes(goal.usable_s)} of {goal.goal_s / 60:g} min"
        lines.append((name, value, goal.usable_s / goal.goal_s))
    return lines


class LogPanel(Card):
    """Lists the alerts and notes. The newest entry is on top. An alert that still holds is bright and marked."""

    def __init__(self) -> None:
        super().__init__()
        self.entries, self.note = Lines(), QLineEdit()
        self.note.setPlaceholderText("Add a note (no names), then Enter")
        self.note.setMaxLength(MAX_TEXT)
        self.fill(Label("Alerts and notes", "quiet"), self.entries, self.note)
        self._shown: tuple[object, ...] = ()

    def show_state(self, state: SessionState) -> None:
        shown = (
            state.session,
            len(state.alerts),
            len(state.notes),
            len(state.changes),
            len(state.accepted),
            state.totals.advice,
            state.scan_changes,
        )
        if self._shown == shown:
            return
        self._shown = shown
        standing = {alert.seq for alert in standing_alerts(state) if alert.state == "raised"}
        entries: list[tuple[ev.Event, str, str]] = [
            *(
                (alert, *_alert_entry(alert, state, alert.seq in standing))
                for alert in state.alerts
                if alert.message
            ),
            *((each, f"Accepted: {each.doubt.words}", theme.TEXT) for each in state.accepted.values()),
            *((note, f"Note: {note.text}", theme.TEXT) for note in state.notes),
            *(
                (each.after, f"Changed: {text}", theme.TEXT)
                for each in state.changes
                if (text := change_text(each))
            ),
        ]
        self.entries.clear()
        for event, text, colour in sorted(entries, key=lambda entry: -entry[0].seq)[:SHOWN_ENTRIES]:
            self.entries.add(f"{wording.clock_time(event.time)}  {text}", colour)


def _alert_entry(alert: ev.Alert, state: SessionState, stands: bool) -> tuple[str, str]:
    text = wording.alert_text(alert)
    if not stands or is_routine(alert, state):
        return text, theme.TEXT if alert.state == "notice" else theme.QUIET
    if alert.kind != AlertKind.GOAL_REACHED:
        return f"▲ {text}", theme.YELLOW
    return (f"✔ {text}", theme.GREEN) if state.totals.advice is Advice.STOP else (text, theme.TEXT)
