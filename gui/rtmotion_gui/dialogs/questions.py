"""What is asked before a step that cannot be taken back. No question blocks the live display."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QMessageBox, QWidget

from rtmotion.session import commands as cmd
from rtmotion.session.activity import head_of
from rtmotion.session.state import SessionState
from rtmotion_gui.daemon_link import Link


class Questions:
    def __init__(self, parent: QWidget, link: Link, report: Callable[[str], None]) -> None:
        self.box: QMessageBox | None = None
        self._parent, self._link, self._report = parent, link, report

    def finish(self) -> None:
        command = cmd.EndSession(session=self._link.state.session)
        words = "Write this session's report, and clear the dashboard for the next participant?"
        self.before_finishing(lambda: self._send(command), otherwise_ask=words)

    def before_finishing(self, go_on: Callable[[], None], otherwise_ask: str = "") -> None:
        """Warn if a run is under way. If none is, and there is nothing else to ask, `go_on` at once."""
        if warning := _run_warning(self._link.state):
            words = f"{warning}If you finish now, the rest of it is saved but no longer shown."
            self._ask("Finish the session", words, go_on, "Keep monitoring")
        elif otherwise_ask:
            self._ask("Finish the session", otherwise_ask, go_on)
        else:
            go_on()

    def stop(self) -> None:
        warning = _run_warning(self._link.state)
        words = f"{warning}Stop monitoring? The session is saved, with its report."
        safer = "Keep monitoring" if warning else ""
        self._ask("Stop monitoring", words, lambda: self._link.stop(self._report), safer)

    def carry_over(self) -> None:
        """Ask whether to carry a session over; or, if one has been, whether to take it off again."""
        if self._link.state.carried:
            self._send(cmd.CarryOver(False))
        else:
            self._link.send(cmd.GetOffer(), self._offer)

    def _offer(self, reply: cmd.Reply) -> None:
        if offer := reply.offer:
            command = cmd.CarryOver(confirm=offer.session, session=self._link.state.session)
            words = f"{offer.words}\n\nCount them toward this participant's goal?"
            safer = "Leave them" if offer.other_person else ""
            self._ask("Carry over", words, lambda: self._send(command), safer)
        else:
            self._report(reply.error)

    def _send(self, command: cmd.Command) -> None:
        self._link.send(command, lambda reply: self._report(reply.error))

    def _ask(self, title: str, words: str, go_on: Callable[[], None], safer: str = "") -> None:
        """With `safer`, it is a warning, and Enter takes that way out."""
        if self.box:
            self.box.close()
        icon, roles = QMessageBox.Icon.Warning if safer else QMessageBox.Icon.NoIcon, QMessageBox.ButtonRole
        self.box = box = QMessageBox(icon, title, words, QMessageBox.StandardButton.NoButton, self._parent)
        box.setTextFormat(Qt.TextFormat.PlainText)
        yes, no = box.addButton(title, roles.AcceptRole), box.addButton(safer or "Cancel", roles.RejectRole)
        box.setDefaultButton(no if safer else yes)
        box.buttonClicked.connect(lambda button: go_on() if button is yes else None)
        box.setModal(False)
        box.show()


def _run_warning(state: SessionState) -> str:
    if state.open_side_scan and not state.is_old:
        return "A scan is under way. "
    if state.open_run is None or state.is_old or head_of(state) in ("run_over", "stopped_early"):
        return ""
    return f"Run {state.open_run.number} is under way. "
