"""A DICOM file's stored pixel values."""

import math

import numpy as np

from rtmotion.motion.arrays import Image
from rtmotion.scanner.dicom import elements, tags
from rtmotion.scanner.dicom.codestreams import declared_shapes
from rtmotion.scanner.dicom.decompression import decompress
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.file_faults import MAX_PIXEL_PACKING, MAX_UNPACKED_BYTES, Unreadable, check_file_size


def stored_shape(header: Elements) -> tuple[int, int, int]:
    """Return the numbers of frames, rows and columns that the header states."""
    rows, columns = header.integer(tags.ROWS), header.integer(tags.COLUMNS)
    frames = header.integer(tags.FRAMES) or 1
    if not rows or not columns or min(frames, rows, columns) < 1:
        raise Unreadable("its header gives no image size")
    return frames, rows, columns


def stored_pixels(file: DicomFile) -> Image:
    """Decode the pixels into an array of frames, rows and columns, not yet rescaled."""
    header = file.header
    shape, allocated = stored_shape(header), header.integer(tags.BITS_ALLOCATED) or 16
    if allocated not in (8, 16, 32):
        raise Unreadable(f"its pixels have {allocated} bits, and 8, 16 or 32 are read")
    signed = header.integer(tags.PIXEL_REPRESENTATION) == 1
    dtype = np.dtype(f"{'i' if signed else 'u'}{allocated // 8}")
    size = math.prod(shape) * dtype.itemsize
    check_file_size(size)
    value = header.view(tags.PIXEL_DATA) if file.transfer_syntax in elements.PLAIN else _decoded(file, size)
    if len(value) < size:
        raise Unreadable("it has fewer pixels than its header declares")
    stored = dtype.newbyteorder(">") if file.transfer_syntax == elements.BIG_ENDIAN else dtype
    pixels = np.frombuffer(value[:size], stored).reshape(shape).astype(dtype, copy=False)
    spare = allocated - (header.integer(tags.BITS_STORED) or allocated)
    if 0 < spare < allocated and (signed or pixels.max() >> (allocated - spare)):
        pixels = (pixels << spare) >> spare  # the spare bits may hold anything
    return pixels


def _decoded(file: DicomFile, size: int) -> bytes:
    """A codec sets aside whatever its own header declares, so that is checked first."""
    if size > max(MAX_UNPACKED_BYTES, MAX_PIXEL_PACKING * len(file.data)):
        raise Unreadable(
            f"its pixels would unpack past the limit of {MAX_UNPACKED_BYTES >> 20} MB; export it uncompressed"
        )
    _, rows, columns = stored_shape(file.header)
    for height, width, samples in declared_shapes(file.header.view(tags.PIXEL_DATA)):
        if height * width * samples > rows * columns:
            raise Unreadable(
                f"its compressed pixels cannot be decoded: they declare {width}×{height}×{samples} values, "
                f"over the limit of its header's {columns}×{rows}; export it uncompressed"
            )
    return decompress(file.data, size)
