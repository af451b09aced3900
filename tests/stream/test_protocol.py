import json
import re
import subprocess
import sys
import typing
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import zmq

from rtmotion import RtmotionError
from rtmotion.session import commands as cmd
from rtmotion.session import events as ev
from rtmotion.stream.client import Client
from rtmotion.stream.endpoints import DEFAULT_ENDPOINT, Endpoint
from rtmotion.stream.keys import load_keys
from rtmotion.stream.server import Server
from tests.support.processes import wait_for
from tests.support.scans import confounds, land, scanner_files

MANUAL = Path(__file__).parents[2] / "docs/protocol.md"
FILES = scanner_files(volumes=50, population="child")


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


def subscribe(context, daemon):
    socket = context.socket(zmq.SUB)
    socket.subscribe(b"")
    socket.connect(daemon.endpoint.events)
    daemon.until(lambda: daemon.ask(cmd.SetLabel("")) and socket.poll(100))
    return socket


def test_a_plain_subscriber_gets_the_settled_values_and_totals_without_filtering(start_daemon, context):
    daemon = start_daemon()
    socket, messages = subscribe(context, daemon), []
    land(FILES, daemon.inbox)
    daemon.until(lambda: daemon.frames == 50)
    daemon.stop()
    while socket.poll(200):
        kind, body = socket.recv_multipart()
        messages.append(json.loads(body))
        assert messages[-1]["type"] == kind.decode()
    assert set(np.diff([message["seq"] for message in messages])) == {1}
    journal = [json.loads(line) for line in (daemon.sessions[0] / "events.jsonl").read_text().splitlines()]
    assert journal[0] == {"format": "rtmotion-journal", "version": 1}
    assert journal[-len(messages) :] == messages
    live, settled = [], []
    for message in messages:
        if message["type"] == "frame":
            assert (message["run"], message["index"], len(message["params"])) == (1, len(live), 6)
            live.append(message["fd_filtered_mm"])
        elif message["type"] == "revision":
            settled[message["start"] :] = message["fd_filtered_mm"]
    table = confounds(daemon.sessions[0])
    assert live[1:] == pytest.approx(table["framewise_displacement_live"][1:].tolist())
    assert settled[1:] == pytest.approx(table["framewise_displacement_filtered"][1:].tolist())
    assert [m for m in messages if m["type"] == "totals"][-1]["usable_s"][0] == pytest.approx(
        0.8 * table["usable"].sum()
    )


def test_the_manual_s_subscriber_works(start_daemon):
    daemon = start_daemon()
    code = re.search(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    assert len(code.splitlines()) <= 10
    command = [sys.executable, "-u", "-c", code.replace(DEFAULT_ENDPOINT, daemon.endpoint.events)]
    with (daemon.out / "printed").open("w") as out, subprocess.Popen(command, stdout=out) as subscriber:
        try:
            printed = (daemon.out / "printed").read_text
            wait_for(lambda: daemon.ask(cmd.ChangeSettings(goal_minutes=5)) and "usable" in printed())
            land(FILES[:3], daemon.inbox)
            wait_for(lambda: "run 1, frame 2" in printed())
        finally:
            subscriber.kill()


def test_the_manual_has_every_event_and_command_and_each_of_their_fields():
    rows = MANUAL.read_text().splitlines()
    for record in typing.get_args(ev.AnyEvent) + typing.get_args(cmd.AnyCommand):
        described = " ".join(row for row in rows if row.startswith(f"| `{record.__struct_config__.tag}` |"))
        own = set(record.__struct_fields__) - set(record.__mro__[1].__struct_fields__)
        assert described
        assert [field for field in own if f"`{field}`" not in described] == []


def test_malformed_commands_get_an_error_and_change_nothing(start_daemon, context):
    daemon = start_daemon()
    asker = context.socket(zmq.REQ)
    asker.connect(daemon.endpoint.commands)
    asker.send_json({"command": "snapshot"})
    before = asker.recv_json()
    assert [event["type"] for event in before["events"]] == ["session_started", "settings", "totals"]
    for body in (
        b"",
        b"\xff\xfe",
        b"[" * 100_000,
        b'{"command": "explode"}',
        b'{"command": "settings", "goal_minutes": "ten"}',
        b'{"command": "settings", "goal_minutes": 1e999}',
        b'{"command": "settings", "goal_minuets": 10}',
        b'{"command": "settings", "head_radius_mm": 40, "band_bpm": [0.2, 0.4]}',
        b'{"command": "exclude_run", "run": -1}',
        b'{"command": "label", "text": "x", "session": "another"}',
        b'{"command": "label", "text": "\xff"}',
        b'{"command": "carry_over"}',
    ):
        asker.send(body)
        reply = asker.recv_json()
        assert (reply["ok"], reply["seq"], bool(reply["error"])) == (False, before["seq"], True), body[:60]


def test_a_client_that_missed_events_or_a_whole_session_catches_up(start_daemon):
    daemon = start_daemon()
    land(FILES[:5], daemon.inbox)
    daemon.until(lambda: daemon.frames == 5)
    daemon.client._events.unsubscribe(b"")  # from here on it hears nothing but the replies to its pings
    land(FILES[5:10], daemon.inbox)
    daemon.until(lambda: daemon.frames == 10)
    first = daemon.state.session
    land(scanner_files(volumes=3, seed=1), daemon.inbox)
    daemon.until(lambda: daemon.state.session != first and daemon.frames == 3)


def test_listening_beyond_loopback_needs_keys():
    with pytest.raises(RtmotionError, match="needs keys"):
        Server(Endpoint.parse("tcp://*:5570"))
    assert [
        Endpoint.parse(f"{host}:5570").is_loopback
        for host in ("localhost", "127.0.0.2", "[::1]", "0.0.0.0", "eth0")
    ] == [True] * 3 + [False] * 2


def test_without_a_listed_key_a_client_can_neither_read_nor_command(start_daemon, cli, tmp_path, context):
    cli("keys", tmp_path / "keys", "--dashboard", "listed", "--dashboard", "revoked")
    (tmp_path / "keys/daemon/allowed/revoked.key").unlink()
    assert (tmp_path / "keys/listed/own.key_secret").stat().st_mode & 0o077 == 0
    daemon = start_daemon("--keys", tmp_path / "keys/daemon", keys=load_keys(tmp_path / "keys/listed"))
    for keys in (load_keys(tmp_path / "keys/revoked"), None):
        with closing(Client(daemon.endpoint, keys)) as stranger:
            wait_for(lambda: stranger.refused, step=lambda: stranger.poll(0.05))
            stranger.send(cmd.SetLabel("mine"), lambda _: None)
            assert daemon.ask(cmd.AddNote("secret")).ok
            assert not stranger._events.poll(300)
            stranger.poll()
            assert (stranger.live, stranger.state.seq) == (False, 0)
    assert daemon.ask(cmd.Ping()).ok
    assert (daemon.state.label, len(daemon.state.notes)) == ("", 2)
