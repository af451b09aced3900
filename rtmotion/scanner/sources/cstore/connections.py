"""Keeping room for the scanner among the receiver's connections."""

import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rtmotion.limits import LONGEST_TR_S
from rtmotion.scanner import file_faults

if TYPE_CHECKING:
    from pynetdicom.association import Association
    from pynetdicom.events import Event

IDLE_S = LONGEST_TR_S  # a scanner that is cut off between runs calls again
REQUEST_S = 10.0  # from connecting to asking for an association
MAX_CONNECTIONS = 10  # a scanner uses one or two


@dataclass
class _Connection:
    link: socket.socket
    heard: float
    message_bytes: int = 0

    def cut(self) -> None:
        with suppress(OSError):
            self.link.shutdown(socket.SHUT_RDWR)


class Callers:
    """Tracks the open connections, and cuts those that are idle or send too much.

    The methods handle pynetdicom's events, each of which comes on its connection's own thread.
    """

    def __init__(self, on_oversize: Callable[[file_faults.FileFault], None]) -> None:
        self._on_oversize = on_oversize
        self._open: dict[Association, _Connection] = {}
        self._lock = threading.Lock()

    def opened(self, event: "Event") -> None:
        """Record a new connection, and cut another if there is no room.

        The one that has been silent longest is cut, and those without an association go first.
        """
        link = event.assoc.dul.socket.socket if event.assoc.dul.socket else None
        if link is None:
            return
        link.settimeout(IDLE_S)  # pynetdicom's own timer does not end a read in the midst of a message
        with self._lock:
            if len(self._open) >= MAX_CONNECTIONS:
                idlest = min(self._open, key=lambda other: (other.is_established, self._open[other].heard))
                self._open.pop(idlest).cut()
            self._open[event.assoc] = _Connection(link, time.monotonic())

    def heard(self, event: "Event") -> None:
        """Count the bytes that a connection has sent, and cut it if its message is too large."""
        if connection := self._open.get(event.assoc):
            connection.heard = time.monotonic()
            connection.message_bytes += len(event.data)
            try:
                file_faults.check_file_size(connection.message_bytes)
            except file_faults.FileFault as fault:
                self.closed(event)
                connection.cut()
                self._on_oversize(fault)

    def message_ended(self, event: "Event") -> None:
        """Restart a connection's count of bytes for its next message."""
        if connection := self._open.get(event.assoc):
            connection.message_bytes = 0

    def closed(self, event: "Event") -> None:
        """Forget a connection."""
        with self._lock:
            self._open.pop(event.assoc, None)

    def cut_all(self) -> None:
        """Shut down every open connection."""
        with self._lock:
            for connection in self._open.values():
                connection.cut()
