"""What a viewer can ask of the daemon, and the replies."""

from typing import Annotated, Literal

import msgspec

from rtmotion.motion.trace.censoring import Triple

MAX_TEXT = 2000
Text = Annotated[str, msgspec.Meta(max_length=MAX_TEXT)]


class Command(msgspec.Struct, frozen=True, kw_only=True, tag_field="command", forbid_unknown_fields=True):
    session: str | None = None  # if given, the command is refused once another session is on


class Ping(Command, frozen=True, tag="ping"):
    pass


class GetSnapshot(Command, frozen=True, tag="snapshot"):
    after: int = 0


class GetPreview(Command, frozen=True, tag="preview"):
    pass


class GetProfiles(Command, frozen=True, tag="profiles"):
    pass


class ChangeSettings(Command, frozen=True, tag="settings"):
    """Choose a profile or a study, if one is named, and then change what is given."""

    profile: Text | None = None
    study: Text | None = None  # empty for none
    kind: Literal["auto", "notch", "lowpass", "measured", "none"] | None = None
    band_bpm: tuple[float, float] | None = None
    head_radius_mm: float | None = None
    thresholds_mm: Triple | None = None
    lowpass_thresholds_mm: Triple | None = None
    goal_minutes: float | None = None
    goal: Text | None = None  # the one that `goal_minutes` is for; by default the first
    keep_goal: bool | None = None  # for the rest of the day's participants


class ExcludeRun(Command, frozen=True, tag="exclude_run"):
    run: int
    excluded: bool = True


class MoveRun(Command, frozen=True, tag="move_run"):
    run: int
    goal: Text | None = None  # by default the first
    counted: bool = True


class SetLabel(Command, frozen=True, tag="label"):
    text: Text


class Relabel(Command, frozen=True, tag="relabel"):
    """Give a label to any session that the daemon has open, on the screen or not. It never waits for the next."""

    saved: Text
    text: Text


class AddNote(Command, frozen=True, tag="note"):
    text: Text


class CarryOver(Command, frozen=True, tag="carry_over"):
    carry: bool = True
    confirm: Text | None = None  # the offered session's ID, needed if it is of another patient


class GetOffer(Command, frozen=True, tag="carry_offer"):
    pass


class NextParticipant(Command, frozen=True, tag="next_participant"):
    label: Text | None = None
    study: Text | None = None
    profile: Text | None = None
    replace: bool = False  # a label, study or profile that waits already is dropped first


class ClaimWaiting(Command, frozen=True, tag="claim_waiting"):
    """What waits for the next participant was meant for this one."""


class AcceptDoubt(Command, frozen=True, tag="accept"):
    """The operator has checked this doubt, and it is to hold the verdict back no longer."""

    doubt: Text
    keep: bool = False  # for the day's later participants; only a doubt about names can be


class Acknowledge(Command, frozen=True, tag="acknowledge"):
    """Take away the bar of this kind of alert, until it has something new to say."""

    kind: Text
    alert: int | None = None  # the `seq` of just one, where several of that kind stand


class EndSession(Command, frozen=True, tag="end_session"):
    pass


class Stop(Command, frozen=True, tag="stop"):
    pass


AnyCommand = (
    Ping
    | GetSnapshot
    | GetPreview
    | GetProfiles
    | ChangeSettings
    | ExcludeRun
    | MoveRun
    | SetLabel
    | Relabel
    | AddNote
    | CarryOver
    | GetOffer
    | NextParticipant
    | ClaimWaiting
    | AcceptDoubt
    | Acknowledge
    | EndSession
    | Stop
)


class Plane(msgspec.Struct, frozen=True):
    """A slice through the latest volume: bytes of grey, row by row from the top left."""

    name: str
    rows: int
    columns: int
    size_mm: tuple[float, float]  # height and width
    pixels: bytes


class Offer(msgspec.Struct, frozen=True):
    """What `carry_over` would add."""

    session: str
    label: str
    started: float
    usable_s: float
    other_person: bool
    words: str


class NextUp(msgspec.Struct, frozen=True):
    """What waits for the next participant."""

    label: str = ""
    study: str | None = None
    profile: str | None = None


class Status(msgspec.Struct, frozen=True):
    """What is true of the daemon now, and is no part of any session's record."""

    last_file_s: float | None = None  # ago
    dicom_port: int | None = None
    waiting: NextUp = NextUp()
    study: str = ""  # the name of the one given at launch, which each new session begins with
    profile: str = ""  # likewise


class Reply(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    ok: bool
    stream: str  # changes when the daemon restarts or turns to another session
    seq: int
    error: str = ""
    after: int = 0
    events: msgspec.Raw = msgspec.Raw()  # a JSON array, passed on as it was journalled
    planes: list[Plane] | None = None
    profiles: list[str] | None = None
    studies: list[str] | None = None
    offer: Offer | None = None
    status: Status | None = None
