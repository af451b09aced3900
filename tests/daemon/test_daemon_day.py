"""More than one participant, and mishaps, with a real daemon process and the scanner's files."""

import json
import os
import shutil
import signal
import time
from datetime import datetime, timedelta

from rtmotion.daemon.export_queue import ExportQueue
from rtmotion.output.rebuild import Exports
from rtmotion.session.commands import Ping
from rtmotion.session.journal.reader import read_session
from rtmotion.stream.endpoints import free_endpoint
from rtmotion_sim.scans import Study
from tests.support.processes import run_command, wait_for
from tests.support.scans import FIXTURE, edited, land, scanner_files, summary

GOAL = ("--profile", "adult", "--goal", "0.1")


def visit(name, hours, study=None, **options):
    """The files of someone whose study began so many hours from now."""
    began = datetime.now().replace(microsecond=0) + timedelta(hours=hours)
    who = Study(study or name * 6, patient_id=f"ID-{name}", began=began)
    return scanner_files(who, **{"volumes": 20, "population": "adult", **options})


def frames_in(sessions):
    return [[run.received_count for run in read_session(session).runs] for session in sessions]


def test_late_files_and_an_old_study_leave_the_one_being_scanned_on_the_screen(start_daemon):
    daemon, first, second = start_daemon(*GOAL), visit("a", -1), visit("b", 0)
    land(first[:17], daemon.inbox / "a")
    daemon.until(lambda: daemon.frames == 17 and daemon.state.totals.goal_reached)
    land(second[:3], daemon.inbox / "b")
    daemon.until(lambda: daemon.frames == 3)
    stream = daemon.ask(Ping()).stream
    land(first[17:], daemon.inbox / "a")
    land(visit("c", -24), daemon.inbox / "old")
    wait_for(lambda: frames_in(daemon.sessions) == [[20], [3], [20]])
    land(second[3:4], daemon.inbox / "b")
    daemon.until(lambda: daemon.frames == 4)
    assert (daemon.ask(Ping()).stream, daemon.state.totals.goal_reached) == (stream, False)
    assert daemon.stop() == 0
    assert [bool(summary(session)["old_study_of"]) for session in daemon.sessions] == [False, False, True]


def test_two_patients_under_one_study_uid_are_never_summed(start_daemon, cli, tmp_path):
    daemon = start_daemon(*GOAL)
    land(visit("a", -1, "abcdef"), daemon.inbox / "a")
    daemon.until(lambda: daemon.frames == 20)
    land(visit("b", 0, "abcdef", volumes=12, seed=1, runs=2)[12:], daemon.inbox / "b")
    daemon.until(lambda: daemon.frames == 12)
    assert daemon.stop() == 0
    assert frames_in(daemon.sessions) == [[20], [12]]
    said = cli("analyze", daemon.inbox, "--out", tmp_path / "both", *GOAL)
    both = summary(tmp_path / "both")
    assert both["usable_minutes"] == summary(daemon.sessions[0])["usable_minutes"]
    assert "another person" in both["runs"][1]["not_counted_because"]
    assert "another person" in " ".join(said.split())
    assert (tmp_path / "both/run-02_desc-confounds_timeseries.tsv").exists()


def test_the_next_morning_starts_clear_and_takes_in_who_was_scanned_meanwhile(start_daemon):
    def date_back(folder, hours):
        for path in [*folder.rglob("*"), folder]:
            os.utime(path, (time.time() - 3600 * hours,) * 2)

    daemon = start_daemon(*GOAL)
    land(visit("a", -20), daemon.inbox / "a")
    daemon.until(lambda: daemon.frames == 20)
    assert daemon.stop() == 0
    journal = daemon.sessions[0] / "events.jsonl"
    heading, *events = map(json.loads, journal.read_text().splitlines())
    events = [event | {"time": event["time"] - 20 * 3600} for event in events]
    journal.write_text("".join(f"{json.dumps(line)}\n" for line in [heading, *events]))
    date_back(daemon.inbox / "a", 20.01)
    date_back(land(visit("b", -18, runs=2), daemon.inbox / "b"), 18)
    daemon.start()
    wait_for(lambda: frames_in(daemon.sessions) == [[20], [20, 20]])
    daemon.until(lambda: any("was not running" in alert.message for alert in daemon.state.alerts))
    assert (daemon.state.study, daemon.state.totals.goal_reached) == (None, False)
    land(visit("c", 0)[:3], daemon.inbox / "c")
    daemon.until(lambda: daemon.frames == 3)


def test_an_export_that_is_killed_is_done_again(tmp_path):
    shutil.copy(FIXTURE / "events.jsonl", tmp_path)
    exporter = ExportQueue(Exports())
    exporter.request(tmp_path, report=False)
    exporter.poll()
    exporter._running[0].kill()
    wait_for(lambda: exporter.poll() or (tmp_path / "summary.json").exists())
    assert (summary(tmp_path)["runs"] != [], exporter.finish()) == (True, [])


def test_the_lock_holds_when_the_output_folder_is_deleted(start_daemon):
    daemon = start_daemon()
    second = ("watch", daemon.inbox, "--out", daemon.out, "--endpoint", free_endpoint().events)
    daemon.process.send_signal(signal.SIGSTOP)  # so that it cannot put its lock back first
    shutil.rmtree(daemon.out)
    assert "is recording this folder" in run_command(*second, timeout=60).stderr


def test_with_a_station_only_that_scanner_s_files_are_taken(start_daemon):
    daemon = start_daemon("--station", "mr1")
    for seed, (station, volumes) in enumerate([("MR2", 5), ("MR1", 3)]):
        files = scanner_files(runs=1, volumes=volumes, seed=seed)
        land([edited(file, StationName=station) for file in files], daemon.inbox / station)
    daemon.until(lambda: daemon.frames == 3 and any("MR2" in alert.message for alert in daemon.state.alerts))
    daemon.stop()
    assert [summary(session)["runs"][0]["frames"] for session in daemon.sessions] == [3]


def test_a_user_with_no_home_to_write_in_is_warned(start_daemon, tmp_path, monkeypatch):
    (tmp_path / "home").write_text("a file, in which no folder can be made")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "home"))
    daemon = start_daemon()
    assert "secret cannot be saved" in daemon.log.read_text()
    daemon.until(lambda: any(alert.kind == "no_secret" for alert in daemon.state.alerts))
