"""The real widgets, clicked, against a real daemon process."""

import signal

import pytest
from PyQt6.QtCore import QPoint, Qt

from rtmotion.profiles.library import load_profile, user_folder
from rtmotion.session.commands import ChangeSettings
from rtmotion.session.journal.reader import read_session
from rtmotion.session.text.wording import minutes
from rtmotion.stream.keys import load_keys
from rtmotion_gui.panels.tables import FRAMES, GOALS
from tests.support import exporting
from tests.support.scans import land, scanner_files, today, written

FILES = scanner_files(runs=2, volumes=85, date=today())
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def analyzed(tmp_path):
    """The usable seconds that `analyze` finds in some files with a profile's text."""

    def totals(files, profile='extends = "toddler"'):
        home = tmp_path / f"offline-{len(list(tmp_path.iterdir()))}"
        scans, path = land(files, home / "scans"), written(home / "p.toml", profile)
        return read_session(exporting.analyzed(home / "out", scans, profile=path)).totals.usable_s

    return totals


def shows(window, usable_s):
    texts = [value.text() for _, value, _ in window.totals.levels if value.isVisible()]
    return (
        window.link.can_command
        and window.link.state.totals.usable_s == usable_s
        and texts == [f"{minutes(seconds)} min" for seconds in usable_s]
        and window.cards.usable.text().startswith(f"{minutes(usable_s[0])} of")
    )


def type_into(qtbot, field, text):
    field.selectAll()
    qtbot.keyClicks(field, text)
    qtbot.keyClick(field, Qt.Key.Key_Tab)


