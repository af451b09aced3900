"""The one table of alerts. A new alert is a row here, and a call of `EventLog.alert`."""

from enum import Enum, Flag, IntEnum, StrEnum, auto
from typing import Literal, NamedTuple, Self


class Severity(IntEnum):
    NEWS = 0
    CAVEAT = 1  # it bears on how the figures are to be read
    FAULT = 2  # data is being spoilt or lost


class Of(Enum):
    """What an alert belongs to."""

    FRAME = auto()
    RUN = auto()  # if it is raised, it ends with that run
    SERIES = auto()  # several can be raised together, one for each mistake
    VISIT = auto()  # it outlasts the run in which it was seen
    DAEMON = auto()  # if it is raised, it moves to each session that comes on the screen, until a restart


class Seen(Flag):
    """Who sees an alert. Every alert is also on the wire, and in the logs of the dashboard and the report."""

    LOG = 0
    BAR = auto()  # the operator, in a bar under the dashboard's cards
    REPORT = auto()  # whoever reads the report's first page
    BOTH = BAR | REPORT


class Until(Flag):
    """What ends an alert."""

    NEVER = 0
    # With any of these it is raised, and later cleared.
    EVIDENCE = auto()  # of the opposite. The code that raises it looks for that.
    RUN_ENDS = auto()
    NEXT_RUN = auto()
    NEW_SETTINGS = auto()
    RESTART = auto()
    SESSION_ENDS = auto()
    CLEARED = EVIDENCE | RUN_ENDS | NEXT_RUN | NEW_SETTINGS | RESTART | SESSION_ENDS
    # These are facts of the session. While one is true, no view shows the alert (`session/alerts.py`).
    AGE_KNOWN = auto()
    CARRIED_OVER = auto()
    FILTER_CHANGED = auto()
    GAP_FILLED = auto()
    WITHIN_RULE_DROPPED = auto()
    DVARS_RULE_DROPPED = auto()
    RUN_HAS_ENOUGH = auto()
    ITS_RUN_COUNTS = auto()
    ANY_RUN_COUNTS = auto()
    SETUP_MENDED = auto()


HeadCard = Literal["", "feed_lost", "waiting", "silent", "bad_images", "not_tracking", "jumping"]


class _Row(NamedTuple):
    name: str
    severity: Severity
    of: Of
    seen: Seen = Seen.LOG
    until: Until = Until.NEVER
    past: str = ""  # what the report says in place of the message, if that is in the present tense
    card: HeadCard = ""  # what the head's card makes of it, while it is raised


_FAULT, _CAVEAT, _NEWS = Severity.FAULT, Severity.CAVEAT, Severity.NEWS


