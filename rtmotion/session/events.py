"""Everything that can happen in a session. These records are the wire protocol and the journal's format.

Types may be added, and so may fields, with defaults. Anything else needs a new journal format and a migration.
"""

import math
from typing import Literal

import msgspec
import numpy as np

from rtmotion.acquisition import Fate, FileName, Stated
from rtmotion.kinds import Advice, DoubtKind, FrameKind, Role, ScanKind, SkipCause, SourceKind
from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace.censoring import Triple
from rtmotion.motion.trace.filters import AppliedFilter
from rtmotion.motion.trace.forecast import Forecast
from rtmotion.motion.trace.task import Task
from rtmotion.people import Traits
from rtmotion.profiles.layers import Layers, Origin
from rtmotion.profiles.model import Profile
from rtmotion.profiles.study import Goal, Study
from rtmotion.session.verdict.goals import Progress, RunFacts

CARPET_VOXELS = 200

Six = tuple[float, float, float, float, float, float]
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
    option_study: Study | None = None
    option_goal_minutes: float | None = None


class SessionResumed(Event, frozen=True, tag="session_resumed"):
    session: str
    option_profile: Profile | None = None
    option_study: Study | None = None
    option_goal_minutes: float | None = None
    unseen: bool = False  # off the screen, so a restart does not put it there


class SessionEnded(Event, frozen=True, tag="session_ended"):
    stopped: bool = False  # it ended only because the daemon did, so a prompt restart carries it on


class StudyStarted(Event, frozen=True, tag="study"):
    """Whose session this is. It comes with the first series, and again if the visit proves to be live."""

    study: str
    patient: str = ""
    study_s: float | None = None
    acquired_s: float | None = None
    old: bool = False  # it is not live, and a later visit had been seen already
    live: bool | None = None  # whether it has been shown to be in the scanner; None if nobody asked
    traits: Traits = Traits()

    @property
    def is_live(self) -> bool:
        return not self.old if self.live is None else self.live


class Settings(Event, frozen=True, tag="settings"):
    profile: Profile
    origin: Origin
    goals: tuple[Goal, ...] = ()  # none in a journal from before goals, where every run counts
    layers: Layers | None = None


class Acquired(msgspec.Struct, frozen=True):
    """When the scanner took the first volume that came."""

    index: int
    clock_s: float
    clock_runs: bool = True  # otherwise its volumes all state this time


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
    acquired: Acquired | None = None
    acquisition: str = ""
    phase_sign: int | None = None
    other_person: bool = False
    study: str = ""
    patient: str = ""
    traits: Traits = Traits()
    missed: bool = False  # it came while no daemon ran
    is_corrected: bool = False
    file_name: FileName | None = None
    source: SourceKind | None = None  # None only as release 0.1 wrote it


class RunKind(Event, frozen=True, tag="run_kind"):
    run: int
    kind: ScanKind
    copy_of: int | None = None
    may_be_copy_of: int | None = None  # both count, but the files cannot tell if they are one acquisition


class RunCounted(Event, frozen=True, tag="run_counted"):
    run: int
    goals: tuple[str, ...]
    threshold_mm: float | None = None
    reason: str = ""  # why there are no `goals`


class RunMoved(Event, frozen=True, tag="run_moved"):
    run: int
    goal: str
    counted: bool


class RunTask(Event, frozen=True, tag="run_task"):
    run: int
    task: Task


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
    kind: FrameKind | None = None  # why it is not data
    rmsd_filtered_mm: float | None = None  # only where the thresholds are of that measure
    std_dvars: float | None = None  # only as a motion file gives it


class Retracked(Event, frozen=True, tag="retracked"):
    """Frames that have been judged again, since the run's reference proved not to be data."""

    run: int
    indices: list[int]
    params: list[Six | None]
    kinds: list[FrameKind | None]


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
    rmsd_filtered_mm: list[float | None] | None = None  # as in `Frame`


class Quality(Event, frozen=True, tag="quality"):
    run: int
    index: int
    dvars: float | None
    global_signal: float
    carpet: bytes  # CARPET_VOXELS little-endian int16, on the scale of DVARS


class HeadMap(Event, frozen=True, tag="head_map"):
    """Where a run's images have signal, coarsely, as of one volume. Runs are compared by these."""

    run: int
    index: int
    shape: tuple[int, ...]
    values: bytes  # packed


class SliceTiming(Event, frozen=True, tag="slice_timing"):
    run: int
    times_s: list[float] = []  # of each slice, from its volume's start
    source: str = ""  # "headers", "sidecar" or "study"
    phase: tuple[float, float, float] = (0.0, 1.0, 0.0)  # the RAS direction in which breathing is looked for
    reason: str = ""  # why there are no `times_s`


class SlicePoses(Event, frozen=True, tag="slice_poses"):
    run: int
    index: int
    poses: bytes  # six packed parameters for each group of slices, in the order of time; none if they match nothing


class Waveform(Event, frozen=True, tag="waveform"):
    """The breathing in the volumes from `start` on. With no rate, it has been lost."""

    run: int
    start: int
    rate_bpm: float | None = None
    depth_mm: float = 0.0
    shift_mm: bytes = b""  # packed, for each group of each volume
    in_params: bytes = b""  # packed, six for each volume: the part of its parameters that is breathing
    leak: Six | None = None  # how far a group's parameters move for a millimetre of `shift_mm`


class Spike(Event, frozen=True, tag="spike"):
    run: int
    index: int
    slices: list[int]


