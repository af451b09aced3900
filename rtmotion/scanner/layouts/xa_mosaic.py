"""Siemens XA's navigators: an enhanced file whose one frame is a mosaic.

No real file has been seen, so what the header says is believed only where the pixels and a head's size agree.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.scanner.dicom import clock, tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.dicom.pixels import stored_pixels
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.file_faults import MAX_MATRIX, Unreadable
from rtmotion.scanner.layouts import enhanced, mosaic, siemens, standard, tiled
from rtmotion.scanner.records import Slice, Stack

READ_OUT_STEPS = Tag(0x00189058, "US")
FIELD_LIMITS_MM = (60.0, 400.0)  # of each side of a volume that holds a head


def cut(file: DicomFile) -> Stack:
    """Cut the frame into slices. Raises `Unreadable` if their number or size is in doubt."""
    frames = enhanced.Frames(file.header)
    (first,) = enhanced.cut(file, frames).slices
    number_and_time(first, file.header)
    whole = stored_pixels(file)[0]
    counts = (count for count in _possible_counts(file, frames) if 1 < count <= MAX_MATRIX)
    count = next((count for count in counts if tiled.holds_slices(whole, count)), 0)
    if not count:
        raise Unreadable("its mosaic has no slice count that fits its image")
    side = math.ceil(math.sqrt(count))
    shape = tiled.tile_shape(file, count, side, side)
    field_mm = np.multiply((*shape, count), (*first.plane.spacing_mm, first.plane.thickness_mm))
    if field_mm.min() < FIELD_LIMITS_MM[0] or field_mm.max() > FIELD_LIMITS_MM[1]:
        raise Unreadable("the voxel size that its mosaic states does not fit a head")
    steps_mm = np.outer(np.arange(count) * first.plane.thickness_mm, mosaic.stack_direction(first))
    slices = first.copies_at((_first_position(first, side, shape) + steps_mm).tolist())
    return Stack(slices, count, lambda: tiled.tiles(file, count, shape))


def number_and_time(part: Slice, header: Elements) -> None:
    """Give a slice the number and time of a file of one volume. Any of its counters may stay at 1."""
    content = enhanced.Frames(header).first.item(tags.CONTENT_GROUP)
    part.instance = header.integer(tags.INSTANCE_NUMBER) or 0
    counters = (part.instance, header.integer(tags.ACQUISITION_NUMBER), content.integer(tags.TEMPORAL_INDEX))
    part.volume = standard.from_zero(max(filter(None, counters), default=1))
    part.acquired_s = clock.acquired_s(header) or clock.stamp_s(content.text(tags.FRAME_ACQUIRED))


def _possible_counts(file: DicomFile, frames: enhanced.Frames) -> Iterator[int]:
    """The protocol may be the anatomy's. Then the tiles are counted, if the header says how wide one is."""
    yield siemens.protocol_of(frames.shared.item(siemens.XA_SERIES_GROUP)).slices or 0
    if width := frames.group(frames.first, tags.FIELD_OF_VIEW_GROUP).integer(READ_OUT_STEPS):
        yield tiled.count_from_pixels(file, width)
    if named := re.search(r"3d\d_(\d{2,3})", file.header.text(tags.PULSE_SEQUENCE_NAME)):
        yield tiled.count_from_pixels(file, int(named[1]))


def _first_position(first: Slice, side: int, shape: tuple[int, int]) -> Floats:
    """The header places either the whole mosaic or its first tile. The head is near the magnet's centre."""
    across, down = np.array(first.plane.orientation).reshape(2, 3)
    row_mm, column_mm = first.plane.spacing_mm
    to_middle_mm = (across * shape[1] * column_mm + down * shape[0] * row_mm) / 2
    corners = (mosaic.first_corner(first, side, shape), np.array(first.position))
    return min(corners, key=lambda corner: float(np.linalg.norm(corner + to_middle_mm)))
