"""Next participant: finish this session, and say who comes. It is never modal."""

from PyQt6.QtWidgets import QDialog, QFormLayout, QLineEdit, QPushButton, QWidget

from rtmotion.files.text import one_line
from rtmotion.session import commands as cmd
from rtmotion.session.state import SessionState
from rtmotion.session.text import advice_wording
from rtmotion_gui.daemon_link import Link
from rtmotion_gui.dialogs.questions import Questions
from rtmotion_gui.widgets import DropDown, Label, row


class NextDialog(QDialog):
    """Asks for the next participant's label and settings.

    If the next person's files come while it is open, what was typed is offered for their session.
    """

    def __init__(self, parent: QWidget, link: Link, questions: Questions) -> None:
        super().__init__(parent)
        self.setWindowTitle("Next participant")
        self._link, self._questions = link, questions
        self._finishing: str | None = None  # the session that had a participant when this was opened
        self.summary, self.outcome = Label(role="lead", wrap=True), Label(role="fault", wrap=True)
        self.label, self.study, self.profile = QLineEdit(), DropDown(), DropDown()
        self.go, cancel = QPushButton(), QPushButton("Cancel")
        self.label.setPlaceholderText("No names: it is stored")
        self.label.setMaxLength(cmd.MAX_TEXT)
        self.go.setProperty("role", "main")
        form = QFormLayout(self)
        form.addRow(self.summary)
        for name, field in (("Next label", self.label), ("Study", self.study), ("Profile", self.profile)):
            form.addRow(Label(name), field)
        form.addRow(self.outcome)
        form.addRow(row(None, cancel, self.go))
        self.go.setDefault(True)
        self.go.clicked.connect(self._confirm)
        cancel.clicked.connect(self.reject)

    def open_up(self) -> None:
        if not self.isVisible():
            state = self._link.state
            self._finishing = state.session if state.study else None
            for field in (self.label, self.outcome, self.study, self.profile):
                field.clear()
            self._link.client.send(cmd.Ping(), self._take_what_waits)
        self.show()
        self.show_state(self._link.state, self._link.can_command)
        self.activateWindow()
        self.label.setFocus()

    def show_state(self, state: SessionState, can_command: bool) -> None:
        if not self.isVisible():
            return
        self.go.setEnabled(can_command)
        if self._has_begun(state):
            words = "Their first files have come, and their session has begun."
            button = "Apply to this session"
        elif state.study:
            whose = f" of {one_line(state.label)[:60]}" if state.label else ""
            words = f"This finishes the session{whose}, and writes its report.\n{advice_wording.verdict_text(state)}."
            button = "Finish, and wait for the next"
        else:
            words, button = "These wait for the next participant's first file.", "Wait for the next"
        self.go.setText(button)
        if words != self.summary.text():
            self.summary.setText(words)
            self._fit()

    def _fit(self) -> None:
        """A window does not grow by itself for text that wraps."""
        width = max(self.width(), 26 * self.fontMetrics().height())
        self.resize(width, self.heightForWidth(width))

    def _refused(self, why: str) -> None:
        self.outcome.setText(why)
        self._fit()

    def _has_begun(self, state: SessionState) -> bool:
        return state.study is not None and not state.is_old and state.session != self._finishing

    def _take_what_waits(self, reply: cmd.Reply) -> None:
        """Asked afresh, since what waited a moment ago may be someone's by now."""
        status = reply.status or cmd.Status()
        if not self.label.text():
            self.label.setText(status.waiting.label)
            self.label.selectAll()
        self._link.client.send(cmd.GetProfiles(), lambda reply: self._list_choices(reply, status))

    def _list_choices(self, reply: cmd.Reply, status: cmd.Status) -> None:
        """The study carries on from one participant to the next, unless a restart has named another since."""
        state, waiting = self._link.state, status.waiting
        self.study.addItem(one_line(status.study) or "None", None)
        for name in ("", *(reply.studies or [])):
            if name != status.study:
                self.study.addItem(name or "None", name)
        self.profile.addItem(one_line(status.profile) or "The study's, or else by age", None)
        for name in reply.profiles or []:
            self.profile.addItem(name, name)
        begun_under = state.launch.option_study if state.launch else None
        is_restarted = status.study != (begun_under.name if begun_under else "")
        usual = status.study if is_restarted else state.protocol.name
        study = usual if waiting.study is None else waiting.study
        for box, chosen in ((self.study, study), (self.profile, waiting.profile)):
            box.setCurrentIndex(max(box.findData(chosen), 0))

    def _confirm(self) -> None:
        state, label = self._link.state, self.label.text().strip()
        study, profile, session = self.study.currentData(), self.profile.currentData(), state.session
        if self._has_begun(state):
            commands: list[cmd.Command] = []
            if profile or study is not None:
                commands.append(cmd.ChangeSettings(profile, study, session=session))
            if label:
                commands.append(cmd.Relabel(session, label))
            self._send(*commands)
            return
        command = cmd.NextParticipant(label, study, profile, replace=True, session=session)
        self._questions.before_finishing(lambda: self._send(command))

    def _send(self, *commands: cmd.Command) -> None:
        """One after another. What was typed stays if any is refused."""
        if commands:
            self._link.send(
                commands[0],
                lambda reply: self._send(*commands[1:]) if reply.ok else self._refused(reply.error),
            )
        else:
            self.accept()
