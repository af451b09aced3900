"""One module for each way in which a scanner lays volumes out in files.

A DICOM layout has a `NAME`, `claims(header)` and `read(file)`. The first one that claims a file reads it.
"""

from typing import Protocol

from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.layouts import (
    classic,
    enhanced,
    ge,
    mosaic,
    philips,
    philips_enhanced,
    uih,
    xa_classic,
    xa_enhanced,
)
from rtmotion.scanner.records import ParsedFile


class Layout(Protocol):
    """What the module of each DICOM layout provides."""

    NAME: str

    def claims(self, header: Elements) -> bool: ...

    def read(self, file: DicomFile) -> ParsedFile: ...


LAYOUTS: tuple[Layout, ...] = (
    xa_enhanced,
    philips_enhanced,
    enhanced,
    mosaic,
    xa_classic,
    uih,
    ge,
    philips,
    classic,
)
