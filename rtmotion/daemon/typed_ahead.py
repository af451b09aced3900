"""What the operator has set for participants who are still to come. It is on disk, so a restart keeps it too."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import msgspec

from rtmotion.files.atomic import write_json
from rtmotion.profiles.model import GOAL_LIMITS_MINUTES
from rtmotion.session import commands as cmd
from rtmotion.session.text.wording import clock_time

Minutes = Annotated[float, msgspec.Meta(ge=GOAL_LIMITS_MINUTES[0], le=GOAL_LIMITS_MINUTES[1])]
Typed = cmd.SetLabel | cmd.ChangeSettings | cmd.AddNote


class _Notes(msgspec.Struct, frozen=True):
    day: str
    goals: dict[str, Minutes] = {}
    waiting: list[Typed] = []


class TypedAhead:
    """They lapse at midnight."""

    def __init__(self, path: Path) -> None:
        self._path, self._notes = path, _Notes("")
        with suppress(OSError, msgspec.DecodeError):
            self._notes = msgspec.json.decode(path.read_bytes(), type=_Notes)

    @property
    def goals(self) -> dict[str, float]:
        """Minutes by the goal's name, for every participant."""
        return self._notes.goals if self._notes.day == _today() else {}

    @property
    def waiting(self) -> list[Typed]:
        """For the next participant only."""
        return self._notes.waiting if self._notes.day == _today() else []

    def keep_goals(self, goals: dict[str, float]) -> None:
        self._save(goals, self.waiting)

    def set_waiting(self, commands: list[Typed]) -> None:
        if commands != self.waiting:
            self._save(self.goals, [msgspec.structs.replace(command, session=None) for command in commands])

    def _save(self, goals: dict[str, float], waiting: list[Typed]) -> None:
        self._notes = _Notes(_today(), goals, waiting)
        with suppress(OSError):  # a full disk has its own alert, and they still hold until the daemon stops
            if goals or waiting:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                write_json(self._path, self._notes)
            else:
                self._path.unlink(missing_ok=True)


def _today() -> str:
    return clock_time(time.time(), "%Y-%m-%d")