def test_excluding_changing_the_band_joining_late_and_restarting_all_agree_with_analyze(
    start_daemon, open_dashboard, analyzed, qtbot, until
):
    banded = 'extends = "toddler"\n[filter]\nband_bpm = [26, 34]'
    whole, second, second_banded, whole_banded = (
        analyzed(FILES),
        analyzed(FILES[85:]),
        analyzed(FILES[85:], banded),
        analyzed(FILES, banded),
    )
    assert len({whole, second, second_banded, whole_banded}) == 4
    daemon = start_daemon()
    window = open_dashboard(daemon.endpoint)
    until(lambda: "Waiting for the scanner" in window.cards.head.words.text())
    land(FILES, daemon.inbox)
    until(lambda: shows(window, whole) and window.runs.item(1, FRAMES).text() == "85 / 85")

    qtbot.mouseClick(window.runs.boxes[0], LEFT, pos=QPoint(6, window.runs.boxes[0].height() // 2))
    until(lambda: shows(window, second))

    qtbot.mouseClick(window.footer.profile, LEFT)
    for spin, text in zip(window.settings.numbers["band_bpm"], ("26", "34"), strict=True):
        type_into(qtbot, spin, text)
    qtbot.mouseClick(window.settings.apply, LEFT)
    until(lambda: shows(window, second_banded))

    late = open_dashboard(daemon.endpoint)
    until(lambda: shows(late, second_banded))
    assert [box.isChecked() for box in late.runs.boxes] == [False, True]

    daemon.stop(signal.SIGKILL)
    until(lambda: "Not monitoring" in window.cards.head.words.text())
    assert not any(
        widget.isEnabled()
        for widget in (window.cards.usable, window.totals, window.runs.boxes[0], window.settings.apply)
    )
    daemon.start()
    until(lambda: shows(window, second_banded) and shows(late, second_banded))

    qtbot.mouseClick(late.runs.boxes[0], LEFT, pos=QPoint(6, late.runs.boxes[0].height() // 2))
    until(lambda: shows(window, whole_banded))


def test_a_band_is_offered_and_taken_in_one_click_and_can_be_saved(
    start_daemon, open_dashboard, qtbot, until
):
    daemon = start_daemon("--profile", "adult")
    window = open_dashboard(daemon.endpoint)
    land(FILES[:85], daemon.inbox)
    until(lambda: window.banner.rows[0].button.isVisible() and window.link.state.runs[0].end)
    before = window.link.state.totals.usable_s[0]
    assert "outside the band of 12-18" in window.banner.rows[0].message.text()
    assert window.link.state.profile.filter.band_bpm == (12, 18)
    qtbot.mouseClick(window.banner.rows[0].button, LEFT)
    until(lambda: not window.banner.isVisible())
    assert window.link.state.totals.usable_s[0] > 1.5 * before

    window.menus.settings.trigger()
    type_into(qtbot, window.settings.numbers["thresholds_mm"][0], "0.9")
    qtbot.mouseClick(window.settings.apply, LEFT)
    until(lambda: "must rise" in window.settings.outcome.text())
    type_into(qtbot, window.settings.numbers["thresholds_mm"][0], "0.2")
    qtbot.keyClicks(window.settings.name, "ours")
    window.settings.activateWindow()
    window.settings.name.setFocus()
    until(window.settings.name.hasFocus)
    qtbot.keyClick(window.settings.name, Qt.Key.Key_Return)
    assert load_profile("ours").filter.band_bpm == pytest.approx((18.5, 26.5), abs=1)

    window.views.tabs.setCurrentWidget(window.views.planes)
    until(
        lambda: (
            [(plane.rows, plane.columns) for plane in window.views.planes.planes]
            == [(14, 28), (14, 32), (28, 32)]
        )
    )


def test_a_label_a_note_carrying_over_and_the_sound(start_daemon, open_dashboard, qtbot, until):
    daemon = start_daemon()
    window = open_dashboard(daemon.endpoint)
    land(FILES[:85], daemon.inbox)
    until(
        lambda: window.link.state.runs and window.link.state.runs[0].end and window.footer.label.isEnabled()
    )
    earned = window.link.state.totals.usable_s
    for field, text in ((window.footer.label, "<b>p1"), (window.log.note, "<i>woke up</i>")):
        qtbot.keyClicks(field, text)
        qtbot.keyClick(field, Qt.Key.Key_Return)
    until(
        lambda: (
            window.log.entries.count() and window.log.entries.item(0).text().endswith("Note: <i>woke up</i>")
        )
    )
    assert (window.link.state.label, window.log.note.text()) == ("<b>p1", "")

    land(scanner_files(volumes=3, seed=1, extras=True, date=today(30))[:1], daemon.inbox)  # registered again
    until(lambda: window.cards.usable.text().startswith("0.0") and window.lists.timeline.rowCount() == 1)
    assert window.footer.label.text() == ""
    window.menus.carry.trigger()
    until(lambda: window.questions.box)
    assert all(part in window.questions.box.text() for part in ("<b>p1", f"{minutes(earned[0])} usable"))
    assert (window.link.state.carried, window.menus.carry.isChecked()) == (None, False)
    window.questions.box.defaultButton().click()
    until(lambda: shows(window, earned))

    window.chime.enabled = True
    daemon.process.send_signal(signal.SIGSTOP)  # hung, with its connections still open
    until(lambda: "Not monitoring" in window.cards.head.words.text() and window.chime.played)
    assert window.chime.played == 1
    daemon.process.send_signal(signal.SIGCONT)
    until(lambda: shows(window, earned))


def test_a_profile_chosen_after_the_goal_waits_until_it_is_claimed(start_daemon, open_dashboard, until):
    daemon = start_daemon("--profile", "adult", "--goal", "0.1")
    window = open_dashboard(daemon.endpoint)
    land(scanner_files(volumes=20, population="adult", date=today()), daemon.inbox)
    until(lambda: window.link.can_command and window.link.state.runs and window.link.state.runs[0].end)
    window.ask(ChangeSettings(profile="infant"))
    until(lambda: "next participant" in window.banner.rows[0].message.text())
    assert window.link.state.profile.name == "adult"
    window.banner.rows[0].button.click()
    until(lambda: window.link.state.profile.name == "infant")


def test_a_wrong_key_is_refused(start_daemon, open_dashboard, cli, tmp_path, until):
    cli("keys", tmp_path / "ours")
    cli("keys", tmp_path / "theirs")
    (tmp_path / "theirs/dashboard/daemon.key").write_bytes((tmp_path / "ours/daemon/own.key").read_bytes())
    daemon = start_daemon("--keys", tmp_path / "ours/daemon")
    right, wrong = (
        open_dashboard(daemon.endpoint, load_keys(tmp_path / name / "dashboard"))
        for name in ("ours", "theirs")
    )
    land(FILES[:3], daemon.inbox)
    until(lambda: right.runs.rowCount() == 1 and "Refused" in wrong.cards.head.words.text())
    assert (wrong.runs.rowCount(), wrong.footer.profile.isEnabled()) == (0, False)


def test_a_study_is_chosen_its_goals_shown_a_run_moved_and_a_goal_kept(
    start_daemon, open_dashboard, qtbot, until
):
    goals = "[[goals]]\nname = 'rest'\nseries = 'rest'\n[[goals]]\nname = '<b>motor'\nseries = 'motor'\nmin_runs = 2"
    written(user_folder("study") / "two.toml", goals)
    daemon = start_daemon()
    window = open_dashboard(daemon.endpoint)
    settings, runs = window.settings, window.runs
    land(scanner_files(volumes=12, name=("rest", "movie")), daemon.inbox)
    until(lambda: runs.rowCount() == 2 and "not named as rest" in runs.item(1, GOALS).text())
    assert [box.isChecked() for box in runs.boxes] == [True, False]

    settings.open_up()
    until(lambda: settings.studies.findData("two") > 0)
    settings.studies.setCurrentIndex(settings.studies.findData("two"))
    settings.studies.activated.emit(settings.studies.currentIndex())
    until(lambda: "fits no goal" in runs.item(1, GOALS).text())
    assert window.link.state.profile.name == "toddler"

    qtbot.mouseClick(runs.viewport(), LEFT, pos=runs.visualItemRect(runs.item(1, GOALS)).center())
    runs.goal_menu.actions()[1].trigger()
    runs.goal_menu.close()
    until(lambda: runs.boxes[1].isChecked() and runs.item(1, GOALS).text().endswith("<b>motor"))
    names = [name.text() for name, value, _ in window.totals.levels if value.isVisible()]
    assert names == ["rest, 0.2 mm", "<b>motor, 0.2 mm, 0/2 runs"]  # too short to be one of the two

    settings.goal.setCurrentIndex(1)
    settings.goal.activated.emit(1)
    type_into(qtbot, settings.numbers["goal_minutes"][0], "4")
    settings.keep.setChecked(True)
    qtbot.mouseClick(settings.apply, LEFT)
    until(lambda: [goal.goal_s for goal in window.link.state.progress] == [750, 240])
    assert window.link.state.layers.goals_kept
