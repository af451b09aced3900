"""The daemon's two sockets. Nothing here ever waits for a viewer."""

import time
from collections.abc import Callable
from contextlib import suppress

import msgspec
import zmq

from rtmotion.errors import RtmotionError
from rtmotion.logs import log
from rtmotion.session.commands import AnyCommand, Command, Reply
from rtmotion.stream.endpoints import Endpoint
from rtmotion.stream.guard import Guard
from rtmotion.stream.keys import ALLOWED, Keys

QUEUED_EVENTS = 10_000  # for each subscriber; one that falls further behind fetches a snapshot
QUEUED_REPLIES = 16
MAX_COMMAND_BYTES = 2**20
COMMANDS_A_TURN = 8  # so that a flood of commands cannot hold up the volumes
LINGER_MS = 500  # for the last events to go out as the daemon stops
CHECK_KEYS_EVERY_S = 0.25

_decode = msgspec.json.Decoder(AnyCommand).decode


class Server:
    """Publishes events on one port, and answers commands on the next."""

    def __init__(self, endpoint: Endpoint, keys: Keys | None = None) -> None:
        if not keys and not endpoint.is_loopback:
            raise RtmotionError(
                f"{endpoint.events} can be reached from other computers, so it needs keys. "
                "Run `rtmotion keys DIR`, then add --keys DIR/daemon."
            )
        if keys and not (keys.folder / ALLOWED).is_dir():
            raise RtmotionError(f"{keys.folder} holds a dashboard's keys. Give the folder called daemon.")
        self._endpoint, self._keys, self._checked = endpoint, keys, time.monotonic()
        try:
            self._listen()
        except zmq.ZMQError as error:
            raise RtmotionError(
                f"Cannot listen on ports {endpoint.port} and {endpoint.port + 1} of {endpoint.host}: "
                f"{zmq.strerror(error.errno or 0)}. If another rtmotion is running, stop it; "
                "or choose another --endpoint."
            ) from None

    def publish(self, kind: str, line: bytes) -> None:
        """Send an encoded event to all subscribers, with its kind as the topic."""
        if self._is_listening():
            self._events.send(kind.encode(), zmq.SNDMORE)
            self._events.send(line)

    def serve(self, answer: Callable[[Command], Reply], refuse: Callable[[str], Reply]) -> None:
        """Reply to the commands that are waiting."""
        for _ in range(COMMANDS_A_TURN):
            if not self._has_a_command():
                return
            *envelope, body = self._commands.recv_multipart()
            try:
                reply = answer(_decode(body))
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
                reply = refuse(f"Malformed command: {str(error)[:200]}. See docs/protocol.md.")
            except RtmotionError as error:
                reply = refuse(str(error))
            with suppress(zmq.Again):
                self._commands.send_multipart([*envelope, msgspec.json.encode(reply)], zmq.NOBLOCK)

    def close(self) -> None:
        """Close both sockets, after a short wait for the last events to go out."""
        self._hang_up(LINGER_MS)

    def _has_a_command(self) -> bool:
        """Whether one waits. Keys are checked first, and that may close the socket with all that waits in it."""
        if not (self._is_listening() and self._commands.poll(0)):
            return False
        return self._is_listening(check_now=True) and bool(self._commands.poll(0))

    def _listen(self) -> None:
        endpoint, keys = self._endpoint, self._keys
        self._context = zmq.Context()
        self._guard = Guard(self._context, keys.folder / ALLOWED) if keys else None
        try:
            self._events = self._bind(zmq.PUB, endpoint.events, QUEUED_EVENTS, endpoint, keys)
            self._commands = self._bind(zmq.ROUTER, endpoint.commands, QUEUED_REPLIES, endpoint, keys)
        except zmq.ZMQError:
            self._hang_up(0)
            raise
        self._is_cut_off = False

    def _hang_up(self, linger_ms: int) -> None:
        if self._guard:
            self._guard.stop()
        self._context.destroy(linger=linger_ms)

    def _is_listening(self, check_now: bool = False) -> bool:
        """Whether the sockets are open, once any caller whose key is no longer listed has been cut off.

        libzmq checks a key only at the handshake, and cannot close one caller's connection. So all are closed, and
        those that are still listed come back by themselves and fetch what they missed.
        """
        if self._guard and (check_now or time.monotonic() - self._checked > CHECK_KEYS_EVERY_S):
            if not self._is_cut_off and self._guard.has_revoked():
                log.info("A key is no longer allowed, so every dashboard has to connect again")
                self._hang_up(0)
                self._is_cut_off = True
            if self._is_cut_off:
                with suppress(zmq.ZMQError):  # a port may not be free yet, and the recording must go on
                    self._listen()
            self._checked = time.monotonic()
        return not self._is_cut_off

    def _bind(
        self, kind: int, address: str, queue: int, endpoint: Endpoint, keys: Keys | None
    ) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.sndhwm, socket.maxmsgsize, socket.ipv6 = queue, MAX_COMMAND_BYTES, endpoint.is_ipv6
        if keys:
            socket.curve_secretkey, socket.curve_publickey = keys.secret, keys.public
            socket.curve_server = True
        socket.bind(address)
        return socket
