"""A daemon's endpoint: the two addresses that it stands for, and finding free ports for one."""

import ipaddress
import random
import re
import socket
from dataclasses import dataclass

from rtmotion.errors import RtmotionError

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5570"
SPARE_PORTS = range(10_000, 32_000, 2)  # below the range that outgoing connections use

_LOOPBACK_OF = {"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


@dataclass(frozen=True)
class Endpoint:
    """Where a daemon listens. Events are on `port`, and commands on the next."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Endpoint":
        """Read an endpoint from text such as tcp://127.0.0.1:5570."""
        found = re.fullmatch(r"(?:tcp://)?([\w.*-]+|\[[0-9a-f:]+\]):(\d{1,5})/?", text.strip().lower())
        if not found or not 0 < int(found[2]) < 65535:
            raise RtmotionError(f"'{text}' is not an endpoint. Write it as {DEFAULT_ENDPOINT}.")
        return cls("127.0.0.1" if found[1] == "localhost" else found[1], int(found[2]))

    @property
    def events(self) -> str:
        return f"tcp://{self.host}:{self.port}"

    @property
    def commands(self) -> str:
        return f"tcp://{self.host}:{self.port + 1}"

    @property
    def is_ipv6(self) -> bool:
        return self.host.startswith("[")

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False

    def from_this_computer(self) -> "Endpoint":
        """Where to connect to a daemon that listens here."""
        return Endpoint(_LOOPBACK_OF.get(self.host, self.host), self.port)


def is_free(host: str, port: int) -> bool:
    """Whether a server could listen on this port now."""
    family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
    try:
        with socket.create_server(("" if host == "*" else host.strip("[]"), port), family=family):
            return True
    except (OSError, OverflowError):
        return False


def free_endpoint() -> Endpoint:
    """Find two free ports in a row on loopback."""
    for port in random.SystemRandom().sample(SPARE_PORTS, 200):
        if is_free("127.0.0.1", port) and is_free("127.0.0.1", port + 1):
            return Endpoint("127.0.0.1", port)
    raise RtmotionError("No two free ports were found on this computer.")
