"""A client that is refused, cut off, or not polled."""

import asyncio
import shutil
import socket
from contextlib import ExitStack, closing

import msgspec
import pytest
import zmq

from rtmotion.session.commands import GetPreview, Ping, Reply
from rtmotion.stream import client as client_module
from rtmotion.stream.cards import Card, cards_for, showing
from rtmotion.stream.client import Client
from rtmotion.stream.connection import Connection
from rtmotion.stream.endpoints import free_endpoint
from rtmotion.stream.keys import load_keys, make_keys
from rtmotion.stream.server import Server
from rtmotion_gui.daemon_link import Link
from tests.support.processes import wait_for


@pytest.fixture
def hold(monkeypatch):
    monkeypatch.setattr(client_module, "RETRY_REFUSED_S", 0.6)
    with ExitStack() as held:
        yield lambda thing: held.enter_context(closing(thing))


def until(condition, server, client):
    def step():
        server.serve(lambda _: Reply(ok=False, stream="", seq=0), None)
        client.poll(0.01)

    wait_for(condition, 20, step)


def test_a_refused_dashboard_gets_in_once_its_key_is_listed(tmp_path, hold, monkeypatch):
    monkeypatch.delattr(asyncio, "new_event_loop")  # the default loop of Windows cannot watch a socket
    make_keys(tmp_path, ["new"])
    (tmp_path / "daemon/allowed/new.key").write_text("damaged")
    endpoint = free_endpoint()
    server, client = (
        hold(Server(endpoint, load_keys(tmp_path / "daemon"))),
        hold(Client(endpoint, load_keys(tmp_path / "new"))),
    )
    until(lambda: client.refused, server, client)
    assert "not on the monitor's list" in Link(client).guidance()
    shutil.copy(tmp_path / "new/own.key", tmp_path / "daemon/allowed")
    until(lambda: client.connected, server, client)
    assert not client.refused


def heard(connection):
    """The events that have come to a bare connection, which does not reconnect afresh as a client does."""
    lines = []
    while connection.events.poll(5):
        lines.append(connection.events.recv_multipart()[-1])
    return lines


def test_a_key_that_is_taken_out_ends_its_connection_and_no_other(tmp_path, hold):
    make_keys(tmp_path, ["gone", "kept"])
    endpoint, obeyed = free_endpoint(), []
    server = hold(Server(endpoint, load_keys(tmp_path / "daemon")))
    gone, kept = (hold(Connection(endpoint, load_keys(tmp_path / name))) for name in ("gone", "kept"))

    def serve():
        server.serve(lambda command: obeyed.append(command) or Reply(ok=True, stream="", seq=0), None)

    for connection in (gone, kept):
        wait_for(lambda c=connection: heard(c), 20, lambda: server.publish("note", b"before"))
    gone.commands.send_multipart([b"", msgspec.json.encode(GetPreview())])
    wait_for(lambda: gone.commands.poll(5), 20, serve)
    (tmp_path / "daemon/allowed/gone.key").unlink()
    gone.commands.send_multipart([b"", msgspec.json.encode(GetPreview())])
    wait_for(lambda: gone.refusal() == "unlisted", 20, serve)
    wait_for(lambda: b"after" in heard(kept), 20, lambda: server.publish("note", b"after"))
    kept.commands.send_multipart([b"", msgspec.json.encode(Ping())])
    wait_for(lambda: kept.commands.poll(5), 20, serve)
    assert b"after" not in heard(gone)
    assert obeyed == [GetPreview(), Ping()]


def test_one_that_only_listens_is_cut_off_too_and_a_busy_port_is_waited_for(tmp_path, hold, monkeypatch):
    make_keys(tmp_path, ["gone", "kept"])
    endpoint, tries = free_endpoint(), []
    server = hold(Server(endpoint, load_keys(tmp_path / "daemon")))
    gone = hold(Connection(endpoint, load_keys(tmp_path / "gone")))
    wait_for(lambda: heard(gone), 20, lambda: server.publish("note", b"before"))

    def busy(*_):
        tries.append(1)
        raise zmq.ZMQError(zmq.EADDRINUSE)

    with monkeypatch.context() as patched:
        patched.setattr(server, "_bind", busy)
        (tmp_path / "daemon/allowed/gone.key").unlink()
        wait_for(lambda: len(tries) > 1, 20, lambda: server.publish("note", b"before"))
    kept = hold(Connection(endpoint, load_keys(tmp_path / "kept")))
    wait_for(lambda: heard(kept), 20, lambda: server.publish("note", b"after"))
    assert b"after" not in heard(gone)


@pytest.mark.parametrize(
    ("daemon_s", "ours", "words"),
    [
        ("a/daemon", None, "has none"),
        (None, "a/screen", "uses none"),
        ("a/daemon", "b/screen", "not made for"),
    ],
)
def test_a_refused_dashboard_says_why_and_finds_the_next_daemon(tmp_path, hold, daemon_s, ours, words):
    for site in "ab":
        make_keys(tmp_path / site, ["screen"])
    endpoint = free_endpoint()
    client = hold(Client(endpoint, ours and load_keys(tmp_path / ours)))
    with closing(Server(endpoint, daemon_s and load_keys(tmp_path / daemon_s))) as server:
        until(lambda: client.refused, server, client)
        # A daemon with no keys may hang up before it has said so, which is told as keys of another daemon.
        until(lambda: words in Link(client).trouble().advice, server, client)
    server = hold(Server(endpoint, ours and load_keys((tmp_path / ours).with_name("daemon"))))
    until(lambda: client.connected, server, client)


def test_a_link_that_went_silent_without_closing_is_made_anew(hold, monkeypatch):
    monkeypatch.setattr(client_module, "REPLY_TIMEOUT_S", 1.0)
    endpoint = free_endpoint()
    with socket.create_server((endpoint.host, endpoint.port + 1)) as listener:
        client = hold(Client(endpoint))
        hold(listener.accept()[0])
    server = hold(Server(endpoint))
    until(lambda: client.connected, server, client)


def test_a_reply_that_cannot_be_read_is_a_failure_and_not_silence(hold):
    endpoint, replies = free_endpoint(), []
    server, client = hold(Server(endpoint)), hold(Client(endpoint))
    until(lambda: client.connected, server, client)
    client.send(GetPreview(), replies.append)
    wait_for(
        lambda: replies, 20, lambda: (server.serve(lambda _: {"ok": "perhaps"}, None), client.poll(0.01))
    )
    assert "cannot be read" in replies[0].error


def test_a_card_that_is_taken_away_while_they_are_listed_is_passed_over(tmp_path, config_folder):
    card = Card("tcp://127.0.0.1:1", "source", "scans", str(tmp_path.resolve()), None, [], "")
    with showing(card, 1):
        (config_folder.parent / "state/rtmotion/daemons/2.json").symlink_to("gone")
        assert cards_for(tmp_path) == [card]


def test_no_socket_uses_the_heartbeats_that_abort_a_stalled_reader(hold):
    endpoint = free_endpoint()
    server, client = hold(Server(endpoint)), hold(Client(endpoint))
    sockets = (client._events, client._commands, server._events, server._commands)
    assert [each.get(zmq.HEARTBEAT_IVL) for each in sockets] == [0] * 4
