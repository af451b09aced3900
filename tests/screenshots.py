"""Pictures of the dashboard following a real daemon: python -m tests.screenshots [FOLDER [day|faults]].

With no folder it remakes the README's picture. With one, it saves every state there at three screen settings,
and the sessions.
"""

import os
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from datetime import datetime
from pathlib import Path

import msgspec
import numpy as np
from PyQt6.QtGui import QColor, QPainter
from PyQt6.QtWidgets import QApplication

from rtmotion.cli.display import has_display
from rtmotion.profiles.library import user_folder
from rtmotion.session import commands as cmd
from rtmotion.session.activity import head_of
from rtmotion.stream.client import Client
from rtmotion.stream.endpoints import free_endpoint
from rtmotion_gui.app import dress
from rtmotion_gui.daemon_link import Link
from rtmotion_gui.window import Dashboard
from rtmotion_sim.scans import Study
from tests.support.processes import run_command, wait_for
from tests.support.scans import edited, land, scanner_files, today, trace

README_PICTURE = Path(__file__).parents[1] / "docs/dashboard.png"
SCREENS = {"1366": (1366, 768, 1), "1920": (1920, 1080, 1), "1920-scaled": (1280, 720, 1.5)}
SCAN = {"matrix": (56, 56, 32), "volumes": 150, "extras": True, "multiband": None, "nods": 1.0}


def until(condition):
    wait_for(condition, 120, lambda: (QApplication.processEvents(), time.sleep(0.01)))


def controls(link, inbox):
    """A function that lands files and waits for so many frames in all, and one that has a command carried out."""

    def scan(files, frames):
        land(files, inbox)
        until(lambda: link.can_command and sum(run.received_count for run in link.state.runs) == frames)

    def ask(command):
        replies = []
        link.client.send(command, replies.append)
        until(lambda: replies and link.can_command and link.state.seq >= replies[0].seq)

    return scan, ask


def choose_a_used_folder(page, inbox, **old_scan):
    land(scanner_files(seed=9, date=datetime(2024, 5, 1, 9), volumes=3, **old_scan), inbox)
    for path in inbox.rglob("*"):
        os.utime(path, (0, 0))
    page.folder.setText(str(inbox))
    page.out.setText(str(inbox.parent / "sessions"))
    until(lambda: page.checks.count() > 9 and "found" in page.progress.text())


