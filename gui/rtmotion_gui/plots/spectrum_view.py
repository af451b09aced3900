"""The Spectrum tab: the latest run's motion spectrum, with the filter's band and the measured breathing."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt

from rtmotion.motion.rigid import to_mm
from rtmotion.motion.trace import spectra
from rtmotion.motion.trace.filtered_fd import hold_over_gaps
from rtmotion.session.state import SessionState
from rtmotion.session.text.slice_wording import breathing_text
from rtmotion_gui import theme
from rtmotion_gui.plots.plotting import CurveNames, PlotView, add_curve, pen
from rtmotion_gui.widgets import FittedLabel, Label, column

RECENT_FRAMES = 400  # so that the work does not grow with the run
RANGE_DB = 70  # at most, so that a parameter with no power does not flatten the rest
ROOM_FOR_NAMES = 1.06  # the axis runs this far past the Nyquist frequency


class SpectrumView(PlotView):
    """Plots the power of each motion parameter against breaths a minute."""

    def __init__(self) -> None:
        super().__init__()
        self.caption = FittedLabel("lead")
        words = Label(
            "Solid: translation. Dashed: rotation. Shaded: filtered out. White line: breathing.", "quiet"
        )
        self.set_controls(column(self.caption, words))
        self._plot = self.add_plot("Power (dB)", "Breaths a minute, as they show at this TR")
        self.band = pg.LinearRegionItem(movable=False, brush=theme.BLUE + "22", pen=pg.mkPen(None))
        self.peak = pg.InfiniteLine(pen=pen(theme.TEXT, 2))
        for item in (self.band, self.peak):
            self._plot.addItem(item)
        styles = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine)
        self.curves = [
            add_curve(self._plot, pen(theme.AXIS_COLOURS[i % 3], 2 - i // 3, styles[i // 3]))
            for i in range(6)
        ]
        names = [*"xyz", "pitch", "roll", "yaw"]
        self.names = CurveNames(self._plot, names, theme.AXIS_COLOURS * 2)

    def show_state(self, state: SessionState) -> None:
        """Draw the spectrum of the latest run's recent frames, or say that there are too few."""
        run = state.latest
        ready = run is not None and int(run.tracked.sum()) >= spectra.MIN_FRAMES
        for item in (self.band, self.peak, *self.curves, *self.names.items):
            item.setVisible(ready)
        if run is None or not ready:
            self.caption.setText(f"The spectrum needs {spectra.MIN_FRAMES} volumes of a run.")
            return
        params = to_mm(hold_over_gaps(run.params[-RECENT_FRAMES:]), state.profile.head_radius_mm)
        frequency_hz, power = spectra.power_spectrum(params, run.tr_s, spectra.SHARP_TIME_BANDWIDTH)
        decibels = 10 * np.log10(power)
        for curve, values in zip(self.curves, decibels.T, strict=True):
            curve.setData(60 * frequency_hz, values)
        top = 10 * np.ceil(decibels.max() / 10)
        right_bpm = 60 * frequency_hz[-1] * ROOM_FOR_NAMES
        self._plot.setRange(
            xRange=(0, right_bpm), yRange=(max(decibels.min(), top - RANGE_DB), top), padding=0.01
        )
        self.names.place(right_bpm, decibels[-1].tolist(), self.small_font())
        seen_hz = run.breathing.seen_hz if run.breathing else None
        slow, fast = (60 * hz for hz in run.filter.stop_band_hz or (0, 0))
        self.band.setRegion((slow, fast))
        self.peak.setVisible(seen_hz is not None)
        self.peak.setValue(60 * (seen_hz or 0))
        if run.filter.kind == "measured":
            band = "the measured breathing"
        elif fast:
            band = f"{slow:.0f}-{fast:.0f} a minute"
        else:
            band = "nothing"
        ended = ", ended" if run.end else ""
        self.caption.setText(
            f"Run {run.number}{ended}. Breathing: {breathing_text(run)}. Filtered out: {band}."
        )
