import re
import time

import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QLabel

from rtmotion.acquisition import Series
from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import FrameKind, SourceKind
from rtmotion.motion.trace.task import Task
from rtmotion.output.tables.confounds import confound_columns
from rtmotion.session.commands import ChangeSettings
from rtmotion.session.state import SessionState
from rtmotion_gui import app, theme
from rtmotion_gui.panels.tables import FRAMES
from rtmotion_gui.participant_window import NEUTRAL, ParticipantWindow
from rtmotion_gui.plots.plot_tabs import PAUSE_S, Views
from rtmotion_gui.saved_session import SavedSession
from rtmotion_gui.sound import Chime
from tests.support.processes import run_command
from tests.support.scans import FIXTURE, Recorder, trace


@pytest.fixture
def views(qtbot):
    views = Views()
    qtbot.addWidget(views)
    views.resize(900, 500)
    views.show()
    return views


def with_spike(frames):
    params = np.zeros((frames, 6))
    params[frames // 2 :, 0] += 30
    return params


@pytest.mark.parametrize("frames", [100, 1500])
def test_a_spike_is_marked_and_does_not_flatten_the_rest(views, frames):
    recorder = Recorder("toddler")
    recorder.play(with_spike(frames))
    views.follow("whole")
    views.show_state(recorder.state)
    plot, when = views.fd.plots[0], frames // 2 * 0.8 / 60
    assert np.nanmax(views.fd.raw.getData()[1]) == 0.8 > 0.75 * plot.viewRange()[1][1]
    (label,) = views.fd.peak_labels
    assert label.toPlainText() == f"{np.nanmax(recorder.state.runs[0].fd_filtered_mm):.1f}"
    assert np.abs(views.fd.off_scale.getData()[0] - when).max() < 0.15
    assert views.fd.censored.opts["x0"].min() < when < views.fd.censored.opts["x1"].max()
    assert not plot.getAxis("left").autoSIPrefix


def test_unsettled_values_are_drawn_apart_until_the_run_ends(views):
    recorder = Recorder("toddler")
    run = recorder.play(trace(frames=60), end=False)
    views.show_state(recorder.state)
    assert views.fd.unsettled.getData()[1][:-1] == pytest.approx(
        np.minimum(run.fd_filtered_mm[run.settled - 1 :], 0.8)
    )
    recorder.monitor.end_run(run, "finished")
    views.show_state(recorder.state)
    assert np.isfinite(views.fd.unsettled.getData()[1]).sum() <= 1
    views.fd.raw_box.toggle()
    assert (len(views.fd.raw.getData()[0]), len(views.fd.filtered.getData()[0])) == (0, 61)


def test_the_readout_and_zoom(views, qtbot):
    recorder = Recorder("toddler")
    recorder.play(trace(frames=30))
    run = recorder.play(trace(frames=30, seed=1), tr_s=2.0)
    views.show_state(recorder.state)
    box = views.fd.plots[0].vb
    views.fd.canvas.scene().sigMouseMoved.emit(box.mapViewToScene(QPointF((24 + 20) / 60, 0.1)))
    fate = "usable" if run.usable[0, 10] else "censored (FD over the threshold)"
    assert views.fd.readout.text().startswith(f"Run 2, volume 11: {fate}; raw {run.fd_mm[10]:.2f}")
    box.setXRange(0.5, 1.0, padding=0)
    box.sigRangeChangedManually.emit([True, False])
    views.show_state(recorder.state)
    assert views.fd.plots[2].viewRange()[0] == pytest.approx([0.5, 1.0])
    qtbot.mouseClick(views.ranges["recent"], Qt.MouseButton.LeftButton)
    assert box.viewRange()[0] == pytest.approx([0, 3])


def test_a_zoomed_plot_says_that_it_is_paused_and_goes_back_by_a_click_or_by_itself(
    views, qtbot, monkeypatch
):
    recorder, box = Recorder("toddler"), views.fd.plots[0].vb
    recorder.play(trace(frames=30))
    views.show_state(recorder.state)
    for by_itself in (False, True):
        box.setXRange(0.1, 0.3, padding=0)
        box.sigRangeChangedManually.emit([True, False])
        views.tick()
        assert (views.countdown.isVisible(), "Paused" in views.countdown.text()) == (True, True)
        if by_itself:
            monkeypatch.setattr(time, "monotonic", lambda now=time.monotonic: now() + PAUSE_S)
            views.tick()
        else:
            qtbot.mouseClick(views.back, Qt.MouseButton.LeftButton)
        assert (views.countdown.isVisible(), box.viewRange()[0]) == (False, [0, 3])


def test_the_readout_follows_the_frames_under_a_pointer_that_stays_still(views):
    recorder = Recorder("toddler")
    recorder.play(trace(frames=50), tr_s=4.0)
    views.show_state(recorder.state)
    views.fd.canvas.scene().sigMouseMoved.emit(views.fd.plots[0].vb.mapViewToScene(QPointF(3, 0.1)))
    assert views.fd.readout.text().startswith("Run 1, volume 46")
    recorder.play(trace(frames=15), tr_s=4.0)
    views.show_state(recorder.state)
    assert views.fd.readout.text().startswith("Run 2, volume 11")


def test_a_motion_file_has_a_time_axis_from_its_first_frame_and_no_empty_panels(views):
    for source, panels in ((SourceKind.MOTION_FILE, 1), (SourceKind.SCANNER, 3)):
        recorder = Recorder("toddler")
        recorder.play(trace(frames=1), source=source)
        views.show_state(recorder.state)
        shown = [plot for plot in views.fd.plots if plot.scene()]
        assert [plot.getAxis("bottom").isVisible() for plot in shown] == [False] * (panels - 1) + [True]
        axis = shown[-1].getAxis("bottom")
        ((step, values),) = axis.tickValues(*axis.range, 800)
        assert axis.tickStrings(values, 1, step)[:3] == ["0:00", "0:30", "1:00"]


@pytest.mark.parametrize("tab", range(4))
def test_every_view_draws_at_every_moment_of_a_troubled_session(views, tab):
    recorder, state = Recorder("adult"), SessionState()
    recorder.play(np.full((3, 6), np.nan))
    recorder.play(np.r_[np.full((1, 6), np.nan), trace(frames=42)], tr_s=2.0)
    views.tabs.setCurrentIndex(tab)
    for event in recorder.events:
        state.apply(event)
        views.show_state(state)
    assert not views.grab().isNull()


def test_the_filtered_parameters_are_those_that_are_exported(views):
    recorder, series = Recorder("toddler"), Series("run", "study", tr_s=0.8)
    for index, pose in enumerate(trace(frames=40)):
        run = recorder.monitor.take_pose(
            series, index, pose, FrameKind.NON_STEADY_STATE if index < 4 else None
        )
    recorder.obey(ChangeSettings(profile="abcd"))  # whose padding is not a held pose
    views.tabs.setCurrentWidget(views.parameters)
    views.show_state(recorder.state)
    exported = confound_columns(run, recorder.state.profile)["trans_y_filtered"].values
    assert views.parameters.filtered[1].getData()[1][:-1] == pytest.approx(exported, nan_ok=True)


def test_a_saved_session_does_not_open_at_the_zoom_of_the_one_before(views):
    views.set_source(stale=False, is_saved=True)
    views.show_state(SavedSession(FIXTURE).state)
    box, recorder = views.fd.plots[0].vb, Recorder("toddler")
    box.setXRange(0.5, 0.6, padding=0)
    box.sigRangeChangedManually.emit([True, False])
    recorder.play(trace(frames=10))
    views.show_state(recorder.state)
    assert box.viewRange()[0] == pytest.approx([0, 0.25])


def test_the_spectrum_shows_the_band_and_the_breathing(views):
    recorder = Recorder("toddler")
    recorder.play(trace())
    views.tabs.setCurrentWidget(views.spectrum)
    views.show_state(recorder.state)
    assert views.spectrum.band.getRegion() == pytest.approx((15, 30))
    assert views.spectrum.peak.value() == pytest.approx(22.5, abs=0.9)


def test_each_parameter_s_correlation_with_the_task_is_shown_live(views):
    recorder, params = Recorder("adult", tasks=(Task(blocks_s=(8, 8)),)), trace("adult", 100, 1.0)
    params[:, 3] += 0.05 * (np.arange(100) // 8 % 2)
    recorder.play(params, 1.0, end=False)
    views.tabs.setCurrentWidget(views.parameters)
    views.show_state(recorder.state)
    assert re.search(
        r"trans_x 0.\d\d, .* rot_x (0.9\d|1.00) \(flagged\), rot_y", views.parameters.task.text()
    )


def test_a_saved_session_can_be_scrubbed_and_never_looks_live(open_dashboard, qtbot, until):
    window = open_dashboard(saved=SavedSession(FIXTURE))
    assert (window.runs.rowCount(), window.footer.profile.isEnabled()) == (2, False)
    assert "Saved session" in window.cards.head.advice.text()
    window.scrubber.setValue(5)
    until(lambda: window.runs.rowCount() == 1 and window.runs.item(0, FRAMES).text() == "5 / 24")
    qtbot.keyClick(window.scrubber, Qt.Key.Key_End)
    until(lambda: window.runs.rowCount() == 2 and window.footer.label.text() == "pilot 1")
    window.open_saved(FIXTURE.parent)
    until(lambda: "Cannot read" in window.banner.rows[0].message.text())


def test_the_time_axis_is_in_view_before_the_window_is_ever_resized(open_dashboard, until):
    window = open_dashboard()
    until(window.start_page.isVisible)
    recorder = Recorder("toddler")
    recorder.play(trace(frames=5))
    window.link.saved = SavedSession(FIXTURE)
    window.link.saved.state = recorder.state
    fd = window.views.fd
    until(fd.isVisible)
    window.grab()
    assert (
        fd.plots[-1].getAxis("bottom").mapRectToScene(fd.plots[-1].getAxis("bottom").rect()).bottom()
        <= fd.canvas.height()
    )


def test_no_label_takes_text_for_markup(open_dashboard):
    window = open_dashboard(saved=SavedSession(FIXTURE))
    assert {label.textFormat() for label in window.findChildren(QLabel)} == {Qt.TextFormat.PlainText}


def test_the_layout_is_remembered_but_the_participant_s_window_is_not(open_dashboard):
    first = open_dashboard()
    for action in (first.menus.sound, first.menus.participant):
        action.trigger()
    first.views.fd.raw_box.toggle()
    first.views.follow("whole")
    assert first.participant.isVisible()
    app.save_layout(first)
    second = open_dashboard()
    app.restore_layout(second)
    assert (second.chime.enabled, second.views.fd.raw_box.isChecked(), second.views.mode) == (
        True,
        False,
        "whole",
    )
    assert not second.participant.isVisible()


def test_the_participant_s_cross_follows_filtered_fd(qtbot):
    window, seen = ParticipantWindow(), []
    qtbot.addWidget(window)
    for params, live, ended in (
        (np.zeros((9, 6)), True, False),
        (with_spike(4), True, False),
        (with_spike(4), False, False),
        (np.zeros((9, 6)), True, True),
    ):
        recorder = Recorder("toddler")
        recorder.play(params, end=ended)
        window.show_state(recorder.state, live, with_score=True)
        image = window.grab().toImage()
        seen.append((image.pixelColor(image.rect().center()).name(), window.score))
    assert seen == [("#ffffff", ""), (theme.RED, ""), (NEUTRAL, ""), (NEUTRAL, "100%")]


@pytest.mark.parametrize(("indices", "colour"), [((0, 1, 3), NEUTRAL), ((0, 1, 2, 3), theme.RED)])
def test_the_participant_is_told_off_for_an_untracked_volume_but_not_for_a_lost_one(qtbot, indices, colour):
    window, recorder = ParticipantWindow(), Recorder("toddler")
    qtbot.addWidget(window)
    for index in indices:
        recorder.monitor.take_pose(
            Series("run", "study", tr_s=0.8), index, None if index == 2 else np.zeros(6)
        )
    window.show_state(recorder.state, live=True, with_score=False)
    assert window.colour == colour


def test_the_sound_is_for_new_alerts_only(qapp):
    recorder, chime = Recorder("toddler"), Chime()
    chime.enabled = True
    recorder.monitor.event_log.alert(AlertKind.LARGE_SHIFT, "from before it joined")
    chime.listen(recorder.state, live=True)
    chime.listen(recorder.state, live=True)
    assert chime.played == 0
    recorder.monitor.event_log.alert(AlertKind.GOAL_REACHED, "new")
    chime.listen(recorder.state, live=True)
    assert chime.played == 1


def test_the_sound_marks_the_end_of_a_run_that_had_to_finish(qapp):
    recorder, chime = Recorder("toddler", goal_minutes=0.1), Chime()
    chime.enabled = True
    run = recorder.play(np.zeros((40, 6)), end=False, description="task-motor", planned=50)
    chime.listen(recorder.state, live=True)
    recorder.monitor.end_run(run, "finished")
    chime.listen(recorder.state, live=True)
    assert (chime.played, recorder.alerts("goal_reached")) == (1, ["raised"])


def test_the_screenshot_command(tmp_path):
    result = run_command("gui", FIXTURE, "--screenshot", tmp_path / "shot.png", "--size", "1400x800")
    assert (result.returncode, QImage(str(tmp_path / "shot.png")).width()) == (0, 1400)
