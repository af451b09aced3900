"""The menus, which are also the list of keyboard shortcuts. The window says what each entry does."""

from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QMenu, QMenuBar

from rtmotion_gui.daemon_link import Link
from rtmotion_gui.widgets import present


class Menus:
    def __init__(self, bar: QMenuBar, tab_names: list[str]) -> None:
        session, view, options, about = (
            present(bar.addMenu(name)) for name in ("&Session", "&View", "&Options", "&Help")
        )
        self.next = _add(session, "Next participant…", "Ctrl+Shift+N")
        self.settings = _add(session, "Settings…", "Ctrl+,")
        self.label = _add(session, "Label the session", "Ctrl+L")
        self.note = _add(session, "Add a note", "Ctrl+N")
        self.carry = _add(session, "Carry over an earlier session…", checkable=True)
        self.finish = _add(session, "Finish the session…")
        session.addSeparator()
        self.sessions = _add(session, "Saved sessions…", "Ctrl+O")
        self.live = _add(session, "Close the saved session", "Ctrl+Shift+O")
        session.addSeparator()
        self.stop = _add(session, "Stop monitoring…")
        self.close = _add(session, "Close this window, and go on monitoring", "Ctrl+Q")
        self.tabs = [_add(view, name, f"Ctrl+{number}") for number, name in enumerate(tab_names, 1)]
        view.addSeparator()
        self.recent = _add(view, "Last minutes", "Ctrl+M")
        self.whole = _add(view, "Whole session", "Ctrl+E")
        self.raw = _add(view, "Show or hide raw FD", "Ctrl+R")
        self.filtered = _add(view, "Show or hide filtered FD", "Ctrl+F")
        self.full_screen = _add(view, "Full screen", "F11")
        self.sound = _add(options, "Sound alerts", "Ctrl+B", checkable=True)
        self.participant = _add(options, "Participant's window", "Ctrl+P", checkable=True)
        self.score = _add(options, "Show the participant a score between runs", checkable=True)
        self.help = _add(about, "At the scanner", "F1")

    def show_link(self, link: Link) -> None:
        for action in (self.next, self.settings, self.label, self.note, self.carry, self.finish):
            action.setEnabled(link.can_command)
        self.stop.setEnabled(link.can_command and link.card is not None)  # only what can be started again
        self.carry.setChecked(link.state.carried is not None)
        self.live.setEnabled(link.saved is not None)


def _add(menu: QMenu, text: str, keys: str = "", checkable: bool = False) -> QAction:
    action = present(menu.addAction(text))
    action.setShortcut(keys)
    action.setCheckable(checkable)
    return action
