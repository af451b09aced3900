"""The answer from across the room: the head, the usable minutes, and the goal."""

from PyQt6.QtWidgets import QHBoxLayout, QPushButton, QWidget

from rtmotion.files.text import one_line
from rtmotion.session.commands import AcceptDoubt
from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion.session.text.forecast_wording import pending_text
from rtmotion_gui import theme
from rtmotion_gui.panels.headlines import Headline
from rtmotion_gui.widgets import Card, FittedLabel, GoalBar, Signal, row


class HeadlineCard(Card):
    """A headline in large type, with a button if it names a doubt."""

    asked = Signal(object)

    def __init__(self, size: str) -> None:
        super().__init__()
        self.title, self.words, self.advice = FittedLabel("quiet"), FittedLabel(size), FittedLabel("lead")
        self.accept, self._doubt = QPushButton("I have checked: accept"), ""
        self.accept.clicked.connect(lambda: self.asked.emit(AcceptDoubt(self._doubt)))
        self.fill(row(self.title, self.accept, stretch=self.title), None, self.words, self.advice)
        self.setObjectName("headline")
        self.colour = ""

    def show_headline(self, title: str, headline: Headline) -> None:
        self.title.setText(title)
        self._doubt = headline.doubt.id if headline.doubt else ""
        self.accept.setVisible(bool(self._doubt))
        self.words.setText(f"{headline.sign} {headline.words}".strip())
        self.advice.setText(headline.advice)
        if headline.colour != self.colour:
            self.colour = colour = headline.colour
            coloured = f"#headline {{ background: {colour}; }} QLabel {{ color: {theme.BACKGROUND}; }}"
            self.setStyleSheet(coloured if colour else "")


class HeadlineCards(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.head, self.goal = HeadlineCard("huge"), HeadlineCard("huge")
        self.usable_title, self.usable, self.bar = FittedLabel("quiet"), FittedLabel("huge"), GoalBar()
        self.pending = FittedLabel("lead")
        self._minutes = Card(self.usable_title, None, self.usable, self.bar, self.pending, None)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for card, stretch in ((self.head, 39), (self._minutes, 25), (self.goal, 36)):
            layout.addWidget(card, stretch)

    def show_state(self, state: SessionState, head: Headline, verdict: Headline, stale: bool) -> None:
        goal = state.goal_in_view
        which = f": {one_line(goal.name)}" if state.protocol.goals else ""
        runs = f" ({goal.min_runs - goal.runs_lacking} of {goal.min_runs} runs)" if goal.min_runs > 1 else ""
        heard = ", when last heard" if stale and state.start else ""
        is_forecast = not (verdict.sign or stale)
        self.head.show_headline("Head", head)
        self.goal.show_headline(f"Goal not yet reached{which}" if is_forecast else "Goal", verdict)
        self.usable_title.setText(f"Usable minutes{which}{runs}{heard}")
        gained, needs = pending_text(state)
        counted = wording.minutes(goal.usable_s) + (f" (+{gained})" if gained else "")
        self.usable.setText(f"{counted} of {goal.goal_s / 60:g}" if state.start else "–")
        self.pending.setText(needs)
        self.pending.setVisible(bool(needs))
        self.bar.setVisible(not needs)
        self.bar.show_share(goal.usable_s / goal.goal_s)
        for card in (self._minutes, self.goal):
            card.setEnabled(not stale)
