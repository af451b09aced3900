"""CURVE keys, in folders that are copied whole to the computers that need them.

Each folder holds its owner's key pair and the daemon's public key. The daemon's also holds `allowed/`, with
the public key of every dashboard that may connect.
"""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import zmq.auth

from rtmotion.errors import RtmotionError

DAEMON = "daemon"
ALLOWED = "allowed"
KEY_CHARACTERS = 40  # 32 bytes in Z85


@dataclass(frozen=True)
class Keys:
    """The keys in one folder: its owner's pair, and the daemon's public key."""

    folder: Path
    public: bytes
    secret: bytes
    daemon_public: bytes


def make_keys(root: Path, dashboards: list[str]) -> None:
    """Make the keys that `root` lacks, for the daemon and for each named dashboard."""
    for name in dashboards:
        if not re.fullmatch(r"\w[\w-]*", name) or name == DAEMON:
            raise RtmotionError(
                f"'{name}' cannot name a dashboard. Use letters, digits and hyphens, and not 'daemon'."
            )
    for name in (DAEMON, *dashboards):
        folder = root / name
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not (folder / "own.key_secret").exists():
            zmq.auth.create_certificates(folder, "own")
            (folder / "own.key_secret").chmod(0o600)
        (root / DAEMON / ALLOWED).mkdir(exist_ok=True)
        shutil.copyfile(folder / "own.key", root / DAEMON / ALLOWED / f"{name}.key")
        shutil.copyfile(root / DAEMON / "own.key", folder / "daemon.key")


def load_keys(folder: Path) -> Keys:
    """Read the keys from a folder that `make_keys` made."""
    try:
        public, secret = zmq.auth.load_certificate(folder / "own.key_secret")
        daemon_public, _ = zmq.auth.load_certificate(folder / "daemon.key")
        if secret is None or {len(public), len(secret), len(daemon_public)} != {KEY_CHARACTERS}:
            raise ValueError
    except (OSError, ValueError):
        raise RtmotionError(
            f"{folder} holds no usable keys. Run `rtmotion keys DIR`, then give DIR/daemon to the daemon "
            "and DIR/dashboard to the dashboard."
        ) from None
    return Keys(folder, public, secret, daemon_public)
