"""Philips enhanced: the whole run in one file, slice by slice, perhaps with several kinds of image."""

from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.layouts import enhanced, philips
from rtmotion.scanner.records import ParsedFile

NAME = "philips-enhanced"


def claims(header: Elements) -> bool:
    """Whether the file is an enhanced one from a Philips scanner."""
    return enhanced.claims(header) and philips.claims(header)


def read(file: DicomFile) -> ParsedFile:
    """Read the header as that of any enhanced file, and add Philips's technique."""
    frames = enhanced.Frames(file.header)
    series, clues = enhanced.describe(file.header, frames, NAME)
    return ParsedFile(series, philips.with_technique(file.header, clues), lambda: enhanced.cut(file, frames))
