"""Noticing that a series' files all claim one volume, and numbering them by something else."""

import math
from collections.abc import Callable
from dataclasses import replace

from rtmotion.scanner.layouts import enhanced, ge
from rtmotion.scanner.records import LoadedFile, Slice
from rtmotion.scanner.series.fitting import seconds_later

RENUMBERED = "Its files do not number their volumes rightly, so these are told apart by their {}."
ON_THE_BEAT = 0.25  # of a TR: a time that is further from any volume's is not guessed at

# Elsewhere the clock runs, so images with one time are of one volume: a coil's each, perhaps.
_STILL_CLOCKS = (ge.NAME, enhanced.NAME)


class Renumbering:
    """Keeps a series' first files, until they have shown whether their volume numbers can be believed."""

    def __init__(self) -> None:
        self.notice = ""
        self._files: list[LoadedFile] = []
        self._claims: dict[tuple[object, ...], Slice] = {}
        self._rivals: tuple[Slice, Slice] | None = None
        self._rule: Callable[[Slice], int | None] | None = None
        self._per_volume: int | None = None
        self._watching = True

    def stop_watching(self) -> None:
        self._watching, self._files, self._claims = False, [], {}

    def overturned_by(self, loaded: LoadedFile) -> list[LoadedFile]:
        """Every file so far, if this one shows that they must be numbered afresh."""
        if not self._watching:
            return []
        self._files.append(loaded)
        self._rivals = self._rivals or self._rivals_of(loaded)
        if self._rivals:
            self._choose_rule(*self._rivals, loaded)
        if not self._rule:
            return []
        files = self._files
        self.stop_watching()
        return files

    def applied(self, loaded: LoadedFile) -> LoadedFile:
        if not (rule := self._rule):
            return loaded
        slices = [replace(part, volume=rule(part)) for part in loaded.slices]
        return replace(loaded, slices=slices, per_volume=loaded.per_volume or self._per_volume)

    def _rivals_of(self, loaded: LoadedFile) -> tuple[Slice, Slice] | None:
        """An earlier image that claimed this one's place, though it was not taken with it; and this one."""
        part = loaded.slices[0]
        if part.echo != 0 or part.volume != loaded.slices[-1].volume:
            return None
        place = (
            part.volume,
            part.volume is None and part.instance,
            len(loaded.slices) == 1 and part.depth,
            part.echo_time_s,
            tuple(round(cosine) for cosine in part.plane.normal),
        )
        other = self._claims.setdefault(place, part)
        is_timeless = part.acquired_s is None or loaded.series.layout in _STILL_CLOCKS
        differs = _apart_s(other, part) or (is_timeless and other.instance != part.instance)
        return (other, part) if differs else None

    def _choose_rule(self, one: Slice, other: Slice, loaded: LoadedFile) -> None:
        instances, tr_s = abs(one.instance - other.instance), loaded.tr_s
        if instances and len(loaded.slices) == 1:
            self._adopt("repeated positions", lambda part: None)
        elif instances:
            volumes = round(_apart_s(one, other) / tr_s) if tr_s else 0
            stride = max(instances // volumes, 1) if volumes else 1  # each echo may take a number
            self._adopt("instance numbers", lambda part: (part.instance - 1) // stride)
        elif tr_s and (count := loaded.per_volume or self._slices_numbered()):
            start_s = min(file.slices[0].acquired_s or math.inf for file in self._files)
            self._per_volume = count
            self._adopt("times", lambda part: _beat((part.acquired_s or 0.0) - start_s, tr_s))

    def _adopt(self, by: str, rule: Callable[[Slice], int | None]) -> None:
        self.notice, self._rule = RENUMBERED.format(by), rule

    def _slices_numbered(self) -> int:
        """Where instance numbers begin again in each volume: how many there are, if none is missing."""
        instances = {file.slices[0].instance for file in self._files}
        return len(instances) if 1 < len(instances) == max(instances) else 0


def _apart_s(one: Slice, other: Slice) -> float:
    return abs(seconds_later(one, other) or 0.0)


def _beat(since_s: float, tr_s: float) -> int:
    """-1, which is no volume, for a time between two."""
    beats = since_s / tr_s
    return round(beats) if abs(beats - round(beats)) < ON_THE_BEAT else -1
