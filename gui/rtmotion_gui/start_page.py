"""What the window shows until there is a daemon: the day's choices, the checks, and Start."""

import os
from pathlib import Path

import platformdirs
from PyQt6.QtCore import QTimer, QUrl
from PyQt6.QtGui import QHideEvent, QShowEvent
from PyQt6.QtWidgets import QFormLayout, QHBoxLayout, QLineEdit, QPushButton, QVBoxLayout, QWidget

from rtmotion.errors import RtmotionError
from rtmotion.files.text import one_line
from rtmotion.profiles.library import files_by_name, load_study
from rtmotion.stream.endpoints import Endpoint
from rtmotion_gui import theme
from rtmotion_gui.preferences import remember, remembered, usual_out
from rtmotion_gui.processes import Detached, Job
from rtmotion_gui.widgets import Card, DropDown, Label, Lines, Signal, choose_path, row

CHECK_AFTER_MS = 600  # of no typing
_GRADES = {"ok": ("✔", theme.TEXT), "note": ("○", theme.QUIET), "FAIL": ("✖", theme.RED)}


class StartPage(QWidget):
    start_wanted = Signal(list)  # the arguments of `rtmotion`

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__()
        self._endpoint = endpoint
        self.folder, self.out = QLineEdit(remembered("folder")), QLineEdit(str(usual_out()))
        self.study, self.checks = DropDown(), Lines()
        self.progress, self.outcome = Label(role="quiet"), Label(role="fault", wrap=True)
        self.start, self.again = QPushButton("Start"), QPushButton("Check again")
        self.try_demo, self.sessions = QPushButton("Try the demo"), QPushButton("Saved sessions")
        self.demo, self.doctor, self._pause = Detached(), Job(self, self._add_check), QTimer(self)
        self._starting = self._has_failed_check = False
        self.study.addItem("None: one goal, for all runs of rest", "")
        for name in files_by_name("study"):
            self.study.addItem(_described(name, name), name)
        self._choose_study(remembered("study"))
        self._lay_out()
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._check)
        for changed in (self.folder.textChanged, self.out.textChanged, self.study.currentIndexChanged):
            changed.connect(lambda _: self._choice_changed())
        for pressed in (self.start.clicked, self.folder.returnPressed, self.out.returnPressed):
            pressed.connect(self._start)
        self.again.clicked.connect(self._check)
        self.try_demo.clicked.connect(self._start_demo)

    def poll(self, starting: bool) -> None:
        if starting != self._starting:
            self._starting = starting
            self.start.setText("Starting…" if starting else "Start")
            for widget in (self.start, self.again, self.folder, self.out, self.study):
                widget.setEnabled(not starting)
            if not starting:
                self._check()
        if (ended := self.demo.poll()) is not None:
            self.outcome.setText(ended)
            self.try_demo.setEnabled(True)

    def showEvent(self, event: QShowEvent | None) -> None:
        self.outcome.clear()
        self._pause.start(0)
        (self.start if self.folder.text() else self.folder).setFocus()

    def hideEvent(self, event: QHideEvent | None) -> None:
        self._pause.stop()
        self.doctor.cancel()

    def _lay_out(self) -> None:
        self.folder.setPlaceholderText("Where the scanner exports to. It is only read.")
        self.study.setSizeAdjustPolicy(DropDown.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.start.setProperty("role", "main")
        self.start.setAutoDefault(True)
        form = QFormLayout(fields := QWidget())
        form.setContentsMargins(0, 10, 0, 10)
        for name, field, take in (
            ("Scanner's folder", self.folder, self.folder.setText),
            ("Output folder", self.out, self.out.setText),
            ("Study", self.study, self._choose_study),
        ):
            pattern = "" if isinstance(field, QLineEdit) else "Study files (*.toml)"
            browse = QPushButton("A file…" if pattern else "Choose…")
            browse.clicked.connect(lambda _, n=name, t=take, p=pattern: choose_path(self, n, t, p))
            form.addRow(Label(name), row(field, browse, stretch=field))
        card = Card(
            Label("Start monitoring", "large"),
            Label("It goes on when this window is closed, until you stop it from the Session menu.", "quiet"),
            fields,
            row(Label("Checks"), self.progress, None, self.again),
            self.checks,
            self.outcome,
            row(self.try_demo, self.sessions, None, self.start),
        )
        across, down = QHBoxLayout(), QVBoxLayout(self)
        across.addStretch(1)
        across.addWidget(card, 5)
        across.addStretch(1)
        down.addStretch(1)
        down.addLayout(across, 12)
        down.addStretch(1)

    def _choice_changed(self) -> None:
        """What was said of the old choices goes at once."""
        self.doctor.cancel()
        self.outcome.clear()
        self.progress.setText("are running…")
        self._pause.start(CHECK_AFTER_MS)

    def _choose_study(self, name_or_path: str) -> None:
        if self.study.findData(name_or_path) < 0:
            self.study.addItem(_described(Path(name_or_path).name, name_or_path), name_or_path)
        self.study.setCurrentIndex(self.study.findData(name_or_path))

    def _arguments(self) -> list[str]:
        folder = typed_path(self.folder.text())
        options = {
            "out": typed_path(self.out.text()),
            "study": self.study.currentData(),
            "endpoint": self._endpoint.events,
        }
        given = [f"--{name}={value}" for name, value in options.items() if value]
        return [folder, *given] if folder else given

    def _check(self) -> None:
        if self._starting or not self.isVisible():
            return
        self.checks.clear()
        self._has_failed_check = False
        self.progress.setText("are running…")
        if not self.folder.text().strip():
            self._add_check("note The scanner's folder is still to be chosen.")
        self.doctor.run(["doctor", *self._arguments()], self._checked)

    def _add_check(self, line: str) -> None:
        grade, _, text = line.partition(" ")
        self._has_failed_check |= grade == "FAIL"
        sign, colour = _GRADES.get(grade, _GRADES["note"])
        self.checks.add(f"{sign} {text.strip()}", colour, on_top=grade == "FAIL")

    def _checked(self, failure: str) -> None:
        if failure and not self._has_failed_check:
            self._add_check(f"FAIL {failure}")
        self.progress.setText("found something to mend." if failure else "found nothing wrong.")
        self.checks.scrollToTop()

    def _start(self) -> None:
        folder, out = typed_path(self.folder.text()), typed_path(self.out.text())
        if not (folder and out):
            self.outcome.setText(f"Choose the {'output' if folder else 'scanner’s'} folder first.")
            return
        remember(folder=folder, out=out, study=self.study.currentData())
        self._pause.stop()
        if self.doctor.is_busy:
            self.doctor.cancel()  # it tries the daemon's ports
            self.progress.setText("were cut short.")
        self.outcome.clear()
        self.start_wanted.emit(["watch", *self._arguments()])

    def _start_demo(self) -> None:
        """Its sessions are kept apart from real ones."""
        self.demo.start(["demo", f"--out={platformdirs.user_state_path('rtmotion') / 'demo'}"])
        self.try_demo.setEnabled(False)
        self.outcome.setText("The demo opens in a window of its own, in a few seconds. Close that to end it.")


def _described(name: str, study: str) -> str:
    """A study's name with its description. If its file is faulty, the checks say so."""
    try:
        description = load_study(study).description
    except RtmotionError:
        return name
    return one_line(f"{name} – {description}") if description else name


def typed_path(text: str) -> str:
    """Read a path as it was typed or pasted: with quotes, spaces, a tilde, or as a file manager's address."""
    text = text.strip()
    if len(text) > 1 and text[0] + text[-1] in ('""', "''", "“”"):
        text = text[1:-1]
    if text.startswith("file:"):
        text = QUrl(text).toLocalFile()
    return text and str(Path(os.path.expanduser(text)).absolute())  # noqa: PTH111 (pathlib's can raise)
