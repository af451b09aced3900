"""The plot of motion within each volume."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from rtmotion.session.run_state import MOVED_WITHIN_MM
from rtmotion.session.text.slice_wording import MOVED
from rtmotion_gui import theme
from rtmotion_gui.plots.plotting import ENDLESS_MIN, add_curve, key, pen
from rtmotion_gui.plots.timeline import Span, joined, peaks

TOP_MM = 2 * MOVED_WITHIN_MM


class WithinPlot:
    """Plots motion within each volume, and marks the volumes in which the head moved or there was an RF spike."""

    def __init__(self, plot: Any) -> None:
        self.curve, self._limit = add_curve(plot, pen(theme.GREEN)), add_curve(plot, pen(theme.ORANGE + "a0"))
        self.moved = pg.ScatterPlotItem(symbol="d", pen=None, brush=theme.YELLOW)
        self.spikes = pg.ScatterPlotItem(symbol="x", pen=None, brush=theme.TEXT)
        self.keys = (key(f"◆ {MOVED}", theme.YELLOW), key("✖ RF spike", theme.TEXT))
        self._marked: list[object] = [None, None]
        for marks in (self.moved, self.spikes):
            plot.addItem(marks)
        plot.setYRange(0, TOP_MM, padding=0.12)
        plot.getAxis("left").setTicks([[(mm, f"{mm:g}") for mm in (0, TOP_MM)]])

    def draw(self, spans: list[Span], scale: float) -> None:
        """Draw the curve, the censoring limit and the marks for the frames in view."""
        x, within_mm = joined(peaks(span, "slices.within_mm") for span in spans)
        self.curve.setData(x, np.minimum(within_mm, TOP_MM))
        limit_mm = min(spans[-1].run.within_volume_limit_mm, TOP_MM) if spans else 0.0
        if limit_mm:
            self._limit.setData([0, ENDLESS_MIN], [limit_mm, limit_mm])
        else:
            self._limit.setData([], [])
        for place, marks in enumerate((self.moved, self.spikes)):
            at = joined((_marked(span, spikes=marks is self.spikes) for span in spans), rows=1)[0]
            self.keys[place].setVisible(bool(len(at)))
            marked = (at.tobytes(), scale)
            if marked != self._marked[place]:
                self._marked[place] = marked
                marks.setData(at, np.full(len(at), TOP_MM / (1 + place)), size=round(9 * scale))


def _marked(span: Span, spikes: bool) -> Any:
    """Return the times of the volumes to mark, at most one in each bucket."""
    indices = np.array(list(span.run.slices.spikes) if spikes else span.run.moved_frames, int)
    shown = indices[(indices >= span.start) & (indices < span.stop)]
    return span.minutes(np.unique(shown // span.stride) * span.stride)[None]
