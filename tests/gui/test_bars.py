"""The screen hides nothing, however much is wrong and however small it is."""

import sys
from itertools import pairwise

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QPainter, QPicture

from rtmotion.alert_kinds import AlertKind
from rtmotion.profiles.library import load_study, user_folder
from rtmotion.session.commands import Acknowledge
from rtmotion_gui import theme
from rtmotion_gui.opener import Opener
from rtmotion_gui.panels.tables import NAME
from tests.support.scans import Recorder, land, scanner_files, today, trace, written
from tests.support.visits import VISIT, monitored, visit_arrivals

LEFT = Qt.MouseButton.LeftButton
FIVE_FAULTS = ("half-coil", "table-moved", "wrong-te", "partial-slab", "half-head")


def following(window, state, monkeypatch):
    """Show a state as if a daemon had sent it."""
    for name in ("live", "connected"):
        monkeypatch.setattr(type(window.link.client), name, True, raising=False)
    monkeypatch.setattr(window.link, "poll", lambda: "")
    window.link.client.state = state
    window.refresh()


def shown(window):
    return [row.message.text() for row in window.banner.rows if row.isVisible()]


def test_five_faults_are_three_bars_and_two_more_and_one_can_be_acknowledged(
    start_daemon, open_dashboard, until, qtbot
):
    daemon = start_daemon()
    window = open_dashboard(daemon.endpoint)
    files = scanner_files(fault=FIVE_FAULTS, date=today(), **VISIT)
    land(files[:-33], daemon.inbox)
    until(lambda: len(window.banner.bars) == 5 and window.banner.bars[0].message.startswith("Run 2"))
    assert (len(shown(window)), window.banner.more.text()) == (3, "2 more")
    assert ("gone dark" in shown(window)[0], "half of the head coil" in shown(window)[1]) == (True, True)
    qtbot.mouseClick(window.banner.more, LEFT)
    assert len(shown(window)) == 5
    assert window.panels.rect().contains(window.banner.rest.geometry())
    qtbot.mouseClick(window.banner.rows[0].acknowledge, LEFT)
    until(lambda: len(window.banner.bars) == 4)
    assert "signal_lost" in window.link.state.raised
    qtbot.mouseClick(window.banner.rows[0].acknowledge, LEFT)
    until(lambda: len(window.banner.bars) == 3)  # the other mistakes of the set-up stay
    window.ask(Acknowledge("setup"))
    until(lambda: not shown(window))


@pytest.mark.parametrize("size", [(1366, 768), (1280, 680)])
def test_on_a_small_screen_the_log_the_axes_and_the_names_stay_readable(
    open_dashboard, monkeypatch, qtbot, size
):
    window = open_dashboard()
    window.resize(*size)
    names = tuple(f"func-bold_task-rest_acq-mb6_dir-AP_run-0{run}" for run in (1, 2))
    arrivals = visit_arrivals(*FIVE_FAULTS, name=names, multiband=None)
    following(window, monitored(arrivals[:-38], finish=False), monkeypatch)
    window.views.tabs.setCurrentIndex(0)
    qtbot.wait(50)
    metrics = window.log.entries.fontMetrics()
    assert (len(shown(window)), window.height()) == (3, size[1])
    assert window.log.entries.viewport().height() > 8 * metrics.height()
    assert window.runs.columnWidth(NAME) > metrics.horizontalAdvance(names[0])
    axes = [plot.getAxis("left") for plot in window.views.fd.shown]
    titles = [axis.label.sceneBoundingRect().adjusted(0, 4, 0, -4) for axis in axes]
    assert len(axes) == 4
    assert not any(one.intersects(other) for one, other in pairwise(titles))
    picture = QPicture()
    with QPainter(picture) as painter:
        figures = {text: box.center().y() for box, _, text in axes[0].generateDrawSpecs(painter)[2]}
    heights = sorted(figures.values())
    assert "0.2" in figures
    assert min(below - above for above, below in pairwise(heights)) >= 9


def test_with_no_filter_the_one_line_is_called_raw(open_dashboard, monkeypatch):
    window, recorder = open_dashboard(), Recorder("infant", study=load_study("hbcd"))
    recorder.play(trace(frames=30), end=False)
    following(window, recorder.state, monkeypatch)
    view = window.views.fd
    assert (view.filtered_box.text()[:17], view.raw_box.isVisible()) == ("Raw, which counts", False)
    assert "filtered" not in " ".join(window.runs.horizontalHeaderItem(at).text() for at in range(12))


def test_the_warning_of_a_mask_has_a_bar(open_dashboard, monkeypatch):
    window, recorder = open_dashboard(), Recorder("adult")
    recorder.play(trace(frames=3), end=False)
    recorder.monitor.event_log.alert(AlertKind.MASKED, "The images are already masked.", 1)
    following(window, recorder.state, monkeypatch)
    assert shown(window) == ["▲ Run 1: The images are already masked."]


def test_the_start_page_describes_its_studies_shows_focus_and_drops_stale_hints(open_dashboard, until):
    written(user_folder("study") / "broken.toml", "[[")
    page = open_dashboard().start_page
    until(page.isVisible)
    studies = [page.study.itemText(place) for place in range(page.study.count())]
    assert "broken" in studies
    assert f"hbcd – {load_study('hbcd').description}" in studies
    page.start.click()
    assert "folder first" in page.outcome.text()
    page.folder.setText("/somewhere")
    assert page.outcome.text() == ""
    for widget in (page.study, page.checks):
        widget.setFocus()
        until(widget.hasFocus)
        picture = widget.grab().toImage()
        assert picture.pixelColor(picture.width() // 2, 0).name() == theme.BLUE


def test_on_a_used_folder_the_checks_come_before_the_series(cli, tmp_path):
    lines = cli(
        "doctor", land(scanner_files(**VISIT), tmp_path / "in"), "--out", tmp_path / "out"
    ).splitlines()
    is_series = [line[5:].startswith("Series") for line in lines]
    assert (sum(is_series), is_series) == (9, sorted(is_series))
    assert [line for line in lines if "followed" in line and "skipped" in line] == []


def test_after_a_restart_under_a_study_the_next_participant_is_offered_it(
    start_daemon, open_dashboard, until
):
    daemon = start_daemon()
    window = open_dashboard(daemon.endpoint)
    land(scanner_files(date=today(), volumes=12), daemon.inbox)
    until(lambda: window.link.state.runs and window.link.state.runs[0].end)
    daemon.process.kill()
    daemon.process.wait()
    daemon.options = ("--study", "hbcd")
    daemon.start()
    until(
        lambda: (
            window.link.can_command and any(each.kind == "new_options" for each in window.link.state.alerts)
        )
    )
    window.scan.next.click()
    until(window.next.profile.count)
    assert window.next.study.currentText() == "hbcd"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux opens files with xdg-open")
@pytest.mark.parametrize(("status", "words"), [(0, "Opening"), (3, "Nothing opened")])
def test_a_report_that_nothing_opens_is_said_to_be_so(qapp, until, tmp_path, monkeypatch, status, words):
    written(tmp_path / "bin/xdg-open", f"#!/bin/sh\nexit {status}\n").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    told = []
    opener = Opener(qapp, told.append)
    opener.open(report := written(tmp_path / "report.html", ""))
    until(lambda: not opener.isActive())
    assert (told[-1].startswith(words), str(report) in told[-1]) == (True, True)
