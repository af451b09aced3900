"""The last half minute of breathing, as the slices show it."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QSize
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QSizePolicy, QWidget

from rtmotion.motion.arrays import Floats
from rtmotion.session.activity import head_of
from rtmotion.session.state import SessionState
from rtmotion.session.text import slice_wording
from rtmotion_gui import theme
from rtmotion_gui.widgets import Card, FittedLabel, Label

SHOWN_S = 30.0
LEAST_RANGE_MM = 0.02  # so that next to nothing is not blown up to look like breaths
_NOT_COMING = ("ended", "feed_lost", "waiting", "run_over", "stopped_early")


class Wave(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.times_s: Floats = np.zeros(0)
        self.shift_mm: Floats = np.zeros(0)

    def sizeHint(self) -> QSize:
        return QSize(100, round(2.6 * self.fontMetrics().height()))

    def show_wave(self, times_s: Floats, shift_mm: Floats) -> None:
        self.times_s, self.shift_mm = times_s, shift_mm
        self.setVisible(not np.isnan(shift_mm).all())
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if np.isnan(self.shift_mm).all():
            return
        range_mm = max(1.15 * float(np.nanpercentile(np.abs(self.shift_mm), 98)), LEAST_RANGE_MM)
        x = self.width() * (1 + (self.times_s - self.times_s[-1]) / SHOWN_S)
        y = self.height() / 2 * (1 - np.clip(self.shift_mm / range_mm, -0.97, 0.97))
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(theme.TEXT if self.isEnabled() else theme.FAINT), 1))
        painter.drawPath(pg.arrayToQPath(x, y, connect="finite"))


class BreathingPanel(Card):
    """Shows the breathing rate and waveform.

    A waveform is shown only while volumes come, since one that stood still would look like a live child's.
    """

    def __init__(self) -> None:
        super().__init__()
        self.rate, self.wave, self.caveat = FittedLabel("lead"), Wave(), FittedLabel("quiet")
        self.why_not = Label(role="quiet", wrap=True)
        self.caveat.setText(slice_wording.BREATHING_CAVEAT)
        self.fill(self.rate, self.wave, self.caveat, self.why_not)

    def show_state(self, state: SessionState, stale: bool) -> None:
        run = state.latest
        self.setVisible(run is not None)
        if run is None:
            return
        is_now = not stale and not run.end and head_of(state) not in _NOT_COMING
        when = "" if is_now else f" in run {run.number}"
        self.setEnabled(not stale)
        self.rate.setText(f"Breathing{when}: {slice_wording.rate_text(run)}")
        self.wave.show_wave(*(run.slices.recent_breathing(SHOWN_S) if is_now else (np.zeros(0), np.zeros(0))))
        self.why_not.setText(off := slice_wording.no_waveform_text(run))
        self.why_not.setVisible(bool(off))
        self.caveat.setVisible(not off)
