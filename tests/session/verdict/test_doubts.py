"""The doubts about runs: what raises each, that a sound visit raises none, and accepting them."""

import numpy as np
import pytest

from rtmotion import RtmotionError
from rtmotion.acquisition import Series, Stated, Volume
from rtmotion.kinds import FrameKind
from rtmotion.monitor.carrying import carry_over
from rtmotion.motion.trace.censoring import CensoringSettings
from rtmotion.motion.trace.filters import FilterSettings
from rtmotion.profiles.library import load_study
from rtmotion.profiles.model import Profile, SeriesRules
from rtmotion.profiles.study import Goal, Scan, Study
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.checklist import checklist
from rtmotion_sim.writers import WRITERS
from tests.support.scans import Head, Recorder, only
from tests.support.visits import visit_arrivals

UNFILTERED = Profile(filter=FilterSettings(kind="none"))
HEAD = Head((36, 36, 22))
TWO_MM = Study(scans=(Scan(name="rest", count=2, voxel_mm=(2, 2, 2)),))


def verdict(recorder):
    totals = recorder.state.totals
    return (totals.advice, *((doubt.kind, doubt.runs) for doubt in totals.doubts))


def accept(recorder, **more):
    recorder.obey(cmd.AcceptDoubt(recorder.state.totals.doubts[0].id, **more))


def played(*names, seconds=20, goal_s=30, profile=UNFILTERED, **options):
    recorder = Recorder(profile, goal_minutes=goal_s / 60, **options)
    for name in names:
        play(recorder, name, seconds)
    return recorder


def play(recorder, name, seconds, **more):
    return recorder.play(np.zeros((seconds, 6)), 1.0, description=name, **{"planned": seconds} | more)


def scan(recorder, began_s=None, number=None, study="study", patient="", images=None, **stated):
    """A still run of rest, of twelve seconds."""
    place = len(recorder.state.runs) + 1
    began_s = began_s or 100 * place
    series = Series(
        f"{began_s}/{place}",
        study,
        number or place,
        "rest",
        1.0,
        12,
        patient=patient,
        stated=Stated(**stated),
    )
    images = images or [HEAD.at() for _ in range(12)]
    return recorder.take(
        Volume(series, n, each, HEAD.affine, acquired_s=began_s + n) for n, each in enumerate(images)
    )


@pytest.mark.parametrize(
    ("names", "is_doubted"),
    [
        (["rfMRI_REST1_AP", "rfMRI_REST2_PA"], False),
        (["bold_dir-AP_run-01", "bold_dir-PA_run-2 repeat"], False),
        (["restAP", "restPA_RR"], False),
        (["inscapes", "inscapes 2"], False),
        (["", ""], False),
        (["ep2d_bold", "movie"], True),
        (["tfMRI_MOTOR_AP", "tfMRI_MOTOR_PA"], True),
        (["task-nback", "task-nback"], True),
        (["rest_eyes_open", "rest_eyes_closed"], True),
    ],
)
def test_with_no_study_the_names_of_the_runs_that_count_must_agree_and_not_be_a_task_s(names, is_doubted):
    recorder = played(*names)
    assert verdict(recorder)[0] == ("check" if is_doubted else "stop")
    assert ["rtmotion study" in doubt.words for doubt in recorder.state.totals.doubts] == [True] * is_doubted
    assert verdict(played(*names, study=Study(goals=(Goal(name="all", series=("*", "")),)))) == ("stop",)


def test_tasks_that_come_before_rest_never_say_to_stop_or_raise_a_doubt_too_soon():
    recorder = played("tfMRI_MOTOR_AP")
    assert verdict(recorder) == ("keep_scanning",)
    play(recorder, "func_task-nback", 20)
    play(recorder, "rfMRI_REST_AP", 20)
    assert "stop" not in {totals.advice for totals in only(ev.Totals, recorder.events)}
    play(recorder, "rfMRI_REST_PA", 20)
    assert verdict(recorder) == ("stop",)


@pytest.mark.parametrize("study", [None, "abcd", "hbcd"])
def test_one_definition_of_rest_serves_the_default_and_the_shipped_studies(study):
    rest = ["RSFC", "REST1_AP", "fcMRI", "rsfmri", "ABCD_fMRI_rest", "func-bold_task-rest_run-01"]
    others = ["ABCD_fMRI_task_MID_restart", "restart", "task-forest"]
    recorder = played(*rest, *others, seconds=10, study=study and load_study(study))
    assert [run.start.description for run in recorder.state.included] == rest


