"""Whether a header is that of BOLD, and in what words the others are turned away."""

import re
from functools import lru_cache

from rtmotion.kinds import SCAN_WORDS, Role, ScanKind, SkipCause
from rtmotion.profiles.series_names import FIELD_MAP_PATTERN
from rtmotion.scanner.records import KindClues

SINGLE_VOLUME = "a single volume, not a time series"
SPIN_ECHO = "spin-echo EPI"
INVERSION_RECOVERY = "inversion-recovery EPI, too short to be a run"
PHASE, MOTION_CORRECTED = "a phase image", "the scanner's motion-corrected copy"
DIFFUSION, ASL, FIELD_MAP = "diffusion", "arterial spin labelling", "a field map"
NAVIGATOR = SCAN_WORDS[ScanKind.NAVIGATOR]
NOT_SCORED = f"{NAVIGATOR}, which are not scored, as they state no poses and cannot be cut into slices"

# VASO and fat-suppressed BOLD have an inversion pulse too, so only its length tells a run from a scan for T1.
MIN_INVERTED_VOLUMES = 10

_SPIN_ECHO_EPI = r"EPSE|\bSEEPI"

# The reason; words of ImageType; a pattern for the sequence's names; one for the description. The scanner
# itself writes these descriptions, on series whose headers are otherwise those of the run that they are of.
_NOT_BOLD: tuple[tuple[str, set[str], str, str], ...] = (
    (PHASE, {"P", "PHASE"}, "", ""),
    (MOTION_CORRECTED, {"MOCO"}, "", r"(^|_)MOCOSERIES(_?\d*)$"),
    ("a single-band reference (SBRef)", {"SBREF"}, "", r"SBREF(_PHA)?$"),
    (DIFFUSION, {"DIFFUSION"}, r"EP_B\d|_DIFF\b|EPI2(?!D)|EPI_D[TW]I|\bDWI", ""),
    (ASL, {"ASL", "PERFUSION"}, r"ASL(?![A-Z])", ""),
    (FIELD_MAP, {"FIELD_MAP", "B0"}, r"FM[23]D|PEPOLAR|B0MAP", ""),
    (SPIN_ECHO, set(), _SPIN_ECHO_EPI, ""),
    ("an image derived from others", {"DERIVED"}, "", ""),
)

# What people call scans. A task may be called anything, so these count only where the header is silent.
_NAMES = {
    ASL: r"(?<![A-Z])P?C?ASL(?![A-Z])",
    FIELD_MAP: f"(?i){FIELD_MAP_PATTERN}",
    NAVIGATOR: r"VNAV",
    MOTION_CORRECTED: r"MOCOSERIES",
}
_BY_PRODUCTS = {reason for reason, words, *_ in _NOT_BOLD if words & {"PHASE", "MOCO", "SBREF"}}
_MADE = {"ADC", "TRACEW", "FA", "TENSOR", "MPR", "REFORMATTED", "PROJECTION IMAGE", "SBREF"}
_GRADIENT_ECHO_EPI = r"EPFID|EP2D_(BOLD|FID|PACE)|(?<![A-Z])FE_?EPI"


@lru_cache(maxsize=16)  # every file of a series asks the same
def why_not_bold(clues: KindClues, planned: int | None) -> str:
    """Say why a series is not BOLD. Empty for BOLD, and where the header has too little left to tell."""
    if clues.b_value or (clues.b_value is not None and "EP" in clues.scanning and _is_spin_echo(clues)):
        return DIFFUSION
    if _is_navigator(clues):
        return NAVIGATOR
    if _holds(r"_PHA$", clues.description) and not clues.image_type & {"M", "MAGNITUDE", "SBREF"}:
        return PHASE
    for reason, words, sequence, description in _NOT_BOLD:
        if (
            clues.image_type & words
            or _holds(sequence, clues.sequence)
            or _holds(description, clues.description)
        ):
            return reason
    if not _says_bold(clues) and (reason := _named_as(clues)):
        return reason
    if clues.epi and _is_spin_echo(clues):
        return SPIN_ECHO
    if is_localizer(clues):
        return "a localizer"
    if _is_not_epi(clues):
        return "anatomy, or another scan that is not EPI"
    if clues.epi and clues.inverted and planned and planned < MIN_INVERTED_VOLUMES:
        return INVERSION_RECOVERY
    return SINGLE_VOLUME if planned == 1 else ""