class AlertKind(StrEnum):
    """What an alert is about, the most harmful first. The values go on the wire."""

    severity: Severity
    of: Of
    seen: Seen
    until: Until
    past: str
    card: HeadCard

    def __new__(cls, *values: object) -> Self:
        row = _Row._make(values)
        kind = str.__new__(cls, row.name)
        kind._value_, kind.severity, kind.of, kind.seen, kind.until, kind.past, kind.card = row
        if row.until & Until.CLEARED:
            kind.until |= {Of.RUN: Until.RUN_ENDS, Of.DAEMON: Until.RESTART}.get(row.of, Until.NEVER)
        return kind

    @classmethod
    def _missing_(cls, value: object) -> "AlertKind":
        return cls.UNKNOWN

    @property
    def is_lasting(self) -> bool:
        """Whether it is raised and later cleared. The others are notices, which are given once."""
        return bool(self.until & Until.CLEARED)

    @property
    def rank(self) -> int:
        """Its place by harm, from 0 for the worst."""
        return list(AlertKind).index(self)

    # fmt: off
    FOLDER_UNREACHABLE = _Row("folder_unreachable", _FAULT, Of.DAEMON, Seen.BOTH, Until.EVIDENCE,
        "The watched folder could not be reached.", "feed_lost")
    RECEIVER = _Row("receiver", _FAULT, Of.DAEMON, Seen.BOTH, Until.EVIDENCE,
        "Images were refused, because the output folder could not be written.", "feed_lost")
    SIGNAL_LOST = _Row("signal_lost", _FAULT, Of.VISIT, Seen.BOTH, Until.EVIDENCE,
        "All or part of the head went dark, and those volumes did not count.", "bad_images")
    FROZEN_IMAGES = _Row("frozen_images", _FAULT, Of.VISIT, Seen.BOTH, Until.EVIDENCE,
        "The same image kept coming, and those volumes did not count.", "bad_images")
    FAULT = _Row("fault", _FAULT, Of.VISIT, Seen.BOTH, Until.EVIDENCE,
        "Some work was set aside, after a fault in rtmotion itself.", "not_tracking")
    TWO_SCANNERS = _Row("two_scanners", _FAULT, Of.VISIT, Seen.BOTH, Until.SESSION_ENDS,
        "Two scanners seemed to be sending at once.")
    SETUP = _Row("setup", _FAULT, Of.SERIES, Seen.BOTH, Until.EVIDENCE | Until.SETUP_MENDED)
    MASKED = _Row("masked", _FAULT, Of.RUN, Seen.BOTH, Until.NEVER,
        "The images were already masked, so FD is too low, often by half, and usable time too high.")
    JOURNAL_DAMAGED = _Row("journal_damaged", _FAULT, Of.VISIT, Seen.REPORT)
    OTHER_PERSON = _Row("other_person", _FAULT, Of.VISIT, Seen.REPORT)
    DISK = _Row("disk", _FAULT, Of.VISIT, Seen.BOTH, Until.EVIDENCE | Until.RESTART,
        "For a time, the session could not be saved.")
    UNSAVED = _Row("unsaved", _FAULT, Of.DAEMON, Seen.BAR, Until.EVIDENCE | Until.SESSION_ENDS)
    REFUSED_CALLER = _Row("refused_caller", _FAULT, Of.DAEMON, Seen.BAR)
    FEED_SILENT = _Row("feed_silent", _FAULT, Of.VISIT, Seen.LOG,
        Until.EVIDENCE | Until.NEXT_RUN | Until.RESTART | Until.SESSION_ENDS, card="silent")
    TRACKING_LOST = _Row("tracking_lost", _FAULT, Of.RUN, Seen.BOTH, Until.EVIDENCE,
        "Tracking was lost, and those frames did not count.", "not_tracking")
    RF_SPIKES = _Row("rf_spikes", _FAULT, Of.VISIT, Seen.BOTH, Until.EVIDENCE,
        "RF spikes kept coming.")
    IMAGE_SHIFT = _Row("image_shift", _FAULT, Of.RUN, Seen.BOTH, Until.EVIDENCE,
        "The image jumped by whole voxels along the phase-encoding axis alone. The scanner was a likely cause.",
        "jumping")
    SHORT_RUN = _Row("short_run", _FAULT, Of.RUN, Seen.BOTH, Until.RUN_HAS_ENOUGH)
    FEED_LAGGING = _Row("feed_lagging", _CAVEAT, Of.RUN, Seen.BAR, Until.EVIDENCE | Until.RESTART)
    FOR_THE_NEXT = _Row("for_the_next", _CAVEAT, Of.VISIT, Seen.BAR, Until.EVIDENCE | Until.SESSION_ENDS)
    NO_GOAL_MATCHES = _Row("no_goal_matches", _CAVEAT, Of.RUN, Seen.REPORT, Until.ANY_RUN_COUNTS,
        "No goal's pattern matched the name, so it did not count.")
    NO_DVARS = _Row("no_dvars", _CAVEAT, Of.RUN, Seen.REPORT, Until.DVARS_RULE_DROPPED)
    SUSTAINED_MOTION = _Row("sustained_motion", _CAVEAT, Of.RUN, Seen.REPORT, Until.EVIDENCE,
        "There was sustained motion.")
    LARGE_SHIFT = _Row("large_shift", _CAVEAT, Of.RUN, Seen.BOTH, Until.EVIDENCE,
        "The head moved far from where the run began.")
    BREATHING_OUT_OF_BAND = _Row("breathing_out_of_band", _CAVEAT, Of.VISIT, Seen.BAR,
        Until.EVIDENCE | Until.NEW_SETTINGS)
    MOVED_IN_VOLUME = _Row("moved_in_volume", _CAVEAT, Of.RUN)
    TASK_MOTION = _Row("task_motion", _CAVEAT, Of.RUN, Seen.BAR, Until.EVIDENCE)
    UNKNOWN_AGE = _Row("unknown_age", _CAVEAT, Of.VISIT, Seen.BOTH, Until.AGE_KNOWN,
        "The age was unknown, so an adult's profile was used.")
    FILTER = _Row("filter", _CAVEAT, Of.VISIT, Seen.REPORT, Until.FILTER_CHANGED)
    HEADER = _Row("header", _CAVEAT, Of.SERIES, Seen.REPORT)
    INPUT = _Row("input", _CAVEAT, Of.VISIT, Seen.REPORT)
    BAD_FILE = _Row("bad_file", _CAVEAT, Of.SERIES, Seen.REPORT)
    INCOMPLETE_VOLUME = _Row("incomplete_volume", _CAVEAT, Of.SERIES, Seen.REPORT)
    STRAY_VOLUME = _Row("stray_volume", _CAVEAT, Of.FRAME, Seen.REPORT)
    VOLUME_LOST = _Row("volume_lost", _CAVEAT, Of.FRAME, Seen.REPORT, Until.GAP_FILLED,
        "Some volumes never came, and counted as unusable.")
    UNTRACKED = _Row("untracked", _CAVEAT, Of.RUN, Seen.REPORT)
    TRACKING_RESTARTED = _Row("tracking_restarted", _CAVEAT, Of.FRAME, Seen.REPORT)
    NOT_DATA = _Row("not_data", _CAVEAT, Of.RUN, Seen.REPORT)
    NO_SLICE_TIMES = _Row("no_slice_times", _CAVEAT, Of.RUN, Seen.REPORT, Until.WITHIN_RULE_DROPPED)
    IMAGES = _Row("images", _CAVEAT, Of.VISIT, Seen.BOTH)
    EXPORTS = _Row("exports", _CAVEAT, Of.DAEMON, Seen.BAR)
    CAN_CARRY_OVER = _Row("can_carry_over", _NEWS, Of.VISIT, Seen.BAR, Until.CARRIED_OVER)
    # The cards and the doubts tell these four.
    OLD_STUDY = _Row("old_study", _NEWS, Of.VISIT, Seen.LOG, Until.EVIDENCE)
    OLD_GOAL = _Row("old_goal", _NEWS, Of.VISIT, Seen.LOG, Until.EVIDENCE | Until.SESSION_ENDS, card="waiting")
    GOAL_REACHED = _Row("goal_reached", _NEWS, Of.VISIT, Seen.LOG, Until.EVIDENCE)
    NOTHING_GAINED = _Row("nothing_gained", _NEWS, Of.RUN, Seen.LOG, Until.EVIDENCE)
    DROPOUT = _Row("dropout", _NEWS, Of.SERIES)
    SPIKE = _Row("spike", _NEWS, Of.FRAME)
    VOLUME_FOUND = _Row("volume_found", _NEWS, Of.FRAME)
    NOT_COUNTED = _Row("not_counted", _NEWS, Of.RUN, Seen.LOG, Until.ITS_RUN_COUNTS)
    CARRIED_OVER = _Row("carried_over", _NEWS, Of.VISIT)
    GOAL_KEPT = _Row("goal_kept", _NEWS, Of.VISIT)
    NO_STUDY = _Row("no_study", _NEWS, Of.VISIT)
    NEW_OPTIONS = _Row("new_options", _NEWS, Of.DAEMON)
    OTHER_STATION = _Row("other_station", _NEWS, Of.DAEMON)
    NO_SECRET = _Row("no_secret", _NEWS, Of.DAEMON)
    SESSION_BEFORE = _Row("session_before", _NEWS, Of.DAEMON)
    EARLIER_STUDY = _Row("earlier_study", _NEWS, Of.DAEMON)
    NOT_RESUMED = _Row("not_resumed", _NEWS, Of.DAEMON)
    UNKNOWN = _Row("unknown", _NEWS, Of.VISIT)  # it stands for any kind of a later release
    # fmt: on
