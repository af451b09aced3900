"""`assess` by itself. Every run here has a TR of 1 s, so frames are seconds."""

import numpy as np
import pytest

from rtmotion.kinds import ScanKind
from rtmotion.motion.trace.censoring import CensoringSettings
from rtmotion.profiles.model import Profile, SeriesRules
from rtmotion.profiles.series_names import is_named_rest
from rtmotion.profiles.study import Goal
from rtmotion.session.verdict.goals import RunFacts, Take, assess


def take(number, name="rest", seconds=60, fd_mm=0.0, thresholds_mm=(0.2, 0.3, 0.4), **more):
    own = {key: more.pop(key) for key in ("firm_mm", "excluded") if key in more}
    facts = RunFacts(tr_s=1.0, description=name, acquisition=str(more.pop("copy_of", number) or ""), **more)
    return Take(number, facts, np.resize(fd_mm, seconds), thresholds_mm, **own)


def goal(minutes=1, name="g", **more):
    return Goal(name=name, usable_minutes=minutes, **more)


def verdict(takes, *goals, **profile):
    return assess(takes, goals or [goal()], Profile(**profile))


@pytest.mark.parametrize(
    "name",
    [
        "rest",
        "Resting",
        "rs-fMRI",
        "rsfMRI_AP",
        "rfMRI_REST1_LR",
        "func_task-rest_run-1",
        "RestingState",
        "restbold",
    ],
)
def test_these_are_named_as_rest(name):
    assert is_named_rest(name)


@pytest.mark.parametrize(
    "name",
    [
        "",
        "interest",
        "task-forest",
        "FOREST_GUMP",
        "tfMRI_MOTOR",
        "restart",
        "task-nback_acq-rest",
        "cars_fmri",
    ],
)
def test_these_are_not(name):
    assert not is_named_rest(name)


def test_with_a_rest_run_only_rest_counts_and_without_one_every_run_does():
    motor, faces = take(1, "motor", 100), take(2, "faces", 30)
    assert verdict([motor, faces]).usable_s == (130, 130, 130)
    found = verdict([motor, faces, take(3, seconds=10)])
    assert (found.usable_s[0], found.scanned_s, found.goals[0].runs, found.reached) == (10, 10, [3], False)
    assert "not named as rest" in found.places[0].reason


def test_leaving_out_the_only_rest_run_does_not_make_the_tasks_count():
    found = verdict([take(1, excluded=True), take(2, "motor")])
    assert (found.usable_s[0], found.places[0].reason) == (0, "left out by the operator")


def test_a_distortion_scan_or_an_excluded_series_named_rest_is_no_rest_run():
    takes = [take(1, "bold"), take(2, "rest_PA", 3, kind=ScanKind.DISTORTION), take(3, "rest practice", 7)]
    found = verdict(takes, series=SeriesRules(exclude=("practice",)))
    assert found.usable_s[0] == 60
    assert [place.reason for place in found.places] == [
        "",
        "a short scan for distortion correction",
        "excluded by [series]",
    ]


def test_each_goal_has_its_own_runs_and_threshold_and_all_must_be_reached():
    takes = [
        take(1, "rest", 120, [0.2, 0.25]),
        take(2, "task-motor", 90, [0.1, 0.45, 0.55]),
        take(3, "movie"),
    ]
    rest, motor = (
        goal(1, "rest", series=("*rest*",)),
        goal(1, "motor", series=("x", "motor"), threshold_mm=0.5),
    )
    found = verdict(takes, rest, motor)
    assert [(g.runs, g.usable_s, g.threshold_mm, g.reached) for g in found.goals] == [
        ([1], 60, 0.2, True),
        ([2], 60, 0.5, True),
    ]
    assert (found.usable_s, found.scanned_s, found.reached) == ((60, 120, 120), 120, True)
    assert found.places == [
        (("rest",), None, ""),
        (("motor",), 0.5, ""),
        ((), None, "its name fits no goal of the study"),
    ]
    assert not verdict(takes, rest, goal(1.01, "motor", series=("motor",), threshold_mm=0.5)).reached


def test_the_first_total_is_at_the_goal_s_own_threshold_and_the_others_are_no_stricter():
    takes = [take(1, seconds=50, fd_mm=[0.05, 0.15, 0.25, 0.35, 0.45])]
    assert verdict(takes, goal(threshold_mm=0.1)).usable_s == (10, 30, 40)
    assert verdict(takes, goal(threshold_mm=0.35)).usable_s == (40, 40, 40)
    assert verdict(takes, goal(threshold_mm=0.5)).usable_s == (50, 50, 50)


