"""What the operator has set for participants who are still to come.

It is on disk, so a restart keeps it. It expires after six hours with no participant.
"""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec.structs import replace

from rtmotion.files.atomic import write_json
from rtmotion.profiles.model import GOAL_LIMITS_MINUTES
from rtmotion.session import commands as cmd
from rtmotion.session.events import Doubt

EXPIRES_S = 6 * 3600.0
SAVE_EVERY_S = 300.0  # while a participant's files keep it from expiring

Minutes = Annotated[float, msgspec.Meta(ge=GOAL_LIMITS_MINUTES[0], le=GOAL_LIMITS_MINUTES[1])]
Typed = cmd.SetLabel | cmd.ChangeSettings | cmd.AddNote


class Ahead(msgspec.Struct, frozen=True):
    waiting: list[Typed] = []  # for the next participant only
    waiting_since: float = 0.0
    goals: dict[str, Minutes] = {}  # by name, for every participant
    doubts: list[Doubt] = []  # accepted for every participant
    # The sessions in which *Next participant* was pressed, and when, if the scanner's clock can tell.
    closed_s: dict[str, float | None] = {}
    active_at: float = 0.0  # when the operator last set any of this, or a participant was last scanned


class TypedAhead:
    """Keeps an `Ahead`, in memory and in a file."""

    def __init__(self, path: Path) -> None:
        self._path, self.ahead = path, Ahead()
        with suppress(OSError, msgspec.DecodeError):
            saved = msgspec.json.decode(path.read_bytes(), type=Ahead)
            self.ahead = replace(saved, active_at=saved.active_at or path.stat().st_mtime)
        self.expire()

    def change(self, **fields: object) -> None:
        """Set some of its fields, and put off its expiry."""
        self._save(replace(self.ahead, **fields, active_at=time.time()))

    def set_waiting(self, commands: list[Typed]) -> None:
        """Replace what waits for the next participant."""
        if commands != self.ahead.waiting:
            self.change(waiting=[replace(each, session=None) for each in commands], waiting_since=time.time())

    def note_participant(self) -> None:
        """Put off the expiry, since someone is being scanned."""
        if time.time() - self.ahead.active_at > SAVE_EVERY_S:
            self.change()

    def expire(self) -> bool:
        """Drop all of it if it has expired. True if it just has."""
        has_expired = 0 < self.ahead.active_at < time.time() - EXPIRES_S
        if has_expired:
            self._save(Ahead())
        return has_expired

    def _save(self, ahead: Ahead) -> None:
        self.ahead = ahead
        with suppress(OSError):  # a full disk has its own alert, and it still holds until the daemon stops
            if ahead.waiting or ahead.goals or ahead.doubts or ahead.closed_s:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                write_json(self._path, ahead)
            else:
                self._path.unlink(missing_ok=True)