def test_a_run_too_short_to_be_one_decides_nothing_about_the_others():
    recorder = played("inscapes", seconds=40)
    play(recorder, "rest", 3, planned=200)
    assert (recorder.state.totals.usable_s[0], verdict(recorder)) == (43, ("stop",))


@pytest.mark.parametrize(
    ("name", "words"), [("ep2d_bold", "does not say whether"), ("task-nback", "a task needs")]
)
def test_a_run_is_called_a_task_only_if_it_is_named_as_one(name, words):
    recorder = played()
    play(recorder, name, 50, planned=200, end=False)
    assert recorder.state.totals.advice == "finish_run"
    assert words in recorder.state.totals.finish_because


def test_runs_that_depart_from_the_study_are_not_done_until_that_is_accepted():
    recorder = scan(scan(played(goal_s=20, study=TWO_MM)))
    assert verdict(recorder) == ("check", ("setup", [1, 2]))
    assert "the study expects 2×2×2" in recorder.state.totals.doubts[0].words
    assert [(line.status, line.count("done")) for line in checklist(recorder.state)] == [("departs", 0)]
    with pytest.raises(RtmotionError, match="about names"):
        accept(recorder, keep=True)
    with pytest.raises(RtmotionError, match="no open doubt"):
        recorder.obey(cmd.AcceptDoubt("setup"))
    accept(recorder)
    assert (verdict(recorder), checklist(recorder.state)[0].status) == (("stop",), "done")
    assert verdict(Recorder(history=recorder.events)) == ("stop",)


def test_a_scan_that_only_the_checklist_needs_is_in_doubt_until_it_is_repeated():
    recorder = scan(scan(played(goal_s=10, study=TWO_MM), voxel_mm=(2, 2, 2)))
    assert verdict(recorder) == ("check", ("setup", [2]))
    assert verdict(scan(recorder, voxel_mm=(2, 2, 2))) == ("stop",)


def test_a_doubt_about_a_run_holds_the_verdict_back_only_while_the_goal_needs_that_run():
    recorder = scan(played(goal_s=20), elements=("HEP",))
    assert verdict(scan(recorder, elements=("HEA", "HEP"))) == ("check", ("setup", [1]))
    assert verdict(scan(recorder, elements=("HEA", "HEP"))) == ("stop",)


def test_two_doubted_runs_cannot_each_be_spared_for_the_other():
    recorder = scan(scan(played(goal_s=10), elements=("HEP",)), elements=("HEA",))
    assert verdict(recorder) == ("check", ("setup", [1]), ("setup", [2]))


def test_a_head_that_has_slid_out_of_the_slab_is_a_doubt():
    slid = [HEAD.at(0, 0, -40, 0, 0, 0) for _ in range(12)]
    recorder = scan(scan(played(goal_s=20)), images=slid)
    assert verdict(recorder) == ("check", ("coverage", [2]))


@pytest.mark.parametrize(
    ("first", "second", "is_doubted"),
    [
        ({}, {"study": "another"}, True),
        ({"patient": "key-a"}, {"study": "another", "patient": "key-a"}, False),
        ({"patient": "key-a"}, {"number": 1, "patient": "key-a"}, True),
        ({"study": ""}, {"study": "", "began_s": 2000}, True),
        ({"study": ""}, {"study": "", "began_s": 400}, False),
        ({}, {"began_s": 2000}, False),
    ],
)
def test_runs_that_may_be_of_two_people_are_a_doubt(first, second, is_doubted):
    recorder = scan(scan(played(goal_s=20), **first), **second)
    assert verdict(recorder) == (("check", ("identity", [1, 2])) if is_doubted else ("stop",))


def test_short_runs_that_move_alike_and_have_no_times_may_be_one_acquisition():
    rng, recorder = np.random.default_rng(0), played(goal_s=20)
    params = rng.normal(0, [0.01] * 3 + [2e-4] * 3, (12, 6))
    for each in (params, 0.7 * params):
        recorder.play(each, 1.0)
    assert verdict(recorder) == ("check", ("identity", [2]))


