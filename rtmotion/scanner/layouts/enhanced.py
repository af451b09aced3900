"""Standard enhanced MR: many frames in a file, each described by functional groups."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from rtmotion.acquisition import Series
from rtmotion.scanner.dicom import clock, tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.dicom.pixels import stored_pixels, stored_shape
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.file_faults import Unreadable, check_matrix
from rtmotion.scanner.layouts import standard
from rtmotion.scanner.positions import SAME_POSITION, Positions
from rtmotion.scanner.records import KindClues, ParsedFile, Plane, Rescale, Slice, Stack

NAME = "enhanced"

_USUALLY_ALIKE = (
    tags.ORIENTATION_GROUP,
    tags.MEASURES_GROUP,
    tags.ECHO_GROUP,
    tags.RESCALE_GROUP,
)
_RECOUNTED = (
    "Its frames do not number their volumes rightly, so these are told apart by their repeated positions."
)


class Frames:
    """A file's frames, each with its own groups and the shared ones behind them."""

    def __init__(self, header: Elements) -> None:
        self.shared = header.item(tags.SHARED_GROUPS)
        self.each = header.items(tags.PER_FRAME_GROUPS)
        self.first = self.each[0] if self.each else self.shared

    def group(self, frame: Elements, tag: Tag) -> Elements:
        """Return a frame's own functional group, or else the shared one."""
        return frame.item(tag) or self.shared.item(tag)


def claims(header: Elements) -> bool:
    """Whether the file has functional groups for each frame."""
    return tags.PER_FRAME_GROUPS in header


def read(file: DicomFile) -> ParsedFile:
    """Read the header of an enhanced file. Its frames are read later, on request."""
    frames = Frames(file.header)
    return ParsedFile(*describe(file.header, frames, NAME), lambda: cut(file, frames))


def describe(header: Elements, frames: Frames, layout: str) -> tuple[Series, KindClues]:
    """Read the facts of the series, and the clues to its kind, from the header and the functional groups."""
    series, clues = standard.read_series(header, layout), standard.read_clues(header)
    direction = frames.group(frames.first, tags.FIELD_OF_VIEW_GROUP).text(tags.PHASE_DIRECTION)
    orientation = frames.group(frames.first, tags.ORIENTATION_GROUP).numbers(tags.ORIENTATION)
    tr_s = standard.seconds(frames.group(frames.first, tags.TIMING_GROUP), tags.REPETITION_TIME)
    searched = frames.each if "SE" in clues.scanning else frames.each[-1:]  # a run of BOLD has very many
    b_values = (frames.group(frame, tags.DIFFUSION_GROUP).number(tags.B_VALUE) for frame in searched)
    b_value = next(filter(None, b_values), None)
    series = replace(series, tr_s=tr_s or series.tr_s, phase_axis=standard.phase_axis(direction, orientation))
    inverted = frames.group(frames.first, tags.MODIFIER_GROUP).text(tags.INVERSION_RECOVERY) == "YES"
    return series, replace(clues, b_value=b_value or clues.b_value, inverted=inverted or clues.inverted)


def which_are_magnitude(frames: Frames) -> list[bool]:
    """Whether each frame is a magnitude image, by its standard group."""
    marks = [frame.raw(tags.FRAME_TYPE_GROUP) for frame in frames.each]
    known = {
        mark: standard.is_magnitude(frames.group(frame, tags.FRAME_TYPE_GROUP).words(tags.COMPLEX_COMPONENT))
        for mark, frame in dict(zip(marks, frames.each, strict=True)).items()
    }
    return [known[mark] for mark in marks]


