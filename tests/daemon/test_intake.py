"""Nothing ends the thread that reads files, and no signal hangs the loop."""

import subprocess
import sys
import threading
from collections import deque
from unittest import mock

import pytest

from rtmotion.acquisition import Trouble, Volume
from rtmotion.daemon.intake import Intake
from rtmotion.scanner.reading import read_dicom
from rtmotion.scanner.series.assembly import Assembler
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.series.series_reader import SeriesReader
from rtmotion.scanner.sources.folder.watcher import FolderWatcher
from tests.support.feeding import tiny
from tests.support.processes import wait_for
from tests.support.scans import only


class Files:
    busy = False

    def __init__(self):
        self.waiting, self.selection = deque(), Selection()

    def next(self):
        return read_dicom(self.waiting.popleft().data, self.selection) if self.waiting else None


def take_until(intake, arrivals, condition):
    wait_for(condition, step=lambda: arrivals.append(intake.get(0.01)))


def test_a_fault_in_the_timers_is_named_as_ours_and_files_are_still_read():
    source, arrivals = Files(), []
    with mock.patch.object(Assembler, "tick", side_effect=ValueError("Quixote")):
        intake = Intake([source])
        take_until(intake, arrivals, lambda: only(Trouble, arrivals))
        source.waiting += tiny("mosaic")
        take_until(intake, arrivals, lambda: len(only(Volume, arrivals)) == 4)
        intake.stop()
        take_until(intake, arrivals, lambda: intake.finished)
    assert {(each.kind, "ValueError" in each.message) for each in only(Trouble, arrivals)} == {
        ("fault", True)
    }


def test_a_series_that_fails_at_the_end_does_not_cost_another_its_volume():
    source, arrivals, flush = Files(), [], SeriesReader.flush
    source.waiting += [tiny("mosaic", seed=1)[0], tiny("mosaic", seed=2)[0]]
    faults = [ValueError()]

    def fails_once(reader, quiet):
        if faults:
            raise faults.pop()
        return flush(reader, quiet)

    with mock.patch.object(SeriesReader, "flush", fails_once):
        intake = Intake([source])
        intake.stop()
        take_until(intake, arrivals, lambda: intake.finished)
    assert (len(only(Volume, arrivals)), len(only(Trouble, arrivals))) == (1, 1)


SIGNAL_IN_EACH_STEP_OF_THE_HANDLER = """
import signal, sys
from rtmotion.cli.processes import stop_on_signals
stop = stop_on_signals()
handler = signal.getsignal(signal.SIGTERM)
def interrupt(frame, event, argument):  # Python does not trace a tracer, so this is one signal within another
    handler(signal.SIGTERM, frame)
    return interrupt
sys.settrace(interrupt)
signal.raise_signal(signal.SIGTERM)
sys.settrace(None)
assert stop.is_set()
"""


def test_a_second_signal_in_the_midst_of_the_first_does_not_hang():
    subprocess.run([sys.executable, "-c", SIGNAL_IN_EACH_STEP_OF_THE_HANDLER], check=True, timeout=30)


@pytest.mark.parametrize("is_gone", [True, False])
def test_a_folder_that_hangs_is_said_to_answer_again_only_if_it_is_there(tmp_path, monkeypatch, is_gone):
    monkeypatch.setattr("rtmotion.daemon.intake.HUNG_AFTER_S", 0.2)
    (folder := tmp_path / "inbox").mkdir()
    watcher, arrivals, answers = FolderWatcher(folder, Selection()), [], threading.Event()
    polls, poll = [], watcher.next
    monkeypatch.setattr(watcher, "next", lambda: polls.append(answers.wait()) or poll())
    answers.set()
    intake = Intake([watcher])
    if is_gone:
        folder.rmdir()
        take_until(
            intake, arrivals, lambda: any("reached" in each.message for each in only(Trouble, arrivals))
        )
    answers.clear()
    take_until(
        intake, arrivals, lambda: any("not answer" in each.message for each in only(Trouble, arrivals))
    )
    answers.set()
    intake.stop()
    count = len(polls)
    take_until(intake, arrivals, lambda: len(polls) > count + 2 and intake.finished)
    assert only(Trouble, arrivals)[-1].active == is_gone
