"""The window that the participant sees: a fixation cross, and nothing else to look at."""

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QCloseEvent, QColor, QGuiApplication, QKeyEvent, QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QWidget

from rtmotion.alert_kinds import AlertKind
from rtmotion.session.activity import head_fd_mm, head_of, recent_frames
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import percent
from rtmotion_gui import theme
from rtmotion_gui.widgets import Signal, toggle_full_screen

NEUTRAL, WHITE = "#808080", "#ffffff"
# With no colour, the shape tells: a ring for moving, and a second for moving much.
_RINGS = {theme.YELLOW: 1, theme.RED: 2}


class ParticipantWindow(QWidget):
    """Shows the participant a fixation cross, whose colour and rings say how much the head is moving."""

    closed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("rtmotion: participant")
        self.setCursor(Qt.CursorShape.BlankCursor)
        self.resize(640, 480)
        self.colour, self.score = NEUTRAL, ""

    def open_away_from(self, dashboard: QWidget) -> None:
        """Show the window full screen on a screen other than the dashboard's.

        With only one screen, it opens as an ordinary window that the user can move.
        """
        other = next(
            (screen for screen in QGuiApplication.screens() if screen is not dashboard.screen()), None
        )
        if other:
            self.setGeometry(other.geometry())
            self.showFullScreen()
        else:
            self.show()

    def show_state(self, state: SessionState, live: bool, with_score: bool) -> None:
        """Set the cross's colour from the latest motion, or show the score after a run.

        The cross stays grey for an old frame, a lost frame or breathing, so that nobody is blamed or praised for
        those.
        """
        run = state.latest if live else None
        self.colour, self.score = NEUTRAL, ""
        if run and not run.end and AlertKind.FEED_LAGGING not in state.raised:
            self.colour = _colour(state, run)
        elif run and run.end and run.span.stop and with_score:
            self.score = percent(float(run.still[0, run.span].mean()))
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, arm = QPainter(self), min(self.width(), self.height()) / 14
        painter.fillRect(self.rect(), QColor("black"))
        x, y = self.width() / 2, self.height() / 2
        for half_width, half_height in ((arm, arm / 7), (arm / 7, arm)):
            painter.fillRect(
                QRectF(x - half_width, y - half_height, 2 * half_width, 2 * half_height), QColor(self.colour)
            )
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(self.colour), arm / 9))
        for ring in range(_RINGS.get(self.colour, 0)):
            painter.drawEllipse(QPointF(x, y), arm * (1.3 + 0.3 * ring), arm * (1.3 + 0.3 * ring))
        font = painter.font()
        font.setPixelSize(max(round(1.5 * arm), 1))
        painter.setFont(font)
        painter.setPen(QColor("white"))
        painter.drawText(
            QRectF(0, y + 2 * arm, self.width(), 2 * arm), Qt.AlignmentFlag.AlignCenter, self.score
        )

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() == Qt.Key.Key_Escape:
            self.close()
        elif event and event.key() == Qt.Key.Key_F11:
            toggle_full_screen(self)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.closed.emit()


def _colour(state: SessionState, run: RunState) -> str:
    head, count = head_of(state), recent_frames(run)
    if head == "still":
        return WHITE
    if head == "moving":
        is_large = (head_fd_mm(state, run, count) > run.thresholds_mm[2]).any()
        return theme.RED if is_large else theme.YELLOW
    # In a run that has been tracked, a volume that cannot be is most often a large move.
    is_lost = head in ("unmeasured", "not_tracking") and run.untracked[-count - 1 :].any()
    return theme.RED if is_lost and run.tracked.any() else NEUTRAL