class Breathing(Event, frozen=True, tag="breathing"):
    run: int
    seen_hz: float | None
    rate_bpm: float | None = None  # the rate nearest the band that would appear at `seen_hz`
    aliased: bool = False
    suggested_band_bpm: tuple[float, float] | None = None  # only when the filter misses it
    from_slices: bool = False  # then `rate_bpm` is the true rate, and `seen_hz` follows from it


class TaskCorrelation(Event, frozen=True, tag="task_correlation"):
    run: int
    r: Six
    flagged: list[str]


class RunEnded(Event, frozen=True, tag="run_ended"):
    run: int
    reason: EndReason
    tsnr: float | None = None
    stopped: bool = False  # it ended only because the daemon did, so the scanner may be going on


class Doubt(msgspec.Struct, frozen=True):
    """A reason to check before stopping. Its `id` stays the same for as long as its cause does."""

    id: str
    kind: DoubtKind
    words: str
    runs: list[int] = []


class DoubtAccepted(Event, frozen=True, tag="doubt_accepted"):
    doubt: Doubt
    kept: bool = False  # for the day's later participants too


class Totals(Event, frozen=True, tag="totals"):
    usable_s: Triple
    scanned_s: float
    goal_s: float
    goal_reached: bool
    forecast: Forecast
    goals: list[Progress] = []
    forecast_goal: str = ""
    finish_because: str = ""  # why the run under way should go on, though the goal is reached
    advice: Advice | None = None  # None only as release 0.1 wrote it
    doubts: list[Doubt] = []  # the open ones


class SeriesSkipped(Event, frozen=True, tag="skipped"):
    series: str
    series_number: int | None
    description: str
    reason: str
    bold: Fate = ""
    cause: SkipCause | None = None  # None only as release 0.1 wrote it


class SeriesSeen(Event, frozen=True, tag="series"):
    series: str
    series_number: int | None
    description: str
    role: Role
    tr_s: float | None = None
    planned: int | None = None
    acquired_s: float | None = None
    stated: Stated = Stated()
    top_share: float | None = None  # of a run: the head's area in the top slice, beside its widest
    missed: bool = False


class Diffusion(Event, frozen=True, tag="diffusion"):
    series: str
    index: int
    b_value: float
    signals: bytes  # each slice's mean, packed
    dropouts: dict[int, list[int]]  # the slices of each volume whose verdict this one changes
    params: Six | None = None  # only of an unweighted volume, from the first such


class Navigator(Event, frozen=True, tag="navigator"):
    series: str
    index: int
    params: Six | None
    from_header: bool
    acquired_s: float | None = None


class SeriesEnded(Event, frozen=True, tag="series_ended"):
    series: str


class Alert(Event, frozen=True, tag="alert"):
    kind: str
    state: Literal["raised", "cleared", "notice"]
    message: str
    run: int | None = None


class Acknowledged(Event, frozen=True, tag="acknowledged"):
    """The operator has seen these alerts, so they have no bar."""

    kind: str
    alerts: list[int]  # the `seq` of each


class RunExcluded(Event, frozen=True, tag="run_excluded"):
    run: int
    excluded: bool


class Label(Event, frozen=True, tag="label"):
    text: str
    afterwards: bool = False  # given to a saved session, so it says nothing of when anyone was scanned


class Note(Event, frozen=True, tag="note"):
    text: str
    run: int | None = None
    index: int | None = None


class CarriedRun(RunFacts, frozen=True, kw_only=True):
    """A run of an earlier session, with the motion that its usable time is worked out from."""

    params: list[Six | None]
    first: int = 0  # the frames before this one are not data
    planned: int | None = None
    acquired: Acquired | None = None
    doubts: tuple[Doubt, ...] = ()  # that were open of it there
    # Packed, for each frame: the six of `in_params`, its displacement within, and 1 for a spike.
    inside: bytes = b""
    radius_mm: float = 50.0  # of that displacement
    std_dvars: bytes = b""  # packed

    @property
    def trace(self) -> Floats:
        """Its parameters as an array, with NaN where there are none."""
        return np.array([pose or [np.nan] * 6 for pose in self.params], dtype=float).reshape(-1, 6)


class Carried(Event, frozen=True, tag="carried"):
    """Usable time brought over from an earlier session, with the motion that it is worked out from."""

    from_session: str
    runs: list[CarriedRun]
    usable_s: Triple
    patient: str = ""
    traits: Traits = Traits()


AnyEvent = (
    SessionStarted
    | SessionResumed
    | SessionEnded
    | StudyStarted
    | Settings
    | RunStarted
    | RunKind
    | RunCounted
    | RunMoved
    | RunTask
    | RunFilter
    | Frame
    | Retracked
    | Gap
    | Revision
    | Quality
    | HeadMap
    | SliceTiming
    | SlicePoses
    | Waveform
    | Spike
    | Breathing
    | TaskCorrelation
    | RunEnded
    | Totals
    | DoubtAccepted
    | SeriesSkipped
    | SeriesSeen
    | Diffusion
    | Navigator
    | SeriesEnded
    | Alert
    | Acknowledged
    | RunExcluded
    | Label
    | Note
    | Carried
)

encode = msgspec.json.Encoder().encode
decode = msgspec.json.Decoder(AnyEvent).decode


def six(row: Floats) -> Six | None:
    a, b, c, d, e, f = row.tolist()
    return None if math.isnan(a) else (a, b, c, d, e, f)


def packed(values: Floats) -> bytes:
    """Numbers as the bytes of little-endian float32."""
    return values.astype("<f4").tobytes()


def unpacked(data: bytes) -> Floats:
    return np.frombuffer(data, "<f4").astype(float)
