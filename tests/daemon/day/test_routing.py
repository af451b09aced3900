"""Whose data is on the screen, and whose record each file and each command goes to."""

import json
from dataclasses import replace
from unittest import mock

import pytest

from rtmotion import RtmotionError
from rtmotion.offline.relabel import relabel
from rtmotion.scanner.sources.cstore.spool import Spool
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.stream.endpoints import free_endpoint
from tests.support.day import DAY, HOUR, NINE, RUN, YESTERDAY, A, B, C, Person
from tests.support.scans import confounds


def frames(states):
    return {name: [int(run.received.sum()) for run in state.runs] for name, state in states.items()}


def said_stop(events):
    return any(
        (isinstance(event, ev.Totals) and event.goal_reached) or getattr(event, "kind", "") == "goal_reached"
        for event in events
    )


@pytest.mark.parametrize("between_runs", [False, True])
@pytest.mark.parametrize("late_run", [2, 3], ids=["of a run that was cut short", "of a run not seen before"])
@pytest.mark.parametrize("timed", [True, False])
def test_late_volumes_join_the_earlier_record_and_are_not_published(day, between_runs, late_run, timed):
    first, second = (A, B) if timed else (replace(A, began_s=None), replace(B, began_s=None))
    day.scan(first)
    day.scan(first, range(5), run=2)
    assert said_stop(day.published)
    day.wait(60)
    day.scan(second, range(4))
    day.wait(60 * between_runs)
    day.published.clear()
    day.send(first, range(5, 8) if late_run == 2 else range(3), run=late_run)
    assert day.current.study == "b"
    assert {type(event) for event in day.published} == {ev.Alert}
    assert not said_stop(day.published)
    assert frames(day.saved(exports=timed and between_runs)) == {
        "a": [8, 8] if late_run == 2 else [8, 5, 3],
        "b": [4],
    }
    if timed and between_runs:
        assert len(confounds(min(day.root.glob("2*")), run=late_run)) == (8 if late_run == 2 else 3)


def test_a_study_comes_back_only_for_data_acquired_after_the_present_one_s(day):
    day.scan(A)
    day.scan(B, [0])
    day.wait(60)
    day.send(A, range(4), run=59)
    assert day.current.study == "b"
    day.published.clear()
    day.scan(A, range(4), run=62)
    assert (day.current.study, day.state.totals.usable_s[0]) == ("a", 16)
    turn = [event.type for event in day.published].index("session_ended")
    assert day.published[turn + 1].session == day.state.session
    assert len(day.saved()) == 2


def test_an_old_study_never_displaces_a_run_under_way(day):
    day.scan(A, range(4))
    day.take(YESTERDAY.localizer())
    for index in range(RUN):
        day.take(YESTERDAY.volume(1, index))
        assert day.current.study == "a"
    assert "2031-03-03" in day.alerts["earlier_study"]
    assert not said_stop(day.published)
    day.scan(A, range(4, 8))
    saved = day.saved(exports=True)
    assert frames(saved) == {"a": [8], "y": [8]}
    assert (saved["a"].runs[0].end.reason, len(saved["y"].skipped)) == ("planned", 1)
    old = max(day.root.glob("2*"))
    assert json.loads((old / "summary.json").read_text())["old_study_of"].startswith("2031-03-03")
    assert "2031-03-03" in (old / "report.html").read_text()


def test_between_runs_an_old_study_is_shown_with_its_date_and_never_says_to_stop(day):
    day.scan(A, range(4))
    day.wait(60)
    day.send(YESTERDAY)
    assert (day.current.study, day.state.totals.usable_s[0]) == ("y", 8)
    assert "2031-03-03" in day.state.raised["old_study"].message
    assert not said_stop(day.published)
    day.scan(A, range(1), run=2)
    assert (day.current.study, len(day.state.runs)) == ("a", 2)


def test_the_live_session_comes_back_by_itself_once_an_old_study_has_been_copied_in(day):
    day.scan(A)
    session = day.state.session
    day.send(YESTERDAY)
    day.wait(30)
    assert (day.state.session, day.state.ended, day.state.totals.goal_reached) == (session, False, True)


def test_a_study_that_is_sent_again_changes_neither_the_screen_nor_its_record(day):
    day.scan(A)
    day.scan(B, range(4))
    journal = min(day.root.glob("2*")) / "events.jsonl"
    before = journal.read_bytes()
    day.published.clear()
    day.wait(60)
    day.scan(A)
    day.wait(60)
    assert (day.current.study, said_stop(day.published)) == ("b", False)
    assert len(day.saved()) == 2
    assert journal.read_bytes() == before


