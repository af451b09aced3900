"""What the dashboard's plots have in common."""

from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFont
from PyQt6.QtWidgets import QVBoxLayout, QWidget

from rtmotion.session.state import SessionState
from rtmotion_gui import theme
from rtmotion_gui.parts import Label, Signal
from rtmotion_gui.timeline import Span, Timeline

RECENT_MIN = 3.0
AXIS_HEIGHT = 34


def pen(colour: str, width: float = 1, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> Any:
    return pg.mkPen(colour, width=width, style=style)


def key(text: str, colour: str) -> Label:
    """One entry of a legend."""
    label = Label(text)
    label.setStyleSheet(f"color: {colour};")
    return label


def add_curve(plot: Any, line_pen: Any) -> Any:
    curve = pg.PlotCurveItem(pen=line_pen, connect="finite")
    plot.addItem(curve)
    return curve


class PlotView(QWidget):
    """A row of controls over plots that are stacked."""

    def __init__(self) -> None:
        super().__init__()
        self.scale = 1.0
        self.plots: list[Any] = []
        self._shares: list[int] = []
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setBackground(theme.PANEL)
        self.canvas.ci.setContentsMargins(0, 6, 8, 0)
        self.canvas.ci.setSpacing(6)
        self.canvas.setMinimumHeight(120)
        self.canvas.sigDeviceRangeChanged.connect(lambda *_: self._share_height())
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(8, 6, 8, 4)
        self._layout.setSpacing(0)
        self._layout.addWidget(self.canvas, 1)

    def set_controls(self, controls: QWidget) -> None:
        self._layout.insertWidget(0, controls)

    def add_plot(self, title: str, stretch: int = 1, bottom: str = "") -> Any:
        plot = self.canvas.addPlot(row=len(self.plots), col=0)
        self._shares.append(stretch)
        plot.setMenuEnabled(False)
        plot.hideButtons()
        plot.disableAutoRange()
        plot.setMouseEnabled(x=False, y=False)
        plot.showAxis("bottom", bool(bottom))
        for side, text in (("left", title), ("bottom", bottom)):
            axis = plot.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(theme.BORDER)
            axis.setTextPen(theme.QUIET)
            axis.setStyle(maxTickLevel=0, maxTextLevel=0)
            if text:
                axis.setLabel(text)
        self.plots.append(plot)
        return plot

    def set_scale(self, scale: float) -> None:
        self.scale = scale
        for plot in self.plots:
            for side in ("left", "bottom"):
                plot.getAxis(side).setTickFont(self.small_font())
                plot.getAxis(side).label.setFont(self.small_font())
            plot.getAxis("left").setWidth(round(58 * scale))
        self.plots[-1].getAxis("bottom").setHeight(round(AXIS_HEIGHT * scale))
        self._share_height()

    def _share_height(self) -> None:
        """Left to itself, the layout would count the time axis as part of the lowest plot's share."""
        room = self.canvas.height() - round(AXIS_HEIGHT * self.scale) - 8 * len(self.plots)
        for place, share in enumerate(self._shares[:-1]):
            self.canvas.ci.layout.setRowFixedHeight(place, max(room * share // sum(self._shares), 10))

    def small_font(self) -> QFont:
        font = self.font()
        font.setPixelSize(round(11 * self.scale))
        return font

    def show_state(self, state: SessionState) -> None:
        raise NotImplementedError


class TimeView(PlotView):
    """Plots on the session's time axis. It follows the last minutes or the whole, until the user zooms."""

    zoomed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.mode = "recent"
        self.state = SessionState()
        self.timeline = Timeline(self.state)
        self.range_min = (0.0, RECENT_MIN)

    def add_plot(self, title: str, stretch: int = 1, bottom: str = "") -> Any:
        plot = super().add_plot(title, stretch, bottom)
        plot.setMouseEnabled(x=True, y=False)
        plot.setLimits(xMin=0, minXRange=0.1)
        plot.vb.sigRangeChangedManually.connect(lambda _: self._zoom_to(*plot.viewRange()[0]))
        return plot

    def follow(self, mode: str) -> None:
        self.mode = mode
        self.show_state(self.state)

    def show_state(self, state: SessionState) -> None:
        self.state, self.timeline = state, Timeline(state)
        length_min = self.timeline.length_min
        if self.mode == "whole":  # it widens in steps, so the axis is not redrawn for every frame
            step = max(0.25, 2 ** (int(length_min).bit_length() - 6))
            self.range_min = (0.0, (length_min // step + 1) * step)
        elif self.mode == "recent":
            self.range_min = (max(length_min + 0.04 - RECENT_MIN, 0.0), max(length_min + 0.04, RECENT_MIN))
        for plot in self.plots:
            plot.setXRange(*self.range_min, padding=0)
        self.draw(self.timeline.spans(*self.range_min))

    def draw(self, spans: list[Span]) -> None:
        raise NotImplementedError

    def _zoom_to(self, low_min: float, high_min: float) -> None:
        self.range_min = (low_min, high_min)
        self.follow("zoomed")
        self.zoomed.emit()
