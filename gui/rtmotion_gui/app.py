"""Starting the dashboard, and remembering how it was laid out."""

import signal
import time
from contextlib import closing
from pathlib import Path

from PyQt6.QtCore import QByteArray
from PyQt6.QtGui import QAction, QColor, QIcon, QPalette
from PyQt6.QtWidgets import QAbstractButton, QApplication

from rtmotion.cli.commands.launcher import ICON
from rtmotion.errors import RtmotionError
from rtmotion.stream.client import Client
from rtmotion.stream.endpoints import Endpoint
from rtmotion.stream.keys import Keys
from rtmotion_gui import theme
from rtmotion_gui.daemon_link import Link
from rtmotion_gui.preferences import preferences
from rtmotion_gui.saved_session import SavedSession
from rtmotion_gui.window import POLL_MS, Dashboard

SCREENSHOT_WAIT_S = 3.0


def run(
    session: Path | None,
    endpoint: Endpoint,
    keys: Keys | None,
    screenshot: Path | None,
    size: tuple[int, int] | None,
) -> None:
    saved = SavedSession(session) if session else None
    application = QApplication(["rtmotion"])
    application.setDesktopFileName("rtmotion")
    application.setWindowIcon(QIcon(str(ICON)))
    dress(application)
    with closing(Client(endpoint, keys)) as client:
        window = Dashboard(Link(client, saved))
        window.resize(*theme.BASE_SIZE)
        if not screenshot:
            restore_layout(window)
        if size:
            window.resize(*size)
        window.show()
        if screenshot:
            _photograph(window, screenshot)
            return
        for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGTERM)):
            signal.signal(number, lambda *_: window.close())
        application.exec()
        save_layout(window)


def dress(application: QApplication) -> None:
    application.setStyle("Fusion")
    palette = QPalette(QColor(theme.RAISED), QColor(theme.BACKGROUND))
    roles = QPalette.ColorRole
    for role, colour in (
        (roles.Base, theme.BORDER),
        (roles.Highlight, theme.FAINT),
        (roles.PlaceholderText, theme.FAINT),
        (roles.Link, theme.BLUE),
    ):
        palette.setColor(role, QColor(colour))
    application.setPalette(palette)


def save_layout(window: Dashboard) -> None:
    """Remember the window's layout. The participant's window is left out on purpose: it must never open by itself."""
    settings = preferences()
    settings.setValue("geometry", window.saveGeometry())
    for place, splitter in enumerate(window.splitters):
        settings.setValue(f"splitter{place}", splitter.saveState())
    for name, switch in _switches(window).items():
        settings.setValue(name, switch.isChecked())
    settings.setValue("range", window.views.mode)


def restore_layout(window: Dashboard) -> None:
    settings = preferences()
    restorers = {f"splitter{place}": part.restoreState for place, part in enumerate(window.splitters)}
    for name, restore in {"geometry": window.restoreGeometry, **restorers}.items():
        if isinstance(value := settings.value(name), QByteArray):
            restore(value)
    for name, switch in _switches(window).items():
        switch.setChecked(str(settings.value(name, switch.isChecked())).lower() == "true")
    if settings.value("range") == "whole":
        window.views.follow("whole")


def _switches(window: Dashboard) -> dict[str, QAction | QAbstractButton]:
    fd = window.views.fd
    return {
        "sound": window.menus.sound,
        "score": window.menus.score,
        "raw": fd.raw_box,
        "filtered": fd.filtered_box,
    }


def _photograph(window: Dashboard, path: Path) -> None:
    deadline = time.monotonic() + SCREENSHOT_WAIT_S
    while window.link.stale and (time.monotonic() < deadline or window.link.client.connected):
        QApplication.processEvents()
        time.sleep(0.01)
    while window.start_page.doctor.is_busy:
        QApplication.processEvents()
        time.sleep(0.01)
    for _ in range(4):  # layouts settle over a few turns of the event loop
        time.sleep(POLL_MS / 1000)
        window.refresh()
        QApplication.processEvents()
    saved = window.grab().save(str(path), "PNG")
    window.close()
    if not saved:
        raise RtmotionError(f"Cannot write {path}. Check that its folder exists.")