def day(home, window):
    """A day, from the start page on. Bring each state about, and yield its name."""
    link, inbox, page = window.link, home / "scanner", window.start_page
    scan, ask = controls(link, inbox)

    def next_participant(label, **choices):
        window.scan.next.click()
        until(lambda: window.next.profile.count())
        window.next.label.setText(label)
        for name, choice in choices.items():
            getattr(window.next, name).setCurrentText(choice)

    until(lambda: "found" in page.progress.text())
    yield "start-page"
    choose_a_used_folder(page, inbox, extras=True)
    yield "start-page-checked"
    page.start.click()
    until(lambda: link.can_command)
    next_participant("sub-01")
    window.next.go.click()
    until(lambda: link.state.label and link.can_command)
    yield "waiting"
    ask(cmd.ChangeSettings(goal_minutes=5))
    toddler = scanner_files(runs=3, seed=4, date=today(), **SCAN)
    scan(toddler[:6], 4)
    yield "first-volumes"
    scan(toddler[6:400], 247)
    ask(cmd.AddNote("Asleep; stirred once early in each run"))
    yield "still"
    for tab in (1, 2, 3, 0):
        window.views.tabs.setCurrentIndex(tab)
        yield f"view-{window.views.tabs.tabText(tab).lower()}"
    window.views.fd.plots[0].setXRange(0.2, 0.9)
    window.views.fd.plots[0].vb.sigRangeChangedManually.emit([True, False])
    yield "paused"
    window.views.back.click()
    ask(cmd.ChangeSettings(thresholds_mm=(0.25, 0.3, 0.4), goal_minutes=3.3))
    scan(toddler[400:], 450)
    yield "goal"
    ask(cmd.ChangeSettings(profile="adult"))
    yield "typed-ahead"
    next_participant("sub-02")
    yield "next-participant"
    window.next.go.click()
    until(lambda: link.state.label == "sub-02" and link.can_command)
    misfit = scanner_files(Study("abcdee", patient_id="SIM-0003", began=today(30)), seed=6, **SCAN)
    scan(misfit[:92], 90)
    window.menus.sound.trigger()
    yield "breathing-out-of-band"
    window.menus.participant.trigger()
    yield "participant"
    window.menus.participant.trigger()
    next_participant("sub-03")
    scan(misfit[92:94], 92)
    window.next.go.click()
    yield "finishing-in-a-run"
    window.questions.box.close()
    window.next.close()
    until(lambda: head_of(link.state) == "stopped_early")
    yield "stopped-early"
    until(lambda: not link.state.open_run)
    scan(scanner_files(seed=5, date=datetime(2024, 5, 17, 14), **SCAN)[:100], 98)
    yield "old-study"
    restless = scanner_files(
        Study("abcdef", patient_id="SIM-0002", began=today(60)), population="preschool", seed=2, **SCAN
    )
    ask(cmd.NextParticipant("sub-03"))
    ask(cmd.ChangeSettings(goal_minutes=0.2))
    scan(restless[:122], 120)
    yield "restless"
    window.menus.participant.trigger()
    next(row for row in window.banner.rows if row.button.text().startswith("Use")).button.click()
    until(lambda: link.state.origin == "operator")
    scan(restless[122:123], 121)
    yield "participant-again"
    window.menus.participant.trigger()
    inbox.rename(home / "away")
    until(lambda: head_of(link.state) == "feed_lost")
    yield "feed-lost"
    (home / "away").rename(inbox)
    window.menus.carry.trigger()
    until(lambda: window.questions.box.isVisible())
    yield "carry-over"
    window.questions.box.close()
    faults = ("bright-start", "half-head", "copy", "reverse-phase")
    troubled = scanner_files(
        seed=3, date=today(90), name=("task-motor", "rest"), fault=faults, **{**SCAN, "volumes": 45}
    )
    ask(cmd.NextParticipant("sub-04", "hbcd"))
    scan(troubled[:171], 123)
    yield "faulty-images"
    ask(cmd.NextParticipant("sub-05", profile="infant"))
    ask(cmd.ChangeSettings(kind="measured"))
    infant = {**SCAN, "population": "infant", "tr": 1.725, "fault": ("spikes",), "nods": 3.0}
    scan(scanner_files(seed=7, date=today(120), **infant)[:82], 80)
    yield "inside-the-volume"
    visit = {**SCAN, "volumes": 40, "runs": 2, "visit": True, "extras": False}
    run_command(
        "study",
        land(scanner_files(seed=8, **visit), home / "good"),
        "--out",
        user_folder("study") / "ours.toml",
    )
    ask(cmd.NextParticipant("sub-06", "ours"))
    ask(cmd.ChangeSettings(goal_minutes=0.5))
    files = scanner_files(
        seed=10, date=today(150), fault=("half-coil", "wrong-te", "dropout", "no-task"), **visit
    )
    land(files[:1], inbox)
    until(lambda: link.state.series)
    yield "half-a-coil"
    land(files[1:20], inbox)
    until(lambda: link.state.open_side_scan and link.state.open_side_scan.volumes == 19)
    yield "navigators"
    scan(files[20:-40], 60)
    yield "wrong-protocol"
    scan(files[-40:-9], 80)
    until(lambda: link.state.open_side_scan and link.state.open_side_scan.volumes == 11)
    window.lists.setCurrentIndex(2)
    yield "diffusion"
    land(files[-9:], inbox)
    window.lists.setCurrentIndex(1)
    next_participant("sub-07")
    yield "still-missing"
    window.next.close()
    yield from doubts(link, window, scan, ask)
    window.settings.open_up()
    until(lambda: window.settings.studies.count())
    yield "settings"
    window.settings.close()
    link.daemon.kill()
    until(lambda: link.stale)
    yield "daemon-lost"
    window.banner.rows[0].button.click()
    yield "starting-again"
    until(lambda: link.can_command)
    window.scan.sessions.click()
    until(lambda: window.sessions.chosen)
    yield "saved-sessions"
    window.sessions.table.selectRow(len(window.sessions.entries) - 1)
    window.sessions.show_one.click()
    yield "reopened"
    np.savetxt(home / "rp_rest.txt", trace())
    run_command(
        "analyze", home / "rp_rest.txt", "--tr", 0.8, "--profile", "toddler", "--out", home / "of-a-file"
    )
    window.open_saved(home / "of-a-file")
    yield "motion-file"
    window.menus.help.trigger()
    yield "help"
    window.help.close()


def doubts(link, window, scan, ask):
    """A participant for each kind of doubt, which is shown and then accepted on the card."""
    short = {**SCAN, "volumes": 30, "runs": 2, "extras": False, "nods": 0.0}

    def files(minutes, **options):
        return scanner_files(seed=minutes, date=today(minutes), **{**short, **options})

    visits = {
        "not_live": scanner_files(seed=11, date=datetime(2024, 6, 3, 10), **short),
        "names": files(180, name=("ep2d_bold", "movie")),
        "setup": files(210, fault=("half-coil",)),
        "coverage": files(240, fault=("low-slab",)),
        "identity": [edited(file, SeriesNumber=5) for file in files(270)],
        "stale": files(300),
    }
    for kind, visit in visits.items():
        ask(cmd.NextParticipant(study="", replace=True))
        scan(visit, 60)
        ask(cmd.ChangeSettings(goal_minutes=0.5))
        wait_for(
            lambda kind=kind: kind in [each.kind for each in link.state.totals.doubts],
            150,
            QApplication.processEvents,
        )
        yield f"doubt-{kind}"
        window.cards.goal.accept.click()
        until(lambda: link.state.totals.advice == "stop")
        yield f"doubt-{kind}-accepted"


