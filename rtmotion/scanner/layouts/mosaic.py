"""Siemens mosaic: a file for each volume and echo, with the slices tiled in a square grid."""

import math

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.file_faults import MAX_MATRIX, Unreadable
from rtmotion.scanner.layouts import classic, siemens, standard, tiled
from rtmotion.scanner.records import ParsedFile, Slice, Stack

NAME = "siemens-mosaic"

IMAGES_IN_MOSAIC = Tag(0x0019100A, "US", "SIEMENS MR HEADER")
SLICE_TIMES_MS = Tag(0x00191029, "FD", "SIEMENS MR HEADER")

_STRIPPED = (
    "Its mosaic lacks Siemens's private header, and is read as {} slices in the usual order. "
    "If that order was reversed, FD is still right, but the directions of motion are mirrored."
)


def claims(header: Elements) -> bool:
    """Whether the image type says that the file is a mosaic."""
    return "MOSAIC" in header.words(tags.IMAGE_TYPE)


def read(file: DicomFile) -> ParsedFile:
    """Read the header of a mosaic. It is cut into slices later, on request."""
    header = file.header
    protocol = siemens.protocol_of(header)
    series, clues = standard.read_series(header, NAME), standard.read_clues(header)
    return ParsedFile(
        *siemens.describe(header, series, clues, protocol, header), lambda: _cut(file, protocol)
    )


def _cut(file: DicomFile, protocol: siemens.Protocol) -> Stack:
    header, csa = file.header, file.header.raw(siemens.CSA_IMAGE)
    counts = [
        *siemens.csa_numbers(csa, "NumberOfImagesInMosaic"),
        header.integer(IMAGES_IN_MOSAIC),
        protocol.slices,
    ]
    stated = int(next(filter(None, counts), 0))
    count = stated or tiled.count_from_pixels(file)
    if not 0 < count <= MAX_MATRIX:
        raise Unreadable("its mosaic has no slice count; keep Siemens's private attributes when anonymising")
    side = math.ceil(math.sqrt(count))
    shape = tiled.tile_shape(file, count, side, side)
    first = classic.first_slice(header)
    first.volume = standard.from_zero(header.integer(tags.ACQUISITION_NUMBER) or first.instance)
    siemens.mark_echoes([first], protocol, header, header)
    normal = stack_direction(first, csa)
    positions = first_corner(first, side, shape) + np.outer(
        _offsets_mm(first, protocol, normal, count), normal
    )
    slices = first.copies_at(positions.tolist())
    times_ms = siemens.csa_numbers(csa, "MosaicRefAcqTimes", count) or header.numbers(SLICE_TIMES_MS)
    for part, time_ms in zip(slices, times_ms, strict=False):
        part.excited_s = time_ms / 1000
    notices = () if csa and stated else (_STRIPPED.format(count),)
    return Stack(slices, count, lambda: tiled.tiles(file, count, shape), notices=notices)


def first_corner(first: Slice, side: int, shape: tuple[int, int]) -> Floats:
    """The header's position is that of the whole mosaic's corner, as if it were one large slice."""
    across, down = np.array(first.plane.orientation).reshape(2, 3)
    row_mm, column_mm = first.plane.spacing_mm
    corner: Floats = first.position + (side - 1) / 2 * (
        across * shape[1] * column_mm + down * shape[0] * row_mm
    )
    return corner


def stack_direction(first: Slice, csa: bytes = b"") -> Floats:
    """From one tile to the next. Sagittal and reversed stacks run against the plane's own normal."""
    normal, stated = np.array(first.plane.normal), siemens.csa_numbers(csa, "SliceNormalVector")
    if len(stated) < 3:  # unless it is reversed, a stack runs toward the left, the back or the top
        stated = np.eye(3)[np.abs(normal).argmax()].tolist()
    return -normal if normal @ np.clip(stated[:3], -1, 1) < 0 else normal


def _offsets_mm(first: Slice, protocol: siemens.Protocol, normal: Floats, count: int) -> Floats:
    """Only the protocol tells of a gap between two slabs."""
    depths_mm = np.unique(np.reshape(protocol.slab_centres(count), (-1, 3)) @ normal)
    even_mm = np.arange(count) * first.plane.thickness_mm
    return np.asarray(depths_mm - depths_mm[0] if len(depths_mm) == count else even_mm, float)
