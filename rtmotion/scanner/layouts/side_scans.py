"""What only diffusion and navigators have in their headers: b-values, and the scanner's estimate of the pose."""

import math
import re
from collections.abc import Callable
from itertools import cycle

from rtmotion.kinds import Role
from rtmotion.motion.quality.dropouts import UNWEIGHTED_B
from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import DicomFile, Elements
from rtmotion.scanner.dicom.pixels import stored_pixels, stored_shape
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.file_faults import Unreadable, check_matrix
from rtmotion.scanner.layouts import enhanced, ge, mosaic, philips, siemens, standard, xa_enhanced, xa_mosaic
from rtmotion.scanner.records import Plane, Slice, Stack

SIEMENS_B = Tag(0x0019100C, "IS", "SIEMENS MR HEADER")
GE_B = Tag(0x00431039, "IS", "GEMS_PARM_01")
GE_B_OFFSET = 10**9  # which some software adds to the b-value
GE_GRADIENT = tuple(Tag(number, "DS", "GEMS_ACQU_01") for number in (0x001910BB, 0x001910BC, 0x001910BD))
GE_NO_GRADIENT, GE_WHOLE_GRADIENT = 0.03, 0.97  # between these lengths, it has been shortened
GE_TRUE_B_RELEASE = (29, 1)  # the first that may state each volume's own b-value
GE_DIFFUSION_KIND = Tag(0x00431030, "SS", "GEMS_PARM_01")
GE_ONE_DIRECTION = 16  # its code for an image of one direction of a tensor scan
PHILIPS_B = Tag(0x20011003, "FL", "PHILIPS IMAGING DD 001")
PHILIPS_DIRECTION = Tag(0x20011004, "CS", "PHILIPS IMAGING DD 001")
PHILIPS_B_NUMBER = Tag(0x20051412, "IS", "PHILIPS MR IMAGING DD 005")
PHILIPS_GRADIENT_NUMBER = Tag(0x20051413, "IS", "PHILIPS MR IMAGING DD 005")
PHILIPS_ORDER = Tag(0x20051596, "IS", "PHILIPS MR IMAGING DD 006")
UIH_B = Tag(0x00651009, "FD", "IMAGE PRIVATE HEADER")
DIRECTIONALITY = Tag(0x00189075, "CS")
MAX_B = 100_000  # s/mm², past any real scan's
MAX_NAVIGATOR_MATRIX = 64  # they have 32 pixels a side, so a larger image is a mosaic

_ANY_PLANE = Plane((1.0, 0.0, 0.0, 0.0, 1.0, 0.0), (1.0, 1.0), 1.0)


def cut(file: DicomFile, cut_as_usual: Callable[[], Stack], role: Role) -> Stack:
    """Cut a file into slices, and give each its b-value and pose, where they are stated."""
    if role is Role.NAVIGATOR:
        stack = _cut_navigator(file, cut_as_usual)
    else:
        stack = cut_as_usual()
        _mark_b_values(file.header, stack.slices)
    pose = siemens.pose_in(siemens.pose_comment(file.header))
    for part in stack.slices:
        part.pose = pose
    return stack


def _cut_navigator(file: DicomFile, cut_as_usual: Callable[[], Stack]) -> Stack:
    """A navigator that cannot be cut is kept as one slice, for the pose that it may state."""
    header = file.header
    count, rows, columns = stored_shape(header)
    is_large = count == 1 and min(rows, columns) > MAX_NAVIGATOR_MATRIX
    try:
        stack = xa_mosaic.cut(file) if is_large and xa_enhanced.claims(header) else cut_as_usual()
    except Unreadable:
        if not (is_large or count > 1 or mosaic.claims(header)):
            raise
        return _uncut(file)
    if count > 1 and xa_enhanced.claims(header):  # its protocol may be the anatomy's, with more slices
        stack.per_volume = count
    return stack


def _uncut(file: DicomFile) -> Stack:
    _, rows, columns = stored_shape(file.header)
    check_matrix(rows, columns, 1)
    whole = Slice(_ANY_PLANE, (0.0, 0.0, 0.0), volume=None)
    xa_mosaic.number_and_time(whole, file.header)
    return Stack([whole], 1, lambda: [stored_pixels(file)[0]])


def _mark_b_values(header: Elements, slices: list[Slice]) -> None:
    if enhanced.claims(header):
        frames = enhanced.Frames(header)
        for part, frame in zip(slices, cycle(frames.each)):  # the slices of a mosaic share one frame
            group = frames.group(frame, tags.DIFFUSION_GROUP)
            _set_b_value(part, group.number(tags.B_VALUE), group.text(DIRECTIONALITY) == "ISOTROPIC")
        return
    b_value = _b_value(header)
    for part in slices:
        _set_b_value(part, b_value, header.text(PHILIPS_DIRECTION) == "I")
    if philips.claims(header):
        _number_philips(header, slices[0])
    elif ge.claims(header):
        _weigh_ge(header, slices[0])


def _set_b_value(part: Slice, b_value: float | None, is_trace: bool) -> None:
    """Philips adds the mean of all directions to the series, as if it were one more."""
    is_sound = b_value is None or 0 <= b_value < MAX_B
    part.b_value = b_value
    part.magnitude = part.magnitude and is_sound and not (is_trace and (b_value or 0) > UNWEIGHTED_B)


def _weigh_ge(header: Elements, part: Slice) -> None:
    """GE makes the lower shells by shortening the gradient, and may state the largest b-value for them all."""
    gradient = [value for tag in GE_GRADIENT if (value := header.number(tag)) is not None]
    if len(gradient) < 3 or not part.b_value:
        return
    length = math.hypot(*gradient)
    if GE_NO_GRADIENT < length < GE_WHOLE_GRADIENT:
        if _is_old_ge(header):
            part.b_value = round(part.b_value * length**2, 1)
        else:
            part.b_share = length**2
    elif length <= GE_NO_GRADIENT and header.integer(GE_DIFFUSION_KIND) == GE_ONE_DIRECTION:
        part.b_share = 0.0  # a b = 0 among the directions; a mean of all directions has no gradient either


def _is_old_ge(header: Elements) -> bool:
    """The release is in the last value, as in `DV26.0_R01_1725.a`. The first value can differ from it."""
    release = re.search(r"(\d\d)\.(\d)_", header.text(tags.SOFTWARE_VERSIONS))
    return release is not None and (int(release[1]), int(release[2])) < GE_TRUE_B_RELEASE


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
