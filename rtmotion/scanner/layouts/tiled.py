"""Cutting an image that holds a volume's slices side by side."""

from rtmotion.motion.arrays import Image
from rtmotion.scanner.dicom.elements import DicomFile
from rtmotion.scanner.dicom.pixels import stored_pixels, stored_shape
from rtmotion.scanner.faults import Unreadable, check_matrix


def tile_shape(file: DicomFile, count: int, down: int, across: int) -> tuple[int, int]:
    frames, rows, columns = stored_shape(file.header)
    if frames > 1 or rows % down or columns % across:
        raise Unreadable(f"its image of {columns}×{rows} does not divide into {count} slices")
    check_matrix(rows // down, columns // across, count)
    return rows // down, columns // across


def tiles(file: DicomFile, count: int, shape: tuple[int, int]) -> list[Image]:
    whole, (rows, columns) = stored_pixels(file)[0], shape
    corners = (divmod(i, whole.shape[1] // columns) for i in range(count))
    return [whole[r * rows : (r + 1) * rows, c * columns : (c + 1) * columns] for r, c in corners]
