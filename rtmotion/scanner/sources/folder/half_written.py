"""Holding back a file that has its full size but is not yet all written, so that a part of it is still zeros.

Windows and some copying tools set a file's size first, and a volume cannot be taken back once it is used.
`lost_rows` finds the blank rows that cannot be a mask's. `HalfWrittenFiles` makes such a file wait until it is filled,
or until its zeros prove to be the scanner's own.

Siemens images have noise in every row. GE's and Philips's are zero in much of the background, and at times in
whole rows of it. The figures below rest on the real samples of all three.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rtmotion.motion.arrays import Image
from rtmotion.scanner.file_faults import FileFault, Unfilled
from rtmotion.scanner.records import LoadedFile
from rtmotion.timeouts import RUN_OVER

# For telling unwritten rows from a mask.
SAMPLES_A_ROW = 16
MASKED_SHARE = 0.12  # of the samples in rows that are not blank; noise alone leaves up to 7% at zero
FEWEST_ROWS = 3  # of background; GE has one or two blank by chance
MOST_EDGES = 6  # of blank rows in a file of one slice, which has room for two margins and two holes
BAND_SHARE = 1 / 6  # of a masked slice's rows, blank together; GE's reach an eighth
TISSUE_SHARE = 0.15  # of the series' brightest sample
WIDE_SHARE = 0.5  # of the widest row; a round mask's edge must move 9 mm to blank a row that wide
EDGE_ROWS = 2  # scanners blank one or two at an image's edge
TAIL_PIXELS = 16  # zeros on end, which noise does not give

# For waiting on a file that has such rows.
ALIKE_FILES = 3  # so many with the same zeros are the scanner's doing, once they have stayed so
ALIKE_S = 8.0  # as long as any half-written file is waited for
ALONE_S = RUN_OVER.least_s  # for a file that has nothing to be compared with
DISTRUST = 8  # times as long, in a series that has been seen to fill its files late
SERIES_KEPT = 256  # some scanners make a series of each slice
SLICES_KEPT = 1024  # a file with more is a whole run, and none will be compared with it
PLACES_KEPT = 4096  # of a series; slices that follow the head are at a new place each time

Rows = NDArray[np.bool_]  # for each slice and row
_Place = tuple[object, ...]


@dataclass(eq=False)
class Sketch:
    """A few columns of each of a file's slices."""

    samples: Image
    blank: Rows
    ends_blank: bool

    @classmethod
    def of(cls, images: list[Image]) -> "Sketch":
        """Sample the slices of one file, and note which rows are blank."""
        step = max(images[0].shape[1] // SAMPLES_A_ROW, 1)
        samples = np.array([image[:, step // 2 :: step] for image in images])
        filled = np.einsum("ijk->ij", (samples != 0).view(np.uint8))
        return cls(samples, filled == 0, _ends_blank(images[-1]))

    @cached_property
    def is_masked(self) -> bool:
        """Whether the scanner seems to have set the background to zero."""
        rest = self.samples[~self.blank]
        is_striped = len(self.blank) == 1 and np.count_nonzero(np.diff(self.blank[0])) > MOST_EDGES
        return bool(is_striped or np.count_nonzero(rest) < (1 - MASKED_SHARE) * rest.size)


def lost_rows(images: list[Image], now: Sketch, before: Sketch | None, brightest: float) -> Rows:
    """Mark the blank rows that no mask or padding explains. `before` is the last sound file of the same slices."""
    lost = now.blank & ~(before.blank if before else _margins(now.blank))
    if lost.any():
        for at in np.flatnonzero(lost.any(axis=1)):
            lost[at] &= ~images[at].any(axis=1)
        if before and (now.is_masked or before.is_masked or lost.sum() < FEWEST_ROWS):
            tissue = (before.samples > TISSUE_SHARE * brightest).sum(axis=2)
            lost &= _is_wide(tissue) | (_bands(lost) & _is_wide(np.count_nonzero(before.samples, axis=2)))
        elif now.is_masked:
            lost &= _bands(now.blank) & _is_wide(_around(np.count_nonzero(now.samples, axis=2)))
        elif lost.sum() < FEWEST_ROWS:
            lost[:] = False
    if now.ends_blank and _end_was_filled(images, before) and not now.is_masked:
        lost[-1, -1] = True
    return lost


def _margins(blank: Rows) -> Rows:
    """The rows at each slice's edges that padding explains: it is even on both sides, and a hole is not."""
    rows = np.arange(blank.shape[1])
    margin = np.minimum(blank.argmin(axis=1), blank[:, ::-1].argmin(axis=1)) + EDGE_ROWS
    inside: Rows = np.minimum(rows, rows[::-1]) < margin[:, None]
    return inside


def _bands(blank: Rows) -> Rows:
    """The rows that are blank together with many others."""
    length = max(round(BAND_SHARE * blank.shape[1]), 1)
    begins = sliding_window_view(blank, length, axis=1).all(axis=2)
    padded = np.pad(begins, ((0, 0), (length - 1, length - 1)))
    return np.asarray(sliding_window_view(padded, length, axis=1).any(axis=2))


def _around(widths: Image) -> Image:
    """The widest of the rows near each. A mask narrows toward its edge, but a hole cuts straight across."""
    padded = np.pad(widths, ((1, 1), (2, 2)))  # two rows off, since the next may be partly written
    near = (widths, padded[1:-1, :-4], padded[1:-1, 4:], padded[:-2, 2:-2], padded[2:, 2:-2])
    return np.asarray(np.max(near, axis=0))


def _is_wide(widths: Image) -> Rows:
    wide: Rows = widths > max(WIDE_SHARE * widths.max(), SAMPLES_A_ROW / 8)
    return wide


def _ends_blank(image: Image) -> bool:
    return not image[-2:].ravel()[-TAIL_PIXELS:].any()


def _end_was_filled(images: list[Image], before: Sketch | None) -> bool:
    if before:
        return not before.ends_blank and not before.is_masked and bool(before.samples[-1, -1, -3:].any())
    return len(images) > 1 and not any(map(_ends_blank, images[:-1]))


class FilledTooLate(FileFault):
    """A file was filled in after its zeros had been accepted as the scanner's own."""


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


class HalfWrittenFiles:
    """Holds back files with blank parts, until they are filled or the zeros prove to be the scanner's own."""

    def __init__(self) -> None:
        self._series: dict[str, _Seen] = {}

    def check(self, loaded: LoadedFile, has_hole: bool, now: float) -> bool:
        """Check a file for parts that are not yet written.

        Raises Unfilled while the file must wait. True if its zeros are believed, so others' may be too.
        """
        seen = self._seen(loaded.series.key)
        images = [part.pixels for part in loaded.slices if part.pixels is not None]
        place, sketch = _place(loaded, images), Sketch.of(images) if images else None
        before = seen.sketches.get(place)
        rows = lost_rows(images, sketch, before, seen.brightest) if sketch else np.zeros((0, 0), bool)
        new_hole = has_hole and not seen.has_holes
        doubted = new_hole or bool(rows.any())
        if doubted:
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
