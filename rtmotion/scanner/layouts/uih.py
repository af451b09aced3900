"""UIH grid (VFRAME): a file a volume, with the slices tiled in a grid that need not be square."""

import math
from dataclasses import replace

from rtmotion.scanner.dicom import clock, tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.file_faults import Unreadable
from rtmotion.scanner.layouts import classic, standard, tiled
from rtmotion.scanner.records import ParsedFile, Stack

NAME = "uih-grid"

SLICES = Tag(0x00651050, "DS", "IMAGE PRIVATE HEADER")
SLICE_PLACES = Tag(0x00651051, "SQ", "IMAGE PRIVATE HEADER")


def claims(header: Elements) -> bool:
    """Whether the image type says that the file is a UIH grid."""
    return "VFRAME" in header.words(tags.IMAGE_TYPE)


def read(file: DicomFile) -> ParsedFile:
    """Read the header of a UIH grid. It is cut into slices later, on request."""
    return ParsedFile(
        standard.read_series(file.header, NAME), standard.read_clues(file.header), lambda: _cut(file)
    )


def _cut(file: DicomFile) -> Stack:
    header = file.header
    places = header.items(SLICE_PLACES)
    count = header.integer(SLICES) or len(places)
    if not places or count != len(places):
        raise Unreadable(
            "its grid has no position for each slice; keep UIH's private attributes when anonymising"
        )
    across = math.ceil(math.sqrt(count))
    shape = tiled.tile_shape(file, count, math.ceil(count / across), across)
    first = classic.first_slice(header, places[0])
    first.volume = standard.from_zero(first.instance)
    slices = [
        replace(
            first,
            position=standard.read_position(place),
            excited_s=clock.exact_s(place.text(tags.ACQUISITION_TIME)),
        )
        for place in places
    ]
    return Stack(slices, count, lambda: tiled.tiles(file, count, shape))
