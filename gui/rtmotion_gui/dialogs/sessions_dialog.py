"""The list of saved sessions, and what can be done with one."""

import queue
import threading
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QTimer
from PyQt6.QtGui import QHideEvent
from PyQt6.QtWidgets import QAbstractItemView, QDialog, QLineEdit, QPushButton, QVBoxLayout, QWidget

from rtmotion.files.atomic import written_at
from rtmotion.output.names import NAMES
from rtmotion.session.commands import MAX_TEXT
from rtmotion.session.journal import saved_sessions
from rtmotion.session.journal.reader import FILE_NAME
from rtmotion_gui.daemon_link import Link
from rtmotion_gui.opener import Opener
from rtmotion_gui.panels.tables import Table
from rtmotion_gui.preferences import usual_out
from rtmotion_gui.processes import Job
from rtmotion_gui.widgets import FittedLabel, Label, Signal, choose_path, present, row

COLLECT_MS = 50
LABEL_PATIENCE_MS = 20_000  # when the window is closed


class SessionsDialog(QDialog):
    """Lists the saved sessions.

    Sessions are read on a thread and changed by other processes, so that the live display never waits.
    """

    opened = Signal(object)

    def __init__(self, parent: QWidget, link: Link) -> None:
        super().__init__(parent)
        self.setWindowTitle("Saved sessions")
        self._link, self.job, self._collector = link, Job(self), QTimer(self)
        self.entries: list[saved_sessions.Entry] = []
        self._found: queue.SimpleQueue[saved_sessions.Entry | None] = queue.SimpleQueue()
        samples = [
            "0000-00-00 00:00",
            "",
            "00.0 of 00.0, 00.0 of 00.0",
            "○ Goal not reached (0 of 0); not finished",
        ]
        self.table = Table(samples, (0, 1, 2, 3))
        self.where, self.outcome = FittedLabel("quiet", keeps_end=True), Label(role="fault", wrap=True)
        self.label, self.relabel = QLineEdit(), QPushButton("Relabel")
        self.show_one, self.report = QPushButton("Open"), QPushButton("Open its report")
        self.folder, self.other = QPushButton("Open its folder"), QPushButton("Another folder…")
        self.opener = Opener(self, self.outcome.setText)
        self._lay_out()
        self._collector.timeout.connect(self._collect)
        self.table.itemSelectionChanged.connect(self._show_choice)
        self.other.clicked.connect(
            lambda: choose_path(self, "Sessions' folder", lambda path: self.list_folder(Path(path)))
        )
        for signal, act in (
            (self.table.cellActivated, self._open),
            (self.show_one.clicked, self._open),
            (self.report.clicked, self._open_report),
            (self.folder.clicked, lambda entry: self.opener.open(entry.folder)),
            (self.relabel.clicked, self._relabel),
            (self.label.returnPressed, self._relabel),
        ):
            signal.connect(self._with_choice(act))

    @property
    def chosen(self) -> saved_sessions.Entry | None:
        return self.entries[self.table.currentRow()] if self.table.selectedItems() else None

    def open_up(self) -> None:
        card, saved = self._link.card, self._link.saved
        self.resize(present(self.parentWidget()).size() * 0.72)
        self.show()
        self.table.setFocus()
        self.table.fit()
        self.activateWindow()
        self.list_folder(saved.folder.parent if saved else Path(card.out) if card else usual_out())

    def list_folder(self, root: Path) -> None:
        self.table.setRowCount(0)
        self.entries, self._found = [], queue.SimpleQueue()
        self.where.setText(f"In {root}")
        self.outcome.setText("Reading…")
        self._show_choice()
        threading.Thread(target=self._read, args=(root, self._found), daemon=True).start()
        self._collector.start(COLLECT_MS)

    def hideEvent(self, event: QHideEvent | None) -> None:
        if event and not event.spontaneous():
            self._collector.stop()
            self._found = queue.SimpleQueue()

    def _lay_out(self) -> None:
        self.table.set_headings(["Date", "Label", "Usable minutes", "Verdict"])
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setFocusPolicy(self.label.focusPolicy())
        self.label.setPlaceholderText("Its label (no names)")
        self.label.setMaxLength(MAX_TEXT)
        layout = QVBoxLayout(self)
        layout.addWidget(row(self.where, self.other, stretch=self.where))
        layout.addWidget(self.table, 1)
        layout.addWidget(row(self.show_one, self.report, self.folder, None, self.label, self.relabel))
        layout.addWidget(self.outcome)
        for button in self.findChildren(QPushButton):
            button.setAutoDefault(False)

    def _read(self, root: Path, found: "queue.SimpleQueue[saved_sessions.Entry | None]") -> None:
        try:
            for entry in saved_sessions.entries(root):
                if found is not self._found:
                    return
                found.put(entry)
        except OSError:
            pass  # the folder has gone, and the list says that it is empty
        finally:
            found.put(None)

    def _collect(self) -> None:
        while not self._found.empty():
            if entry := self._found.get():
                place = sum(other.started >= entry.started for other in self.entries)
                self.entries.insert(place, entry)
                self.table.insertRow(place)
                self._show_entry(place)
            else:
                self._collector.stop()
                self.outcome.setText("" if self.entries else "There is no session in this folder.")
                if self.entries and not self.chosen:
                    self.table.selectRow(0)

    def _show_entry(self, place: int) -> None:
        entry = self.entries[place]
        self.table.set_row(place, [entry.date, entry.label, entry.minutes, entry.verdict])

    def _show_choice(self) -> None:
        entry = self.chosen
        for widget in (self.show_one, self.folder):
            widget.setEnabled(entry is not None)
        for writer in (self.report, self.relabel, self.label):
            writer.setEnabled(entry is not None and not self.job.is_busy)
        if not self.job.is_busy:
            self.label.setText(entry.label if entry else "")

    def _with_choice(self, act: Callable[[saved_sessions.Entry], None]) -> Callable[..., None]:
        return lambda *_: act(self.chosen) if self.chosen else None

    def _open(self, entry: saved_sessions.Entry) -> None:
        self.opened.emit(entry.folder)
        self.close()

    def _open_report(self, entry: saved_sessions.Entry) -> None:
        report = entry.folder / NAMES["report"]
        if written_at(report) >= written_at(entry.folder / FILE_NAME):
            self.opener.open(report)
        else:
            self._run(
                entry, ["report", str(entry.folder)], "Writing the report…", lambda: self.opener.open(report)
            )

    def _relabel(self, entry: saved_sessions.Entry) -> None:
        client = self._link.client
        keys = [f"--keys={client.keys.folder}"] if client.keys else []
        arguments = ["label", f"--endpoint={client.endpoint.events}", *keys, "--", str(entry.folder)]
        self._run(entry, [*arguments, self.label.text()], "Relabelling…", lambda: None)

    def _run(
        self, entry: saved_sessions.Entry, arguments: list[str], doing: str, then: Callable[[], None]
    ) -> None:
        def on_done(failure: str) -> None:
            typed = self.label.text()
            if entry in self.entries:
                self.entries[place := self.entries.index(entry)] = saved_sessions.entry_of(entry.folder)
                self._show_entry(place)
            self.outcome.setText(failure)
            self._show_choice()
            if failure:
                self.label.setText(typed)
            else:
                then()

        self.outcome.setText(doing)
        self.job.run(arguments, on_done)
        self._show_choice()
