"""The operator's day with no terminal: real widgets, a daemon that they start, and the simulator."""

import json
import signal
from pathlib import Path

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QDesktopServices

from rtmotion.profiles.library import user_folder
from rtmotion.session.journal.reader import read_session
from rtmotion.stream.cards import cards_for
from rtmotion.stream.endpoints import Endpoint
from rtmotion_gui import theme
from rtmotion_gui.start_page import typed_path
from rtmotion_sim.scans import Study
from tests.support.scans import SMALL, land, scanner_files, today, written

LEFT, ENTER = Qt.MouseButton.LeftButton, Qt.Key.Key_Return


@pytest.fixture
def opened(monkeypatch):
    """What was handed to the desktop's browser or file manager."""
    paths = []
    monkeypatch.setattr("rtmotion_gui.opener.shutil.which", lambda name: None)
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: not paths.append(Path(url.toLocalFile())))
    return paths


def texts(lines):
    return [lines.item(place).text() for place in range(lines.count())]


def frames(window):
    return sum(run.received_count for run in window.link.state.runs) if window.link.can_command else None


def click(qtbot, box, text):
    qtbot.mouseClick(next(button for button in box.buttons() if button.text() == text), LEFT)


def test_a_day_of_three_participants_from_the_start_page_to_the_reports(
    open_dashboard, qtbot, until, tmp_path, opened, monkeypatch, cli
):
    inbox, out = tmp_path / "the scanner, é", tmp_path / "sessions"
    inbox.mkdir()
    written(user_folder("study") / "short.toml", "[[goals]]\nname = 'rest'\nusable_minutes = 0.2")
    window = open_dashboard(with_checks=True)
    page, link, glance = window.start_page, window.link, window.cards

    def name_the_next(label, profile=None):
        qtbot.mouseClick(window.scan.next, LEFT)
        until(lambda: window.next.profile.count())
        qtbot.keyClicks(window.next.label, label)
        if profile:
            window.next.profile.setCurrentText(profile)
        qtbot.keyClick(window.next.label, ENTER)

    until(page.isVisible)
    page.folder.setText(f' "{inbox}" ')
    page.out.setText(str(out))
    page.study.setCurrentText("short")
    until(lambda: "nothing wrong" in page.progress.text() and "folder is readable" in texts(page.checks)[0])
    monkeypatch.setattr(page.doctor, "run", lambda *_: None)
    qtbot.mouseClick(page.start, LEFT)
    until(lambda: window.panels.isVisible() and link.can_command)
    assert (window.footer.status.text(), window.scan.last_file.text()) == (
        f"● Watching {inbox}",
        "No file yet",
    )

    name_the_next("sub-01")
    until(lambda: glance.head.advice.text() == "Next: sub-01")
    scan = ("--date", today().isoformat(), "--runs", 1, "--volumes", 40, "--matrix", *SMALL)
    cli("simulate", "--out", inbox, "--speed", 0, "--seed", 0, *scan)
    until(lambda: frames(window) == 40 and glance.goal.words.text() == "✔ Goal reached")
    until(lambda: window.scan.last_file.text().endswith(" s ago"))

    name_the_next("sub-02", "infant")
    until(lambda: link.can_command and not link.state.runs and link.state.label == "sub-02")
    second = scanner_files(Study("b2", "018M", patient_id="B", began=today(30)), volumes=200, tr=4.0, seed=1)
    land(second[:3], inbox)
    until(lambda: frames(window) == 3)
    assert window.scan.series.text().endswith("volume 3 of 200 · 13:08 left")
    name_the_next("")
    assert "Run 1 is under way" in window.questions.box.text()
    qtbot.keyClick(window.questions.box, ENTER)
    land(second[3:4], inbox)
    until(lambda: frames(window) == 4)
    qtbot.mouseClick(window.next.go, LEFT)
    click(qtbot, window.questions.box, "Finish the session")
    until(lambda: frames(window) == 0 and not window.next.isVisible())

    third = scanner_files(Study("c3", "018M", patient_id="C", began=today(60)), volumes=30, seed=2)
    land(third[:10], inbox)
    until(lambda: frames(window) == 10)
    assert link.state.label == ""
    link.daemon.kill()
    until(lambda: "Not monitoring" in glance.head.words.text())
    land(third[10:], inbox)
    qtbot.mouseClick(window.banner.rows[0].button, LEFT)
    until(lambda: frames(window) == 30 and link.state.runs[0].end)

    sessions = window.sessions
    qtbot.mouseClick(window.scan.sessions, LEFT)
    until(lambda: sessions.chosen)
    qtbot.keyClicks(sessions.label, "-<b>sub-03")
    qtbot.keyClick(sessions.label, ENTER)
    until(lambda: window.footer.label.text() == sessions.table.item(0, 1).text() == "-<b>sub-03")
    sessions.close()

    window.menus.stop.trigger()
    click(qtbot, window.questions.box, "Stop monitoring")
    until(lambda: page.isVisible() and not link.daemon.is_running)
    qtbot.mouseClick(page.sessions, LEFT)
    until(lambda: sessions.chosen)
    assert [(entry.label, entry.verdict) for entry in sessions.entries] == [
        ("-<b>sub-03", "✔ Goal reached"),
        ("sub-02", "○ Goal not reached"),
        ("sub-01", "✔ Goal reached"),
    ]
    for place, entry in enumerate(sessions.entries):
        sessions.table.selectRow(place)
        qtbot.mouseClick(sessions.report, LEFT)
        assert f"{entry.label[-6:]}</h1>" in opened[-1].read_text()
    qtbot.mouseClick(sessions.folder, LEFT)
    assert json.loads((opened[-1] / "summary.json").read_text())["study"] == "short"
    states = [read_session(entry.folder) for entry in sessions.entries]
    assert [(state.profile.name, state.runs[0].frames) for state in states] == [
        ("toddler", 30),
        ("infant", 4),
        ("toddler", 40),
    ]
    qtbot.mouseClick(sessions.show_one, LEFT)
    until(lambda: window.panels.isVisible() and window.footer.label.text() == "sub-01")

    tomorrow = open_dashboard().start_page
    assert (tomorrow.folder.text(), tomorrow.out.text(), tomorrow.study.currentText()) == (
        str(inbox),
        str(out),
        "short",
    )


