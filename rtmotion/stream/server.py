"""The daemon's two sockets. Nothing here ever waits for a viewer."""

from collections.abc import Callable
from contextlib import suppress

import msgspec
import zmq

from rtmotion.errors import RtmotionError
from rtmotion.session.commands import AnyCommand, Command, Reply
from rtmotion.stream.endpoints import Endpoint
from rtmotion.stream.guard import Guard
from rtmotion.stream.keys import ALLOWED, Keys

QUEUED_EVENTS = 10_000  # for each subscriber; one that falls further behind fetches a snapshot
QUEUED_REPLIES = 16
MAX_COMMAND_BYTES = 2**20
COMMANDS_A_TURN = 8  # so that a flood of commands cannot hold up the volumes
LINGER_MS = 500  # for the last events to go out as the daemon stops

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
        self._context = zmq.Context()
        self._guard = Guard(self._context, keys.folder / ALLOWED) if keys else None
        try:
            self._events = self._bind(zmq.PUB, endpoint.events, QUEUED_EVENTS, endpoint, keys)
            self._commands = self._bind(zmq.ROUTER, endpoint.commands, QUEUED_REPLIES, endpoint, keys)
        except zmq.ZMQError as error:
            self.close()
            raise RtmotionError(
                f"Cannot listen on ports {endpoint.port} and {endpoint.port + 1} of {endpoint.host}: "
                f"{zmq.strerror(error.errno or 0)}. If another rtmotion is running, stop it; "
                "or choose another --endpoint."
            ) from None

    def publish(self, kind: str, line: bytes) -> None:
        """Send an encoded event to all subscribers, with its kind as the topic."""
        self._events.send(kind.encode(), zmq.SNDMORE)
        self._events.send(line)

    def serve(self, answer: Callable[[Command], Reply], refuse: Callable[[str], Reply]) -> None:
        """Reply to the commands that are waiting."""
        for _ in range(COMMANDS_A_TURN):
            if not self._commands.poll(0):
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
        if self._guard:
            self._guard.stop()
        self._context.destroy(linger=LINGER_MS)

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
