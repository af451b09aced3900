"""From a scanner's files to the verdict, for each thing that looks like still data and is not."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from rtmotion.kinds import FRAME_WORDS
from rtmotion.monitor.monitor import Monitor
from rtmotion.profiles.library import user_folder
from rtmotion.session import events as ev
from rtmotion.session.journal.reader import read_journal
from rtmotion_sim.writers import WRITERS
from tests.support.cohorts import write_table
from tests.support.scans import (
    FIXTURE,
    SIX,
    SMALL,
    confounds,
    edited,
    land,
    only,
    scanner_files,
    sidecar,
    summary,
    trace,
    written,
)

SCAN = ("--speed", 0, "--seed", 3, "--population", "adult", "--tr", 1, "--matrix", *SMALL)


@pytest.fixture
def simulated(cli, tmp_path):
    """The session of one simulated run, with whatever else is asked for. By default no real move is censored."""
    written(user_folder() / "lenient.toml", "[censoring]\nthresholds_mm = [2, 3, 4]")

    def session(*options, volumes=24, analyze=("--profile", "lenient")):
        home = tmp_path / str(len(list(tmp_path.iterdir())))
        cli("simulate", "--out", home / "scans", *SCAN, "--runs", 1, "--volumes", volumes, *options)
        cli("analyze", home / "scans", "--out", home / "out", *analyze)
        return home / "out"

    return session


def usable_s(session):
    return round(60 * summary(session)["usable_minutes"][0], 3)


def not_data(session, run=1):
    return {
        words.sidecar_key: found
        for words in FRAME_WORDS.values()
        if (found := sidecar(session, run)[words.sidecar_key])
    }


def raised(session):
    return {alert["kind"] for alert in summary(session)["alerts"] if alert["state"] == "raised"}


@pytest.mark.parametrize("layout", [layout for layout in WRITERS if layout != "parrec-dump"])
def test_copies_distortion_scans_navigators_and_tasks_do_not_count_on_any_scanner(simulated, layout):
    others = ("--fault", "copy", "--fault", "reverse-phase", "--fault", "navigators")
    session = simulated("--layout", layout, *others, "--name", "rest", "--name", "task-motor", volumes=10)
    found = summary(session)
    assert usable_s(session) == 10
    assert [run["frames"] for run in found["runs"]] == [10, 10, 3] * 2
    assert [run["not_counted_because"] for run in found["runs"]][:3] == [
        None,
        "a copy of run 1",
        "a short scan for distortion correction",
    ]
    assert confounds(session, 2)["usable"].all()
    assert "navigators" in found["skipped"][0]["reason"]


@pytest.mark.parametrize(
    ("fault", "listed", "alerts"),
    [
        ("bright-start", {"NonSteadyStateVolumes": [0, 1, 2, 3]}, set()),
        ("noise-at-end", {"NoiseVolumes": [21, 22, 23]}, set()),
        ("frozen", {"RepeatedVolumes": list(range(8, 24))}, {"frozen_images"}),
        ("half-head", {"DamagedVolumes": list(range(8, 24))}, {"signal_lost"}),
    ],
)
def test_frames_that_are_not_data_are_unusable_and_listed_by_kind(simulated, fault, listed, alerts):
    session = simulated("--fault", fault)
    (indices,) = listed.values()
    assert (not_data(session), sidecar(session)["UntrackedVolumes"], raised(session)) == (listed, [], alerts)
    assert np.flatnonzero(confounds(session)["usable"] == 0).tolist() == indices
    assert usable_s(session) == 24 - len(indices)
    assert f"volumes {indices[0] + 1}-{indices[-1] + 1}" in (session / "report.html").read_text()


def test_rows_that_fmriprep_marked_are_unusable_and_keep_their_raw_values(simulated, cli, tmp_path):
    truth = simulated("--fault", "bright-start").parent / "scans/truth/run-01_truth.tsv"
    table = pd.read_csv(truth, sep="\t")
    table.loc[:3, "trans_z"] += 2  # as a realigner sees a bright volume
    table.to_csv(truth, sep="\t", index=False)
    cli("analyze", truth, "--tr", 1, "--out", tmp_path / "out")
    assert (usable_s(tmp_path / "out"), not_data(tmp_path / "out")) == (
        20,
        {"NonSteadyStateVolumes": [0, 1, 2, 3]},
    )
    assert confounds(tmp_path / "out")[SIX].to_numpy() == pytest.approx(table[SIX].to_numpy())
    assert confounds(tmp_path / "out")["framewise_displacement"][4] > 1.9


def test_a_child_who_fidgets_is_not_given_up_on_and_one_who_wakes_gets_no_estimate(simulated):
    fidgets, wakes = (
        [
            totals.forecast
            for totals in only(ev.Totals, read_journal(simulated("--fault", fault, volumes=120, analyze=())))
        ]
        for fault in ("fidget", "wake")
    )
    assert {outlook.state for outlook in fidgets} == {"too_early", "estimate"}
    assert (wakes[-1].needed_s, wakes[-1].stalled_s) == (None, pytest.approx(30, abs=4))


def test_a_study_s_goals_are_in_the_terminal_the_summary_and_the_report(cli, tmp_path):
    study = "[[goals]]\nname = '<i>rest'\nseries = 'rest'\nusable_minutes = 0.5\n"
    study += "[[goals]]\nname = 'motor'\nseries = ['*motor*']\nusable_minutes = 0.5\nthreshold_mm = 0.5\nmin_runs = 2"
    files = [tmp_path / f"sub-Quixote_task-{task}_desc-confounds.tsv" for task in ("rest", "motor", "faces")]
    for seed, path in enumerate(files):
        write_table(path, SIX, trace("adult", 45, 1.0, seed))
    options = ("--tr", 1, "--study", written(tmp_path / "s.toml", study), "--out", tmp_path / "out")
    said, found = cli("analyze", *files, *options), summary(tmp_path / "out")
    assert found["goals"] == [
        {
            "name": name,
            "runs": [run],
            "usable_minutes": 0.75,
            "goal_minutes": 0.5,
            "threshold_mm": mm,
            "min_runs": run,
            "reached": run == 1,
        }
        for name, run, mm in (("<i>rest", 1, 0.2), ("motor", 2, 0.5))
    ]
    assert (found["goal_reached"], found["goal_minutes"], found["usable_minutes"][0]) == (False, 0.5, 0.75)
    page = (tmp_path / "out/report.html").read_text()
    for words in ("1 of 2 goals are met", "counts toward motor", "not counted: its name fits no goal"):
        assert words in said
        assert words in page
    assert "<i>rest" not in page
    assert "Quixote" not in page + str(found)


def test_analysing_a_saved_session_again_obeys_new_series_rules_and_goals(simulated, cli, tmp_path):
    session = simulated(
        "--name", "rest_practice", "--name", "rest", "--name", "motor", "--extras", volumes=12
    )
    rules = written(
        tmp_path / "p.toml",
        "[series]\nexclude = 'practice'\ninclude = 'localizer'\n[goal]\nusable_minutes = 0.2",
    )
    study = written(tmp_path / "s.toml", "[[goals]]\nseries = 'motor'")
    assert "was not tracked when" in cli("analyze", session, "--profile", rules, "--out", tmp_path / "a")
    cli("analyze", session, "--study", study, "--goal", 0.3, "--out", tmp_path / "b")
    goals = [summary(folder)["goals"][0] for folder in (session, tmp_path / "a", tmp_path / "b")]
    assert [(goal["runs"], goal["goal_minutes"], goal["reached"]) for goal in goals] == [
        ([1, 2], 12.5, False),
        ([2], 0.2, True),
        ([3], 0.3, False),
    ]


def test_the_released_session_has_its_one_goal_with_the_totals_that_it_had(cli, tmp_path):
    cli("report", old := shutil.copytree(FIXTURE, tmp_path / "old"))
    cli("analyze", old, "--out", tmp_path / "copy")
    then = summary(FIXTURE)
    for now in (summary(old), summary(tmp_path / "copy")):
        assert [now[key] for key in then if "minutes" in key] == [
            then[key] for key in then if "minutes" in key
        ]
        assert [(goal["runs"], goal["usable_minutes"]) for goal in now["goals"]] == [
            ([1], then["usable_minutes"][0])
        ]
    for run, was in zip(summary(old)["runs"], then["runs"], strict=True):
        assert run.keys() >= was.keys()
        assert run["usable_minutes"] == was["usable_minutes"]


def test_a_slow_computer_does_not_make_analyze_s_feed_lag(simulated, monkeypatch):
    ticks = iter(range(0, 10**6, 5))
    monkeypatch.setattr(Monitor.__init__, "__defaults__", ((), 0, lambda: next(ticks), None))
    assert raised(simulated()) == set()


@pytest.mark.parametrize(("tr_s", "told"), [(1.005, False), (2, True)])
def test_a_tr_that_contradicts_the_header_gets_a_notice(simulated, tr_s, told):
    alerts = summary(simulated(volumes=3, analyze=("--tr", tr_s)))["alerts"]
    assert any("the files say 1 s" in alert["message"] for alert in alerts) == told


def test_mean_fd_is_said_to_be_too_low_wherever_it_is_shown(cli, tmp_path):
    params = trace(frames=40)
    params[20:23] = np.nan
    write_table(tmp_path / "in/motion.tsv", SIX, params)
    said = cli("analyze", tmp_path / "in/motion.tsv", "--tr", 1, "--out", tmp_path / "out")
    cli("gather", tmp_path / "out", "--out", tmp_path / "all.tsv")
    cli("tune", tmp_path / "in", "--tr", 1, "--out", tmp_path / "tuned")
    for text in (said, *((tmp_path / name / "report.html").read_text() for name in ("out", "tuned"))):
        assert "≥0." in text
        assert "marked ≥ is too low" in text
    for name in ("all.tsv", "tuned/runs.tsv"):
        assert pd.read_csv(tmp_path / name, sep="\t")["mean_fd_is_too_low"].all()


class TestEventsForEachRun:
    @pytest.fixture
    def onsets(self, cli, tmp_path):
        """The first onset of each run's task, given tables whose onsets are 1, 2, 3 and so on."""

        def analyze(inputs, tables, *options):
            events = [
                written(tmp_path / name, f"onset\tduration\n{n}\t4\n") for n, name in enumerate(tables, 1)
            ]
            flags = [part for path in events for part in ("--events", path)]
            cli("analyze", *inputs, *flags, *options, "--out", tmp_path / "out")
            return {e.run: e.task.events_s[0][0] for e in only(ev.RunTask, read_journal(tmp_path / "out"))}

        return analyze

    @pytest.fixture
    def files(self):
        return scanner_files(volumes=12, name=("task-a_run-1", "task-b_run-1", "task-a_run-2"))

    def test_an_input_that_is_skipped_takes_its_table_with_it(self, onsets, files, tmp_path):
        files = [
            *files[:12],
            *(edited(file, ImageType=["DERIVED", "MOSAIC"]) for file in files[12:24]),
            *files[24:],
        ]
        folders = [land(files[start : start + 12], tmp_path / str(start)) for start in (0, 12, 24)]
        assert onsets(folders, ["x.tsv", "y.tsv", "z.tsv"]) == {1: 1, 2: 3}

    @pytest.mark.parametrize(("tables", "second"), [("xyz", 3), ("xz", 2)])
    def test_an_excluded_series_does_if_it_was_given_one(self, onsets, files, tmp_path, tables, second):
        profile = written(tmp_path / "p.toml", "[series]\nexclude = 'task-b'")
        names = [f"{name}.tsv" for name in tables]
        assert onsets([land(files, tmp_path / "scans")], names, "--profile", profile) == {1: 1, 2: second}

    def test_copies_and_distortion_scans_take_none(self, onsets, cli, tmp_path):
        faults = ("--fault", "copy", "--fault", "reverse-phase")
        cli("simulate", "--out", tmp_path / "scans", *SCAN, "--volumes", 12, *faults)
        assert onsets([tmp_path / "scans"], ["x.tsv", "y.tsv"]) == {1: 1, 2: 1, 4: 2, 5: 2}

    def test_bids_names_decide_where_the_series_have_them(self, onsets, files, tmp_path):
        tables = ["sub-1_task-a_run-02_events.tsv", "sub-1_task-a_run-01_events.tsv"]
        assert onsets([land(files, tmp_path / "scans")], tables) == {1: 2, 3: 1}


