import os
import socket
import subprocess
import sys

import numpy as np
import pytest

import rtmotion
from rtmotion.cli.demo_plan import plan_for
from rtmotion.cli.display import debian_package
from rtmotion.profiles.library import load_study
from rtmotion.profiles.study import fits
from rtmotion.session.journal.reader import read_session
from rtmotion.stream.endpoints import free_endpoint
from tests.support.processes import run_command
from tests.support.scans import land, scanner_files, trace, written

NO_DISPLAY = {
    name: value
    for name, value in os.environ.items()
    if name not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
}


def test_the_public_api():
    assert sorted(name for name in dir(rtmotion) if callable(getattr(rtmotion, name))) == [
        "Pose", "Realigner", "RtmotionError", "Tuning", "breathing_peak_hz", "filtered_fd",
        "framewise_displacement", "read_motion_file", "tune", "usable_frames",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("from rtmotion.cli import build_app; build_app()", {"numpy", "zmq", "PyQt6"}),
        ("import rtmotion.daemon.loop, rtmotion.cli.terminal_view", {"PyQt6", "matplotlib"}),
        ("import rtmotion_gui.app", {"pydicom", "numba"}),
    ],
)
def test_each_process_imports_only_what_it_needs(code, absent):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert not absent & set(loaded.split())


def test_a_command_loads_only_what_its_input_needs(tmp_path):
    def loaded(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "rtmotion", *map(str, arguments)]
        log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        return {line.rpartition("|")[2].strip() for line in log.splitlines()}

    slow = {"matplotlib", "scipy.signal", "scipy.stats", "nibabel", "pydicom", "zmq", "numba"}
    np.savetxt(tmp_path / "rp_a.txt", trace(frames=60))
    assert not slow & loaded("analyze", tmp_path / "rp_a.txt", "--tr", 1, "--out", tmp_path / "one")
    folder = land(scanner_files(volumes=4), tmp_path / "scans")
    assert slow & loaded("analyze", folder, "--out", tmp_path / "two") == {"numba"}
    assert not slow & loaded("report", tmp_path / "two")
    assert not {*slow, "scipy"} & loaded("report", tmp_path / "one")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("watch absent", "no folder absent"),
        ("watch .", "inside the watched folder"),
        ("watch in --profile todler", "Did you mean 'toddler'"),
        ("watch in --study hcbd", "Did you mean 'hbcd'"),
        ("watch in --goal 0", "from 0.01 to 600"),
        ("watch in --endpoint 5570", "tcp://127.0.0.1:5570"),
        ("watch in --tr 800", "give 0.8"),
        ("watch in --out file/out", "Cannot write in"),
        ("analyze in --out out", "no DICOM"),
        ("analyze file --out out", "file is empty"),
        ("report in", "events.jsonl"),
        ("gui in --screenshot a.png", "events.jsonl"),
        ("simulate --out out --layout siemens", "mosaic"),
        ("simulate --out file/out", "file/out"),
        ("simulate", "--out"),
        ("demo --speed -1", "--speed"),
        ("tune in --out out", "No run could be read"),
        ("gather in --out a.tsv", "No session"),
    ],
)
def test_bad_input_gets_one_clear_message(tmp_path, arguments, message):
    (tmp_path / "in").mkdir()
    (tmp_path / "file").touch()
    result = run_command(*arguments.split(), cwd=tmp_path)
    assert result.returncode == 1
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("export in bids 07", "--out is needed, and 'bids' has no flag"),
        ("report in out", "'out' was not expected"),
        ("analyze in --out", "requires an argument. See `rtmotion analyze --help`"),
    ],
)
def test_a_misplaced_value_is_named_in_one_line(tmp_path, arguments, message):
    result = run_command(*arguments.split(), cwd=tmp_path)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, message in line) == (2, True)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_the_demo_says_that_there_is_no_display_and_runs_in_the_terminal(tmp_path):
    result = run_command("demo", "--speed", 0, "--out", tmp_path, env=NO_DISPLAY)
    assert result.returncode == 0, result.stderr
    assert "terminal view instead" in result.stdout
    (session,) = tmp_path.glob("2*")
    state = read_session(session)
    assert [run.frames for run in state.runs] == [150] * 3
    assert (session / "report.html").exists()
    first = state.runs[0]
    assert (first.fd_mm[5:25] > 0.2).mean() > 0.6
    assert (first.fd_live_mm[5:25] < 0.2).all()
    assert (first.fd_live_mm[:40] > 0.4).any()
    assert (state.totals.goal_reached, state.totals.advice) == (True, "stop")


def test_the_demo_of_a_study_plays_the_study_s_own_protocol(cli, tmp_path):
    arguments = [*map(str, plan_for(load_study("hbcd")).simulator_arguments())]
    arguments[arguments.index("--volumes") + 1] = "12"
    cli("simulate", "--out", tmp_path / "in", "--speed", 0, *arguments)
    cli("analyze", tmp_path / "in", "--study", "hbcd", "--goal", 0.1, "--out", tmp_path / "out")
    state = read_session(tmp_path / "out")
    assert ([run.goals for run in state.runs], state.raised, state.totals.doubts) == ([("rest",)] * 2, {}, [])


def test_the_demo_of_a_study_scans_for_each_goal_and_cuts_it_to_fit(tmp_path):
    hbcd = plan_for(load_study("hbcd"))
    assert (hbcd.names, hbcd.tr_s, hbcd.goal_minutes) == (["rest_run-01", "rest_run-02"], 1.725, {"rest": 7})
    assert hbcd.volumes * hbcd.tr_s > 1.5 * 210
    goals = (
        "[[goals]]\nusable_minutes = 0.5\n[[goals]]\nname = 'b'\nseries = ['*task-?ap', 'x']\nmin_runs = 2"
    )
    plan = plan_for(study := load_study(written(tmp_path / "s.toml", goals)))
    assert [fits(name, study.goals[1].series) for name in plan.names] == [False, True, True]
    assert plan.goal_minutes == {"goal 1": 0.5, "b": 2.5}


def test_the_doctor_says_what_would_be_done_with_each_series(cli, tmp_path):
    said = cli(
        "doctor",
        land(scanner_files(volumes=3, extras=True), tmp_path),
        "--endpoint",
        free_endpoint().events,
        "--tr",
        5,
    )
    assert all(
        words in said
        for words in (
            "would be tracked: siemens-mosaic, 3 volumes",
            "a localizer",
            "SBRef",
            "Qt starts",
            "keeps up",
        )
    )
    assert "Phantom" not in said


def test_the_doctor_fails_on_a_missing_folder_and_a_taken_port(cli, tmp_path, capsys):
    endpoint = free_endpoint()
    with (
        socket.create_server(("127.0.0.1", endpoint.port + 1)),
        pytest.raises(rtmotion.RtmotionError, match="2 of the checks"),
    ):
        cli("doctor", tmp_path / "absent", "--endpoint", endpoint.events, "--tr", 5)
    assert f"FAIL Port {endpoint.port + 1}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("library", "version", "package"),
    [
        ("libxcb-cursor", "0", "libxcb-cursor0"),
        ("libEGL", "1", "libegl1"),
        ("libdbus-1", "3", "libdbus-1-3"),
        ("libxkbcommon-x11", "0", "libxkbcommon-x11-0"),
        ("libgthread-2.0", "0", "libglib2.0-0"),
    ],
)
def test_a_missing_library_is_named_by_its_package(library, version, package):
    assert debian_package(library, version) == package
