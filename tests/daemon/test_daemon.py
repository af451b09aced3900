"""A real daemon process, fed through its folder."""

import json
import os
import signal
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zmq

from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.session.activity import head_of
from rtmotion.session.journal.reader import read_journal, read_session
from rtmotion.stream.endpoints import free_endpoint
from rtmotion_sim.destinations import Folder
from rtmotion_sim.scans import Study
from rtmotion_sim.simulation import Request, simulate
from tests.support.processes import COMMAND, run_command, wait_for
from tests.support.scans import SMALL, confounds, edited, land, only, scanner_files


def assert_same_confounds(session, expected, runs=1):
    for run in range(1, runs + 1):
        pd.testing.assert_frame_equal(confounds(session, run), confounds(expected, run), check_exact=True)


def snapshot_of(folder):
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in [folder, *folder.rglob("*")]}


def test_the_real_trio_run_live_equals_analyze(real_data, start_daemon, cli, tmp_path):
    source, daemon = real_data / "dicom/siemens-mosaic-realtime-long-trio", start_daemon()
    simulate(Request(source=source, out=daemon.inbox, speed=200))
    daemon.until(lambda: daemon.frames == 155)
    assert daemon.stop(signal.SIGINT) == 0
    cli("analyze", source, "--out", tmp_path / "offline")
    assert_same_confounds(daemon.sessions[0], tmp_path / "offline")


@pytest.mark.parametrize("layout", ["mosaic", "ge"])
def test_every_harmless_fault_at_once_gives_the_clean_result(start_daemon, cli, tmp_path, layout):
    """Volumes are held for two TRs, which must outlast the vanished folder even on a busy machine."""
    scan = {"layout": layout, "runs": 2, "volumes": 16, "tr": 4.0, "matrix": SMALL, "extras": True}
    daemon = start_daemon("--save-nifti")
    simulate(
        Request(
            out=daemon.inbox,
            speed=150,
            fault=["shuffle", "repeat", "rename", "slow", "stray", "burst", "vanish"],
            **scan,
        )
    )
    before = snapshot_of(daemon.inbox)
    daemon.until(lambda: daemon.frames == 32)
    wait_for(lambda: (daemon.sessions[0] / "run-02_bold.json").exists())  # exports come as each run ends
    assert daemon.stop() == 0
    simulate(Request(out=tmp_path / "clean", **scan))
    cli("analyze", tmp_path / "clean", "--out", tmp_path / "offline", "--save-nifti")
    assert_same_confounds(daemon.sessions[0], tmp_path / "offline", runs=2)
    assert json.loads((daemon.sessions[0] / "run-02_bold.json").read_text())["Volumes"] == list(range(16))
    assert len(read_session(daemon.sessions[0]).skipped) == 5
    assert "cannot be reached" in daemon.log.read_text()
    assert snapshot_of(daemon.inbox) == before


def test_losses_are_marked_and_announced_and_the_next_run_is_whole(start_daemon, monkeypatch):
    daemon, deliver = start_daemon(), Folder.deliver

    def delete_only_once_read(folder, step):
        """At this speed the scanner would leave a file for half a second, and one that goes unread is lost."""
        if step.how == "delete":
            run, volume = (int(number) - 1 for number in Path(step.file.name).stem.split("_")[1:])
            daemon.until(lambda: len(daemon.state.runs) > run and daemon.state.runs[run].frames > volume)
        deliver(folder, step)

    monkeypatch.setattr(Folder, "deliver", delete_only_once_read)
    faults = ["missing", "truncate", "abort", "delete"]
    simulate(Request(out=daemon.inbox, runs=2, volumes=30, matrix=SMALL, speed=20, fault=faults, seed=0))
    daemon.until(
        lambda: daemon.frames == 38 and any(alert.kind == "bad_file" for alert in daemon.state.alerts)
    )
    assert [np.flatnonzero(~run.received).tolist() for run in daemon.state.runs] == [[7, 12]] * 2
    assert sum(alert.kind == "volume_lost" for alert in daemon.state.alerts) == 4
    daemon.until(lambda: head_of(daemon.state) == "stopped_early")


def test_twenty_kills_change_nothing(start_daemon, cli, tmp_path):
    files, rng = scanner_files(runs=2, volumes=45, population="child", multiband=2), np.random.default_rng(0)
    daemon = start_daemon()
    land(files[:3], daemon.inbox)
    daemon.until(lambda: daemon.frames == 3)
    for command in (
        cmd.ChangeSettings(profile="toddler"),
        cmd.AddNote("settled"),
        cmd.ExcludeRun(1),
        cmd.SetLabel("p1"),
    ):
        assert daemon.ask(command).ok
    journal, landed = daemon.sessions[0] / "events.jsonl", 3
    for stop in sorted(rng.choice(np.arange(6, 89), 20, replace=False)):
        # Somewhere in this batch's events. It is measured first, or the daemon could be through them already.
        size = journal.stat().st_size + rng.integers(0, 1 + 700 * max(stop - landed, 0))
        land(files[landed:stop], daemon.inbox)
        wait_for(lambda size=size: journal.stat().st_size >= size, step=lambda: None)
        assert daemon.stop(signal.SIGKILL) == -signal.SIGKILL
        landed = max(landed, stop + rng.integers(0, 2))
        land(files[stop:landed], daemon.inbox)  # while it is dead
        daemon.start()
    land(files[landed:], daemon.inbox)
    daemon.until(lambda: daemon.frames == 90)
    assert daemon.stop() == 0
    (session,) = daemon.sessions
    cli("analyze", land(files, tmp_path / "clean"), "--profile", "toddler", "--out", tmp_path / "offline")
    for run, settled in (
        (1, 3),
        (2, 0),
    ):  # the first three frames went out live under the profile chosen by age
        ours, theirs = confounds(session, run), confounds(tmp_path / "offline", run)
        pd.testing.assert_frame_equal(ours[settled:], theirs[settled:], check_exact=True)
    for name in ("run-02_desc-slices_motion.tsv", "run-02_recording-breathing_physio.tsv.gz"):
        assert (session / name).read_bytes() == (tmp_path / "offline" / name).read_bytes()
    assert len(only(ev.Frame, read_journal(session))) == 90
    state = read_session(session)
    assert (state.label, state.notes[0].text, state.runs[0].excluded) == ("p1", "settled", True)


