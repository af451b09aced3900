import os
import subprocess
from contextlib import closing, suppress

import pytest
from rich.console import Console

from rtmotion.cli.plain_text import Narrator
from rtmotion.cli.terminal_view import render
from rtmotion.profiles.study import Goal, Study
from rtmotion.session import commands as cmd
from tests.support.processes import COMMAND, DaemonProcess
from tests.support.scans import Recorder, land, scanner_files, trace

HOSTILE = "[bold]<b>rest\x1b[2J\n=1"


def test_the_live_view_shows_the_state_and_keeps_text_as_text():
    recorder, console = Recorder("toddler"), Console(width=90, record=True, quiet=False)
    console.print(render(recorder.state, 90))
    assert "WAITING FOR THE SCANNER" in console.export_text()
    recorder.play(trace(frames=30), end=False, description=HOSTILE, planned=200)
    console.print(render(recorder.state, 90))
    shown = console.export_text()
    assert all(
        words in shown
        for words in ("STILL", "0.4 of 12.5 usable minutes", "30 / 200", "[bold]<b>rest [2J =1")
    )


def test_plain_lines_tell_each_thing_once():
    recorder, narrator = Recorder("toddler"), Narrator()
    recorder.play(trace(frames=5), description=HOSTILE)
    lines = list(narrator.lines(recorder.state))
    assert sum(line.startswith("run 1 volume") for line in lines) == 5
    assert all(line.isprintable() for line in lines)
    assert list(narrator.lines(recorder.state)) == []


def test_the_live_view_has_each_goal_and_what_each_run_counts_toward():
    goals = (Goal(name="[bold]a", series=("rest",), usable_minutes=0.2), Goal(name="b", series=("motor",)))
    recorder, console = Recorder("toddler", study=Study(goals=goals)), Console(width=110, record=True)
    for seed, name in enumerate(("rest", "movie", "motor")):
        recorder.play(trace(frames=30, seed=seed), description=name)
    console.print(render(recorder.state, 110))
    shown = console.export_text()
    for words in ("Goal [bold]a: 0.4 of 0.2", "(reached)", "Goal b:", "counts toward b", "fits no goal"):
        assert words in shown


def test_a_reached_goal_is_shown_beside_the_head_s_state():
    recorder, console = Recorder("toddler", goal_minutes=0.1), Console(width=90, record=True)
    recorder.play(0 * trace(frames=60), end=False)
    console.print(render(recorder.state, 90))
    assert " STILL  GOAL REACHED " in console.export_text()


def test_the_live_view_outlasts_sessions_that_are_finished_in_a_run_or_blank(tmp_path):
    screen, terminal = pytest.importorskip("pty").openpty()
    os.set_blocking(screen, False)
    daemon, seen = DaemonProcess(tmp_path), bytearray()

    def shows(words):
        with suppress(BlockingIOError):
            seen.extend(os.read(screen, 65536))
        return words.encode() in seen

    command = [*COMMAND, "watch", daemon.inbox, "--out", daemon.out, "--endpoint", daemon.endpoint.events]
    with closing(daemon), os.fdopen(screen), os.fdopen(terminal):
        daemon.process = subprocess.Popen(command, stdout=terminal, env=os.environ | {"TERM": "xterm"})
        daemon.until(lambda: shows("WAITING"))
        land(scanner_files(volumes=20)[:3], daemon.inbox)
        daemon.until(lambda: shows("3 / 20"))
        daemon.ask(cmd.NextParticipant())
        daemon.until(lambda: shows("session before has ended"))
        daemon.ask(cmd.NextParticipant())
        land(scanner_files(volumes=9, seed=1)[:4], daemon.inbox)
        daemon.until(lambda: shows("4 / 9"), timeout_s=20)