@pytest.mark.parametrize("days", [(0, 1, 2), (2, 1, 0), (1, 2, 0), (1, 0, 2)])
def test_recordings_are_shown_in_whatever_order_they_are_replayed(day, days):
    for place in days:
        day.scan(Person(str(place), NINE - (400 - place) * DAY))
        assert (day.current.study, day.state.totals.usable_s[0]) == (str(place), 8)
        day.wait(60)
    assert frames(day.saved()) == {"0": [8], "1": [8], "2": [8]}


def test_a_study_dated_far_in_the_future_makes_no_other_old(day):
    day.scan(Person("misdated", NINE + 3000 * DAY))
    day.scan(A)
    assert (day.current.study, day.state.totals.goal_reached) == ("a", True)


@pytest.mark.parametrize(
    "second",
    [Person("", NINE + DAY, ""), Person("", NINE + HOUR, ""), Person("", NINE + 120, "key-other")],
    ids=["the next day", "an hour later", "another patient"],
)
@pytest.mark.parametrize("restarts", [False, True])
def test_visits_with_no_study_uid_are_not_summed(day, start, second, restarts):
    first = Person("", NINE, "key-one" if second.patient else "")
    day.scan(first)
    day.scan(first, run=2)
    if restarts:
        day.saved()
        day = start()
    day.scan(second, range(4))
    assert day.state.totals.usable_s[0] == 4
    day.saved()
    assert [len(state.runs) for state in day.records()] == [2, 1]


def test_two_patients_under_one_study_uid_have_a_session_each(day):
    other = Person("a", NINE + HOUR, "key-other")
    day.scan(A, range(6))
    day.wait(60)
    with mock.patch.object(Spool, "discard") as discard:
        day.scan(other, range(4))
        day.scan(A, range(6, 8))
        day.wait(30)
    assert not discard.called  # a restart still needs what was received of the second
    assert (day.state.patient, day.state.totals.usable_s[0]) == ("key-other", 4)
    day.saved()
    assert [state.runs[0].frames for state in day.records()] == [8, 4]


def test_carrying_over_says_whose_when_and_how_much_and_needs_confirming_for_another_patient(day):
    day.obey(cmd.SetLabel("sub-01"))
    day.scan(A)
    with pytest.raises(RtmotionError, match="no earlier session"):
        day.operator.offer()
    day.take(B.localizer())
    day.send(YESTERDAY)
    day.scan(C, range(2))
    offer = day.operator.offer()
    assert (offer.label, offer.usable_s, offer.other_person) == ("sub-01", 8, True)
    assert all(part in offer.words for part in ("sub-01", "2031-03-04 at 09:00", "0.1", "different patient"))
    for confirm in (None, "another"):
        with pytest.raises(RtmotionError):
            day.obey(cmd.CarryOver(confirm=confirm))
    assert day.state.totals.usable_s[0] == 2
    day.obey(cmd.CarryOver(confirm=offer.session))
    assert day.state.totals.usable_s[0] == 10


@pytest.mark.parametrize(("patient", "usable_s"), [("key-a", 10), ("key-b", 2)])
def test_what_is_carried_onto_a_blank_screen_stays_only_for_the_same_patient(day, patient, usable_s):
    day.scan(A)
    day.obey(cmd.EndSession())
    day.obey(cmd.CarryOver())
    day.scan(replace(B, patient=patient), range(2))
    assert day.state.totals.usable_s[0] == usable_s
    assert ("other_person" in day.alerts) == (usable_s == 2)


def test_a_finished_session_keeps_its_settings_through_a_late_file_and_a_restart(start):
    day = start("adult")
    day.scan(A, range(6))
    day.obey(cmd.EndSession())
    day.saved()
    again = start("infant", goal_minutes=20)
    again.scan(A, range(6, 8))
    assert again.current.study is None
    state = again.saved()["a"]
    assert (state.profile.name, state.goal_s, state.runs[0].frames, state.ended) == ("adult", 6, 8, True)


@pytest.mark.parametrize(("goes_on", "profiles"), [(B, ["adult", "infant"]), (A, ["infant"])])
def test_a_restart_under_another_profile_between_runs_waits_to_see_who_is_next(start, goes_on, profiles):
    day = start("adult")
    day.scan(A)
    day.saved()
    again = start("infant")
    assert again.state.profile.name == "adult"
    again.scan(goes_on, run=2)
    assert [state.profile.name for state in again.saved().values()] == profiles


