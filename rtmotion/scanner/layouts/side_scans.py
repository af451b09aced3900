"""What only diffusion and navigators have in their headers: b-values, and the scanner's estimate of the pose."""

import re

from rtmotion.motion.quality.dropouts import UNWEIGHTED_B
from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import Elements
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.layouts import enhanced, philips, siemens, standard
from rtmotion.scanner.records import Slice, Stack

SIEMENS_B = Tag(0x0019100C, "IS", "SIEMENS MR HEADER")
GE_B = Tag(0x00431039, "IS", "GEMS_PARM_01")
GE_B_OFFSET = 10**9  # which some software adds to the b-value
PHILIPS_B = Tag(0x20011003, "FL", "PHILIPS IMAGING DD 001")
PHILIPS_DIRECTION = Tag(0x20011004, "CS", "PHILIPS IMAGING DD 001")
PHILIPS_B_NUMBER = Tag(0x20051412, "IS", "PHILIPS MR IMAGING DD 005")
PHILIPS_GRADIENT_NUMBER = Tag(0x20051413, "IS", "PHILIPS MR IMAGING DD 005")
PHILIPS_ORDER = Tag(0x20051596, "IS", "PHILIPS MR IMAGING DD 006")
UIH_B = Tag(0x00651009, "FD", "IMAGE PRIVATE HEADER")
DIRECTIONALITY = Tag(0x00189075, "CS")
MAX_B = 100_000  # s/mm², past any real scan's


def mark(header: Elements, stack: Stack) -> None:
    """Give each slice its b-value and pose, where they are stated."""
    if enhanced.claims(header):
        frames = enhanced.Frames(header)
        for part, frame in zip(stack.slices, frames.each, strict=True):
            group = frames.group(frame, tags.DIFFUSION_GROUP)
            _set_b_value(part, group.number(tags.B_VALUE), group.text(DIRECTIONALITY) == "ISOTROPIC")
        content = frames.first.item(tags.CONTENT_GROUP)
        comments = header.text(tags.IMAGE_COMMENTS) or content.text(tags.FRAME_COMMENTS)
    else:
        b_value, comments = _b_value(header), header.text(tags.IMAGE_COMMENTS)
        for part in stack.slices:
            _set_b_value(part, b_value, header.text(PHILIPS_DIRECTION) == "I")
        if philips.claims(header) and b_value is not None:
            _number_philips(header, stack.slices[0])
    pose = siemens.pose_in(comments)
    for part in stack.slices:
        part.pose = pose


def _set_b_value(part: Slice, b_value: float | None, is_trace: bool) -> None:
    """Philips adds the mean of all directions to the series, as if it were one more."""
    part.b_value = b_value if b_value is not None and 0 <= b_value < MAX_B else None
    part.magnitude = part.magnitude and not (is_trace and (b_value or 0) > UNWEIGHTED_B)


def _b_value(header: Elements) -> float | None:
    ge_b, named = header.number(GE_B), re.search(r"ep_b(\d+)", header.text(tags.SEQUENCE_NAME))
    stated = (
        header.number(tags.B_VALUE),
        header.item(tags.DIFFUSION_GROUP).number(tags.B_VALUE),
        *siemens.csa_numbers(header.raw(siemens.CSA_IMAGE), "B_value"),
        *map(header.number, (SIEMENS_B, PHILIPS_B, UIH_B)),
        ge_b and ge_b % GE_B_OFFSET,
        float(named[1]) if named else None,
    )
    return next((b_value for b_value in stated if b_value is not None), None)


def _number_philips(header: Elements, part: Slice) -> None:
    """All its directions are of one dynamic. Only recent software says in which order they were taken."""
    marks = (header.integer(PHILIPS_B_NUMBER), header.integer(PHILIPS_GRADIENT_NUMBER))
    order = standard.from_zero(header.integer(PHILIPS_ORDER))
    is_only_dynamic = (header.integer(tags.TEMPORAL_POSITIONS) or 1) == 1
    if order is not None and is_only_dynamic:
        part.volume = order
    elif all(marks):
        part.volume_name = f"{part.volume or 0} {marks}"
    elif is_only_dynamic:
        part.volume = None
