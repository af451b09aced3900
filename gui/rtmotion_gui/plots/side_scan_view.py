"""The tab that shows the latest diffusion series, or the latest navigators."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF

from rtmotion.session.side_scan_state import SideScan
from rtmotion.session.state import SessionState
from rtmotion.session.text import visit_wording
from rtmotion_gui import theme
from rtmotion_gui.plots.plotting import PlotView, add_curve, pen
from rtmotion_gui.widgets import FittedLabel, column

LEAST_VOLUMES, LEAST_MM = 20, 1.0  # on the axes


class SideScanView(PlotView):
    """Plots the head motion in a diffusion or navigator scan. For diffusion, it also shows each slice's signal."""

    def __init__(self) -> None:
        super().__init__()
        self.caption, self.legend = FittedLabel("lead"), FittedLabel("quiet")
        self.set_controls(column(self.caption, self.legend))
        self._slices = self.add_plot("Slice", "Volume", 3)
        self._motion = self.add_plot("Motion (mm)", "Volume", 2)
        self.image = pg.ImageItem()
        self.dropouts = pg.ScatterPlotItem(symbol="x", pen=None, brush=theme.YELLOW)
        self.points = pg.ScatterPlotItem(pen=None, brush=theme.BLUE)
        self.curve = add_curve(self._motion, pen(theme.BLUE, 2))
        self._slices.addItem(self.image)
        self._slices.addItem(self.dropouts)
        self._motion.addItem(self.points)
        for plot in self.plots:
            plot.getAxis("left").setStyle(maxTickLevel=1, maxTextLevel=1)

    def show_state(self, state: SessionState) -> None:
        """Draw the diffusion or navigator scan that is under way, or else the last one."""
        side = state.open_side_scan or next(reversed(state.side_scans.values()), None)
        if side is None:
            return
        ended = ", ended" if side.ended else ""
        self.caption.setText(
            f"{visit_wording.side_name(side)}{ended}: {visit_wording.side_text(side, state)}"
        )
        self.show_only(self.plots if side.is_diffusion else [self._motion])
        if side.is_diffusion:
            self._draw_slices(side)
            self.legend.setText(
                "Above: each slice's signal beside its usual at that b-value; ✖ marks one that dropped out. "
                "Below: each b = 0 volume's distance from the first."
            )
        else:
            self.legend.setText(
                "How far the head moved from each navigator to the next. The score is that for each minute."
            )
        volumes, mm = side.motion_curve(state.profile.head_radius_mm)
        self.curve.setData(volumes, mm)
        self.points.setData(volumes[~np.isnan(mm)], mm[~np.isnan(mm)], size=round(6 * self.scale))
        last = max([*side.diffusion, *side.navigators]) + 1
        for plot in self.plots:
            plot.setXRange(0.5, max(last, side.seen.planned or 0, LEAST_VOLUMES) + 0.5, padding=0)
        self._motion.setYRange(0, float(np.fmax.reduce(mm, initial=LEAST_MM)), padding=0.06)

    def _draw_slices(self, side: SideScan) -> None:
        shares = side.shares
        shown = np.nan_to_num(shares, nan=1.0)  # a slice with no head in it must not look like a dropout
        grey = np.clip(150 * shown - 40, 0, 200).astype(np.uint8)
        self.image.setImage(grey.T, autoLevels=False, levels=None, axisOrder="row-major")
        self.image.setRect(QRectF(0.5, 0.5, *shares.shape))
        self._slices.setYRange(0.5, shares.shape[1] + 0.5, padding=0)
        self.dropouts.setData(*side.dropped_places, size=round(11 * self.scale))
