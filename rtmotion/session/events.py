"""Everything that can happen in a session. These records are the wire protocol and the journal's format.

Fields may be added, with defaults. Anything else needs a new journal format and a migration.
"""

from typing import Literal

import msgspec

from rtmotion.motion.censoring import Triple
from rtmotion.motion.filters import AppliedFilter
from rtmotion.motion.forecast import Forecast
from rtmotion.motion.task import Task
from rtmotion.profiles.model import Profile

CARPET_VOXELS = 200

Six = tuple[float, float, float, float, float, float]
Origin = Literal["default", "age", "option", "operator"]
EndReason = Literal["planned", "new_series", "silence", "finished"]


class Event(msgspec.Struct, frozen=True, kw_only=True, tag_field="type"):
    seq: int = 0
    time: float = 0.0  # Unix seconds, by the daemon's clock

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)


class SessionStarted(Event, frozen=True, tag="session_started"):
    session: str
    versions: dict[str, str]
    source: str = ""  # a digest that stands for the watched folder
    option_profile: Profile | None = None  # as given at launch, so that a restart can tell if it changed


class SessionResumed(Event, frozen=True, tag="session_resumed"):
    session: str
    option_profile: Profile | None = None


class SessionEnded(Event, frozen=True, tag="session_ended"):
    stopped: bool = False  # it ended only because the daemon did, so a prompt restart carries it on


class StudyStarted(Event, frozen=True, tag="study"):
    study: str


class Settings(Event, frozen=True, tag="settings"):
    profile: Profile
    origin: Origin


class RunStarted(Event, frozen=True, tag="run_started"):
    run: int
    series: str
    series_number: int | None
    description: str
    layout: str
    tr_s: float
    planned: int | None
    phase_axis: Literal["x", "y", "z"] | None
    filter: AppliedFilter
    thresholds_mm: Triple
    task: Task | None = None


class RunFilter(Event, frozen=True, tag="run_filter"):
    run: int
    filter: AppliedFilter
    thresholds_mm: Triple


class Frame(Event, frozen=True, tag="frame"):
    run: int
    index: int
    params: Six | None
    params_filtered: Six | None
    fd_mm: float | None
    fd_filtered_mm: float | None
    problem: str = ""  # why there are no `params`


class Gap(Event, frozen=True, tag="gap"):
    run: int
    start: int
    stop: int


class Revision(Event, frozen=True, tag="revision"):
    run: int
    start: int
    fd_filtered_mm: list[float | None]
    settled: int  # frames before this index will not change, unless the settings do or a late volume comes
    fd_mm: list[float | None] | None = None  # only where raw FD changed too


class Quality(Event, frozen=True, tag="quality"):
    run: int
    index: int
    dvars: float | None
    global_signal: float
    carpet: bytes  # CARPET_VOXELS little-endian int16, on the scale of DVARS


class Breathing(Event, frozen=True, tag="breathing"):
    run: int
    seen_hz: float | None
    rate_bpm: float | None = None  # the rate nearest the band that would appear at `seen_hz`
    aliased: bool = False
    suggested_band_bpm: tuple[float, float] | None = None  # only when the filter misses it


class TaskCorrelation(Event, frozen=True, tag="task_correlation"):
    run: int
    r: Six
    flagged: list[str]


class RunEnded(Event, frozen=True, tag="run_ended"):
    run: int
    reason: EndReason
    tsnr: float | None = None


class Totals(Event, frozen=True, tag="totals"):
    usable_s: Triple
    scanned_s: float
    goal_s: float
    goal_reached: bool
    forecast: Forecast


class SeriesSkipped(Event, frozen=True, tag="skipped"):
    series: str
    series_number: int | None
    description: str
    reason: str


class Alert(Event, frozen=True, tag="alert"):
    kind: str
    state: Literal["raised", "cleared", "notice"]
    message: str
    run: int | None = None


class RunExcluded(Event, frozen=True, tag="run_excluded"):
    run: int
    excluded: bool


class Label(Event, frozen=True, tag="label"):
    text: str


class Note(Event, frozen=True, tag="note"):
    text: str
    run: int | None = None
    index: int | None = None


class CarriedRun(msgspec.Struct, frozen=True):
    tr_s: float
    params: list[Six | None]


class Carried(Event, frozen=True, tag="carried"):
    """Usable time brought over from an earlier session, with the motion that it is worked out from."""

    from_session: str
    runs: list[CarriedRun]
    usable_s: Triple


AnyEvent = (
    SessionStarted
    | SessionResumed
    | SessionEnded
    | StudyStarted
    | Settings
    | RunStarted
    | RunFilter
    | Frame
    | Gap
    | Revision
    | Quality
    | Breathing
    | TaskCorrelation
    | RunEnded
    | Totals
    | SeriesSkipped
    | Alert
    | RunExcluded
    | Label
    | Note
    | Carried
)

encode = msgspec.json.Encoder().encode
decode = msgspec.json.Decoder(AnyEvent).decode