def cut(
    file: DicomFile, frames: Frames, per_volume: int | None = None, magnitudes: list[bool] | None = None
) -> Stack:
    """Split a file into its slices, each with its position, volume, echo and time.

    `magnitudes` is for a vendor that has more to go on than `which_are_magnitude`.
    """
    count, rows, columns = stored_shape(file.header)
    if count != len(frames.each):
        raise Unreadable(f"it has {count} frames but describes {len(frames.each)}")
    slices = list(_slices(frames, magnitudes or which_are_magnitude(frames)))
    times = sorted({part.echo_time_s or 0.0 for part in slices if part.magnitude})
    echoes = {time_s: echo for echo, time_s in enumerate(times)}
    for part in slices:
        part.echo = echoes.get(part.echo_time_s or 0.0, 0)
    notices = _number_volumes(file.header, slices)
    counts = Counter((part.volume, part.echo) for part in slices if part.magnitude)
    per_volume = per_volume or max(counts.values(), default=1)  # positions may follow the head
    check_matrix(rows, columns, per_volume)
    _time_volumes(file.header, frames, slices)
    return Stack(slices, per_volume, lambda: list(stored_pixels(file)), notices=notices)


def _slices(frames: Frames, magnitudes: list[bool]) -> Iterator[Slice]:
    """Groups that are the same as another frame's, byte for byte, are read once."""
    known: dict[tuple[bytes, ...], tuple[Plane, float | None, Rescale]] = {}
    for frame, magnitude in zip(frames.each, magnitudes, strict=True):
        if (alike := tuple(map(frame.raw, _USUALLY_ALIKE))) not in known:
            orientation, measures, echo, rescale = (frames.group(frame, tag) for tag in _USUALLY_ALIKE)
            known[alike] = (
                standard.read_plane(orientation, measures),
                standard.seconds(echo, tags.EFFECTIVE_ECHO_TIME),
                standard.read_rescale(rescale),
            )
        plane, echo_time_s, rescaling = known[alike]
        yield Slice(
            plane,
            standard.read_position(frames.group(frame, tags.POSITION_GROUP)),
            standard.from_zero(frame.item(tags.CONTENT_GROUP).integer(tags.TEMPORAL_INDEX)),
            echo_time_s=echo_time_s,
            magnitude=magnitude,
            rescale=rescaling,
        )


def _time_volumes(header: Elements, frames: Frames, slices: list[Slice]) -> None:
    """A file of one volume is timed as a whole. In one of many, each is timed by its first frame."""
    times_s: dict[int | None, float | None] = {}
    if len({part.volume for part in slices}) == 1 and (whole_s := clock.acquired_s(header)):
        times_s[slices[0].volume] = whole_s
    for part, frame in zip(slices, frames.each, strict=True):
        if part.volume not in times_s:
            own_s = clock.stamp_s(frame.item(tags.CONTENT_GROUP).text(tags.FRAME_ACQUIRED))
            times_s[part.volume] = own_s or clock.acquired_s(header)
        part.acquired_s = times_s[part.volume]


def _number_volumes(header: Elements, slices: list[Slice]) -> tuple[str, ...]:
    """Where temporal indices do not tell the frames apart, count the repeats of each position."""
    instance = header.integer(tags.INSTANCE_NUMBER) or 0
    wanted = [part for part in slices if part.magnitude]
    for part in wanted:
        part.instance = instance
    is_indexed = all(part.volume is not None for part in wanted)
    if is_indexed and _are_apart(wanted):
        return ()
    positions, repeats = Positions(), Counter[tuple[int | None, int]]()
    for part in wanted:
        place = part.echo, positions.of(part)
        part.volume = repeats[place]
        repeats[place] += 1
    if len(repeats) == len(wanted):  # a file of one volume
        for part in wanted:
            part.volume = standard.from_zero(instance) or 0
    return (_RECOUNTED,) if is_indexed else ()


def _are_apart(slices: list[Slice]) -> bool:
    """Whether no two frames of one volume and echo lie at one position."""
    places = sorted((part.volume, part.echo, part.depth, part.plane.thickness_mm) for part in slices)
    return all(a[:2] != b[:2] or b[2] - a[2] > SAME_POSITION * a[3] for a, b in pairwise(places))
