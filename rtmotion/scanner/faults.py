"""The ways in which a file can be unfit to read, and the limits past which it is refused."""

from rtmotion.errors import RtmotionError

MAX_FILE_BYTES = 2 * 2**30
MAX_MATRIX = 1024  # along each axis of a volume
MAX_VOLUME_VOXELS = 2**26


class FileFault(RtmotionError):
    """The message never names the file, since its path may hold the patient's name."""


class NotScannerFile(FileFault):
    """Not DICOM or PAR/REC, or not yet recognisably so."""


class Incomplete(FileFault):
    """Cut short, perhaps because it is still being written."""


class Unreadable(FileFault):
    """Whole, but damaged or beyond a limit."""


def check_file_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise Unreadable(f"it is over the limit of {MAX_FILE_BYTES >> 30} GB a file; export a file a volume")


def check_matrix(*shape: int) -> None:
    rows, columns, slices = shape
    if min(shape) < 1 or max(shape) > MAX_MATRIX or rows * columns * slices > MAX_VOLUME_VOXELS:
        raise Unreadable(
            f"its matrix, {columns}×{rows}×{slices}, is outside the limit of {MAX_MATRIX} a side "
            f"and {MAX_VOLUME_VOXELS // 10**6} million voxels a volume"
        )
