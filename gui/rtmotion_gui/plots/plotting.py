"""Base classes, pens and axes that the dashboard's plots share."""

import math
from collections.abc import Iterable
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFont, QFontMetrics
from PyQt6.QtWidgets import QVBoxLayout, QWidget

from rtmotion.session.state import SessionState
from rtmotion_gui import theme
from rtmotion_gui.plots.axes import ClockAxis, LeftAxis
from rtmotion_gui.plots.timeline import Span, Timeline
from rtmotion_gui.widgets import Label, Signal

RECENT_MIN = 3.0
AHEAD_MIN = 0.04  # of empty plot, so that the newest frame is not on its edge
ENDLESS_MIN = 1e4  # where a level line ends: past any session
AXIS_HEIGHT, FIGURES_WIDTH = 34, 36


def pen(colour: str, width: float = 1, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> Any:
    """Make a pyqtgraph pen."""
    return pg.mkPen(colour, width=width, style=style)


def key(text: str, colour: str) -> Label:
    """Make one entry of a legend: a label in the curve's colour."""
    label = Label(text)
    label.setStyleSheet(f"color: {colour};")
    return label


def add_curve(plot: Any, line_pen: Any) -> Any:
    """Add an empty curve to a plot and return it. The curve has a gap wherever a value is NaN."""
    curve = pg.PlotCurveItem(pen=line_pen, connect="finite")
    plot.addItem(curve)
    return curve


class CurveNames:
    """A name at the end of each of a plot's curves, so that they can be told apart without colour."""

    def __init__(self, plot: Any, names: Iterable[str], colours: Iterable[str]) -> None:
        self._plot = plot
        self.items = [
            pg.TextItem(name, colour, anchor=(1, 0.5), fill=theme.PANEL)
            for name, colour in zip(names, colours, strict=True)
        ]
        for item in self.items:
            plot.addItem(item)

    def place(self, x: float, ends: list[float], font: QFont) -> None:
        """Put each name as near to its curve's end as it can be without overlap. An end of NaN hides the name."""
        low, high = self._plot.viewRange()[1]
        gap = 1.5 * font.pixelSize() * (high - low) / max(self._plot.vb.height(), 1)
        known = sorted((end, place) for place, end in enumerate(ends) if not math.isnan(end))
        for place, item in enumerate(self.items):
            item.setVisible(not math.isnan(ends[place]))
        floor = low + gap / 2
        for left, (end, place) in zip(range(len(known), 0, -1), known, strict=True):
            y = min(max(end, floor), high - (left - 0.5) * gap)
            self.items[place].setFont(font)
            self.items[place].setPos(x, y)
            floor = y + gap


class PlotView(QWidget):
    """Base class of a tab with a row of controls above a stack of plots."""

    def __init__(self) -> None:
        super().__init__()
        self.scale = 1.0
        self.plots: list[Any] = []
        self.shown: list[Any] = []
        self._shares: list[int] = []
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setBackground(theme.PANEL)
        self.canvas.ci.setSpacing(6)
        self.canvas.setMinimumHeight(120)
        self.canvas.sigDeviceRangeChanged.connect(lambda *_: self._share_height())
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(8, 6, 8, 4)
        self._layout.setSpacing(0)
        self._layout.addWidget(self.canvas, 1)

    def set_controls(self, controls: QWidget) -> None:
        """Put this widget above the plots."""
        self._layout.insertWidget(0, controls)

    def add_plot(self, title: str, bottom: str, stretch: int = 1, axis: Any = None) -> Any:
        """Add a plot below the others and return it.

        `title` labels the y axis and `bottom` the x axis. `stretch` is the plot's share of the height.
        """
        axes = {"left": LeftAxis(), "bottom": axis or pg.AxisItem("bottom")}
        plot = self.canvas.addPlot(row=len(self.plots), col=0, axisItems=axes)
        self._shares.append(stretch)
        plot.setMenuEnabled(False)
        plot.hideButtons()
        plot.disableAutoRange()
        plot.setMouseEnabled(x=False, y=False)
        for side, text in (("left", title), ("bottom", bottom)):
            axis = plot.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(theme.BORDER)
            axis.setTextPen(theme.QUIET)
            axis.setStyle(maxTickLevel=0, maxTextLevel=0)
            axis.setLabel(text)
        self.plots.append(plot)
        self.shown.append(plot)
        return plot

    def show_only(self, plots: list[Any]) -> None:
        """Show these plots and hide the others, whose space they take."""
        if plots != self.shown:
            for plot in self.shown:
                self.canvas.removeItem(plot)
            for plot in plots:
                self.canvas.addItem(plot, row=self.plots.index(plot), col=0)
            self.shown = plots
            self.set_scale(self.scale)

    def set_scale(self, scale: float) -> None:
        """Scale the fonts, axes and margins by this factor."""
        self.scale = scale
        self.canvas.ci.setContentsMargins(0, 6, round(18 * scale), 0)
        metrics = QFontMetrics(self.small_font())
        words = (word for plot in self.plots for word in plot.getAxis("left").labelText.split())
        left_px = max(map(metrics.horizontalAdvance, words)) + round(FIGURES_WIDTH * scale)
        for plot in self.plots:
            plot.showAxis("bottom", plot is self.shown[-1])
            for side in ("left", "bottom"):
                plot.getAxis(side).setTickFont(self.small_font())
                plot.getAxis(side).label.setFont(self.small_font())
            plot.getAxis("bottom").setStyle(hideOverlappingLabels=round(24 * scale))  # room for the end ticks
            plot.getAxis("left").setWidth(left_px)
            plot.getAxis("bottom").setHeight(round(AXIS_HEIGHT * scale))
        self._share_height()

    def _share_height(self) -> None:
        """Divide the height among the visible plots.

        Left to itself, the layout would count the time axis as part of the lowest plot's share.
        """
        layout = self.canvas.ci.layout
        shares = [
            share if plot in self.shown else 0 for plot, share in zip(self.plots, self._shares, strict=True)
        ]
        room = self.canvas.height() - round(AXIS_HEIGHT * self.scale) - 8 * len(self.shown)
        for place, share in enumerate(shares):
            if self.plots[place] is self.shown[-1]:
                layout.setRowMinimumHeight(place, 0)
                layout.setRowMaximumHeight(place, 1e6)
            elif share:
                layout.setRowFixedHeight(place, max(room * share // sum(shares), 10))
            else:
                layout.setRowFixedHeight(place, 0)
        layout.activate()
        self.canvas.ci.setGeometry(self.canvas.range)  # the rows' earlier heights may have held it too tall

    def small_font(self) -> QFont:
        """Return the font for axes and curve names, at the current scale."""
        font = self.font()
        font.setPixelSize(round(11 * self.scale))
        return font

    def show_state(self, state: SessionState) -> None:
        """Redraw from the session's state. Each subclass implements this."""
        raise NotImplementedError


class TimeView(PlotView):
    """Base class of a tab whose plots share the session's time axis.

    It shows the last minutes or the whole session, until the user zooms.
    """

    zoomed = Signal(tuple)

    def __init__(self) -> None:
        super().__init__()
        self.mode = "recent"
        self.state = SessionState()
        self.timeline = Timeline(self.state)
        self.range_min = (0.0, RECENT_MIN)

    def add_timed_plot(self, title: str, stretch: int) -> Any:
        """Add a plot whose time axis the user can zoom and pan, and return it."""
        plot = self.add_plot(title, "Scan time (minutes:seconds)", stretch, ClockAxis("bottom"))
        plot.setMouseEnabled(x=True, y=False)
        plot.setLimits(xMin=0, minXRange=0.1)
        plot.vb.sigRangeChangedManually.connect(lambda _: self._zoom_to(*plot.viewRange()[0]))
        return plot

    def follow(self, mode: str) -> None:
        """Set which times are shown ("recent", "whole" or "zoomed"), and redraw."""
        self.mode = mode
        self.show_state(self.state)

    def show_state(self, state: SessionState) -> None:
        """Move the time axis as the mode requires, and draw the frames in view."""
        self.state, self.timeline = state, Timeline(state)
        length_min = self.timeline.length_min
        if self.mode == "whole":  # it widens in steps, so the axis is not redrawn for every frame
            step = max(0.25, 2 ** (int(length_min).bit_length() - 6))
            self.range_min = (0.0, (length_min // step + 1) * step)
        elif self.mode == "recent":
            end_min = max(length_min + AHEAD_MIN, RECENT_MIN)
            self.range_min = (end_min - RECENT_MIN, end_min)
        for plot in self.plots:
            plot.setXRange(*self.range_min, padding=0)
        self.draw(self.timeline.spans(*self.range_min))

    def draw(self, spans: list[Span]) -> None:
        """Draw the frames in view. Each subclass implements this."""
        raise NotImplementedError

    def curve_width(self, spans: list[Span]) -> int:
        """Return the line width in pixels, which is 1 where several frames share a point.

        A thick curve would be a blot there, and slow to draw.
        """
        return 1 if any(span.stride > 1 for span in spans) else round(2 * self.scale)

    def _zoom_to(self, low_min: float, high_min: float) -> None:
        self.range_min = (low_min, high_min)
        self.follow("zoomed")
        self.zoomed.emit(self.range_min)
