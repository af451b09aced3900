"""What the dashboard says at a glance, of states that need no daemon."""

import numpy as np
import pytest
from PyQt6.QtCore import QUrl

from rtmotion.alert_kinds import AlertKind
from rtmotion.session.commands import ChangeSettings
from rtmotion.session.text import wording
from rtmotion.session.text.bars import bars_of
from rtmotion_gui import sound, theme
from rtmotion_gui.dialogs.help_dialog import HelpDialog
from rtmotion_gui.panels.headlines import goal_headline, head_headline
from rtmotion_gui.participant_window import NEUTRAL, ParticipantWindow
from tests.support.scans import Recorder, breathing, trace


def restless(still, moving):
    params = np.zeros((still + moving, 6))
    params[still:, 0] = np.random.default_rng(0).normal(0, 4, moving)
    return params


def test_a_reached_goal_does_not_hide_a_moving_head():
    recorder = Recorder("toddler", goal_minutes=0.3)
    recorder.play(restless(80, 30), end=False)
    head, goal = head_headline(recorder.state), goal_headline(recorder.state)
    assert (head.words, head.advice) == ("Moving", "For a while now: think of stepping in")
    assert (goal.sign, goal.words) == ("✔", "Goal reached")


@pytest.mark.parametrize(
    ("planned", "goal_minutes", "words", "colour", "chimes"),
    [
        (None, 5, "Run ended", "", 0),
        (200, 5, "Run stopped early", theme.YELLOW, 1),
        (200, 0.2, "Run stopped early", "", 0),
    ],
)
def test_a_run_that_falls_silent_is_not_red(qapp, planned, goal_minutes, words, colour, chimes):
    recorder, chime = Recorder("toddler", goal_minutes=goal_minutes), sound.Chime()
    recorder.play(np.zeros((60, 6)), end=False, planned=planned)
    chime.enabled = True
    chime.listen(recorder.state, live=True)
    recorder.wait(5)
    chime.listen(recorder.state, live=True)
    head = head_headline(recorder.state)
    assert (head.words, head.colour, chime.played, bars_of(recorder.state)) == (words, colour, chimes, [])
    assert "left" not in wording.scanning_text(recorder.state)
    recorder.monitor.event_log.alert(AlertKind.FOLDER_UNREACHABLE, "gone")
    assert head_headline(recorder.state).colour == theme.RED


def test_breathing_outside_the_band_is_never_put_down_to_the_child(qtbot):
    early, recorder, cross = Recorder("adult"), Recorder("adult"), ParticipantWindow()
    qtbot.addWidget(cross)
    early.play(breathing(30), end=False)
    assert AlertKind.SUSTAINED_MOTION not in early.state.raised
    assert head_headline(early.state).words == "Moving, or only breathing"
    recorder.play(breathing(100))
    recorder.play(breathing(30), end=False)  # the next run has no spectrum yet
    recorder.monitor.event_log.alert(AlertKind.DISK, "The disk is full.")
    cross.show_state(recorder.state, live=True, with_score=False)
    head = head_headline(recorder.state)
    assert (head.words, "try the band" in head.advice, cross.colour) == ("Still", True, NEUTRAL)
    alert, offer = bars_of(recorder.state)
    assert (alert.message, offer.remedy) == ("The disk is full.", ChangeSettings(band_bpm=(23, 31)))
    recorder.obey(offer.remedy)
    assert bars_of(recorder.state) == [alert]


def test_the_scanner_s_number_and_name_and_the_time_left():
    recorder = Recorder("toddler")
    recorder.play(trace(frames=10), end=False, number=7, description="rest\n<b>", planned=100)
    assert wording.scanning_text(recorder.state) == "Run 1: series 7, rest <b> · volume 10 of 100 · 1:12 left"
    recorder.play(trace(frames=10), end=False)
    assert wording.scanning_text(recorder.state) == "Run 2 · volume 10 · 0:08 so far, of a length not known"


def test_the_sound_says_whether_it_can_play(qapp, monkeypatch):
    chime = sound.Chime()
    assert chime.status() == "Sound is off"
    chime.enabled = True
    monkeypatch.setattr(sound, "_has_speaker", lambda: False)
    assert chime.status() == "▲ Sound is on, but cannot play"


def test_help_opens_the_operator_s_page_and_follows_its_links(open_dashboard):
    window = open_dashboard()
    window.menus.help.trigger()
    page = window.findChild(HelpDialog).page
    assert page.toPlainText().startswith("At the scanner")
    page.anchorClicked.emit(QUrl("day.md#typing-ahead"))
    assert page.textCursor().block().text() == "Typing ahead"
