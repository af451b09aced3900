"""A card that a daemon leaves for the same user's dashboards: what it watches, and how it was started.

A folder's name can hold a patient's, so paths are never put on the wire or in a session.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
import platformdirs

from rtmotion.files.atomic import write_json, written_at

DEMO_PREFIX = "rtmotion-demo-"


class Card(msgspec.Struct, frozen=True):
    """What one daemon watches, where it records, and how it was started."""

    endpoint: str
    source: str  # as in its sessions, so that a card that a killed daemon left is not taken for another's
    folder: str
    out: str
    keys: str | None
    arguments: list[str]  # of `rtmotion`
    working_folder: str

    @property
    def is_demo(self) -> bool:
        """Whether the daemon watches a demo's folder."""
        return Path(self.folder).name.startswith(DEMO_PREFIX)


@contextmanager
def showing(card: Card, port: int) -> Iterator[None]:
    """Keep a daemon's card on disk for as long as the `with` block lasts."""
    path = _folder() / f"{port}.json"
    with suppress(OSError, UnicodeError):  # a service may have no home to write in
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        write_json(path, card)
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()


def card_of(port: int, source: str) -> Card | None:
    """Return the card of the daemon on this port, if there is one and it names this source."""
    card = _read(_folder() / f"{port}.json")
    return card if card and card.source == source else None


def cards_for(out: Path) -> list[Card]:
    """List the cards of the daemons that record into this folder, or did until they were killed, newest first."""
    paths = sorted(_folder().glob("*.json"), key=written_at, reverse=True)
    return [card for card in map(_read, paths) if card and Path(card.out) == out.resolve()]


def _read(path: Path) -> Card | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Card)
    except (OSError, msgspec.DecodeError):
        return None


def _folder() -> Path:
    return platformdirs.user_state_path("rtmotion") / "daemons"
