"""Small widgets that the panels are made of."""

import html
from collections.abc import Callable
from typing import Any, TypeVar

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QWheelEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QProgressBar,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from rtmotion.files.text import one_line

MOST_SHRINKING, LEAST_TYPE_PX = 2.0, 11  # past either, text that does not fit is cut

T = TypeVar("T")
Signal: Any = pyqtSignal  # its type stubs differ from one PyQt release to the next


def present(value: T | None) -> T:
    """Return the value, which is not None. It is for Qt's getters that are only typed as optional."""
    assert value is not None
    return value


def plain_tip(text: str) -> str:
    """A tooltip as a paragraph, so that it wraps and is not taken for markup."""
    return text and f"<p>{html.escape(text)}</p>"


class Label(QLabel):
    """A label whose text is never taken for markup."""

    def __init__(self, text: str = "", role: str = "", wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setWordWrap(wrap)
        self.setText(text)


class FittedLabel(Label):
    """One line that shrinks to fit its space, where a plain label would be clipped or widen the window.

    With `may_wrap`, text that is still too long takes two small lines. Text that is cut is whole in a tooltip.
    """

    def __init__(self, role: str = "", keeps_end: bool = False, may_wrap: bool = False) -> None:
        super().__init__(role=role)
        self._may_wrap = may_wrap
        self._cut = Qt.TextElideMode.ElideMiddle if keeps_end else Qt.TextElideMode.ElideRight
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, font = QPainter(self), self.font()
        excess = self.fontMetrics().horizontalAdvance(self.text()) / max(self.width() - 4, 1)
        if excess > 1:
            font.setPixelSize(max(int(font.pixelSize() / min(excess, MOST_SHRINKING)), LEAST_TYPE_PX))
        painter.setFont(font)
        text = painter.fontMetrics().elidedText(self.text(), self._cut, self.width())
        self.setToolTip("" if text == self.text() else plain_tip(self.text()))
        if text != self.text() and self._may_wrap:
            painter.drawText(self.rect(), int(self.alignment()) | Qt.TextFlag.TextWordWrap, self.text())
        else:
            painter.drawText(self.rect(), int(self.alignment()), text)


class GoalBar(QProgressBar):
    def __init__(self) -> None:
        super().__init__()
        self.setTextVisible(False)
        self.setRange(0, 1000)

    def show_share(self, share: float) -> None:
        self.setValue(int(1000 * min(share, 1.0)))


class Lines(QListWidget):
    """Lines of plain text that wrap."""

    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setMinimumHeight(30)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def add(self, text: str, colour: str, on_top: bool = False) -> None:
        item = QListWidgetItem(one_line(text))
        item.setForeground(QColor(colour))
        self.insertItem(0 if on_top else self.count(), item)


def toggle_full_screen(window: QWidget) -> None:
    window.setWindowState(window.windowState() ^ Qt.WindowState.WindowFullScreen)


def choose_path(parent: QWidget, title: str, take: Callable[[str], object], pattern: str = "") -> None:
    """A folder, or with `pattern` a file, by a dialog that does not stop the event loop."""
    dialog = QFileDialog(parent, title, filter=pattern)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile if pattern else QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly, not pattern)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.fileSelected.connect(take)
    dialog.open()


def row(*widgets: QWidget | None, stretch: QWidget | None = None) -> QWidget:
    """Widgets side by side. None stands for stretching space, and `stretch` takes the room that is left."""
    holder = _filled(QWidget(), layout := QHBoxLayout(), widgets, 0)
    if stretch:
        layout.setStretchFactor(stretch, 1)
    return holder


def column(*widgets: QWidget | None) -> QWidget:
    return _filled(QWidget(), QVBoxLayout(), widgets, 0)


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


class DropDown(QComboBox):
    """A drop-down list that ignores the mouse wheel, which would change it while the pointer only passes over."""

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        present(event).ignore()
