"""The manual, beginning with the operator's page."""

import re

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QTextCursor
from PyQt6.QtWidgets import QDialog, QPushButton, QTextBrowser, QVBoxLayout, QWidget

from rtmotion.profiles.library import SHIPPED_FOLDER
from rtmotion_gui.widgets import present, row

MANUAL = SHIPPED_FOLDER.with_name("docs")
FIRST_PAGE = "operator.md"


class HelpDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("rtmotion: help")
        self.page, self.first = QTextBrowser(), QPushButton("Back to “At the scanner”")
        self._name = FIRST_PAGE
        self.page.setOpenLinks(False)
        self.page.anchorClicked.connect(self._turn_to)
        self.first.clicked.connect(lambda: self._turn_to(QUrl(FIRST_PAGE)))
        layout = QVBoxLayout(self)
        layout.addWidget(self.page)
        layout.addWidget(row(self.first, None))

    def open_up(self) -> None:
        self.resize(present(self.parentWidget()).size() * 0.88)
        self.show()
        self._turn_to(QUrl(FIRST_PAGE))
        self.activateWindow()

    def _turn_to(self, link: QUrl) -> None:
        path = MANUAL / (link.fileName() or self._name)
        if link.scheme() or path.suffix != ".md" or not path.is_file():
            return
        self._name = path.name
        self.page.setMarkdown(path.read_text(encoding="utf-8"))
        self.first.setVisible(path.name != FIRST_PAGE)
        block = present(self.page.document()).begin()
        while link.fragment() and block.isValid():  # Qt gives headings no anchors
            if block.blockFormat().headingLevel() and _anchor(block.text()) == link.fragment():
                self.page.moveCursor(QTextCursor.MoveOperation.End)
                self.page.setTextCursor(QTextCursor(block))
            block = block.next()


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
