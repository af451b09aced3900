"""The tabs that hold the dashboard's plots. Only the visible tab is drawn."""

import math
import time

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QButtonGroup, QFrame, QPushButton, QStackedWidget, QTabWidget

from rtmotion.session.state import SessionState
from rtmotion_gui.plots.fd_view import FdView
from rtmotion_gui.plots.parameter_view import ParameterView
from rtmotion_gui.plots.planes_view import PlanesView
from rtmotion_gui.plots.plotting import RECENT_MIN, PlotView
from rtmotion_gui.plots.side_scan_view import SideScanView
from rtmotion_gui.plots.spectrum_view import SpectrumView
from rtmotion_gui.widgets import Card, Label, row

PAUSE_S = 20.0  # long enough to read a plot, and too short to take it for live


class Views(QStackedWidget):
    """Shows the tabs of plots, or a message of guidance until the first scan arrives."""

    def __init__(self) -> None:
        super().__init__()
        self.fd, self.parameters = FdView(), ParameterView()
        self.spectrum, self.planes = SpectrumView(), PlanesView()
        self.side, self.tabs = SideScanView(), QTabWidget()
        for view, name in (
            (self.fd, "FD"),
            (self.parameters, "Parameters"),
            (self.spectrum, "Spectrum"),
            (self.planes, "Images"),
            (self.side, ""),
        ):
            self.tabs.addTab(view, name)
        self.ranges = {
            "recent": QPushButton(f"Last {RECENT_MIN:g} minutes"),
            "whole": QPushButton("Whole session"),
        }
        self._group = QButtonGroup(self)
        for mode, button in self.ranges.items():
            button.setCheckable(True)
            button.setToolTip("Scroll over a plot to zoom, and drag to pan")
            button.clicked.connect(lambda _, mode=mode: self.follow(mode))
            self._group.addButton(button)
        self.countdown, self.back = Label(role="fault"), QPushButton("Back to now")
        self.paused = row(self.countdown, self.back)
        self.back.clicked.connect(lambda: self.follow(self.mode))
        self.tabs.setCornerWidget(row(self.paused, *self.ranges.values()))
        self.mode, self._is_saved = "recent", False  # the mode is the live session's
        self._back_at: float | None = None
        self._scan: tuple[object, ...] = ()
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
            timed.zoomed.connect(self._pause)
        self.follow("recent")

    @property
    def names(self) -> list[str]:
        """The names of the tabs, in order."""
        return [
            *(self.tabs.tabText(place) for place in range(self.tabs.count() - 1)),
            "Diffusion or navigators",
        ]

    def turn_to(self, place: int) -> None:
        """Switch to the tab with this index, unless it is hidden."""
        if self.tabs.isTabVisible(place):
            self.tabs.setCurrentIndex(place)

    def follow(self, mode: str) -> None:
        """End any pause, and show the last minutes ("recent") or the whole session ("whole")."""
        if not self._is_saved:
            self.mode = mode
        self.ranges[mode].setChecked(True)
        self.fd.mode = self.parameters.mode = mode
        self._back_at = None
        self.paused.hide()
        self.show_state(self._state)

    def tick(self) -> None:
        """Update the countdown of a plot that was scrolled or zoomed. At zero, go back to the newest frames."""
        if self._back_at is not None:
            left_s = self._back_at - time.monotonic()
            self.countdown.setText(f"■ Paused. It goes back in {math.ceil(left_s)} s")
            if left_s <= 0:
                self.follow(self.mode)

    def show_state(self, state: SessionState) -> None:
        """Redraw the visible tab from the session's state."""
        before, self._state = self._state, state
        if self.fd.mode == "zoomed" and before.session != state.session:
            self.follow("whole" if self._is_saved else self.mode)
        self.setCurrentIndex(1 if state.runs or state.side_scans else 0)  # the tabs, or the guidance
        self._turn_to_the_scan(state)
        if isinstance(view := self.tabs.currentWidget(), PlotView):
            view.show_state(state)

    def set_source(self, stale: bool, is_saved: bool) -> None:
        """Dim the plots if the data is stale, and set the tabs up for a saved or a live session."""
        self.veil.setVisible(stale)
        if is_saved != self._is_saved:
            self._is_saved = is_saved
            self.tabs.setTabVisible(self.tabs.indexOf(self.planes), not is_saved)  # a session keeps no images
            self.follow("whole" if is_saved else self.mode)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self.veil.resize(self.size())

    def set_scale(self, scale: float) -> None:
        """Scale the text and lines of every plot by this factor."""
        for view in (self.fd, self.parameters, self.spectrum, self.side):
            view.set_scale(scale)
        self.show_state(self._state)

    def _turn_to_the_scan(self, state: SessionState) -> None:
        """Switch tabs once when a diffusion or navigator scan begins, and switch back when a run begins."""
        place, side = self.tabs.indexOf(self.side), next(reversed(state.side_scans.values()), None)
        is_side = side is not None and (not state.runs or side.seen.seq > state.runs[-1].start.seq)
        scan = (state.session, side.seen.seq if side else None, is_side)
        if scan != self._scan:
            self._scan = scan
            was_on_show = self.tabs.currentIndex() == place
            self.tabs.setTabVisible(place, side is not None)
            self.tabs.setTabText(place, "Diffusion" if side and side.is_diffusion else "Navigators")
            if is_side or was_on_show:
                self.tabs.setCurrentIndex(place if is_side else 0)

    def _pause(self, range_min: tuple[float, float]) -> None:
        self._group.setExclusive(False)
        for button in self.ranges.values():
            button.setChecked(False)
        self._group.setExclusive(True)
        for view in (self.fd, self.parameters):
            view.mode, view.range_min = "zoomed", range_min
        if not self._is_saved:
            self._back_at = time.monotonic() + PAUSE_S
            self.tick()
            self.paused.show()
