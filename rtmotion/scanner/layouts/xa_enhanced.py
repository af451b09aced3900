"""Siemens XA enhanced: a file for each volume and echo.

A stopped scan leaves a valid file with too few frames, so the slice count comes from the protocol.
"""

from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.layouts import enhanced, siemens, standard
from rtmotion.scanner.records import Reading, Stack

NAME = "siemens-xa-enhanced"

SERIES_GROUP = Tag(0x002110FE, "SQ", "SIEMENS MR SDS 01")
IMAGE_GROUP = Tag(0x002111FE, "SQ", "SIEMENS MR SDI 02")


def claims(header: Elements) -> bool:
    return enhanced.claims(header) and standard.made_by(header, "SIEMENS")


def read(file: DicomFile) -> Reading:
    header, frames = file.header, enhanced.Frames(file.header)
    protocol = siemens.Protocol(frames.shared.item(SERIES_GROUP).raw(siemens.XA_PROTOCOL))
    private = frames.first.item(IMAGE_GROUP)

    def cut() -> Stack:
        stack = enhanced.cut(file, frames, protocol.slices)
        if header.text(tags.COMPLEX_COMPONENT) != "MIXED":
            siemens.place(stack.slices, protocol, header, private)
        return stack

    return Reading(
        *siemens.describe(header, *enhanced.describe(header, frames, NAME), protocol, private), cut
    )
