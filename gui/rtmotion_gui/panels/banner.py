"""The bars under the cards: the first few, and a button that drops the rest down over the plots."""

from PyQt6.QtCore import QTimer
from PyQt6.QtGui import QHideEvent, QMoveEvent, QResizeEvent
from PyQt6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from rtmotion.session.text.bars import Bar
from rtmotion_gui.widgets import FittedLabel, Signal

SHOWN_BARS = 3
GAP_PX = 3
DROPPED_MS = 30_000  # then the rest go back, since they cover the plots


class _Row(QFrame):
    remedy_taken = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "banner")
        self.bar = Bar("")
        self.message, self.button = FittedLabel("lead", may_wrap=True), QPushButton()
        self.acknowledge = QPushButton("Seen")
        self.acknowledge.setToolTip("Take this bar away until it has something new to say")
        self.button.clicked.connect(lambda: self.remedy_taken.emit(self.bar.remedy))
        self.acknowledge.clicked.connect(lambda: self.remedy_taken.emit(self.bar.acknowledge))
        self.across = QHBoxLayout(self)
        self.across.setContentsMargins(10, 2, 4, 2)
        self.across.addWidget(self.message, 1)
        self.across.addWidget(self.button)
        self.across.addWidget(self.acknowledge)

    def show_bar(self, bar: Bar) -> None:
        self.bar = bar
        self.message.setText(f"▲ {bar.message}")
        self.button.setText(bar.button)
        self.button.setVisible(bool(bar.button))
        self.acknowledge.setVisible(bar.acknowledge is not None)


class Banner(QWidget):
    """Shows the bars in the order given. `page` is the widget that the rest drop down over."""

    remedy_taken = Signal(object)

    def __init__(self, page: QWidget) -> None:
        super().__init__()
        self.bars: list[Bar] = []
        self.rows: list[_Row] = []
        self.more, self.rest = QPushButton(), QFrame(page)
        self.more.setCheckable(True)
        self.more.setProperty("role", "more")
        self.more.toggled.connect(self._drop_rest)
        self._closer = QTimer(self)
        self._closer.setSingleShot(True)
        self._closer.timeout.connect(lambda: self.more.setChecked(False))
        self.rest.setProperty("role", "dropped")
        self.rest.hide()
        self._first_rows, self._other_rows = QVBoxLayout(self), QVBoxLayout(self.rest)
        self._first_rows.setContentsMargins(0, 0, 0, 0)
        self._other_rows.setContentsMargins(0, GAP_PX, 0, 2 * GAP_PX)
        for layout in (self._first_rows, self._other_rows):
            layout.setSpacing(GAP_PX)
        for _ in range(SHOWN_BARS):
            self._add_row(self._first_rows)
        self.rows[-1].across.addWidget(self.more)

    def show_bars(self, bars: list[Bar]) -> None:
        self.bars = bars
        while len(self.rows) < len(bars):
            self._add_row(self._other_rows)
        for place, row in enumerate(self.rows):
            row.setVisible(place < len(bars))
        for row, bar in zip(self.rows, bars, strict=False):
            row.show_bar(bar)
        self.more.setText(f"{len(bars) - SHOWN_BARS} more")
        self.more.setVisible(len(bars) > SHOWN_BARS)
        if len(bars) <= SHOWN_BARS:
            self.more.setChecked(False)
        self.setVisible(bool(bars))
        self._place_rest()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._place_rest()

    def moveEvent(self, event: QMoveEvent | None) -> None:
        self._place_rest()

    def hideEvent(self, event: QHideEvent | None) -> None:
        self.more.setChecked(False)

    def _add_row(self, layout: QVBoxLayout) -> None:
        self.rows.append(row := _Row())
        row.remedy_taken.connect(self.remedy_taken)
        layout.addWidget(row)

    def _drop_rest(self) -> None:
        self._closer.start(DROPPED_MS)
        self._place_rest()

    def _place_rest(self) -> None:
        self.rest.setVisible(self.more.isChecked())
        if self.more.isChecked():
            self._other_rows.activate()
            self.rest.setGeometry(
                self.x(), self.geometry().bottom() + 1, self.width(), self.rest.sizeHint().height()
            )
            self.rest.raise_()
