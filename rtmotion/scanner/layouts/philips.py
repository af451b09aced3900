"""Philips classic: a file a slice, numbered through all the volumes of one slice first."""

from dataclasses import replace

from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.layouts import classic, standard
from rtmotion.scanner.records import KindClues, ParsedFile

NAME = "philips-classic"

SLICES = Tag(0x20011018, "SL", "PHILIPS IMAGING DD 001")
TECHNIQUE = Tag(0x20011020, "LO", "PHILIPS IMAGING DD 001")
LABEL_TYPE = Tag(0x20051429, "CS", "PHILIPS MR IMAGING DD 005")


def claims(header: Elements) -> bool:
    """Whether the file is from a Philips scanner."""
    return standard.made_by(header, "PHILIPS")


def read(file: DicomFile) -> ParsedFile:
    """Read the header of a Philips file of one slice."""
    header = file.header
    series, clues = standard.read_series(header, NAME), with_technique(header, standard.read_clues(header))
    is_shot_tr = bool(clues.epi and clues.is_3d and tags.TRIGGER_TIME in header)
    volume = standard.from_zero(header.integer(tags.TEMPORAL_POSITION))
    return ParsedFile(
        series,
        replace(clues, timed=is_shot_tr),
        lambda: classic.stack_of_one(file, header.integer(SLICES), volume, is_shot_tr),
    )


def with_technique(header: Elements, clues: KindClues) -> KindClues:
    """Add Philips's private technique and ASL label to the clues.

    Philips's ScanningSequence does not say EPI, so without the technique a gradient echo may be BOLD.
    """
    technique = header.text(TECHNIQUE).upper()
    unsure = None if clues.scanning <= {"GR"} else clues.epi
    label = "ASL" if header.text(LABEL_TYPE) else ""
    return replace(
        clues,
        sequence=f"{clues.sequence} {technique} {label}",
        epi="EPI" in technique if technique else clues.epi or unsure,
    )
