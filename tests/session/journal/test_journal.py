"""Opening a journal: of another format, torn, or with holes."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtmotion import RtmotionError
from rtmotion.session.journal import reader as journal_module
from rtmotion.session.journal.reader import mended_journal, read_journal, read_session
from rtmotion.session.journal.writer import JournalWriter
from tests.support.scans import FIXTURE

RELEASED = (FIXTURE / "events.jsonl").read_bytes()


@pytest.fixture
def old_session(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "old")


def test_a_newer_journal_gets_a_clear_message(old_session):
    journal = old_session / "events.jsonl"
    journal.write_text(journal.read_text().replace('"version":1', '"version":2', 1))
    with pytest.raises(RtmotionError, match=r"version 2.*Upgrade"):
        read_session(old_session)


@pytest.mark.parametrize("tail", [b'{"type":"note","seq":9', b"\0" * 300 + b'ed"}\n', b"", b"\xe2\x80"])
@pytest.mark.parametrize("newline", [True, False])
def test_a_torn_end_is_harmless_and_is_mended_on_resuming(old_session, tail, newline):
    journal = old_session / "events.jsonl"
    *lines, last = journal.read_bytes().splitlines(True)
    journal.write_bytes(b"".join(lines) + tail if newline else b"".join(lines).rstrip())
    kept = len(read_journal(old_session))
    writer = JournalWriter(old_session, kept)
    writer.append([last.rstrip()])
    writer.close()
    assert journal.read_bytes() == (FIXTURE / "events.jsonl").read_bytes()


def test_damage_in_the_middle_is_not_passed_over(old_session):
    lines = (old_session / "events.jsonl").read_bytes().splitlines(True)
    (old_session / "events.jsonl").write_bytes(b"".join(lines[:20] + lines[21:]))
    with pytest.raises(RtmotionError, match="damaged at line 21"):
        read_session(old_session)


def test_a_journal_is_migrated_a_format_at_a_time_and_rewritten_only_to_be_added_to(old_session, monkeypatch):
    def adding(words):
        return lambda event: event | {"text": event["text"] + words} if event["type"] == "label" else event

    before = read_session(old_session)
    monkeypatch.setattr(journal_module, "FORMAT_VERSION", 3)
    monkeypatch.setattr(journal_module, "MIGRATIONS", {1: adding(" two"), 2: adding(" three")})
    migrated = read_session(old_session)
    assert (migrated.label, migrated.totals) == (f"{before.label} two three", before.totals)
    assert (old_session / "events.jsonl").read_bytes() == RELEASED
    assert mended_journal(old_session).events == read_journal(old_session)
    assert read_session(old_session).label == migrated.label
    assert b'"version":3' in (old_session / "events.jsonl").read_bytes()
    assert (old_session / "events.v1.jsonl").read_bytes() == RELEASED


def test_every_earlier_format_has_its_migration():
    assert set(journal_module.MIGRATIONS) == set(range(1, journal_module.FORMAT_VERSION))


@given(start=st.floats(0.1, 0.85), size=st.sampled_from([1, 512, 4096]))
def test_zeros_in_the_midst_lose_only_what_they_cover(tmp_path_factory, start, size):
    at, folder = int(start * len(RELEASED)), tmp_path_factory.mktemp("holed")
    damaged = RELEASED[:at] + bytes(size) + RELEASED[at + size :]
    (folder / "events.jsonl").write_bytes(damaged)
    whole, state = read_session(FIXTURE), read_session(folder)
    spared = set(RELEASED.splitlines()) & set(damaged.replace(b"\0", b"\n").splitlines())
    assert sum(run.received_count for run in state.runs) == sum(b'"type":"frame"' in line for line in spared)
    is_lossy = len(spared) < len(RELEASED.splitlines())
    assert any("are lost" in alert.message for alert in state.alerts) == is_lossy
    assert (state.ended, len(state.runs)) == (whole.ended, len(whole.runs))


def test_the_report_of_a_journal_with_a_hole_names_the_loss(old_session, cli):
    middle = len(RELEASED) // 2
    (old_session / "events.jsonl").write_bytes(
        damaged := RELEASED[:middle] + bytes(4096) + RELEASED[middle + 4096 :]
    )
    cli("report", old_session)
    assert "power cut" in (old_session / "report.html").read_text()
    assert (old_session / "events.jsonl").read_bytes() == damaged
