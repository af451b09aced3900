"""The rows over and under the plots: what the scanner is doing, and how the dashboard is set."""

from PyQt6.QtWidgets import QHBoxLayout, QLineEdit, QPushButton, QWidget

from rtmotion.files.text import one_line
from rtmotion.session.commands import MAX_TEXT, SetLabel
from rtmotion.session.state import SessionState
from rtmotion.session.text import visit_wording, wording
from rtmotion_gui.widgets import FittedLabel, Label, Signal


class _Bar(QWidget):
    def fill(self, *widgets: tuple[QWidget, int]) -> None:
        """Each with its stretch."""
        layout = QHBoxLayout(self)
        layout.setContentsMargins(2, 0, 0, 0)
        layout.setSpacing(8)
        for widget, stretch in widgets:
            layout.addWidget(widget, stretch)


class ScanBar(_Bar):
    def __init__(self) -> None:
        super().__init__()
        self.series, self.last_file = FittedLabel("lead"), Label(role="lead")
        self.sessions, self.next = QPushButton("Saved sessions"), QPushButton("Next participant")
        self.next.setProperty("role", "main")
        self.last_file.setContentsMargins(8, 0, 8, 0)
        self.fill((self.series, 1), (self.last_file, 0), (self.sessions, 0), (self.next, 0))

    def show_state(self, state: SessionState, can_command: bool, stale: bool) -> None:
        self.series.setText(visit_wording.scanning_text(state, timed=not stale))
        self.series.setEnabled(not stale)
        self.next.setEnabled(can_command)


class Footer(_Bar):
    asked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.status, self.label = FittedLabel("quiet", keeps_end=True), QLineEdit()
        self.sound, self.profile = QPushButton(), QPushButton()
        self.label.setPlaceholderText("Session label (no names)")
        self.label.setMaxLength(MAX_TEXT)
        self.label.editingFinished.connect(self._send_label)
        self._typed_for: str | None = None
        self.fill((self.status, 3), (self.sound, 0), (self.label, 1), (self.profile, 0))

    def show_state(self, state: SessionState, can_command: bool) -> None:
        study = f"Study: {one_line(state.protocol.name)[:24]} · " if state.protocol.name else ""
        words = f"{study}Profile: {one_line(wording.profile_text(state))[:48]}"
        self.profile.setText(words.replace("&", "&&") if state.start else "Profile")
        for widget in (self.profile, self.label):
            widget.setEnabled(can_command)
        if not self.label.isModified():
            self._typed_for = state.session if state.study else None  # a blank session may yet give way
            if self.label.text() != state.label:
                self.label.setText(state.label)

    def _send_label(self) -> None:
        if self.label.isModified():
            self.label.setModified(False)
            self.asked.emit(SetLabel(self.label.text(), session=self._typed_for))
