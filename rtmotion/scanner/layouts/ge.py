"""GE: a file a slice, numbered volume by volume. RepetitionTime leaves out any delay between volumes."""

from dataclasses import replace

from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.layouts import classic, standard
from rtmotion.scanner.records import Reading, Stack

NAME = "ge"

ECHOES = Tag(0x0019107E, "SS", "GEMS_ACQU_01")
PULSE_SEQUENCE = Tag(0x0019109C, "LO", "GEMS_ACQU_01")
RAW_IMAGE_NUMBER = Tag(0x001910A2, "SL", "GEMS_ACQU_01")
RESEARCH_ECHOES = Tag(0x001910A9, "DS", "GEMS_ACQU_01")
LOCATIONS = Tag(0x0021104F, "SS", "GEMS_RELA_01")
COMPONENT = Tag(0x0043102F, "SS", "GEMS_PARM_01")
GROUP_DELAY_S = Tag(0x0043107C, "FL", "GEMS_PARM_01")


def claims(header: Elements) -> bool:
    return standard.made_by(header, "GE")


def read(file: DicomFile) -> Reading:
    header = file.header
    series, signs = standard.read_series(header, NAME), standard.read_signs(header)
    name = header.text(PULSE_SEQUENCE).upper()
    is_real_time = "EPIRT" in name
    if is_real_time and series.tr_s:
        series = replace(series, tr_s=round(series.tr_s + max(header.number(GROUP_DELAY_S) or 0.0, 0.0), 6))
    signs = replace(
        signs,
        sequence=f"{signs.sequence} {name}",
        epi=name.endswith(("EPIRT", "EPI")) or signs.epi,
        timed=not is_real_time
        and tags.TRIGGER_TIME in header
        and "MP_GEMS" in header.words(tags.SCAN_OPTIONS),
    )
    return Reading(series, signs, lambda: _cut(file))


def _cut(file: DicomFile) -> Stack:
    header = file.header
    per_volume, echoes = header.integer(LOCATIONS), max(header.integer(ECHOES) or 1, 1)
    volume = standard.from_zero(header.integer(tags.TEMPORAL_POSITION))
    instance = standard.from_zero(header.integer(tags.INSTANCE_NUMBER))
    if volume is None and instance is not None and per_volume:
        volume = instance // (per_volume * echoes)
    stack = classic.stack_of_one(file, per_volume, volume)
    only = stack.slices[0]
    only.magnitude = only.magnitude and not header.integer(COMPONENT)
    # Research multi-echo sequences repeat EchoTime and InstanceNumber; only the raw image's number differs.
    research_echoes = header.number(RESEARCH_ECHOES)
    if echoes == 1 and research_echoes in range(2, 9) and only.volume is not None:
        stack.echoes = int(research_echoes or 1)
        only.echo, only.echo_time_s, only.instance = None, None, header.integer(RAW_IMAGE_NUMBER) or 0
    return stack
