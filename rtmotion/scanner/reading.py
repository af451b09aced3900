"""One file in, one LoadedFile out, whatever its layout."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rtmotion.logs import log_exception
from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import MAGIC_BYTES, PLAIN, DicomFile, looks_like_dicom, parse_dicom
from rtmotion.scanner.file_faults import (
    FileFault,
    Incomplete,
    NotScannerFile,
    Unreadable,
    check_file_size,
    check_par_lines,
    check_par_size,
)
from rtmotion.scanner.identity import identified
from rtmotion.scanner.layouts import LAYOUTS, parrec, side_scans, standard
from rtmotion.scanner.layouts.stated import read_stated
from rtmotion.scanner.privacy import digest
from rtmotion.scanner.records import LoadedFile, OpenedFile
from rtmotion.scanner.series.selection import NO_IMAGE, Selection

MR_IMAGE_CLASSES = tuple(f"1.2.840.10008.5.1.4.1.1.4{end}" for end in ("", ".1", ".4"))
# A careless anonymiser gives every image one UID, and that must not make them all repeats.
_IDENTITY = (tags.SOP_INSTANCE, tags.INSTANCE_NUMBER, tags.ACQUISITION_NUMBER, tags.POSITION)
# A disk's smallest block. Zeros elsewhere in a header fall on a tag, and the walker sees them.
_HOLE = bytes(512)
# Siemens's headers and the frames', whose real runs of zeros reach 121 bytes.
_LONG_VALUE_GROUPS = (0x0021, 0x0029, 0x5200)
# Lossless JPEG can spell a mosaic's spare tiles in zeros, which then reach to the image's end.
_HOLE_IN_CODESTREAM = re.compile(rb"[^\0]\0{512,}+(?!.{0,2}\xff\xd9)", re.DOTALL)


def read_file(path: Path, selection: Selection) -> LoadedFile:
    return open_file(path, selection).load()


def read_dicom(data: bytes, selection: Selection) -> LoadedFile:
    return _open_dicom(data, selection).load()


def open_file(path: Path, selection: Selection) -> OpenedFile:
    """Read a file's header. Raises a FileFault, or an OSError if the file cannot be opened."""
    if path.suffix.lower() == ".rec":
        path = parrec.partner(path, ".par") or path
    with path.open("rb", buffering=0) as file:
        start = file.read(MAGIC_BYTES)
        is_par = parrec.looks_like_par(start)
        if not is_par and not looks_like_dicom(start):
            raise NotScannerFile("it is not DICOM or PAR/REC")
        (check_par_size if is_par else check_file_size)(file.seek(0, 2))
        file.seek(0)
        data = file.readall()
    opened = _open_parrec(path, data, selection) if is_par else _open_dicom(data, selection)
    opened.size = len(data)
    return opened


def _has_hole(file: DicomFile) -> bool:
    if tags.PIXEL_DATA not in file.header:
        return False
    if file.transfer_syntax not in PLAIN and _HOLE_IN_CODESTREAM.search(file.header.view(tags.PIXEL_DATA)):
        return True
    return file.header.holds(_HOLE, _LONG_VALUE_GROUPS)


def is_scanner_file(path: Path) -> bool:
    """Philips's PAR shares its extension with FSL's motion files, so the content decides."""
    try:
        with path.open("rb") as file:
            start = file.read(MAGIC_BYTES)
    except OSError:
        return False
    return looks_like_dicom(start) or parrec.looks_like_par(start) or path.suffix.lower() == ".rec"


def _open_dicom(data: bytes, selection: Selection) -> OpenedFile:
    file = parse_dicom(data)
    header = file.header
    uid = digest(*map(header.text, _IDENTITY))
    if _is_mr_image(file):
        parsed = next(layout for layout in LAYOUTS if layout.claims(header)).read(file)
        parsed.cut_side_scan = partial(side_scans.cut, file, parsed.cut)
        opened = selection.open(uid, parsed)
        opened.read_stated = partial(read_stated, header, parsed.series.phase_sign)
    else:
        opened = OpenedFile(LoadedFile(uid, standard.read_series(header), omissions=[NO_IMAGE]))
    opened.header.series = identified(opened.header.series, header, selection.secret)
    if series_uid := header.text(tags.SERIES_UID):
        opened.header.series_uid = digest(series_uid, opened.header.series.number)
    opened.has_hole, opened.is_compressed = partial(_has_hole, file), file.transfer_syntax not in PLAIN
    return opened


def _is_mr_image(file: DicomFile) -> bool:
    header = file.header
    if tags.PIXEL_DATA in header:
        return file.sop_class in MR_IMAGE_CLASSES or (
            header.text(tags.MODALITY) in ("MR", "")
            and (header.integer(tags.SAMPLES_PER_PIXEL) or 1) == 1
            and (tags.ORIENTATION in header or tags.PER_FRAME_GROUPS in header)
        )
    if file.sop_class in MR_IMAGE_CLASSES:  # a cut between two elements leaves a header that parses
        raise Incomplete("it is cut short before its pixels")
    if tags.SERIES_UID not in header:
        raise NotScannerFile("it belongs to no series")
    return False


def _open_parrec(path: Path, text: bytes, selection: Selection) -> OpenedFile:
    if bytes(8) in text.rstrip(b"\0"):
        raise Incomplete("its PAR file has a part that is not yet written")
    check_par_lines(text)
    with _par_faults():
        opened = selection.open(*parrec.read(path, text, selection.secret))
    opened.add_pixels = _par_faults()(opened.add_pixels)
    return opened


@contextmanager
def _par_faults() -> Iterator[None]:
    try:
        yield
    except (FileFault, OSError):
        raise
    except Exception as error:  # nibabel raises whatever a damaged table leads it to
        log_exception("Reading a PAR file", error)
        raise Unreadable("its PAR file is damaged, or of a version before 4") from None