def is_localizer(clues: KindClues) -> bool:
    """Whether it is not EPI, and is named or marked as a localizer."""
    is_named = _holds(r"LOC|SCOUT|SURVEY|3.?PL", f"{clues.description} {clues.sequence}")
    return _is_not_epi(clues) and (is_named or "LOCALIZER" in clues.image_type)


def _is_not_epi(clues: KindClues) -> bool:
    return clues.epi is False or (clues.is_3d and not clues.epi)


def role_of(clues: KindClues, refusal: str) -> Role:
    """The part in the visit of a series that is not tracked as a run. Diffusion and anatomy have by-products too."""
    is_made = clues.image_type & _MADE or _holds(r"SBREF(_PHA)?$|_PHA$", clues.description)
    is_derived = "DERIVED" in clues.image_type and refusal != FIELD_MAP  # as Philips marks those
    if refusal in _BY_PRODUCTS or is_made or is_derived or clues.image_type & {"P", "PHASE"}:
        return Role.BY_PRODUCT
    return {DIFFUSION: Role.DIFFUSION, NAVIGATOR: Role.NAVIGATOR}.get(refusal, Role.OTHER)


def cause_of(clues: KindClues, refusal: str) -> SkipCause:
    """Why a series is not tracked, where other code has to know."""
    if is_localizer(clues):
        return SkipCause.LOCALIZER
    return SkipCause.FIELD_MAP if refusal in (FIELD_MAP, SPIN_ECHO) else SkipCause.OTHER


def may_be_diffusion(clues: KindClues, role: Role) -> bool:
    """Whether it is diffusion, or could be a b = 0 image. Some scanners mark those only as spin-echo EPI."""
    is_spin_echo_epi = bool(clues.epi) and (_is_spin_echo(clues) or _holds(_SPIN_ECHO_EPI, clues.sequence))
    return role is Role.DIFFUSION or (role is Role.OTHER and is_spin_echo_epi)


@lru_cache(maxsize=16)
def clues_overruled(clues: KindClues) -> tuple[str, ...]:
    """Notices for a series that is taken for BOLD, though something in its header says otherwise."""
    notices = []
    if clues.epi and "SE" in clues.scanning:
        notices.append("It is flagged as spin echo, but its sequence is gradient-echo EPI, so it is tracked.")
    if named := _named_as(clues):
        notices.append(
            f"Its name suggests {named}, but its header is that of BOLD, so it is tracked. "
            "If the name is right, untick it, or have the study exclude it."
        )
    return tuple(notices)


def _is_spin_echo(clues: KindClues) -> bool:
    """Old Siemens software flags all its EPI so. The sequence's own name knows better."""
    return "SE" in clues.scanning and not _holds(_GRADIENT_ECHO_EPI, clues.sequence)


def _says_bold(clues: KindClues) -> bool:
    """Navigators and ASL use 3D EPI too, so that takes a sequence that is known for BOLD."""
    is_known = _holds(rf"{_GRADIENT_ECHO_EPI}|EPIRT|BOLD", clues.sequence)
    return bool(clues.epi) and not _is_spin_echo(clues) and (is_known or not clues.is_3d)


def _named_as(clues: KindClues) -> str:
    """Anatomy is often named for the navigators that serve it."""
    named = (reason for reason, pattern in _NAMES.items() if _holds(pattern, clues.description))
    return next((r for r in named if clues.epi is not False or r != NAVIGATOR), "")


def _is_navigator(clues: KindClues) -> bool:
    """Small 3D EPI. Its header may be just that of 3D BOLD, so a name that no task has is heeded."""
    if clues.epi is False or not clues.is_3d:
        return False
    if clues.has_pose or _holds(r"3D\d+_32(?!\d)|VNAV|MOCO_NAV", clues.sequence):
        return True
    loosely = "" if _says_bold(clues) else r"|(?<![A-Z])(NAVS?|NAVIGATORS?)(?![A-Z])"
    return _holds(rf"VNAV|(?<![A-Z])SETTER(?![A-Z]){loosely}", clues.description)


def _holds(pattern: str, text: str) -> bool:
    return bool(pattern and re.search(pattern, text))
