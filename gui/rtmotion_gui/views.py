"""The tabs of plots. Only the one on show is drawn."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QButtonGroup, QFrame, QPushButton, QStackedWidget, QTabWidget

from rtmotion.session.state import SessionState
from rtmotion_gui.fd_view import FdView
from rtmotion_gui.parameter_view import ParameterView
from rtmotion_gui.parts import Card, Label, row
from rtmotion_gui.planes_view import PlanesView
from rtmotion_gui.plotting import RECENT_MIN, PlotView
from rtmotion_gui.spectrum_view import SpectrumView


class Views(QStackedWidget):
    def __init__(self) -> None:
        super().__init__()
        self.fd, self.parameters, self.spectrum, self.planes = (
            FdView(),
            ParameterView(),
            SpectrumView(),
            PlanesView(),
        )
        self.tabs = QTabWidget()
        for view, name in (
            (self.fd, "FD"),
            (self.parameters, "Parameters"),
            (self.spectrum, "Spectrum"),
            (self.planes, "Images"),
        ):
            self.tabs.addTab(view, name)
        self.ranges = {
            "recent": QPushButton(f"Last {RECENT_MIN:g} min"),
            "whole": QPushButton("Whole session"),
        }
        self._group = QButtonGroup(self)
        for mode, button in self.ranges.items():
            button.setCheckable(True)
            button.setToolTip("Scroll over a plot to zoom, and drag to pan")
            button.clicked.connect(lambda _, mode=mode: self.follow(mode))
            self._group.addButton(button)
        self.tabs.setCornerWidget(row(*self.ranges.values()))
        self.guidance = Label(role="lead", wrap=True)
        self.guidance.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.addWidget(Card(self.guidance))
        self.addWidget(self.tabs)
        self.veil = QFrame(self.tabs)  # dims the plots when they are not live
        self.veil.setProperty("role", "veil")
        self.veil.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.veil.hide()
        self._state = SessionState()
        self.tabs.currentChanged.connect(lambda _: self.show_state(self._state))
        for timed in (self.fd, self.parameters):
            timed.zoomed.connect(self._uncheck)
        self.follow("recent")

    @property
    def mode(self) -> str:
        return "whole" if self.ranges["whole"].isChecked() else "recent"

    def follow(self, mode: str) -> None:
        self.ranges[mode].setChecked(True)
        self.fd.mode = self.parameters.mode = mode
        self.show_state(self._state)

    def show_state(self, state: SessionState) -> None:
        self._state = state
        self.setCurrentIndex(int(bool(state.runs)))
        if isinstance(view := self.tabs.currentWidget(), PlotView):
            view.show_state(state)

    def set_stale(self, stale: bool) -> None:
        self.veil.setVisible(stale)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self.veil.resize(self.size())

    def set_scale(self, scale: float) -> None:
        for view in (self.fd, self.parameters, self.spectrum):
            view.set_scale(scale)
        self.show_state(self._state)

    def _uncheck(self) -> None:
        self._group.setExclusive(False)
        for button in self.ranges.values():
            button.setChecked(False)
        self._group.setExclusive(True)
