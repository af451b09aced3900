"""A client's two sockets, and what their handshakes say of a refusal."""

from typing import Literal

import zmq
from zmq.utils.monitor import recv_monitor_message

from rtmotion.errors import RtmotionError
from rtmotion.stream.endpoints import Endpoint
from rtmotion.stream.keys import Keys

Refusal = Literal["", "unlisted", "needs_keys", "takes_no_keys", "other_daemon"]

KEEPALIVE_S = 5  # a pulled cable closes no connection
HANG_UPS = 3  # in a row; a single one may be a daemon that is stopping

_FAILURES = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


class Connection:
    """A client's sockets for events and for commands.

    libzmq never tries again after a refusal, so a client that wants to makes a new one.

    It must not use libzmq's heartbeats. They time out while a reader that has stalled leaves its queue full, and
    libzmq then aborts the process (its issues 3937 and 4767).
    """

    def __init__(self, endpoint: Endpoint, keys: Keys | None) -> None:
        self._context, self._has_keys, self._hang_ups = zmq.Context(), keys is not None, 0
        self.events, self.commands = (self._socket(kind, endpoint, keys) for kind in (zmq.SUB, zmq.DEALER))
        self.events.subscribe(b"")
        self.commands.immediate = True  # or a command could wait, and reach a daemon started later
        self._handshakes = self.commands.get_monitor_socket(_FAILURES | zmq.EVENT_HANDSHAKE_SUCCEEDED)
        self._poller = zmq.Poller()
        for socket, address in ((self.events, endpoint.events), (self.commands, endpoint.commands)):
            self._poller.register(socket, zmq.POLLIN)
            try:
                socket.connect(address)
            except zmq.ZMQError:
                self.close()
                raise RtmotionError(f"Cannot connect to {address}. Give the daemon's own address.") from None

    def wait(self, timeout_s: float) -> None:
        """Wait until either socket has a message, or the time is up."""
        self._poller.poll(round(1000 * timeout_s))

    def refusal(self) -> Refusal:
        """Why the daemon has refused us since the last call, if it has."""
        found: Refusal = ""
        while self._handshakes.poll(0):
            event = recv_monitor_message(self._handshakes)["event"]
            self._hang_ups = self._hang_ups + 1 if event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL else 0
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                found = "unlisted"
            elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
                found = "takes_no_keys" if self._has_keys else "needs_keys"
            elif self._hang_ups >= HANG_UPS:  # a daemon that cannot decipher the greeting just hangs up
                found = "other_daemon" if self._has_keys else "needs_keys"
        return found

    def close(self) -> None:
        """Close both sockets, and drop any message that is not yet sent."""
        self._context.destroy(linger=0)

    def _socket(self, kind: int, endpoint: Endpoint, keys: Keys | None) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.ipv6 = endpoint.is_ipv6
        socket.tcp_keepalive = True
        socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = KEEPALIVE_S
        if keys:
            socket.curve_secretkey, socket.curve_publickey = keys.secret, keys.public
            socket.curve_serverkey = keys.daemon_public
        return socket
