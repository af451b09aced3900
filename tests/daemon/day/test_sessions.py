"""A scanning day's sessions: how they begin, end and are carried on."""

import gc
import weakref
from dataclasses import replace

from rtmotion.acquisition import Trouble
from rtmotion.alert_kinds import AlertKind
from rtmotion.daemon.day.sessions import IDLE_S
from rtmotion.session import commands as cmd
from rtmotion.session.activity import head_of
from tests.support.day import DAY, HOUR, NINE, RUN, A, B, C, Person, image


def test_a_new_study_begins_a_new_session_with_its_own_profile_at_its_localizer(day):
    day.scan(replace(A, age_years=1))
    day.obey(cmd.ChangeSettings(head_radius_mm=40))
    day.take(B.localizer())
    assert day.state.totals.usable_s == (0, 0, 0)
    day.scan(replace(B, age_years=9), range(3))
    saved = day.saved(exports=True)
    assert {study: (state.profile.name, state.runs[0].frames) for study, state in saved.items()} == {
        "a": ("toddler (edited)", 8),
        "b": ("child", 3),
    }
    assert len(list(day.root.glob("*/report.html"))) == 2


def test_an_ended_session_s_memory_is_freed_without_waiting_for_the_collector(day):
    day.scan(A)
    state = weakref.ref(day.state)
    gc.disable()
    try:
        day.scan(B, range(2))
        assert state() is None
    finally:
        gc.enable()


def test_frozen_frames_are_not_usable(day):
    for index in range(RUN):
        day.take(replace(A.volume(1, index), data=image(1, min(index, 2))))
    assert day.saved()["a"].totals.usable_s == (3, 3, 3)


def test_a_goal_can_be_kept_for_the_day_s_next_participants_and_through_a_restart(start):
    people = (Person(str(place), NINE + place * HOUR, age_years=9) for place in range(6))

    def goal_of_the_next(day):
        day.wait(60)
        day.scan(next(people), range(2))
        return day.state.goal_s

    day = start(goal_minutes=None)
    goal_of_the_next(day)
    day.obey(cmd.ChangeSettings(goal_minutes=5))
    assert goal_of_the_next(day) == 750
    day.obey(cmd.ChangeSettings(goal_minutes=6, keep_goal=True))
    assert (goal_of_the_next(day), day.state.profile.name) == (360, "child")
    day.saved()
    again = start(goal_minutes=None)
    assert goal_of_the_next(again) == 360
    again.obey(cmd.ChangeSettings(keep_goal=False))
    assert goal_of_the_next(again) == 750
    again.obey(cmd.ChangeSettings(goal_minutes=6, keep_goal=True))
    again.wait(DAY)
    assert goal_of_the_next(again) == 750


def test_a_daemon_that_sees_nothing_leaves_nothing(day):
    assert day.saved() == {}
    assert not list(day.root.iterdir())


def test_a_stray_file_of_another_study_does_not_end_a_run(day):
    day.scan(A, range(4))
    day.take(B.localizer())
    day.scan(A, range(4, 8))
    day.wait(60)
    assert (day.current.study, day.state.runs[0].end.reason) == ("a", "planned")


def test_a_prompt_restart_carries_on_with_the_operator_s_settings_unless_the_option_changed(start):
    day = start("adult")
    day.scan(A, range(4))
    day.obey(cmd.ChangeSettings(profile="infant"))
    day.saved()
    again = start("adult")
    again.scan(A, range(6))
    assert [(state.profile.name, state.runs[0].frames) for state in again.saved().values()] == [("infant", 6)]
    assert start("child").saved()["a"].profile.name == "child"


def test_a_finished_or_long_idle_session_is_not_shown_again(day, start):
    day.scan(A)
    day.wait(IDLE_S + 1)
    assert day.current.study is None
    assert day.saved()["a"].ended
    assert start().current.study is None


def test_an_unreachable_folder_is_still_told_in_the_next_session(day):
    day.take(Trouble(AlertKind.FOLDER_UNREACHABLE, "gone"))
    day.end()
    assert head_of(day.state) == "feed_lost"


def test_a_restart_finishes_what_a_kill_cut_off_out_of_sight(day, start):
    day.scan(A, range(4))
    day.wait(60)
    day.scan(B)
    day.scan(A, range(4, 6))
    day.scan(C, range(2))
    day.kill()
    again = start()
    again.wait(30)
    assert [(state.ended, state.runs[0].frames) for state in again.records()] == [
        (True, 6),
        (True, 8),
        (False, 2),
    ]
