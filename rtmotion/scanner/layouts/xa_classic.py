"""Siemens with a file a slice. XA's export of this kind (MFSPLIT) makes every volume a series of its own."""

from dataclasses import replace

from rtmotion.scanner.dicom import clock, tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.layouts import classic, siemens, standard
from rtmotion.scanner.privacy import digest
from rtmotion.scanner.records import ParsedFile, Stack

NAME = "siemens-classic"


def claims(header: Elements) -> bool:
    """Whether the file is from a Siemens scanner."""
    return standard.made_by(header, "SIEMENS")


def read(file: DicomFile) -> ParsedFile:
    """Read the header of a Siemens file of one slice. A split volume is put back into its original series."""
    header = file.header
    protocol = siemens.protocol_of(header)
    volume = standard.from_zero(header.integer(tags.ACQUISITION_NUMBER))
    series = standard.read_series(header, NAME)
    original = header.item(tags.RELATED_SERIES).text(tags.SERIES_UID)
    if original and "MFSPLIT" in header.words(tags.IMAGE_TYPE):
        number = series.number and series.number - (volume or 0)
        series = replace(series, key=digest(series.study, original), number=number)

    def cut() -> Stack:
        stack = classic.stack_of_one(file, protocol.slices, volume)
        siemens.mark_echoes(stack.slices, protocol, header, header)
        after_s = header.number(siemens.XA_TIME_AFTER_START)
        stack.slices[0].excited_s = (
            clock.exact_s(header.text(tags.ACQUISITION_TIME)) if after_s is None else after_s
        )
        return stack

    return ParsedFile(*siemens.describe(header, series, standard.read_clues(header), protocol, header), cut)