def faults(home, window):
    """A visit with six faults at once; then a restless child, and a sleeping one, under `hbcd`."""
    link, inbox, page = window.link, home / "scanner", window.start_page
    scan, ask = controls(link, inbox)
    choose_a_used_folder(page, inbox, visit=True)
    page.study.setCurrentIndex(page.study.findData("hbcd"))
    page.study.setFocus()
    until(lambda: "found" in page.progress.text())
    yield "start-page-used-folder"
    page.study.setCurrentIndex(0)
    page.start.click()
    until(lambda: link.can_command)
    six = ("half-coil", "table-moved", "wrong-te", "low-slab", "spikes", "image-shifts")
    names = tuple(f"func-bold_task-rest_acq-mb6_dir-AP_run-0{run}" for run in (1, 2))
    visit = {**SCAN, "volumes": 60, "runs": 2, "visit": True, "extras": False, "name": names}
    files = scanner_files(seed=1, date=today(), fault=six, **visit)
    scan(files[:-55], 115)
    yield "six-faults"
    window.banner.more.click()
    yield "six-faults-all"
    window.banner.rows[0].acknowledge.click()
    until(lambda: link.state.acknowledged)
    yield "six-faults-acknowledged"
    scan(files[-55:-6], 150)
    until(lambda: link.state.open_side_scan and link.state.open_side_scan.volumes == 14)
    window.lists.setCurrentIndex(1)
    yield "six-faults-diffusion"
    window.lists.setCurrentIndex(0)
    hbcd = {"matrix": (69, 69, 43), "population": "infant", "tr": 1.725, "runs": 2, "volumes": 180}
    ask(cmd.NextParticipant("sub-02", "hbcd"))
    child = Study("abcd01", "003M", patient_id="SIM-0002", began=today(30))
    files = scanner_files(child, seed=2, fault=("fidget", "hard-nods"), **hbcd)
    stops = {"moving": 8, "restless": 25, "settled": 58, "nodding": 69, "too-late": 160, "second-run": 200}
    for name, frames in stops.items():
        scan(files[sum(run.frames for run in link.state.runs) : frames], frames)
        yield f"hbcd-{name}"
    ask(cmd.NextParticipant("sub-03", "hbcd"))
    child = Study("abcd02", "014M", patient_id="SIM-0003", began=today(60))
    files = scanner_files(
        child, seed=3, **hbcd | {"matrix": (83, 83, 52), "population": "toddler", "runs": 1}
    )
    for name, frames in (("may-be-breathing", 10), ("breathing", 66)):
        scan(files[sum(run.frames for run in link.state.runs) : frames], frames)
        yield f"hbcd-{name}"


def photograph(window, path):
    settled = time.monotonic() + 0.25
    until(lambda: time.monotonic() > settled)
    picture = window.grab()
    boxes = [
        window.next,
        window.sessions,
        window.settings,
        window.help,
        window.questions.box,
        window.participant,
    ]
    with QPainter(picture) as painter:
        for box in (box for box in boxes if box and box.isVisible()):
            place = box.rect().translated(window.rect().center() - box.rect().center())
            painter.drawPixmap(place.topLeft(), box.grab())
            painter.setPen(QColor("white"))
            painter.drawRect(place)
    picture.save(str(path))


def play(scenes, folder, screen):
    with tempfile.TemporaryDirectory() as home, closing(Client(free_endpoint())) as client:
        os.environ["XDG_CONFIG_HOME"] = os.environ["XDG_STATE_HOME"] = home
        window = Dashboard(Link(client))
        window.resize(*SCREENS[screen][:2])
        window.show()
        try:
            for name in scenes(Path(home), window):
                if folder:
                    photograph(window, folder / f"{name}-{screen}.png")
                elif name == "still":
                    window.link.card = msgspec.structs.replace(window.link.card, folder="/srv/scanner")
                    photograph(window, README_PICTURE)
                    break
        finally:
            window.close()
            if process := window.link.daemon.process:
                process.terminate()
                process.wait()
        if folder:
            shutil.copytree(Path(home, "sessions"), folder / "sessions", dirs_exist_ok=True)


def play_on(screen, folder, parts):
    """Qt takes its scale only as it starts, so each screen needs a process of its own."""
    os.environ["QT_SCALE_FACTOR"] = str(SCREENS[screen][2])
    if not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    application = QApplication([])
    dress(application)
    for part in parts:
        play({"day": day, "faults": faults}[part], folder, screen)


if __name__ == "__main__":
    if not sys.argv[1:]:
        play_on("1366", None, ["day"])
        sys.exit()
    (target := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for name in SCREENS:
        with ProcessPoolExecutor(1) as process:
            process.submit(play_on, name, target, sys.argv[2:] or ["day", "faults"]).result()
