"""Cutting an image that holds a volume's slices side by side."""

import math

import numpy as np

from rtmotion.motion.arrays import Image
from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import DicomFile
from rtmotion.scanner.dicom.pixels import stored_pixels, stored_shape
from rtmotion.scanner.file_faults import Unreadable, check_matrix

ALIKE_R = 0.5  # neighbouring slices of a head correlate at about 0.9, and quarters of slices at about 0


def tile_shape(file: DicomFile, count: int, down: int, across: int) -> tuple[int, int]:
    """Return the rows and columns of one tile. Raises `Unreadable` if the image does not divide into the grid."""
    frames, rows, columns = stored_shape(file.header)
    if frames > 1 or rows % down or columns % across:
        raise Unreadable(f"its image of {columns}×{rows} does not divide into {count} slices")
    check_matrix(rows // down, columns // across, count)
    return rows // down, columns // across


def tiles(file: DicomFile, count: int, shape: tuple[int, int]) -> list[Image]:
    """Cut the first `count` tiles out of the file's image, row after row."""
    whole, (rows, columns) = stored_pixels(file)[0], shape
    corners = (divmod(i, whole.shape[1] // columns) for i in range(count))
    return [whole[r * rows : (r + 1) * rows, c * columns : (c + 1) * columns] for r, c in corners]


def count_from_pixels(file: DicomFile, width: int = 0) -> int:
    """Count the slices in a square grid, from the blank tiles at its end; 0 if unclear.

    A tile has this `width`, or else that of the acquired matrix.
    """
    _, rows, columns = stored_shape(file.header)
    across, down, *_ = (*map(int, file.header.numbers(tags.ACQUISITION_MATRIX)), 0, 0)  # of the read-out
    across = width or across
    if across > 0:
        side, left_over = divmod(columns, across)
    elif down > 0:
        side, left_over = divmod(rows, down)
    else:
        return 0
    if side < 2 or rows % side or columns % side or left_over:
        return 0
    whole = stored_pixels(file)[0]
    if side % 2 == 0 and side > 2 and _likeness(whole, side) < ALIKE_R < _likeness(whole, side // 2):
        side //= 2  # the scanner has interpolated to twice the matrix
    count = len(_filled_tiles(whole, side))
    return count if count > (side - 1) ** 2 else 0


def holds_slices(whole: Image, count: int) -> bool:
    """Whether an image is a square grid of so many slices: each is like the next, and spare tiles are blank."""
    side = math.ceil(math.sqrt(count))
    if whole.shape[0] % side or whole.shape[1] % side:
        return False
    return 1 < len(_filled_tiles(whole, side)) <= count and _likeness(whole, side) > ALIKE_R


def _filled_tiles(whole: Image, side: int) -> Image:
    """A row for each tile, up to the last that is not blank."""
    rows = whole.reshape(side, len(whole) // side, side, -1).swapaxes(1, 2).reshape(side * side, -1)
    return rows[: np.flatnonzero(rows.any(axis=1)).max(initial=-1) + 1]


def _likeness(whole: Image, side: int) -> float:
    """How well each tile correlates with the next."""
    rows = _filled_tiles(whole, side).astype(np.float32)
    rows -= rows.mean(axis=1, keepdims=True)
    return float((rows[1:] * rows[:-1]).sum() / (np.square(rows).sum() or 1.0))
