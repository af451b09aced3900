"""Lines under the headline: the most urgent alert, and every offer that has a button."""

from itertools import zip_longest
from typing import Literal, NamedTuple

from PyQt6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from rtmotion.kinds import AlertKind, DoubtKind, Severity, alerts_of
from rtmotion.session.commands import AcceptDoubt, ChangeSettings, ClaimWaiting, Command
from rtmotion.session.events import Doubt
from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion.session.verdict.setup_checks import check_setup
from rtmotion_gui.widgets import FittedLabel, Signal

MAX_LINES, MAX_DOUBTS = 8, 3
# The headline tells of silence. The others have lines of their own, since they can stand for a whole visit.
_TOLD_ELSEWHERE = (
    AlertKind.FEED_SILENT,
    AlertKind.BREATHING_OUT_OF_BAND,
    AlertKind.FOR_THE_NEXT,
    AlertKind.SETUP,
    AlertKind.OLD_GOAL,
    AlertKind.OLD_STUDY,
)
_SHOWN = [kind for kind in alerts_of(Severity.ACTION) if kind not in _TOLD_ELSEWHERE]

Remedy = Command | Literal["settings", "carry over", "restart", "start page", "live"]


class Line(NamedTuple):
    message: str
    button: str = ""
    remedy: Remedy | None = None


def live_lines(state: SessionState) -> list[Line]:
    """The lines for a session that is being followed, the most urgent first."""
    lines = [Line(wording.alert_text(state.raised[kind])) for kind in _SHOWN if kind in state.raised][:1]
    # Until the goal is met, a mistake in the set-up is told with its mend, and not as something to accept.
    doubts = [
        doubt for doubt in state.totals.doubts if doubt.kind is not DoubtKind.SETUP or state.goals_reached
    ]
    lines += map(_doubt_line, doubts[:MAX_DOUBTS])
    is_told = any(doubt.kind is DoubtKind.SETUP for doubt in doubts)
    if AlertKind.SETUP in state.raised and not is_told and (checks := check_setup(state)):
        lines += [Line(f"{checks[-1].name}: {problem}") for problem in checks[-1].problems.values()][-2:]
    if not (state.carried or any(run.end for run in state.runs[1:])):
        offers = (alert for alert in state.alerts if alert.kind == AlertKind.CAN_CARRY_OVER)
        lines += [Line(alert.message, "Carry them over…", "carry over") for alert in offers]
    if waiting := state.raised.get(AlertKind.FOR_THE_NEXT):
        lines.append(Line(waiting.message, "No, apply to this one", ClaimWaiting()))
    if band := wording.better_band(state):
        slow, fast = state.profile.filter.band_bpm
        message = (
            f"Breathing, at about {sum(band) / 2:.0f} a minute, is outside the band of {slow:g}-{fast:g}, "
            "so still frames may be censored."
        )
        lines.append(Line(message, f"Use {band[0]:g}-{band[1]:g} a minute", ChangeSettings(band_bpm=band)))
    if state.runs and state.origin == "default":
        message = f"The age is unknown, so the {state.profile.name} profile is in use."
        lines.append(Line(message, "Choose a profile", "settings"))
    return lines


def _doubt_line(doubt: Doubt) -> Line:
    if doubt.kind is DoubtKind.NAMES:
        return Line(doubt.words, "Accept for today", AcceptDoubt(doubt.id, keep=True))
    is_about_who = doubt.kind in (DoubtKind.NOT_LIVE, DoubtKind.STALE)
    return Line(
        doubt.words, "This is who is in the scanner" if is_about_who else "Accept", AcceptDoubt(doubt.id)
    )


class _Row(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "banner")
        self.message, self.button = FittedLabel("lead"), QPushButton()
        self.remedy: Remedy | None = None
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 2, 4, 2)
        layout.addWidget(self.message, 1)
        layout.addWidget(self.button)


class Banner(QWidget):
    remedy_taken = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.rows = [_Row() for _ in range(MAX_LINES)]
        self.lines: list[Line] = []
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        for row in self.rows:
            layout.addWidget(row)
            row.button.clicked.connect(lambda _, row=row: self.remedy_taken.emit(row.remedy))

    def show_lines(self, lines: list[Line]) -> None:
        self.lines = lines[:MAX_LINES]
        for row, line in zip_longest(self.rows, self.lines):
            row.setVisible(line is not None)
            if line:
                row.message.setText(f"▲ {line.message}")
                row.button.setText(line.button)
                row.button.setVisible(bool(line.button))
                row.remedy = line.remedy
        self.setVisible(bool(lines))
