"""How long a file with zeros is waited for, in case they are yet to be filled.

Windows and some copying tools set a file's size first, and a volume cannot be taken back.
"""

from dataclasses import dataclass, field

import numpy as np

from rtmotion.motion.arrays import Image
from rtmotion.scanner.arrival.holes import Rows, Sketch, lost_rows
from rtmotion.scanner.faults import FileFault, Unfilled
from rtmotion.scanner.records import LoadedFile

ALIKE_FILES = 3  # so many with the same zeros are the scanner's doing, once they have stayed so
ALIKE_S = 8.0  # as long as any half-written file is waited for
ALONE_S = 15.0  # for a file that has nothing to be compared with; as long as a run may be silent
DISTRUST = 8  # times as long, in a series that has been seen to fill its files late
SERIES_KEPT = 256  # some scanners make a series of each slice
SLICES_KEPT = 1024  # a file with more is a whole run, and none will be compared with it
PLACES_KEPT = 4096  # of a series; slices that follow the head are at a new place each time

_Place = tuple[object, ...]


class FilledTooLate(FileFault):
    """Its zeros were believed, and were not the scanner's after all."""


@dataclass
class _Doubt:
    place: _Place
    rows: Rows
    since: float
    believed: bool = False


@dataclass
class _Seen:
    """Of one series: the last file that was believed at each place, and those that are waiting."""

    sketches: dict[_Place, Sketch] = field(default_factory=dict)
    doubts: dict[str, _Doubt] = field(default_factory=dict)
    brightest: float = 0.0
    has_holes: bool | None = None
    patience: int = 1


class Blanks:
    def __init__(self) -> None:
        self._series: dict[str, _Seen] = {}

    def check(self, loaded: LoadedFile, has_hole: bool, now: float) -> bool:
        """Raises Unfilled while the file must wait. True if its zeros are believed, so others' may be too."""
        seen = self._seen(loaded.series.key)
        images = [part.pixels for part in loaded.slices if part.pixels is not None]
        place, sketch = _place(loaded, images), Sketch.of(images) if images else None
        before = seen.sketches.get(place)
        rows = lost_rows(images, sketch, before, seen.brightest) if sketch else np.zeros((0, 0), bool)
        new_hole = has_hole and not seen.has_holes
        if doubted := new_hole or bool(rows.any()):
            alone = seen.has_holes is None if new_hole else before is None
            _wait(seen, loaded.uid, _Doubt(place, rows, now), alone)
        seen.has_holes = seen.has_holes or has_hole
        if sketch and len(images) <= SLICES_KEPT and (before or len(seen.sketches) < PLACES_KEPT):
            seen.sketches[place] = sketch
            seen.brightest = max(seen.brightest, float(sketch.samples.max()))
        if (doubt := seen.doubts.get(loaded.uid)) and doubt.place == place:
            was_filled = _is_filled(doubt, sketch) if sketch and doubt.rows.any() else not has_hole
            _resolve_doubt(seen, loaded.uid, was_filled and not doubted)
        return doubted

    def _seen(self, key: str) -> _Seen:
        seen = self._series[key] = self._series.pop(key, _Seen())
        if len(self._series) > SERIES_KEPT:
            del self._series[next(iter(self._series))]
        return seen


def _resolve_doubt(seen: _Seen, uid: str, was_filled: bool) -> None:
    if not was_filled:
        seen.doubts[uid].believed = True
        return
    seen.patience = DISTRUST
    if seen.doubts.pop(uid).believed:
        raise FilledTooLate(
            "A file was filled in only after its zeros had been taken for a mask, so its frame is wrong. "
            "Run `rtmotion analyze` on the scanner's files afterwards."
        )


def _wait(seen: _Seen, uid: str, new: _Doubt, alone: bool) -> None:
    """A blank that other files of the series do not share is never believed."""
    doubts = seen.doubts
    doubt = doubts.get(uid)
    if doubt is None or not np.array_equal(doubt.rows, new.rows):
        doubt = doubts[uid] = new
    waited_s = (new.since - doubt.since) / seen.patience
    alike = sum(_is_alike(doubt, other) for other in doubts.values()) if waited_s >= ALIKE_S else 0
    if alike < ALIKE_FILES and not (alone and waited_s >= ALONE_S):
        raise Unfilled("a part of it is blank, as if it were never written; export it again")


def _is_filled(doubt: _Doubt, sketch: Sketch) -> bool:
    still_blank = sketch.blank.copy()
    still_blank[-1, -1] |= sketch.ends_blank
    return bool((doubt.rows & ~still_blank).any())


def _is_alike(one: _Doubt, other: _Doubt) -> bool:
    return one.place == other.place and 2 * (one.rows & other.rows).sum() >= (one.rows | other.rows).sum()


def _place(loaded: LoadedFile, images: list[Image]) -> _Place:
    """What files have in common that show the same part of the head."""
    if not images:
        return ()
    first = loaded.slices[0]
    return len(images), images[0].shape, first.echo, round(first.depth) if len(images) == 1 else None
