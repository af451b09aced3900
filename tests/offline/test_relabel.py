import os
import shutil

import pytest

from rtmotion import RtmotionError
from rtmotion.session import commands as cmd
from rtmotion.session.journal import saved_sessions
from rtmotion.session.journal.reader import read_session
from rtmotion_sim.scans import Study
from tests.support.scans import FIXTURE, land, scanner_files, summary


def test_a_released_session_is_relabelled_by_one_more_event(cli, tmp_path):
    session = shutil.copytree(FIXTURE, tmp_path / "out/session")
    journal, before = (session / "events.jsonl").read_bytes(), read_session(session)
    assert "labelled 'sub-07 <b>é'" in cli("label", session, " sub-07 <b>é ")
    after, now = read_session(session), (session / "events.jsonl").read_bytes()
    assert now.startswith(journal)
    assert now.count(b"\n") == journal.count(b"\n") + 1
    assert (after.totals, after.time, after.active_at) == (before.totals, before.time, before.active_at)
    assert summary(session)["label"] == after.label == "sub-07 <b>é"
    assert "sub-07 &lt;b&gt;é" in (session / "report.html").read_text()


def test_what_is_no_session_or_no_label_is_refused_and_left_alone(cli, tmp_path):
    with pytest.raises(RtmotionError, match="Give a session's folder"):
        cli("label", tmp_path, "x")
    with pytest.raises(RtmotionError, match="at most 2000"):
        cli("label", FIXTURE, "x" * 2001)
    assert not any(tmp_path.iterdir())


def test_a_session_that_the_daemon_still_holds_is_relabelled_through_it(start_daemon, cli):
    daemon = start_daemon()
    land(scanner_files(Study("a1", patient_id="A"), volumes=9)[:3], daemon.inbox)
    daemon.until(lambda: daemon.frames == 3)
    daemon.ask(cmd.NextParticipant("the next"))
    cli("label", daemon.sessions[0], "the first")
    assert summary(daemon.sessions[0])["label"] == "the first"
    assert daemon.ask(cmd.Ping()).status.waiting.label == daemon.state.label == "the next"
    assert str(daemon.inbox).encode() not in bytes(daemon.ask(cmd.GetSnapshot()).events)
    said = cli("doctor", "--endpoint", daemon.endpoint.events, "--tr", 5)
    assert f"ok   rtmotion is running, on ports {daemon.endpoint.port}," in said


def test_the_list_agrees_with_the_journal_whatever_has_become_of_the_summary(cli, tmp_path):
    names = ("fresh", "stale", "torn", "absent", "damaged")
    fresh, stale, torn, absent, damaged = (shutil.copytree(FIXTURE, tmp_path / name) for name in names)
    cli("label", fresh, "pilot 1")
    (stale / "summary.json").write_text(
        (fresh / "summary.json").read_text().replace("pilot 1", "out of date")
    )
    os.utime(stale / "summary.json", (0, 0))
    (torn / "summary.json").write_text('{"session": ')
    (damaged / "events.jsonl").write_text("not a journal")
    found = {entry.folder: entry for entry in saved_sessions.entries(tmp_path)}
    assert "Cannot be read" in found.pop(damaged).verdict
    assert set(found) == {fresh, stale, torn, absent}
    assert len({(int(e.started), e.label, e.minutes, e.verdict) for e in found.values()}) == 1
    assert found[fresh].label == "pilot 1"
