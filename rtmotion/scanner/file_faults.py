"""The ways in which a file can be unfit to read, and the limits past which it is refused."""

from rtmotion.errors import RtmotionError

# docs/site.md has these in its table. The largest real files hold a whole run, of some 70,000 slices.
MAX_FILE_BYTES = 2 * 2**30
MAX_UNPACKED_BYTES = 256 * 2**20  # of a deflated file; or of compressed pixels, unless the file is large too
MAX_PIXEL_PACKING = 20  # times the file's size; lossless codecs reach 2 to 5
MAX_DEPTH = 16  # of sequences; real headers reach 5
MAX_ITEMS = 200_000  # in a sequence, elements in an item, or lines in a PAR: there is one for each slice
FREE_ELEMENTS = 250_000  # in a header; a real file of one volume has under 20,000
BYTES_AN_ELEMENT = 32  # of the file, for each element past those; a whole run has 70 or more
MAX_PAR_BYTES = 50 * 2**20
MAX_PAR_LINE = 2000  # characters; real lines have about 300
MAX_MATRIX = 1024  # along each axis of a volume
MAX_VOLUME_VOXELS = 2**26


class FileFault(RtmotionError):
    """A file cannot be read. The message never names the file, since its path may hold the patient's name."""


class NotScannerFile(FileFault):
    """Not DICOM or PAR/REC, or not yet recognisably so."""


class Incomplete(FileFault):
    """Cut short, perhaps because it is still being written."""


class Unfilled(Incomplete):
    """At its full size, but with zeros where its contents may be yet to come."""


class Unreadable(FileFault):
    """Whole, but damaged or beyond a limit."""


def check_file_size(size: int) -> None:
    """Raise `Unreadable` if a file of this many bytes is too large."""
    if size > MAX_FILE_BYTES:
        raise Unreadable(f"it is over the limit of {MAX_FILE_BYTES >> 30} GB a file; export a file a volume")


def check_par_size(size: int) -> None:
    """Raise `Unreadable` if a PAR file of this many bytes is too large."""
    if size > MAX_PAR_BYTES:
        raise Unreadable(f"its PAR file is over the limit of {MAX_PAR_BYTES >> 20} MB; export it as DICOM")


def check_par_lines(text: bytes) -> None:
    """Raise `Unreadable` if a PAR file has too many lines, or a line that is too long."""
    too_many = max(text.count(b"\n"), text.count(b"\r")) > MAX_ITEMS
    if too_many or max(map(len, text.splitlines()), default=0) > MAX_PAR_LINE:
        raise Unreadable(
            f"its PAR file is over the limit of {MAX_ITEMS:,} lines of {MAX_PAR_LINE:,} characters; "
            "export it as DICOM"
        )


def check_matrix(*shape: int) -> None:
    """Raise `Unreadable` if a volume of these rows, columns and slices is empty or too large."""
    rows, columns, slices = shape
    if min(shape) < 1 or max(shape) > MAX_MATRIX or rows * columns * slices > MAX_VOLUME_VOXELS:
        raise Unreadable(
            f"its matrix, {columns}×{rows}×{slices}, is outside the limit of {MAX_MATRIX} a side "
            f"and {MAX_VOLUME_VOXELS // 10**6} million voxels a volume"
        )
