"""Who is in the scanner: the operator's word, then pace, then dates."""

from dataclasses import replace

import pytest

from rtmotion import RtmotionError
from rtmotion.acquisition import Trouble
from rtmotion.alert_kinds import AlertKind
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from tests.support.day import DAY, HOUR, NINE, RUN, YESTERDAY, A, B, C, Person
from tests.support.scans import summary

UNDATED = Person("undated", None)
WRONG_CLOCKS = [Person("wrong", NINE + days * DAY) for days in (1, -1, -900)] + [UNDATED]


def stops(day):
    return [event for event in day.published if isinstance(event, ev.Totals) and event.advice == "stop"]


@pytest.mark.parametrize(
    "intruder",
    [Person("i", B.began_s + seconds) for seconds in (-540, 0, 2 * HOUR, 30 * DAY, -30 * DAY)] + [UNDATED],
)
def test_nothing_takes_the_screen_from_a_live_run(day, intruder):
    day.send(B, range(3))
    day.take(intruder.localizer())
    day.send(intruder)
    day.send(B, range(3, 5))
    day.wait(60)
    assert (day.current.study, day.state.totals.usable_s[0], day.verdict) == ("b", 5, ("keep_scanning",))
    assert not stops(day)
    assert "two_scanners" not in day.alerts
    assert day.saved()[intruder.study].runs[0].frames == RUN


def test_the_next_participant_has_the_screen_as_soon_as_an_aborted_run_has_fallen_silent(day):
    day.send(A, range(3))
    day.send(B)
    assert day.current.study == "a"
    day.wait(16)
    assert (day.current.study, day.verdict) == ("b", ("stop",))


def test_what_a_cut_off_run_gains_as_it_is_closed_is_not_published_in_the_next_one_s_time(day):
    day.send(replace(A, began_s=NINE - 9 * DAY, planned=100))
    day.send(B, range(2))
    assert not any(isinstance(event, ev.Totals) and event.goal_reached for event in day.published)
    assert day.saved()["a"].goals_reached


@pytest.mark.parametrize("person", WRONG_CLOCKS)
def test_a_visit_at_pace_is_live_whatever_its_dates_and_gets_what_was_typed_for_it(day, person):
    day.scan(A)
    day.obey(cmd.NextParticipant(label="sub-02", profile="infant"))
    day.scan(person, range(3))
    assert (day.verdict, day.state.label) == (("keep_scanning", "not_live"), "")
    day.scan(person, range(3, RUN))
    assert (day.verdict, day.state.totals.goal_reached, day.state.is_old) == (("stop",), True, False)
    assert (day.state.label, day.state.profile.name) == ("sub-02", "infant")
    day.obey(cmd.NextParticipant(label="sub-03"))
    day.send(C)
    assert (day.verdict, day.state.label) == (("stop",), "sub-03")


@pytest.mark.parametrize(
    ("burst", "every_s", "is_live"),
    [(1, 1, True), (5, 5, True), (12, 12.9, True), (1, 0.5, False), (1, 2, False), (12, 3, False)],
)
def test_pace_is_judged_over_a_share_s_bursts(day, burst, every_s, is_live):
    person = replace(YESTERDAY, planned=100)
    for first in range(0, 48, burst):
        day.send(person, range(first, first + burst))
        day.wait(every_s)
    assert day.state.is_live == is_live


def test_one_pause_in_a_copy_is_no_pace(day):
    person = replace(YESTERDAY, planned=100)
    day.send(person, range(20))
    day.wait(6)
    day.send(person, range(20, 26))
    day.wait(2)
    assert day.verdict[-1] == "not_live"


@pytest.mark.parametrize("person", WRONG_CLOCKS)
def test_a_visit_that_comes_all_at_once_with_wrong_dates_needs_the_operator_s_word(start, person):
    day = start()
    day.send(person)
    assert day.verdict == ("check", "not_live")
    assert ("no date" if person is UNDATED else "dated 20") in day.state.totals.doubts[0].words
    day.accept()
    assert day.verdict == ("stop",)
    day.kill()
    day = start()
    assert day.verdict == ("stop",)
    day.saved(exports=True)
    (folder,) = day.root.glob("2*")
    assert (summary(folder)["advice"], summary(folder)["accepted_doubts"][0]["kind"]) == ("stop", "not_live")
    assert "Accepted by the operator at 09:00: Nothing has shown" in (folder / "report.html").read_text()


def test_a_finished_visit_with_a_wrong_clock_has_the_screen_back_once_a_new_run_is_at_pace(day):
    ahead = Person("ahead", NINE + DAY)
    day.scan(ahead)
    day.obey(cmd.EndSession())
    day.send(Person("copied", NINE + 2 * DAY))
    day.wait(60)
    day.scan(ahead, run=2)
    assert (day.state.study.study, day.verdict) == ("ahead", ("stop",))