def test_no_identifier_is_in_any_output_or_the_log_or_on_the_wire(start_daemon, cli, tmp_path):
    study = Study("abcdef", "014M", "Quixote^Zebedee", "MRN7734219", "20231117")
    files = [
        edited(file, SeriesDescription="rest zebedee MRN7734219")
        for file in scanner_files(study, volumes=4, extras=True)
    ]
    daemon = start_daemon("--save-realigned", "--motion-files")
    with zmq.Context() as context, context.socket(zmq.SUB) as wire:
        wire.subscribe(b"")
        wire.connect(daemon.endpoint.events)
        daemon.until(lambda: daemon.ask(cmd.SetLabel("x")) and wire.poll(100))
        assert "Quixote" in str(land(files, daemon.inbox) / files[0].name)
        (daemon.inbox / files[0].name).with_name("bad.dcm").write_bytes(
            edited(files[3], Rows=7, InstanceNumber=99).data
        )
        daemon.until(lambda: daemon.frames == 5)  # under this name, the single-band reference is a run too
        said = [bytes(daemon.ask(cmd.GetSnapshot()).events)]
        assert daemon.stop() == 0
        while wire.poll(100):
            said += wire.recv_multipart()
    said.append(cli("analyze", daemon.inbox, "--out", daemon.out / "offline").encode())
    cli("gather", daemon.out, "--out", daemon.out / "all.tsv")
    cli(
        "doctor",
        daemon.inbox,
        "--out",
        daemon.out,
        "--bundle",
        tmp_path / "bug.zip",
        "--endpoint",
        daemon.endpoint.events,
    )
    with zipfile.ZipFile(tmp_path / "bug.zip") as bundle:
        said.insert(0, b"".join(map(bundle.read, bundle.namelist())))
    assert all(
        part in said[0]
        for part in (b"run_started run=1", b"kind=not_counted", b'"numpy"', b"would be tracked")
    )
    outputs = [daemon.log, *(path for path in daemon.out.rglob("*") if path.is_file())]
    everything = b"\n".join([*said, *(str(path).encode() + path.read_bytes() for path in outputs)]).lower()
    assert b'"type":"frame"' in said[-2] + b"".join(said[1:-1])
    assert [
        secret
        for secret in ("quixote", "zebedee", "7734219", "20231117", "inbox")
        if secret.encode() in everything
    ] == []


def test_a_blocked_terminal_and_a_stalled_subscriber_do_not_hold_it_up(tmp_path):
    endpoint, (reader, writer) = free_endpoint(), os.pipe()
    arguments = ["watch", land((), tmp_path / "in"), "--out", tmp_path / "out", "--endpoint", endpoint.events]
    (tmp_path / "in").mkdir()
    with (
        subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=writer) as process,
        zmq.Context() as context,
    ):
        try:
            with open(reader, "rb", closefd=False) as pipe:
                assert b"ready" in pipe.readline()  # all of it: unbuffered, the newline is a write of its own
            os.set_blocking(writer, False)
            os.write(writer, bytes(2**20))  # the pipe is now full, and nobody reads it
            os.set_blocking(writer, True)
            with context.socket(zmq.SUB) as stalled:
                stalled.rcvhwm = stalled.rcvbuf = 1
                stalled.subscribe(b"")
                stalled.connect(endpoint.events)
                land(scanner_files(volumes=50, population="child"), tmp_path / "in")
                wait_for(lambda: list((tmp_path / "out").glob("*/summary.json")))
                process.terminate()
                assert process.wait(60) == 0
        finally:
            process.kill()
    assert len(confounds(next((tmp_path / "out").glob("2*")))) == 50


def test_a_second_daemon_or_analyze_cannot_take_the_session_or_the_port(start_daemon, tmp_path):
    daemon = start_daemon()
    land(scanner_files(volumes=4)[:2], daemon.inbox)
    daemon.until(lambda: daemon.frames == 2)
    attempts = {
        "is recording this folder": (
            "watch",
            daemon.inbox,
            "--out",
            daemon.out,
            "--endpoint",
            free_endpoint().events,
        ),
        "Cannot listen": (
            "watch",
            daemon.inbox,
            "--out",
            tmp_path / "other",
            "--endpoint",
            daemon.endpoint.events,
        ),
        "Another rtmotion is writing": ("analyze", daemon.inbox, "--out", daemon.sessions[0], "--overwrite"),
    }
    for message, arguments in attempts.items():
        assert message in run_command(*arguments).stderr
    assert daemon.ask(cmd.Ping()).ok