REAL_FAULTS = {
    "rest-then-task": (19.7, set()),
    "two-reconstructions": (39.4, set()),
    "reverse-phase-scans": (15, set()),
    "bright-start": (51.22, set()),
    "noise-at-end": (59.1, set()),
    "frozen-images": (19.7, {"frozen_images", "nothing_gained"}),
    "half-the-head-gone": (19.7, {"signal_lost", "nothing_gained"}),
}


def test_the_same_faults_laid_over_real_files(real_data, cli, tmp_path):
    subprocess.run([sys.executable, real_data.parent / "faults/make.py", tmp_path, *REAL_FAULTS], check=True)
    for name in REAL_FAULTS:
        cli("analyze", tmp_path / name, "--out", tmp_path / "out" / name)
    assert {
        name: (usable_s(tmp_path / "out" / name), raised(tmp_path / "out" / name)) for name in REAL_FAULTS
    } == REAL_FAULTS
    assert summary(tmp_path / "out/bright-start")["runs"][0]["tsnr"] == pytest.approx(80, abs=3)


def test_no_sound_real_nifti_run_loses_a_frame(real_data, cli, tmp_path):
    paths = sorted(real_data.glob("[ms]*/*.nii.gz"))
    cli("analyze", *paths, "--tr", 2, "--out", tmp_path)
    assert [not_data(tmp_path, run) for run in range(1, len(paths) + 1)] == [{}] * 4
    assert not any(run["not_counted_because"] for run in summary(tmp_path)["runs"])
