"""Small widgets that the panels are made of."""

from typing import Any, TypeVar

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QPainter, QPaintEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

T = TypeVar("T")
Signal: Any = pyqtSignal  # its type stubs differ from one PyQt release to the next


def present(value: T | None) -> T:
    """For Qt's getters that are typed as optional but never return nothing."""
    assert value is not None
    return value


class Label(QLabel):
    """Text is never taken for markup."""

    def __init__(self, text: str = "", role: str = "", wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setWordWrap(wrap)
        self.setText(text)


class FittedLabel(Label):
    """One line that shrinks to fit its space, where a plain label would be clipped or widen the window."""

    def __init__(self, role: str = "") -> None:
        super().__init__(role=role)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, font = QPainter(self), self.font()
        excess = self.fontMetrics().horizontalAdvance(self.text()) / max(self.width() - 4, 1)
        if excess > 1:
            font.setPixelSize(max(int(font.pixelSize() / min(excess, 2.0)), 11))
        painter.setFont(font)
        text = painter.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        painter.drawText(self.rect(), int(self.alignment()), text)


class GoalBar(QProgressBar):
    def __init__(self) -> None:
        super().__init__()
        self.setTextVisible(False)
        self.setRange(0, 1000)

    def show_share(self, share: float) -> None:
        self.setValue(int(1000 * min(share, 1.0)))


def row(*widgets: QWidget | None, margin: int = 0) -> QWidget:
    """Widgets side by side. None stands for stretching space."""
    return _filled(QWidget(), QHBoxLayout(), widgets, margin)


def column(*widgets: QWidget | None, margin: int = 0) -> QWidget:
    return _filled(QWidget(), QVBoxLayout(), widgets, margin)


class Card(QFrame):
    def __init__(self, *widgets: QWidget | None) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.fill(*widgets)

    def fill(self, *widgets: QWidget | None) -> None:
        if widgets:
            _filled(self, QVBoxLayout(), widgets, 10)


def _filled(holder: QWidget, layout: QBoxLayout, widgets: tuple[QWidget | None, ...], margin: int) -> QWidget:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(8 if isinstance(layout, QHBoxLayout) else 4)
    for widget in widgets:
        if widget is None:
            layout.addStretch()
        else:
            layout.addWidget(widget)
    holder.setLayout(layout)
    return holder
