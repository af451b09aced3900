"""Doubts on the dashboard, against a real daemon."""

from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import QApplication, QComboBox

from rtmotion_gui import theme
from tests.support.scans import land, scanner_files, summary

LEFT = Qt.MouseButton.LeftButton


def test_the_card_is_amber_until_each_doubt_has_been_accepted(start_daemon, open_dashboard, qtbot, until):
    daemon = start_daemon("--goal", 0.1)
    window = open_dashboard(daemon.endpoint)
    card = window.cards.goal
    # Dated long ago, and all at once.
    land(scanner_files(runs=1, volumes=14, name=("task-faces",)), daemon.inbox)
    until(lambda: card.words.text() == "▲ Goal met: check first")
    assert (card.colour, card.advice.text()) == (theme.ORANGE, "Is this who is in the scanner? (1 more)")
    assert "dated 2025-01-06" in window.banner.bars[0].message
    qtbot.mouseClick(card.accept, LEFT)
    until(lambda: card.advice.text() == "Do the right runs count?")
    (row,) = (
        row for row in window.banner.rows if row.isVisible() and row.button.text() == "Accept for today"
    )
    qtbot.mouseClick(row.button, LEFT)
    until(lambda: card.colour == theme.GREEN)
    assert (card.words.text(), card.accept.isVisible()) == ("✔ Goal reached", False)
    daemon.stop()
    record = summary(daemon.sessions[0])
    assert (record["advice"], record["doubts"], record["scanned_on"]) == ("stop", [], "2025-01-06")
    assert [(each["kind"], each["kept"]) for each in record["accepted_doubts"]] == [
        ("not_live", False),
        ("names", True),
    ]


def test_no_list_changes_as_the_wheel_passes_over_it(open_dashboard):
    boxes = open_dashboard().findChildren(QComboBox)
    assert len(boxes) >= 7
    for box in boxes:
        box.addItems(["one", "two"])
        box.setCurrentIndex(0)
        box.setEnabled(True)
        modifiers, phase = Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
        turn = QWheelEvent(
            QPointF(), QPointF(), QPoint(), QPoint(0, -120), Qt.MouseButton.NoButton, modifiers, phase, False
        )
        QApplication.sendEvent(box, turn)
        assert box.currentIndex() == 0