def test_a_carried_run_brings_its_doubt_and_counts_in_the_checklist():
    earlier = scan(played(goal_s=20, study=TWO_MM))
    recorder = scan(played(goal_s=20, study=TWO_MM), began_s=900, voxel_mm=(2, 2, 2))
    carry_over(recorder.monitor.event_log, earlier.state)
    assert verdict(recorder) == ("check", ("setup", []))
    accept(recorder)
    assert (verdict(recorder), checklist(recorder.state)[0].count("done")) == (("stop",), 2)


def carried_into(recorder, earlier):
    """The state as its journal gives it, once the earlier session has been carried over."""
    carry_over(recorder.monitor.event_log, earlier.state)
    return SessionState(ev.decode(ev.encode(event)) for event in recorder.events)


@pytest.mark.parametrize("is_carried", [False, True])
@pytest.mark.parametrize(("planned", "is_reached"), [(20, True), (200, False)])
def test_a_run_that_was_stopped_early_is_not_one_of_the_least_number(planned, is_reached, is_carried):
    study = Study(goals=(Goal(name="rest", min_runs=2),))
    recorder, earlier = played("rest", seconds=100, goal_s=100, study=study), played()
    play(earlier if is_carried else recorder, "rest", 20, planned=planned)
    assert carried_into(recorder, earlier).totals.goal_reached == is_reached


def test_a_run_is_not_firm_until_its_firm_frames_alone_are_enough_to_keep_it():
    rules = CensoringSettings(min_run_frames=40, min_stretch_frames=5)
    recorder = played(profile=Profile(filter=UNFILTERED.filter, censoring=rules))
    play(recorder, "rest", 42, planned=200, end=False)
    assert (recorder.state.totals.usable_s[0], verdict(recorder)) == (42, ("keep_scanning",))


def test_a_carried_run_keeps_the_operator_s_choice_of_goal():
    goals = (Goal(name="rest", series=("rest",)), Goal(name="all", series=("*",)))
    earlier = played("rest", study=Study(goals=goals))
    earlier.obey(cmd.MoveRun(1, "rest", counted=False))
    state = carried_into(played(study=Study(goals=goals)), earlier)
    assert [goal.usable_s for goal in state.progress] == [0, 20]


def test_a_carried_run_is_counted_from_its_first_frame_of_data_as_it_was_before():
    earlier, series = played(), Series("a", "study", tr_s=1.0)
    for index in range(20):
        run = earlier.monitor.take_pose(
            series, index, np.zeros(6), FrameKind.NON_STEADY_STATE if index < 3 else None
        )
    earlier.monitor.end_run(run, "finished")
    assert carried_into(played(), earlier).totals.usable_s[0] == earlier.state.totals.usable_s[0] == 17


def test_a_run_and_its_copy_that_served_two_goals_are_carried_over_once():
    goals = (Goal(name="a", series=("plain",)), Goal(name="b", series=("normalised",)))
    earlier = played(study=Study(goals=goals))
    for name in ("plain", "normalised"):
        play(earlier, name, 20, acquisition="one")
    assert [goal.usable_s for goal in earlier.state.progress] == [20, 20]
    assert carried_into(played(), earlier).totals.usable_s[0] == 20


@pytest.mark.parametrize("carried_first", [False, True])
def test_a_run_that_both_sessions_hold_counts_once(carried_first):
    earlier, recorder = scan(played()), played()
    if carried_first:
        carried_into(recorder, earlier)
    scan(recorder)
    state = recorder.state if carried_first else carried_into(recorder, earlier)
    assert state.totals.usable_s[0] == 12


def test_a_short_scan_that_new_settings_include_is_counted():
    recorder = played("rest")
    play(recorder, "rest_topup", 3)
    wanted = Profile(filter=UNFILTERED.filter, series=SeriesRules(include=("topup",)))
    again = Recorder(wanted, history=recorder.events, live=False)
    assert (recorder.state.totals.usable_s[0], again.state.totals.usable_s[0]) == (20, 23)


@pytest.mark.parametrize("layout", [name for name in WRITERS if name != "parrec-dump"])  # that one needs --tr
def test_no_sound_simulated_visit_raises_a_doubt_at_any_moment(layout):
    recorder = Recorder("toddler", goal_minutes=0.1).take(visit_arrivals(layout=layout))
    recorder.monitor.finish()
    assert not [totals.doubts for totals in only(ev.Totals, recorder.events) if totals.doubts]
    assert recorder.state.totals.advice == "stop"
