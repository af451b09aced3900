"""The Images tab: the latest volume in three planes."""

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from rtmotion.session.commands import Plane
from rtmotion_gui import theme

_SIDES = {
    "Sagittal": "back ◂ Sagittal ▸ front",
    "Coronal": "left ◂ Coronal ▸ right",
    "Axial": "left ◂ Axial ▸ right",
}


class PlanesView(QWidget):
    """Draws a sagittal, a coronal and an axial slice side by side, at one scale."""

    def __init__(self) -> None:
        super().__init__()
        self.planes: list[Plane] = []
        self.caption = ""

    def show_planes(self, planes: list[Plane], caption: str = "") -> None:
        """Show these slices under a caption. A slice with the wrong number of pixels is left out."""
        self.planes = [plane for plane in planes if len(plane.pixels) == plane.rows * plane.columns]
        self.caption = caption
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.setPen(QColor(theme.QUIET))
        if not self.planes:
            painter.drawText(
                self.rect(), Qt.AlignmentFlag.AlignCenter, self.caption or "No volume has come yet."
            )
            return
        caption, cell = 2 * self.fontMetrics().height(), self.width() / len(self.planes)
        room = self.height() - caption - 12 - self.fontMetrics().height()
        per_mm = min(min(room / plane.size_mm[0], (cell - 12) / plane.size_mm[1]) for plane in self.planes)
        top = 12 + self.fontMetrics().height()
        painter.drawText(QRectF(0, 0, self.width(), top), Qt.AlignmentFlag.AlignCenter, self.caption)
        for place, plane in enumerate(self.planes):
            height, width = (per_mm * mm for mm in plane.size_mm)
            image = QImage(
                plane.pixels, plane.columns, plane.rows, plane.columns, QImage.Format.Format_Grayscale8
            )
            painter.drawImage(
                QRectF((place + 0.5) * cell - width / 2, top + (room - height) / 2, width, height), image
            )
            words = _SIDES.get(plane.name, plane.name)
            painter.drawText(
                QRectF(place * cell, room + top, cell, caption), Qt.AlignmentFlag.AlignCenter, words
            )
