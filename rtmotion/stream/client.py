"""Following a daemon: a SessionState that catches up by itself, and knows when it is stale."""

import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing

import msgspec
import zmq

from rtmotion.session import events as ev
from rtmotion.session.commands import Command, GetSnapshot, Ping, Reply, Status
from rtmotion.session.state import SessionState
from rtmotion.stream.connection import Connection, Refusal
from rtmotion.stream.endpoints import Endpoint
from rtmotion.stream.keys import Keys

PING_EVERY_S = 0.4
DEAD_AFTER_S = 2.0  # five pings unanswered
REPLY_TIMEOUT_S = 10.0  # a daemon that is busy with a backlog answers late
RETRY_REFUSED_S = 2.0
REFUSAL_LASTS_TRIES = 3  # then whoever refused us is taken to have gone
EVENTS_A_TURN = 2000  # so that a flood of events cannot freeze a window
WAIT_STEP_S = 0.02
REFUSED = "The monitor does not accept these keys."

OnReply = Callable[[Reply], None]

_decode_reply = msgspec.json.Decoder(Reply).decode


class Client:
    """Keeps a copy of a daemon's session state, and sends it commands. Nothing here blocks: call `poll` often."""

    def __init__(self, endpoint: Endpoint, keys: Keys | None = None) -> None:
        self.endpoint = endpoint
        self.state = SessionState()
        self.status = Status()  # as of the last ping
        self.refusal: Refusal = ""  # why a daemon that is there does not let us in
        self.keys = keys
        self._connection = Connection(endpoint, keys)
        self._reconnect_at = self._refusal_lapses = math.inf
        self._stream = ""  # the one that `state` was built from
        self._synced = False
        self._heard = self._pinged = self._asked = -math.inf
        self._expected_seq = 0
        self._early: deque[ev.Event] = deque(maxlen=EVENTS_A_TURN)  # those that came ahead of a snapshot
        self._waiting: dict[bytes, tuple[OnReply, float]] = {}
        self._sent = 0

    @property
    def refused(self) -> bool:
        """Whether a daemon is there but does not let us in."""
        return bool(self.refusal)

    @property
    def _events(self) -> zmq.Socket[bytes]:
        return self._connection.events

    @property
    def _commands(self) -> zmq.Socket[bytes]:
        return self._connection.commands

    @property
    def connected(self) -> bool:
        """Whether the daemon has answered within the last `DEAD_AFTER_S`."""
        return time.monotonic() - self._heard < DEAD_AFTER_S

    @property
    def live(self) -> bool:
        """Whether `state` is the daemon's state now."""
        return self.connected and self._synced

    def poll(self, timeout_s: float = 0.0) -> None:
        """Handle the events and replies that have come, waiting up to `timeout_s` for one. Ping when it is due."""
        self._connection.wait(timeout_s)
        for _ in range(EVENTS_A_TURN):
            if not self._events.poll(0):
                break
            self._take_event(self._events.recv_multipart()[-1])
        while self._commands.poll(0):
            self._take_reply(self._commands.recv_multipart())
        now = time.monotonic()
        self._keep_trying(now)
        for token in [token for token, (_, sent) in self._waiting.items() if now - sent > REPLY_TIMEOUT_S]:
            self._waiting.pop(token)[0](_failure("The monitor did not answer."))
        if now - self._pinged > PING_EVERY_S:
            self._pinged, self._reconnect_at = now, min(self._reconnect_at, now + REPLY_TIMEOUT_S)
            self.send(Ping(), self._take_pong)

    def send(self, command: Command, on_reply: OnReply) -> None:
        """Send a command. `on_reply` gets the reply, or a failure if the command is not sent or not answered."""
        self._sent += 1
        token = str(self._sent).encode()
        try:
            self._commands.send_multipart([token, b"", msgspec.json.encode(command)], zmq.NOBLOCK)
        except zmq.Again:
            on_reply(_failure("The monitor is not connected, so nothing was changed."))
        else:
            self._waiting[token] = (on_reply, time.monotonic())

    def close(self) -> None:
        """Close the connection to the daemon."""
        self._connection.close()

    def _keep_trying(self, now: float) -> None:
        """Connect afresh after a refusal, and after pings that go unanswered, as when the link is broken."""
        if refusal := self._connection.refusal():
            self.refusal, self._refusal_lapses = refusal, now + REFUSAL_LASTS_TRIES * RETRY_REFUSED_S
            self._reconnect_at = min(self._reconnect_at, now + RETRY_REFUSED_S)
        elif now > self._refusal_lapses:
            self.refusal = ""
        if now > self._reconnect_at:
            self._connection.close()
            self._connection, self._reconnect_at = Connection(self.endpoint, self.keys), math.inf

    def _take_event(self, line: bytes) -> None:
        try:
            event = _decoded_or_blank(line)
        except (msgspec.DecodeError, UnicodeDecodeError, KeyError, TypeError):
            return  # whatever publishes here is not rtmotion
        opens = _opens_a_session(event)
        if self._synced and not opens and event.seq == self.state.seq + 1:
            self.state.apply(event)
        elif opens or not self._synced or event.seq > self.state.seq:
            self._early.append(event)
            self._catch_up(afresh=opens)

    def _take_reply(self, parts: list[bytes]) -> None:
        if waiting := self._waiting.pop(parts[0], None):
            try:
                reply = _decode_reply(parts[-1])
            except (msgspec.DecodeError, UnicodeDecodeError):
                waiting[0](
                    _failure("The monitor's reply cannot be read. Use the same rtmotion at both ends.")
                )
                return
            self._heard, self.refusal, self._reconnect_at = time.monotonic(), "", math.inf
            waiting[0](reply)
            self._heard = time.monotonic()  # folding a long snapshot is not the daemon's silence

    def _take_pong(self, reply: Reply) -> None:
        if not reply.ok:
            return
        self.status = reply.status or Status()
        if reply.stream != self._stream or not self._synced or self.state.seq < self._expected_seq:
            self._catch_up(afresh=reply.stream != self._stream)
        self._expected_seq = reply.seq  # those events may be on their way, so judge them at the next ping

    def _catch_up(self, afresh: bool) -> None:
        if afresh and self._stream:
            self._stream, self._synced, self._asked = "", False, -math.inf
        if time.monotonic() - self._asked > DEAD_AFTER_S:
            self._asked = time.monotonic()
            self.send(GetSnapshot(self.state.seq if self._stream else 0), self._take_snapshot)

    def _take_snapshot(self, reply: Reply) -> None:
        self._asked = -math.inf
        if not reply.ok or (reply.after and reply.stream != self._stream):
            return
        if not reply.after:
            self.state = SessionState()
        for line in msgspec.json.decode(reply.events, type=list[msgspec.Raw]):
            event = _decoded_or_blank(line)
            if event.seq > self.state.seq:
                self.state.apply(event)
        self._stream, self._synced, self._expected_seq = reply.stream, True, 0
        while self._early:
            event = self._early.popleft()
            if event.seq == self.state.seq + 1 and not _opens_a_session(event):
                self.state.apply(event)


def ask_once(endpoint: Endpoint, keys: Keys | None, command: Command) -> Reply:
    """Send one command and wait for its reply. It fails soon if there is no daemon."""
    replies: list[Reply] = []
    deadline = time.monotonic() + DEAD_AFTER_S
    with closing(Client(endpoint, keys)) as client:
        while not (client.connected or client.refused) and time.monotonic() < deadline:
            client.poll(WAIT_STEP_S)
        if not client.connected:
            return _failure(REFUSED if client.refused else "No monitor answers.")
        client.send(command, replies.append)
        while not replies:
            client.poll(WAIT_STEP_S)
    return replies[0]


def _opens_a_session(event: ev.Event) -> bool:
    return isinstance(event, ev.SessionStarted | ev.SessionResumed)


def _decoded_or_blank(line: bytes | msgspec.Raw) -> ev.Event:
    """An event of a kind that this version does not know still takes its place in the numbering."""
    try:
        event: ev.Event = ev.decode(line)
    except msgspec.ValidationError:
        fields = msgspec.json.decode(line)
        return ev.Event(seq=fields["seq"], time=fields["time"])
    return event


def _failure(message: str) -> Reply:
    return Reply(ok=False, stream="", seq=0, error=message)
