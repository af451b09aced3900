"""The sizes that compressed images declare in their own headers, read without a codec."""

import struct
from collections.abc import Iterator

Shape = tuple[int, int, int]  # rows, columns and samples

_JPEG, _JPEG_2000, _JP2_FILE = b"\xff\xd8", b"\xff\x4f\xff\x51", b"\0\0\0\x0cjP  "
_FRAME_MARKERS = {*range(0xC0, 0xD0), 0xF7} - {0xC4, 0xC8, 0xCC}  # JPEG's, and that of JPEG-LS
_MAX_SEGMENTS = 64  # ahead of the frame's; real images have a few
_JP2_BOXES_BYTES = 4096  # ahead of the codestream


def declared_shapes(pixel_data: memoryview) -> set[Shape]:
    """Collect the sizes that the JPEG, JPEG-LS or JPEG 2000 images in this pixel data declare."""
    shapes = set()
    for fragment in _fragments(pixel_data):
        try:
            shapes.add(_jpeg_shape(fragment) if fragment[:2] == _JPEG else _jpeg_2000_shape(fragment))
        except struct.error:
            continue  # cut short, which the codec will say
    return {shape for shape in shapes if shape}


def _fragments(pixel_data: memoryview) -> Iterator[memoryview]:
    at = 0
    while bytes(pixel_data[at : at + 4]) == b"\xfe\xff\x00\xe0":
        length = int.from_bytes(pixel_data[at + 4 : at + 8], "little")
        if at:  # the first is a table of offsets
            yield pixel_data[at + 8 : at + 8 + length]
        at += 8 + length


def _jpeg_shape(fragment: memoryview) -> Shape | None:
    at = len(_JPEG)
    for _ in range(_MAX_SEGMENTS):
        lead, marker, length = struct.unpack_from(">BBH", fragment, at)
        if lead != 0xFF:
            break
        if marker in _FRAME_MARKERS:
            rows, columns, samples = struct.unpack_from(">HHB", fragment, at + 5)
            return rows, columns, samples
        at += 1 if marker == 0xFF else 2 + length
    return None


def _jpeg_2000_shape(fragment: memoryview) -> Shape | None:
    at = bytes(fragment[: _JP2_BOXES_BYTES if fragment[:8] == _JP2_FILE else 4]).find(_JPEG_2000)
    if at < 0:
        return None
    right, bottom, left, top, samples = struct.unpack_from(">4I16xH", fragment, at + 8)
    return abs(bottom - top), abs(right - left), samples
