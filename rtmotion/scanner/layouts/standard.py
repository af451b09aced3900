"""What the DICOM standard says of a series and a slice, whoever made the scanner."""

import re
import warnings

from rtmotion.acquisition import Axis, Series
from rtmotion.limits import MAX_RUN_VOLUMES
from rtmotion.motion.arrays import LARGEST_VOXEL
from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import Elements
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.file_faults import Unreadable
from rtmotion.scanner.privacy import digest, scrubbed
from rtmotion.scanner.records import KindClues, Plane, Vector

NOT_MAGNITUDE = frozenset({"P", "PHASE", "R", "REAL", "I", "IMAGINARY"})
PIXEL_LIMITS_MM = (0.01, 100.0)  # from under the finest animal MRI to far past the coarsest
FARTHEST_MM = 1e4  # from the magnet's centre; a position past this is a damaged number
COSINE_ERROR = 0.02  # headers round their direction cosines, some to two places
MAX_TEXT_BYTES = 1024  # DICOM allows these attributes 64 characters

_AGE_UNITS = {"D": 1 / 365.25, "W": 7 / 365.25, "M": 1 / 12, "Y": 1.0, "": 1.0}
_AXES: tuple[Axis, ...] = ("x", "y", "z")


def made_by(header: Elements, vendor: str) -> bool:
    return header.text(tags.MANUFACTURER).upper().startswith(vendor)


def read_series(header: Elements, layout: str = "") -> Series:
    study, number = header.text(tags.STUDY_UID), header.integer(tags.SERIES_NUMBER)
    identifiers = [_free_text(header, tags.PATIENT_ID), header.text(tags.PATIENT_BIRTH_DATE)]
    return Series(
        key=digest(study, header.text(tags.SERIES_UID), number),  # re-encoded copies share the UID
        study=digest(study) if study else "",
        number=number,
        description=scrubbed(
            _free_text(header, tags.SERIES_DESCRIPTION), _free_text(header, tags.PATIENT_NAME), identifiers
        ),
        tr_s=seconds(header, tags.REPETITION_TIME),
        planned=count_or_none(header.integer(tags.TEMPORAL_POSITIONS)),
        age_years=age_years(header.text(tags.PATIENT_AGE)),
        phase_axis=phase_axis(header.text(tags.PHASE_DIRECTION), header.numbers(tags.ORIENTATION)),
        layout=layout,
    )


def read_clues(header: Elements) -> KindClues:
    scanning = header.words(tags.SCANNING_SEQUENCE)
    if header.text(tags.ECHO_PULSE_SEQUENCE) == "SPIN":
        scanning.add("SE")
    planar = header.text(tags.ECHO_PLANAR)
    epi = "EP" in scanning or planar == "YES"
    kinds = header.words(tags.COMPLEX_COMPONENT) | header.words(tags.ACQUISITION_CONTRAST)
    return KindClues(
        image_type=frozenset((header.words(tags.IMAGE_TYPE) | kinds) - NOT_MAGNITUDE),
        scanning=frozenset(scanning),
        sequence=f"{header.text(tags.SEQUENCE_NAME)} {header.text(tags.PULSE_SEQUENCE_NAME)}".upper(),
        description=_free_text(header, tags.SERIES_DESCRIPTION).upper(),
        is_3d=header.text(tags.ACQUISITION_TYPE) == "3D",
        inverted="IR" in scanning or (header.number(tags.INVERSION_TIME) or 0) > 0,
        b_value=header.number(tags.B_VALUE),
        matrix=(header.integer(tags.ROWS), header.integer(tags.COLUMNS)),
        epi=epi if epi or planar == "NO" or scanning - {"RM"} else None,
    )


def read_plane(orientation: Elements, measures: Elements) -> Plane:
    cosines, spacing = orientation.numbers(tags.ORIENTATION), measures.numbers(tags.PIXEL_SPACING)
    thickness = abs(measures.number(tags.SLICE_SPACING) or measures.number(tags.SLICE_THICKNESS) or 1.0)
    least_mm, most_mm = PIXEL_LIMITS_MM
    if (
        len(cosines) != 6
        or len(spacing) != 2
        or not all(least_mm < mm < most_mm for mm in (*spacing, thickness))
    ):
        raise Unreadable("its header gives no orientation or pixel size")
    across, down = cosines[:3], cosines[3:]
    if max(abs(_dot(across, across) - 1), abs(_dot(down, down) - 1), abs(_dot(across, down))) > COSINE_ERROR:
        raise Unreadable("its orientation is not two unit vectors at right angles")
    return Plane(cosines, spacing, thickness)


def read_position(holder: Elements) -> Vector:
    position = holder.numbers(tags.POSITION)
    if len(position) != 3 or max(map(abs, position)) > FARTHEST_MM:
        raise Unreadable("its header gives no slice position")
    return position


def read_rescale(holder: Elements) -> tuple[float, float]:
    slope, intercept = holder.number(tags.RESCALE_SLOPE) or 1.0, holder.number(tags.RESCALE_INTERCEPT) or 0.0
    if max(abs(slope), abs(intercept)) > LARGEST_VOXEL:
        raise Unreadable("its rescale slope or intercept is absurd")
    return slope, intercept


def is_magnitude(words: set[str]) -> bool:
    return not words & NOT_MAGNITUDE


def seconds(holder: Elements, tag: Tag) -> float | None:
    """A time that is stored in ms, to the microsecond."""
    ms = holder.number(tag)
    return None if ms is None else round(ms / 1000, 6)


def from_zero(number: int | None) -> int | None:
    return number - 1 if number else None


def count_or_none(count: int | None) -> int | None:
    return count if count and 0 < count <= MAX_RUN_VOLUMES else None


def age_years(text: str) -> float | None:
    """The patient's age, if it is stated. Zero is how scanners and anonymisers write an unknown age."""
    found = re.fullmatch(r"(\d{1,3}) ?([DWMY]?)", text.upper(), re.ASCII)
    return (int(found[1]) * _AGE_UNITS[found[2]] or None) if found else None


def phase_axis(direction: str, orientation: Vector) -> Axis | None:
    nearest = phase_direction(direction, orientation)
    return _AXES[nearest[0]] if nearest else None


def phase_direction(direction: str, orientation: Vector) -> tuple[int, float] | None:
    """The LPS axis that is nearest to the rows or the columns, whichever `direction` names, and the cosine."""
    if len(orientation) != 6 or direction not in ("ROW", "COL", "COLUMN"):
        return None
    along = orientation[:3] if direction == "ROW" else orientation[3:]
    return max(enumerate(along), key=lambda item: abs(item[1]))


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _free_text(header: Elements, tag: Tag) -> str:
    """Free text, in the file's own character set."""
    raw = header.raw(tag)[:MAX_TEXT_BYTES].strip(b" \0")
    if raw.isascii() and b"\x1b" not in raw:
        return raw.decode()
    from pydicom import charset  # slow to import, and seldom needed

    with warnings.catch_warnings(action="ignore"):
        try:
            encodings = charset.convert_encodings(header.text(tags.CHARACTER_SET).split("\\"))
            return charset.decode_bytes(raw, encodings, set())
        except (LookupError, ValueError):
            return raw.decode("latin-1")
