"""Any standard MR image with a file a slice, Canon's among them.

Temporal attributes cannot be trusted here, so volumes are told apart by their repeated positions.
"""

from dataclasses import replace

from rtmotion.scanner.dicom import clock, tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.dicom.pixels import stored_pixels, stored_shape
from rtmotion.scanner.file_faults import Unreadable, check_matrix
from rtmotion.scanner.layouts import standard
from rtmotion.scanner.records import ParsedFile, Slice, Stack

NAME = "classic"


def claims(header: Elements) -> bool:
    """Accept any file. This layout is tried last."""
    return True


def read(file: DicomFile) -> ParsedFile:
    """Read the header of a standard file of one slice. Its pixels are read later, on request."""
    series = replace(standard.read_series(file.header, NAME), planned=None)
    return ParsedFile(series, standard.read_clues(file.header), lambda: stack_of_one(file))


def stack_of_one(
    file: DicomFile, per_volume: int | None = None, volume: int | None = None, timed: bool = False
) -> Stack:
    """Make a stack of a file's one slice.

    Without `per_volume` and `volume`, repeated positions tell the volumes apart.
    """
    frames, rows, columns = stored_shape(file.header)
    check_matrix(rows, columns, per_volume or 1)
    if frames > 1:
        raise Unreadable("it has several frames but does not say where each lies")
    only = first_slice(file.header)
    only.volume = volume if per_volume else None
    only.time_s = standard.seconds(file.header, tags.TRIGGER_TIME) if timed else None
    return Stack([only], per_volume, lambda: [stored_pixels(file)[0].copy()])  # a view would keep the header


def first_slice(header: Elements, placed: Elements | None = None) -> Slice:
    """The slice that the top level of a header describes, at the position given there or in `placed`."""
    return Slice(
        plane=standard.read_plane(header, header),
        position=standard.read_position(placed or header),
        volume=None,
        instance=header.integer(tags.INSTANCE_NUMBER) or 0,
        echo=max((header.integer(tags.ECHO_NUMBER) or 1) - 1, 0),
        echo_time_s=standard.seconds(header, tags.ECHO_TIME),
        magnitude=standard.is_magnitude(header.words(tags.IMAGE_TYPE) | header.words(tags.COMPLEX_COMPONENT)),
        rescale=standard.read_rescale(header),
        acquired_s=clock.acquired_s(header),
    )
