"""The kinds of advice, doubt, series and frame, with their wording. The values go on the wire."""

from enum import StrEnum
from typing import NamedTuple


class Advice(StrEnum):
    """What the operator should do now. `session/verdict/advice.py` decides it."""

    KEEP_SCANNING = "keep_scanning"
    FINISH_RUN = "finish_run"
    MORE_TO_SCAN = "more_to_scan"
    CHECK = "check"
    STOP = "stop"


class DoubtKind(StrEnum):
    """Why a goal that is met may not be enough. `session/verdict/doubts.py` finds them."""

    NOT_LIVE = "not_live"
    STALE = "stale"
    IDENTITY = "identity"
    SETUP = "setup"
    COVERAGE = "coverage"
    NAMES = "names"


class Role(StrEnum):
    """A series' part in the visit, by its own header."""

    RUN = "run"
    DIFFUSION = "diffusion"
    NAVIGATOR = "navigator"
    OTHER = "other"  # a scan that is only listed, such as a localizer or anatomy
    BY_PRODUCT = "by_product"  # made of another's data, or with it


class SkipCause(StrEnum):
    """Why a series is not tracked, where the code has to know."""

    LOCALIZER = "localizer"
    FIELD_MAP = "field_map"
    NO_TR = "no_tr"
    OTHER = "other"


class SourceKind(StrEnum):
    """What a run was read from."""

    SCANNER = "scanner"
    NIFTI = "nifti"
    MOTION_FILE = "motion_file"


class ScanKind(StrEnum):
    """What a series of EPI volumes is. Only the first kind can count toward a goal unasked."""

    BOLD = "bold"
    COPY = "copy"
    DISTORTION = "distortion"
    NAVIGATOR = "navigator"


SCAN_WORDS = {
    ScanKind.COPY: "a second copy of one acquisition",
    ScanKind.DISTORTION: "a short scan for distortion correction",
    ScanKind.NAVIGATOR: "the navigators of an anatomical scan",
}


class FrameKind(StrEnum):
    """Why a volume that arrived is not data."""

    NON_STEADY_STATE = "non_steady_state"
    NOISE = "noise"
    REPEATED = "repeated"
    DAMAGED = "damaged"


class FrameWords(NamedTuple):
    sidecar_key: str
    brief: str
    problem: str


FRAME_WORDS = {
    FrameKind.NON_STEADY_STATE: FrameWords(
        "NonSteadyStateVolumes", "before the steady state", "the signal has not reached its steady state"
    ),
    FrameKind.NOISE: FrameWords("NoiseVolumes", "noise only", "the volume holds noise and no signal"),
    FrameKind.REPEATED: FrameWords("RepeatedVolumes", "repeated", "the image repeats an earlier one"),
    FrameKind.DAMAGED: FrameWords(
        "DamagedVolumes", "part of the head gone", "part of the head has lost its signal"
    ),
}