def test_what_was_typed_ahead_does_not_undo_what_was_typed_later_for_the_same_visit(day):
    day.scan(A)
    day.obey(cmd.NextParticipant(label="sub-02", profile="infant"))
    day.send(YESTERDAY, range(3))
    day.obey(cmd.SetLabel("sub-03"))
    day.accept()
    assert (day.state.label, day.state.profile.name) == ("sub-03", "infant")


def test_a_restart_s_new_options_do_not_reach_a_finished_session_with_its_late_run(start):
    day = start()
    day.scan(A, range(5))
    day.wait(60)
    day.saved()
    day = start(profile="toddler")
    before = day.state.profile.name
    day.send(B)
    day.send(A, run=2)
    assert {study: state.profile.name for study, state in day.saved().items()} == {
        "a": before,
        "b": "toddler",
    }


def test_a_visit_from_before_the_last_live_one_is_not_live(day):
    day.send(B)
    day.send(Person("before", B.began_s - 300))
    assert (day.current.study, day.verdict) == ("before", ("check", "not_live"))


def test_what_waits_goes_only_to_a_live_visit_once_there_has_been_one(start):
    day = start()
    day.obey(cmd.SetLabel("first"))
    day.send(Person("first", NINE - 20 * DAY))
    assert day.state.label == "first"
    day.scan(Person("live", NINE - 9 * DAY))
    day.saved()
    day = start()
    day.obey(cmd.NextParticipant(label="today"))
    day.send(Person("copied", NINE - 6 * DAY))
    assert (day.current.study, day.state.label) == ("copied", "")
    day.send(A)
    assert day.state.label == "today"


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("hours", "is_kept"), [(5.9, True), (6.1, False)])
def test_what_is_typed_ahead_lapses_after_six_hours_and_not_at_midnight(
    start, clock, hours, is_kept, restarts
):
    clock.now += 13 * HOUR
    day = start(goal_minutes=None)
    day.obey(cmd.ChangeSettings(goal_minutes=0.5, keep_goal=True))
    day.obey(cmd.NextParticipant(label="no-show", profile="infant"))
    day.wait(hours * HOUR)
    if restarts:
        day.saved()
        day = start(goal_minutes=None)
    day.send(Person("morning", NINE + (13 + hours) * HOUR, age_years=9))
    expected = ("no-show", "infant", 30) if is_kept else ("", "child", 750)
    assert (day.state.label, day.state.profile.name, day.state.goal_s) == expected


def test_participants_keep_a_kept_goal_from_lapsing(start):
    day = start(goal_minutes=None)
    day.obey(cmd.ChangeSettings(goal_minutes=0.5, keep_goal=True))
    for hours in (4, 8, 12):
        day.wait(4 * HOUR)
        day.send(Person(str(hours), NINE + hours * HOUR))
    assert day.state.goal_s == 30


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("first", [A, UNDATED])
def test_twins_under_one_registration_have_a_session_each_after_next_participant(start, first, restarts):
    day = start(goal_minutes=0.125)
    day.scan(first)
    day.obey(cmd.NextParticipant(label="twin-2"))
    if restarts:
        day.saved()
        day = start(goal_minutes=0.125)
    day.scan(first, range(7), run=20)
    day.wait(20)
    assert (day.state.label, day.state.totals.usable_s[0], day.state.totals.advice) == (
        "twin-2",
        7,
        "keep_scanning",
    )
    assert "can_carry_over" in day.alerts
    day.obey(cmd.CarryOver())
    assert day.state.totals.usable_s[0] == 15


def test_a_twin_s_late_run_joins_the_twin_that_it_is_of(day):
    day.send(A)
    day.wait(180)
    day.obey(cmd.NextParticipant())
    day.send(A, range(3), run=20)
    day.wait(60)
    day.send(A, run=2)
    assert (day.state.totals.usable_s[0], len(stops(day))) == (3, 1)
    day.saved()
    assert [len(state.runs) for state in day.records()] == [2, 1]


def test_finishing_a_session_is_no_word_that_someone_else_comes(day):
    day.scan(A, range(4))
    day.obey(cmd.EndSession())
    day.scan(A, range(4, RUN))
    assert day.current.study is None
    day.scan(A, run=2)
    assert (day.state.totals.usable_s[0], day.verdict) == (16, ("stop",))


def test_another_study_time_under_one_id_and_one_study_uid_is_another_visit(day):
    day.send(A)
    day.send(replace(A, began_s=NINE + 1200), range(3))
    assert day.state.totals.usable_s[0] == 3


