"""Siemens XA enhanced: a file for each volume and echo.

A stopped scan leaves a valid file with too few frames, so the slice count comes from the protocol.
"""

from dataclasses import replace

from rtmotion.scanner.dicom import clock, tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.layouts import enhanced, siemens, standard, xa_mosaic
from rtmotion.scanner.records import ParsedFile, Stack

NAME = "siemens-xa-enhanced"

IMAGE_GROUP = Tag(0x002111FE, "SQ", "SIEMENS MR SDI 02")


def claims(header: Elements) -> bool:
    """Whether the file is an enhanced one from a Siemens scanner."""
    return enhanced.claims(header) and standard.made_by(header, "SIEMENS")


def read(file: DicomFile) -> ParsedFile:
    """Read the header as that of any enhanced file, and add what Siemens's private groups say."""
    header, frames = file.header, enhanced.Frames(file.header)
    protocol = siemens.protocol_of(frames.shared.item(siemens.XA_SERIES_GROUP))
    magnitudes = _which_are_magnitude(header, frames)
    is_mixed = len(set(magnitudes)) > 1
    private = (frames.each[magnitudes.index(True)] if is_mixed else frames.first).item(IMAGE_GROUP)
    is_magnitude = None if all(magnitudes) else is_mixed
    series, clues = siemens.describe(
        header, *enhanced.describe(header, frames, NAME), protocol, private, is_magnitude
    )
    if "MOSAIC" in clues.image_type and len(frames.each) == 1:  # a file that was unpacked keeps the word
        clues = replace(clues, is_3d=clues.is_3d or "3D" in clues.sequence, epi=clues.epi or None)
        return ParsedFile(series, clues, lambda: xa_mosaic.cut(file))

    def cut() -> Stack:
        stack = enhanced.cut(file, frames, protocol.slices, magnitudes)
        wanted = [part for part in stack.slices if part.magnitude or not is_mixed]
        siemens.mark_echoes(wanted, protocol, header, private)
        for part, time_s in zip(stack.slices, _slice_times_s(frames), strict=True):
            part.excited_s = time_s
        return stack

    return ParsedFile(series, clues, cut)


def _which_are_magnitude(header: Elements, frames: enhanced.Frames) -> list[bool]:
    """Whether each frame is a magnitude image.

    Siemens's own mark is slow to reach, so it is read only in a file that says it is mixed.
    """
    magnitudes = enhanced.which_are_magnitude(frames)
    if header.text(tags.COMPLEX_COMPONENT) != "MIXED":
        return magnitudes
    return [
        is_so and standard.is_magnitude(frame.item(IMAGE_GROUP).words(siemens.XA_IMAGE_TYPE))
        for is_so, frame in zip(magnitudes, frames.each, strict=True)
    ]


def _slice_times_s(frames: enhanced.Frames) -> list[float | None]:
    """The standard attribute is much quicker to reach than Siemens's own, but anonymisers blank or round it."""
    stamps = (frame.item(tags.CONTENT_GROUP).text(tags.FRAME_ACQUIRED) for frame in frames.each)
    times_s = [clock.exact_s(stamp[8:]) for stamp in stamps]
    if None not in times_s and len({time_s % 1 for time_s in times_s if time_s}) > 1:
        return times_s
    return [frame.item(IMAGE_GROUP).number(siemens.XA_TIME_AFTER_START) for frame in frames.each]