@pytest.mark.parametrize("slow", ["daemon", "window"])
def test_stopping_leads_to_the_start_page_whichever_is_slow(start_daemon, open_dashboard, qtbot, until, slow):
    daemon = start_daemon()
    window = open_dashboard(daemon.endpoint)
    until(lambda: window.link.can_command and window.menus.stop.isEnabled())
    window.menus.stop.trigger()
    if slow == "daemon":
        daemon.process.send_signal(signal.SIGSTOP)
    click(qtbot, window.questions.box, "Stop monitoring")
    if slow == "daemon":
        until(lambda: "Not monitoring" in window.cards.head.words.text())
        daemon.process.send_signal(signal.SIGCONT)
        until(lambda: daemon.process.poll() is not None)
    assert daemon.process.wait(60) == 0
    until(window.start_page.isVisible)
    daemon.start()
    until(lambda: window.link.can_command)
    daemon.stop(signal.SIGKILL)
    until(lambda: "Not monitoring" in window.cards.head.words.text() and window.panels.isVisible())


def test_the_start_page_says_what_is_wrong_and_starts_nothing(open_dashboard, qtbot, until, tmp_path):
    window = open_dashboard(with_checks=True)
    page = window.start_page
    until(page.isVisible)
    qtbot.mouseClick(page.start, LEFT)
    assert "Choose the scanner" in page.outcome.text()
    page.folder.setText(str(tmp_path))
    page.out.setText(str(tmp_path / "inside"))
    qtbot.mouseClick(page.start, LEFT)
    until(lambda: "inside the watched folder" in page.outcome.text() and page.start.isEnabled())
    until(lambda: page.checks.count() and texts(page.checks)[0].startswith("✖ The output folder is inside"))
    assert not any(tmp_path.iterdir())


def test_a_label_typed_while_the_next_participant_arrives_goes_to_them(
    start_daemon, open_dashboard, qtbot, until
):
    daemon = start_daemon()
    window = open_dashboard(daemon.endpoint)
    land(scanner_files(Study("a1", patient_id="A"), volumes=3), daemon.inbox)
    until(lambda: frames(window) == 3)
    assert not window.start_page.isVisible()
    qtbot.keyClicks(window.footer.label, "the first")
    qtbot.mouseClick(window.scan.next, LEFT)
    until(lambda: window.next.profile.count())
    qtbot.keyClicks(window.next.label, "the second")
    window.next.profile.setCurrentText("child")
    land(scanner_files(Study("b2", patient_id="B"), volumes=9, seed=1)[:4], daemon.inbox)
    until(lambda: frames(window) == 4 and window.next.go.text() == "Apply to this session")
    qtbot.mouseClick(window.next.go, LEFT)
    until(lambda: (window.link.state.label, window.link.state.profile.name) == ("the second", "child"))
    qtbot.keyClick(window.footer.label, ENTER)
    daemon.stop()
    until(lambda: "Monitoring stopped" in window.cards.head.words.text())
    assert window.cards.head.colour == theme.RED
    assert [read_session(session).label for session in daemon.sessions][1:] == ["the second"]


def test_the_start_page_s_demo_opens_a_window_of_its_own(open_dashboard, qtbot, until, config_folder):
    page = open_dashboard().start_page
    until(page.isVisible)
    qtbot.mouseClick(page.try_demo, LEFT)
    try:
        until(lambda: list(config_folder.parent.glob("state/rtmotion/demo/*/events.jsonl")))
        (card,) = cards_for(config_folder.parent / "state/rtmotion/demo")
        watcher = open_dashboard(Endpoint.parse(card.endpoint))
        until(lambda: watcher.banner.bars and "the demo" in watcher.banner.bars[0].message)
    finally:
        page.demo.process.terminate()
    until(page.try_demo.isEnabled)
    assert page.outcome.text() == ""


@pytest.mark.parametrize(
    "typed", ["/a b/c", " /a b/c/ ", '"/a b/c"', "'/a b/c'", "file:///a%20b/c", "“/a b/c”"]
)
def test_a_path_is_taken_as_people_paste_it(typed):
    assert typed_path(typed) == "/a b/c"