@pytest.mark.parametrize("stations", [("MR1", "MR2"), ("", "")])
def test_two_scanners_at_once_get_an_alert_and_the_screen_stays(day, stations):
    ours, theirs = (
        replace(person, station=name, planned=12) for person, name in zip((A, B), stations, strict=True)
    )
    for index in range(12):
        day.scan(ours, [index])
        day.take(theirs.volume(1, index))
    day.send(theirs, run=2)
    day.wait(30)
    message = day.state.raised["two_scanners"].message
    assert (day.current.study, day.verdict) == ("a", ("stop",))
    assert all(word in message for word in ("--station", *stations))
    assert [run.frames for run in day.saved()["b"].runs] == [12, RUN]


def test_a_fault_of_a_series_goes_into_its_own_session(day):
    day.send(A, range(3))
    day.send(YESTERDAY)
    day.take(Trouble(AlertKind.HEADER, "Its TR was wrong.", series=YESTERDAY.series(1)))
    saved = day.saved()
    assert {name for name, state in saved.items() if "header" in {alert.kind for alert in state.alerts}} == {
        "y"
    }


@pytest.fixture
def stale(day):
    day.send(A, run=2)
    day.send(replace(A, planned=12), [0, 1, 3], run=3)
    day.wait(100)
    assert day.verdict == ("stop",)
    day.wait(300)
    assert day.verdict == ("check", "stale")
    day.published.clear()
    return day


@pytest.mark.parametrize(
    ("run", "indices"),
    [(2, range(RUN)), (3, [2]), (3, [4, 5]), (1, range(RUN)), (4, range(RUN))],
    ids=["sent again", "a gap filled", "a run's last", "an earlier run", "a later run, long ago"],
)
def test_a_late_or_repeated_file_does_not_end_staleness(stale, run, indices):
    stale.send(replace(A, planned=12 if run == 3 else RUN), indices, run)
    stale.wait(20)
    assert (stale.verdict, stops(stale)) == (("check", "stale"), [])


@pytest.mark.parametrize("killed", [False, True])
def test_a_restart_does_not_end_staleness_and_the_record_has_none(stale, start, killed):
    stale.kill() if killed else stale.saved()
    again = start()
    again.wait(1)
    assert (again.verdict, stops(stale), stops(again)) == (("check", "stale"), [], [])
    again.saved(exports=True)
    assert summary(next(again.root.glob("2*")))["advice"] == "stop"


@pytest.mark.parametrize("accepts", [False, True])
def test_a_new_scan_or_the_operator_s_word_ends_staleness_for_two_minutes(stale, accepts):
    stale.accept() if accepts else stale.send(A, run=10)
    stale.wait(100)
    assert (stale.verdict, "old_goal" in stale.state.raised) == (("stop",), False)
    stale.wait(30)
    assert (stale.verdict, "old_goal" in stale.state.raised) == (("check", "stale"), True)


@pytest.mark.parametrize("planned", [30, None])
def test_a_restart_in_a_task_never_says_to_stop(start, planned):
    day, task = start(), replace(A, name="task-nback", planned=planned)
    day.send(replace(A, name="rest", planned=10), range(10))
    day.published.clear()
    day.send(task, range(12), run=2)
    day.saved()
    again = start()
    again.wait(1)
    again.send(task, range(20), run=2)
    assert (again.verdict, stops(day), stops(again)) == (("finish_run",), [], [])


def test_carrying_over_offers_the_same_patient_s_session_though_a_sibling_came_between(day):
    day.send(A)
    day.send(B)
    day.send(replace(C, patient="key-a"), range(2))
    offer = day.operator.offer()
    assert (offer.session, offer.other_person) == (day.records()[0].session, False)


def test_a_patient_whose_digest_has_another_secret_is_not_carried_over_unasked(day):
    day.send(A)
    day.send(replace(B, patient="lost-b"), range(2))
    with pytest.raises(RtmotionError, match="cannot be told"):
        day.obey(cmd.CarryOver())


def test_the_offer_says_so_if_the_files_name_no_patient(day):
    day.send(replace(A, patient=""))
    day.send(B, range(2))
    assert "same patient cannot be told" in day.operator.offer().words


def test_a_doubt_about_names_can_be_accepted_for_the_day(start):
    day = start()
    first, second, third = (replace(person, name="task-movie", planned=10) for person in (A, B, C))
    day.send(first, range(10))
    assert day.verdict == ("check", "names")
    day.accept(keep=True)
    day.kill()
    day = start()
    day.send(second, range(10))
    assert (day.current.study, day.verdict) == ("b", ("stop",))
    day.send(replace(third, name="task-motor"), range(10))
    assert day.verdict == ("check", "names")
