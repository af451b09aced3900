"""What a header states of the set-up: the coil, the table and the protocol. Any of it may be missing."""

from rtmotion.acquisition import Stated
from rtmotion.coils import coil_elements
from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import Elements
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.layouts import enhanced, ge, mosaic, philips, siemens, standard, uih, xa_enhanced
from rtmotion.scanner.records import Vector

COIL_NAME = Tag(0x00181250, "SH")
COIL_GROUP = Tag(0x00189042, "SQ")
COIL_STRING = Tag(0x0051100F, "LO", "SIEMENS MR HEADER")
TABLE = Tag(0x00191012, "SL", "SIEMENS MR HEADER")
XA_COIL_STRING = Tag(0x0021114F, "LO", "SIEMENS MR SDI 02")
XA_TABLE = Tag(0x00211145, "SL", "SIEMENS MR SDI 02")
MAX_COIL_NAME = 32  # characters; DICOM allows 16

_NO_NAME = ("MULTI COIL", "UNKNOWN", "NONE")
_TOWARD = (("RL", "LR"), ("AP", "PA"), ("IS", "SI"))  # along DICOM's axes, and against them


def read_stated(header: Elements, phase_sign: int | None) -> Stated:
    """Read the TE, voxel size, slices, phase encoding, coil and table position that a header states."""
    frames = enhanced.Frames(header)

    def group(tag: Tag) -> Elements:
        return frames.group(frames.first, tag) or header

    name = group(COIL_GROUP).text(COIL_NAME)[:MAX_COIL_NAME]
    te_ms = group(tags.ECHO_GROUP).number(tags.EFFECTIVE_ECHO_TIME) or header.number(tags.ECHO_TIME)
    is_first_echo = (header.integer(tags.ECHO_NUMBER) or 1) == 1
    elements: tuple[str, ...] = ()
    table_mm: Vector | list[float] = ()
    if standard.made_by(header, "SIEMENS") or mosaic.claims(header):
        csa, private = header.raw(siemens.CSA_IMAGE), frames.first.item(xa_enhanced.IMAGE_GROUP) or header
        protocol = siemens.protocol_of(header, frames.shared.item(siemens.XA_SERIES_GROUP))
        coil = next(iter(siemens.csa_texts(csa, "ImaCoilString", 1)), "")
        elements = coil_elements(coil or header.text(COIL_STRING) or private.text(XA_COIL_STRING))
        table_mm = siemens.csa_numbers(csa, "ImaAbsTablePosition") or header.numbers(TABLE)
        table_mm, slices = table_mm or private.numbers(XA_TABLE), protocol.slices
        if (protocol.integer("lContrasts") or 1) > 1 and (first_us := protocol.integer("alTE[0]")):
            te_ms, is_first_echo = first_us / 1000, True
    else:
        slices = header.integer(ge.LOCATIONS) or header.integer(philips.SLICES) or header.integer(uih.SLICES)
    measures = group(tags.MEASURES_GROUP)
    thickness_mm, spacing_mm = measures.number(tags.SLICE_THICKNESS), measures.number(tags.SLICE_SPACING)
    in_plane_mm, through_mm = measures.numbers(tags.PIXEL_SPACING), thickness_mm or spacing_mm
    has_size = len(in_plane_mm) == 2
    return Stated(
        te_ms=te_ms if is_first_echo and te_ms and te_ms > 0 else None,
        voxel_mm=(in_plane_mm[1], in_plane_mm[0], abs(through_mm)) if has_size and through_mm else None,
        spacing_mm=spacing_mm and abs(spacing_mm),
        slices=slices,
        phase_encoding=_phase_encoding(
            group(tags.FIELD_OF_VIEW_GROUP).text(tags.PHASE_DIRECTION),
            group(tags.ORIENTATION_GROUP).numbers(tags.ORIENTATION),
            phase_sign,
        ),
        coil="" if name.upper() in _NO_NAME or not name.isprintable() else name,
        elements=elements,
        table_mm=table_mm[2] if len(table_mm) == 3 else None,
    )


def _phase_encoding(direction: str, orientation: Vector, sign: int | None) -> str:
    if not (nearest := standard.phase_direction(direction, orientation)):
        return ""
    axis, cosine = nearest
    along, against = _TOWARD[axis]
    if not sign:
        return f"{along}/{against}"
    return against if sign * cosine < 0 else along
