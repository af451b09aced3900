"""A day on which the disk, the power or rtmotion itself fails."""

import errno
import shutil
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import pytest

from rtmotion.daemon import session_writer
from rtmotion.monitor.frames.run_processor import RunProcessor
from rtmotion.monitor.monitor import Monitor
from rtmotion.session.activity import head_of
from rtmotion.session.journal.reader import read_session
from rtmotion.session.journal.writer import JournalWriter
from tests.support.day import A, B, image


@contextmanager
def full_disk():
    full = OSError(errno.ENOSPC, "No space left on device")

    def half_written(journal, lines):
        journal._file.write(lines[0][:9])
        raise full

    with (
        mock.patch.object(JournalWriter, "append", half_written),
        mock.patch.object(session_writer, "_new_folder", side_effect=full),
    ):
        yield


def test_a_full_disk_raises_an_alert_while_monitoring_goes_on_and_nothing_is_lost(day):
    day.scan(A, range(3))
    with full_disk():
        day.scan(A, range(3, 6))
        assert "No space left" in day.state.raised["disk"].message
        assert [event.type for event in day.published].count("frame") == 6
    day.wait(2)
    assert "disk" not in day.state.raised
    assert day.saved()["a"].runs[0].frames == 6


@pytest.mark.parametrize("written_before", [0, 3])
def test_a_session_that_ends_on_a_full_disk_is_kept_until_there_is_room(day, written_before):
    day.scan(A, range(written_before))
    with full_disk():
        day.scan(A, range(written_before, 8))
        day.scan(B, range(2))
        day.wait(700)
        assert "unsaved" in day.state.raised
    day.wait(2)
    assert "unsaved" not in day.state.raised
    assert [(state.runs[0].frames, state.ended) for state in day.records()] == [(8, True), (2, False)]
    day.saved(exports=True)
    assert len(list(day.root.glob("*/report.html"))) == 2


def test_a_daemon_stopped_on_a_full_disk_says_what_is_lost(day):
    with full_disk():
        day.scan(A)
        day.saved()
    assert "rtmotion analyze" in day.offscreen.failures[0]


def test_a_session_folder_that_is_deleted_is_written_again(day):
    day.scan(A, range(3))
    shutil.rmtree(day.current.folder)
    day.scan(A, range(3, 6))
    assert day.saved()["a"].runs[0].frames == 6


def test_a_damaged_session_is_left_alone_and_a_new_one_begun(day, start):
    day.scan(A, range(3))
    day.saved()
    journal = day.current.folder / "events.jsonl"
    journal.write_bytes(damaged := journal.read_bytes().replace(b'"type":"frame"', b'"type":"fr', 1))
    again = start()
    again.scan(A, range(4))
    assert day.current.folder.name in again.alerts["not_resumed"]
    assert (journal.read_bytes(), read_session(again.current.folder).runs[0].frames) == (damaged, 4)


def test_a_journal_with_a_block_of_zeros_is_carried_on_with_its_loss_named_and_is_kept(day, start):
    day.scan(A, range(7))
    day.kill()
    journal = day.current.folder / "events.jsonl"
    whole = journal.read_bytes()
    begin, end = (whole.index(b'"run":1,"index":%d,' % index) for index in (2, 3))
    journal.write_bytes(damaged := whole[:begin] + bytes(end - begin) + whole[end:])
    again = start()
    assert "are lost" in again.alerts["journal_damaged"]
    assert again.state.runs[0].received.tolist() == [True, True, False, False, True, True, True]
    again.scan(A)
    assert again.saved()["a"].totals.usable_s[0] == 8
    assert journal.with_name("events.damaged.jsonl").read_bytes() == damaged


def test_a_volume_that_raises_costs_that_volume_only(day):
    follow = RunProcessor.follow

    def faulty(follower, volume):
        if volume.index == 3:
            raise ZeroDivisionError("/data/Jane Doe")
        follow(follower, volume)

    with mock.patch.object(RunProcessor, "follow", faulty):
        day.scan(A, range(4))
        assert head_of(day.state) == "not_tracking"
        assert "ZeroDivisionError" in day.alerts["fault"]
        assert "Jane" not in day.alerts["fault"]
        day.scan(A, range(4, 8))
    assert "fault" not in day.state.raised
    assert day.state.runs[0].received.tolist() == [True] * 3 + [False] + [True] * 4


@pytest.mark.parametrize("where", ["rtmotion.monitor.lifecycle.resume", "rtmotion.monitor.lifecycle.reopen"])
def test_a_session_that_raises_on_resuming_is_set_aside_and_the_rest_goes_on(day, start, where):
    day.scan(A, range(4))
    day.kill()
    with mock.patch(where, side_effect=KeyError):
        again = start()
        assert day.current.folder.name in again.alerts["not_resumed"]
        again.scan(B)
    assert again.state.totals.usable_s[0] == 8
    assert read_session(day.current.folder).runs[0].frames == 4


def test_a_session_whose_timers_keep_raising_gives_way_to_a_new_one(day):
    day.scan(A, range(4))
    broken = day.current.monitor
    broken.tick = mock.Mock(spec=Monitor.tick, side_effect=KeyError)
    for _ in range(session_writer.MAX_FAILED_TICKS):
        day.wait(0.2)
    assert "not_resumed" in day.alerts
    day.scan(A, run=2)
    assert day.state.totals.usable_s[0] == 8


@pytest.mark.parametrize("number", [9, 153])
def test_one_volume_numbered_far_too_high_is_doubted_alone(day, number):
    person = replace(A, planned=200)
    day.scan(person, range(3))
    day.take(replace(person.volume(1, 3), index=number, data=image(2, 0)))
    day.scan(person, range(4, 14))
    assert day.state.runs[0].received.tolist() == [True] * 3 + [False] + [True] * 10
    assert not day.state.raised.keys() & {"feed_lagging", "feed_silent"}
    day.wait(5)
    assert "since volume 14" in day.state.raised["feed_silent"].message
    day.wait(20)
    assert f"numbered {number + 1}" in day.alerts["stray_volume"]
