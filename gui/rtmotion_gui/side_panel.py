"""Beside the plots: the totals at each threshold, and the list of alerts and notes."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QAbstractItemView, QLineEdit, QListWidget, QListWidgetItem

from rtmotion.files.text import one_line
from rtmotion.session import events as ev
from rtmotion.session import wording
from rtmotion.session.commands import MAX_TEXT
from rtmotion.session.state import SessionState
from rtmotion_gui import theme
from rtmotion_gui.parts import Card, GoalBar, Label, row

SHOWN_ENTRIES = 300


class TotalsPanel(Card):
    def __init__(self) -> None:
        super().__init__()
        self.levels = [(Label(role="quiet"), Label(), GoalBar()) for _ in range(3)]
        self._carried = Label(role="quiet", wrap=True)
        self.fill(
            *(part for name, value, bar in self.levels for part in (row(name, None, value), bar)),
            self._carried,
        )

    def show_state(self, state: SessionState) -> None:
        for (name, value, bar), label, seconds in zip(
            self.levels, state.threshold_labels(), state.totals.usable_s, strict=True
        ):
            name.setText(f"FD up to {label}")
            value.setText(f"{wording.minutes(seconds)} min")
            bar.show_share(seconds / state.totals.goal_s)
        self._carried.setVisible(state.carried is not None)
        self._carried.setText(f"With {wording.minutes(state.carried_s[0])} min carried over")


class LogPanel(Card):
    """The newest entry is on top. An alert that still holds is bright and marked."""

    def __init__(self) -> None:
        super().__init__()
        self.entries, self.note = QListWidget(), QLineEdit()
        self.entries.setWordWrap(True)
        self.entries.setMinimumHeight(30)
        self.entries.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.entries.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.entries.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.entries.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.entries.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.note.setPlaceholderText("Add a note (no names), then Enter")
        self.note.setMaxLength(MAX_TEXT)
        self.fill(Label("Alerts and notes", "quiet"), self.entries, self.note)
        self._shown: tuple[object, ...] = ()

    def show_state(self, state: SessionState) -> None:
        if self._shown == (shown := (state.session, len(state.alerts), len(state.notes))):
            return
        self._shown = shown
        events: list[ev.Alert | ev.Note] = [*(alert for alert in state.alerts if alert.message), *state.notes]
        self.entries.clear()
        for event in sorted(events, key=lambda event: -event.seq)[:SHOWN_ENTRIES]:
            text, colour = _entry(event, state)
            item = QListWidgetItem(f"{wording.clock_time(event.time)}  {one_line(text)}")
            item.setForeground(QColor(colour))
            self.entries.addItem(item)


def _entry(event: ev.Alert | ev.Note, state: SessionState) -> tuple[str, str]:
    if isinstance(event, ev.Note):
        return f"Note: {event.text}", theme.TEXT
    text = wording.alert_text(event)
    if state.raised.get(event.kind) is not event:
        return text, theme.TEXT if event.state == "notice" else theme.QUIET
    return (f"✔ {text}", theme.GREEN) if event.kind == "goal_reached" else (f"▲ {text}", theme.YELLOW)
