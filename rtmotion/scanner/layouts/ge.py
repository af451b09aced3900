"""GE: a file a slice, numbered volume by volume. RepetitionTime leaves out any delay between volumes."""

from dataclasses import replace

from rtmotion.acquisition import Series
from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.layouts import classic, standard
from rtmotion.scanner.records import ParsedFile, Stack

NAME = "ge"

ECHOES = Tag(0x0019107E, "SS", "GEMS_ACQU_01")
PULSE_SEQUENCE = Tag(0x0019109C, "LO", "GEMS_ACQU_01")
RAW_IMAGE_NUMBER = Tag(0x001910A2, "SL", "GEMS_ACQU_01")
RESEARCH_ECHOES = Tag(0x001910A9, "DS", "GEMS_ACQU_01")
LOCATIONS = Tag(0x0021104F, "SS", "GEMS_RELA_01")
RTIA_TIMER_S = Tag(0x0021105E, "DS", "GEMS_RELA_01")
COMPONENT = Tag(0x0043102F, "SS", "GEMS_PARM_01")
GROUP_DELAY_S = Tag(0x0043107C, "FL", "GEMS_PARM_01")
MULTIBAND = Tag(0x004310B6, "LO", "GEMS_PARM_01")
RESEARCH_ECHO_COUNTS = range(2, 9)  # any other value of that user variable means something else


def claims(header: Elements) -> bool:
    """Whether the file is from a GE scanner."""
    return standard.made_by(header, "GE")


def read(file: DicomFile) -> ParsedFile:
    """Read the header of a GE file, and add any group delay to its TR."""
    header = file.header
    series, clues = standard.read_series(header, NAME), standard.read_clues(header)
    name = header.text(PULSE_SEQUENCE).upper()
    is_multiphase = tags.TRIGGER_TIME in header and "MP_GEMS" in header.words(tags.SCAN_OPTIONS)
    # Sites rename the sequence, but only epiRT and its offspring write a group delay.
    is_real_time = "EPIRT" in name or (GROUP_DELAY_S in header and bool(clues.epi) and not is_multiphase)
    clues = replace(
        clues,
        image_type=clues.image_type | ({"MAGNITUDE"} if header.integer(COMPONENT) == 0 else set()),
        sequence=f"{clues.sequence} {name}",
        epi=name.endswith(("EPIRT", "EPI")) or clues.epi,
        timed=is_multiphase and not is_real_time,
    )
    if is_real_time:
        series = _with_delay(series, header.number(GROUP_DELAY_S) or 0.0, renamed="EPIRT" not in name)
    return ParsedFile(series, clues, lambda: _cut(file, clues.timed))


def _with_delay(series: Series, delay_s: float, renamed: bool) -> Series:
    if not series.tr_s or delay_s <= 0:
        return series
    notice = (
        f"Its sequence is not called epiRT, but states a group delay, so {delay_s:.4g} s is added to its TR."
    )
    return replace(series, tr_s=round(series.tr_s + delay_s, 6), notices=(notice,) if renamed else ())


def _cut(file: DicomFile, timed: bool) -> Stack:
    header = file.header
    per_volume, echoes = header.integer(LOCATIONS), max(header.integer(ECHOES) or 1, 1)
    volume = standard.from_zero(header.integer(tags.TEMPORAL_POSITION))
    instance = standard.from_zero(header.integer(tags.INSTANCE_NUMBER))
    if volume is None and instance is not None and per_volume:
        volume = instance // (per_volume * echoes)
    stack = classic.stack_of_one(file, per_volume, volume, timed)
    only = stack.slices[0]
    only.magnitude = only.magnitude and not header.integer(COMPONENT)
    only.excited_s = _excited_s(header)
    # Research multi-echo sequences repeat EchoTime and InstanceNumber; only the raw image's number differs.
    # Other sequences keep anything in that user variable, so the slices must bear it out.
    research_echoes = header.number(RESEARCH_ECHOES)
    if echoes == 1 and research_echoes in RESEARCH_ECHO_COUNTS and only.volume is not None:
        stack.echoes = int(research_echoes or 1)
        only.echo, only.instance = None, header.integer(RAW_IMAGE_NUMBER) or 0
    return stack


def _excited_s(header: Elements) -> float | None:
    """A timer that is not in use reads zero. Under HyperBand, the trigger times can be a single band's."""
    is_multiband = header.text(MULTIBAND).partition("\\")[0].strip() not in ("", "0", "1")
    if timer_s := header.number(RTIA_TIMER_S):
        return timer_s
    return None if is_multiband else standard.seconds(header, tags.TRIGGER_TIME)
