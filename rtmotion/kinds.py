"""The kinds of alert, of series and of frame, with their wording and weight. The values go on the wire."""

from enum import IntEnum, StrEnum
from typing import NamedTuple, Self


class Severity(IntEnum):
    NEWS = 0  # for the log, or told by the headline itself
    CAVEAT = 1  # bears on whether the verdict can be trusted, so the report puts it there
    ACTION = 2  # while it is raised, the dashboard's banner asks the operator to act


class AlertKind(StrEnum):
    """What an alert is about. Of those that ask for action, the most urgent is first."""

    severity: Severity

    def __new__(cls, value: str, severity: Severity = Severity.NEWS) -> Self:
        kind = str.__new__(cls, value)
        kind._value_, kind.severity = value, severity
        return kind

    DISK = "disk", Severity.ACTION
    UNSAVED = "unsaved", Severity.ACTION
    FAULT = "fault", Severity.ACTION
    FOLDER_UNREACHABLE = "folder_unreachable", Severity.ACTION
    RECEIVER = "receiver", Severity.ACTION
    TWO_SCANNERS = "two_scanners", Severity.ACTION
    SETUP = "setup", Severity.ACTION
    FOR_THE_NEXT = "for_the_next", Severity.ACTION
    OLD_GOAL = "old_goal", Severity.ACTION
    SIGNAL_LOST = "signal_lost", Severity.ACTION
    FROZEN_IMAGES = "frozen_images", Severity.ACTION
    FEED_SILENT = "feed_silent", Severity.ACTION
    TRACKING_LOST = "tracking_lost", Severity.ACTION
    RF_SPIKES = "rf_spikes", Severity.ACTION
    FEED_LAGGING = "feed_lagging", Severity.ACTION
    BREATHING_OUT_OF_BAND = "breathing_out_of_band", Severity.ACTION
    LARGE_SHIFT = "large_shift", Severity.ACTION
    TASK_MOTION = "task_motion", Severity.ACTION
    OLD_STUDY = "old_study", Severity.ACTION

    JOURNAL_DAMAGED = "journal_damaged", Severity.CAVEAT
    OTHER_PERSON = "other_person", Severity.CAVEAT
    NO_GOAL_MATCHES = "no_goal_matches", Severity.CAVEAT
    UNKNOWN_AGE = "unknown_age", Severity.CAVEAT
    MASKED = "masked", Severity.CAVEAT
    FILTER = "filter", Severity.CAVEAT
    HEADER = "header", Severity.CAVEAT
    INPUT = "input", Severity.CAVEAT
    BAD_FILE = "bad_file", Severity.CAVEAT
    INCOMPLETE_VOLUME = "incomplete_volume", Severity.CAVEAT
    STRAY_VOLUME = "stray_volume", Severity.CAVEAT
    VOLUME_LOST = "volume_lost", Severity.CAVEAT
    UNTRACKED = "untracked", Severity.CAVEAT
    TRACKING_RESTARTED = "tracking_restarted", Severity.CAVEAT
    NOT_DATA = "not_data", Severity.CAVEAT
    NO_SLICE_TIMES = "no_slice_times", Severity.CAVEAT

    DROPOUT = "dropout"
    GOAL_REACHED = "goal_reached"
    SUSTAINED_MOTION = "sustained_motion"
    NOTHING_GAINED = "nothing_gained"
    SPIKE = "spike"
    MOVED_IN_VOLUME = "moved_in_volume"
    NOT_COUNTED = "not_counted"
    CARRIED_OVER = "carried_over"
    CAN_CARRY_OVER = "can_carry_over"
    OTHER_STATION = "other_station"
    NO_SECRET = "no_secret"
    NEW_OPTIONS = "new_options"
    GOAL_KEPT = "goal_kept"
    VOLUME_FOUND = "volume_found"
    REFUSED_CALLER = "refused_caller"
    SESSION_BEFORE = "session_before"
    EARLIER_STUDY = "earlier_study"
    NOT_RESUMED = "not_resumed"
    NO_STUDY = "no_study"
    EXPORTS = "exports"
    IMAGES = "images"


SOURCE_ALERTS = (AlertKind.FOLDER_UNREACHABLE, AlertKind.RECEIVER)
FEED_ALERTS = (AlertKind.FEED_SILENT, *SOURCE_ALERTS)
IMAGE_ALERTS = (AlertKind.SIGNAL_LOST, AlertKind.FROZEN_IMAGES)


def alerts_of(severity: Severity) -> list[AlertKind]:
    return [kind for kind in AlertKind if kind.severity is severity]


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
