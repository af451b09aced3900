"""The plots' axes."""

from typing import Any

import pyqtgraph as pg
from PyQt6.QtGui import QPainter

from rtmotion.session.text.wording import duration_text

TICKS = 8  # at most, on the time axis
_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800)
_FIGURE_SHARE = 0.9  # of a line's height, that a figure needs


class ClockAxis(pg.AxisItem):  # type: ignore[misc]
    """A time axis whose values are minutes, with ticks at round steps, written as minutes:seconds."""

    def tickSpacing(self, low: float, high: float, pixels: float) -> list[tuple[float, float]]:
        wanted_s = 60 * (high - low) / TICKS
        whole_hours_s = 3600 * (wanted_s // 3600 + 1)
        return [(next((step for step in _STEPS_S if step >= wanted_s), whole_hours_s) / 60, 0)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [duration_text(round(60 * value)) for value in values]


class LeftAxis(pg.AxisItem):  # type: ignore[misc]
    """An upright axis on which nothing collides, however low the plot.

    Its title is level, with the unit under it. Of two figures that would touch, the first given is kept.
    """

    def __init__(self) -> None:
        super().__init__("left")
        self.label.setRotation(0)

    def labelString(self) -> str:
        lines = self.labelText.replace(" (", "<br>(")
        return f"<span style='color: {self.labelStyle.get('color')}'>{lines}</span>"

    def resizeEvent(self, event: object = None) -> None:
        if self.label:
            self.label.setPos(-4, (self.size().height() - self.label.boundingRect().height()) / 2)
        self.picture = None

    def generateDrawSpecs(self, painter: QPainter) -> Any:
        if not (specs := super().generateDrawSpecs(painter)):
            return specs
        line, ticks, texts = specs
        kept: list[Any] = []
        for text in texts:
            box = text[0]
            if all(abs(box.top() - other[0].top()) >= _FIGURE_SHARE * box.height() for other in kept):
                kept.append(text)
        return line, ticks, kept
