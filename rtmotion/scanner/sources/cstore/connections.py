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
    """Handlers for pynetdicom's events, each of which comes on its connection's own thread."""

    def __init__(self, on_oversize: Callable[[file_faults.FileFault], None]) -> None:
        self._on_oversize = on_oversize
        self._open: dict[Association, _Connection] = {}
        self._lock = threading.Lock()

    def opened(self, event: "Event") -> None:
        """When there is no room, the one that has been silent longest gives way; first, any without an association."""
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
        if connection := self._open.get(event.assoc):
            connection.message_bytes = 0

    def closed(self, event: "Event") -> None:
        with self._lock:
            self._open.pop(event.assoc, None)

    def cut_all(self) -> None:
        with self._lock:
            for connection in self._open.values():
                connection.cut()