@pytest.mark.parametrize("first_label", ["", "sub-01"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("restarts", [False, True])
def test_the_next_participant_s_label_and_profile_wait_for_them(start, first_label, order, restarts):
    day = start("adult")
    day.obey(cmd.SetLabel(first_label))
    day.scan(A)
    for command in [cmd.SetLabel("sub-02"), cmd.ChangeSettings(profile="infant")][::order]:
        day.obey(command)
    assert "label and settings" in day.state.raised["for_the_next"].message
    if restarts:
        day.kill()
        day = start("adult")
    day.scan(B, range(2))
    day.scan(C, range(2))
    assert [(state.label, state.profile.name) for state in day.saved().values()] == [
        (first_label, "adult"),
        ("sub-02", "infant"),
        ("", "adult"),
    ]


def test_what_waits_can_be_claimed_for_the_one_on_the_screen(day):
    day.scan(A)
    with pytest.raises(RtmotionError, match="Nothing is waiting"):
        day.obey(cmd.ClaimWaiting())
    with pytest.raises(RtmotionError, match="nosuch"):
        day.obey(cmd.ChangeSettings(profile="nosuch"))
    day.obey(cmd.ChangeSettings(profile="infant"))
    day.obey(cmd.ClaimWaiting())
    assert "for_the_next" not in day.state.raised
    day.scan(B, range(2))
    assert [state.profile.name == "infant" for state in day.saved().values()] == [True, False]


def test_what_is_typed_on_a_blank_screen_is_not_given_to_an_old_study_or_a_late_file(day):
    day.scan(A, range(4))
    day.obey(cmd.NextParticipant(label="sub-02", profile="infant"))
    assert (day.current.study, day.state.label) == (None, "sub-02")
    day.scan(A, range(4, 8))
    day.send(YESTERDAY)
    day.scan(B, range(2))
    saved = day.saved()
    assert {name: (state.label, state.profile.name == "infant") for name, state in saved.items()} == {
        "a": ("", False),
        "y": ("", False),
        "b": ("sub-02", True),
    }


def test_the_next_morning_starts_clear_and_takes_in_what_was_missed(day, start, clock):
    day.scan(A)
    day.kill()
    killed_at, clock.now = clock.now, clock.now + DAY
    again = start()
    assert again.restart.last_seen.at == killed_at
    again.scan(B, missed=True)
    assert (again.current.study, said_stop(again.published)) == (None, False)
    assert "while rtmotion was not running" in again.alerts["earlier_study"]
    assert frames(again.saved(exports=True)) == {"a": [8], "b": [8]}
    assert len(list(again.root.glob("*/report.html"))) == 2


def test_a_missed_participant_clears_the_one_before_off_the_screen(day, start):
    day.scan(A)
    day.kill()
    again = start()
    assert again.current.study == "a"
    again.scan(B, missed=True)
    assert again.current.study is None


@pytest.mark.parametrize("finished", [False, True])
def test_a_restart_shows_who_was_on_the_screen_and_not_whose_file_came_last(day, start, finished):
    day.scan(A, range(7))
    day.wait(60)
    day.scan(B, range(4))
    for days in range(1, 6):
        day.send(Person(f"old{days}", NINE - days * DAY), range(2))
    if finished:
        day.obey(cmd.EndSession())
    day.scan(A, [7])
    day.kill()
    assert start().current.study == (None if finished else "b")


@pytest.mark.parametrize("missed", [A, Person("same clock", B.began_s - 1), Person("timeless", None)])
def test_a_missed_participant_never_clears_one_who_is_being_scanned(day, missed):
    day.scan(B, range(4))
    day.scan(missed, range(3), missed=True)
    assert (day.current.study, day.state.open_run.frames) == ("b", 4)


def test_relabelling_saved_sessions_brings_none_back_and_hides_nobody(start, clock, tmp_path):
    day = start()
    for hours in range(6):
        day.scan(Person(f"earlier {hours}", NINE - (7 - hours) * HOUR))
    day.kill()
    clock.now += HOUR
    earlier = sorted(tmp_path.glob("2*"))
    relabel(earlier[-1], "cut off", free_endpoint(), None)
    day = start()
    assert day.state.study is None
    day.scan(A, range(3))
    day.saved()
    for folder in earlier:
        relabel(folder, "renamed", free_endpoint(), None)
    before = (earlier[0] / "events.jsonl").read_bytes()
    day = start()
    day.scan(Person("earlier 0", NINE - 7 * HOUR))
    assert (day.state.study.study, (earlier[0] / "events.jsonl").read_bytes()) == ("a", before)


def test_next_participant_can_replace_what_waits(day):
    day.obey(cmd.ChangeSettings(profile="infant", goal_minutes=3))
    day.obey(cmd.NextParticipant("one", "hbcd"))
    assert day.operator.next_up() == cmd.NextUp("one", "hbcd", "infant")
    day.obey(cmd.NextParticipant("two", replace=True))
    day.scan(A)
    state = day.state
    assert (state.label, state.protocol.name, state.origin, state.goal_s) == ("two", "", "default", 180)
