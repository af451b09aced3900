import pytest

from rtmotion.stream.client import Client
from rtmotion.stream.endpoints import free_endpoint
from rtmotion_gui.daemon_link import LOOK_S, Link
from rtmotion_gui.window import Dashboard


@pytest.fixture
def open_dashboard(qtbot, monkeypatch):
    """The start page's checks take seconds of another process, so they are run only `with_checks`."""
    clients = []

    def open_one(endpoint=None, keys=None, saved=None, with_checks=False):
        monkeypatch.setattr("rtmotion_gui.daemon_link.LOOK_S", LOOK_S if endpoint else 0)
        clients.append(Client(endpoint or free_endpoint(), keys))
        window = Dashboard(Link(clients[-1], saved))
        if not with_checks:
            monkeypatch.setattr(window.start_page.doctor, "run", lambda *_: None)
        qtbot.addWidget(window)
        window.resize(1280, 720)
        window.show()
        window.activateWindow()
        windows.append(window)
        return window

    windows = []
    yield open_one
    for window, client in zip(windows, clients, strict=True):
        window.close()
        client.close()
        if process := window.link.daemon.process:
            process.kill()
            process.wait()


@pytest.fixture
def until(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)