def test_a_run_that_has_ended_reaches_the_goal_only_at_the_goal_s_threshold():
    found = verdict([take(1, seconds=100, fd_mm=[0.1, 0.25])])
    assert (found.usable_s, found.reached) == ((50, 100, 100), False)


def test_with_no_threshold_of_its_own_a_goal_takes_each_run_s_first():
    takes = [take(1, fd_mm=0.15), take(2, fd_mm=0.15, thresholds_mm=(0.1, 0.15, 0.2))]
    assert [(g.usable_s, g.threshold_mm) for g in verdict(takes).goals] == [(60, 0.2)]


def test_frames_that_may_yet_be_censored_are_in_the_total_but_do_not_reach_the_goal():
    assert [verdict([take(1, seconds=70, firm_mm=np.zeros(firm))]).reached for firm in (0, 59, 60)] == [
        False,
        False,
        True,
    ]
    assert verdict([take(1, seconds=70, firm_mm=np.zeros(0))]).goals[0].usable_s == 70


def test_a_run_needs_exactly_the_least_number_of_frames():
    rules = CensoringSettings(min_run_frames=50)
    assert verdict([take(1, seconds=49), take(2, seconds=50)], censoring=rules).usable_s[0] == 50


@pytest.mark.parametrize(
    ("second", "counts"),
    [
        ({}, True),
        ({"seconds": 15}, True),
        ({"seconds": 14}, False),
        ({"fd_mm": [0.1, 1, 1, 1]}, True),
        ({"fd_mm": [0.1, 1, 1, 1, 1]}, False),
        ({"firm_mm": np.zeros(55)}, False),
        ({"seconds": 30, "as_planned": False}, True),
        ({"seconds": 29, "as_planned": False}, False),
        ({"fd_mm": 1.0}, False),
        ({"kind": ScanKind.COPY, "copy_of": 1}, False),
    ],
)
def test_which_runs_make_up_the_least_number(second, counts):
    (found,) = verdict([take(1, seconds=200), take(2, **second)], goal(2, min_runs=2)).goals
    assert (found.reached, found.runs_lacking) == (counts, int(not counts))


def test_one_acquisition_counts_once_toward_each_goal_whichever_copy_is_named_for_it():
    copies = [
        take(n, name, kind=ScanKind.COPY, copy_of=1) for n, name in ((2, "rest_NORM"), (3, "rest_NORM_2"))
    ]
    found = verdict([take(1), *copies], goal(name="any"), goal(name="normalised", series=("*norm*",)))
    assert [g.runs for g in found.goals] == [[1], [2]]
    assert found.places[2].reason == "a copy of run 1"


def test_leaving_a_run_out_does_not_bring_its_copy_in():
    assert verdict([take(1, excluded=True), take(2, kind=ScanKind.COPY, copy_of=1)]).usable_s[0] == 0


def test_the_operator_overrules_every_rule_for_the_goal_named():
    takes = [
        take(1, moved={"a": False}),
        take(2, "motor", 10, moved={"a": True}),
        take(3, seconds=3, kind=ScanKind.DISTORTION, moved={"a": True}),
        take(4, seconds=5, moved={"a": True}, excluded=True),
    ]
    assert [(g.runs, g.usable_s) for g in verdict(takes, goal(name="a"), goal(name="b")).goals] == [
        ([2, 3], 13),
        ([1], 60),
    ]


def test_carried_runs_count_once_by_the_same_rules_and_were_not_scanned_here():
    found = verdict(
        [take(1, seconds=20), take(None, seconds=25), take(None, seconds=15), take(None, "motor")]
    )
    assert (found.usable_s[0], found.carried_s[0], found.scanned_s, found.goals[0].runs) == (60, 40, 20, [1])
    assert found.reached
    assert not verdict([take(1, seconds=20), take(None, seconds=39)]).reached


def test_a_run_in_several_goals_is_shown_at_the_first_one_s_threshold_and_one_in_none_gets_the_real_reason():
    goals = [
        goal(name=name, series=(pattern,), threshold_mm=mm)
        for name, pattern, mm in (("a", "motor", 0.9), ("b", "rest", 0.3), ("c", "re*", 0.5))
    ]
    counted, copy = verdict([take(1), take(2, kind=ScanKind.COPY, copy_of=1)], *goals).places
    assert (counted.goals, counted.threshold_mm, copy.reason) == (("b", "c"), 0.3, "a copy of run 1")
