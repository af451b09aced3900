"""What is known of one frame before it is scored: its pose, or why it has none."""

from dataclasses import dataclass

from rtmotion.kinds import FRAME_WORDS, FrameKind
from rtmotion.motion.arrays import Floats
from rtmotion.motion.quality.dark_part import Behaviour
from rtmotion.session.events import Six, six


@dataclass(frozen=True, slots=True, eq=False)
class FramePose:
    params: Floats | None
    problem: str = ""
    restarted: bool = False  # the pose is counted on from the last one known, with an unknown offset
    kind: FrameKind | None = None  # why the volume is not data
    dark_part: Behaviour = ""  # of a damaged volume, beside those before it
    std_dvars: float | None = None  # as a motion file gives it

    @classmethod
    def of_kind(cls, kind: FrameKind, params: Floats | None = None) -> "FramePose":
        """The pose of a frame that is not data, with the words for its kind."""
        return cls(params, FRAME_WORDS[kind].problem, kind=kind)

    @property
    def six(self) -> Six | None:
        """The parameters as an event holds them."""
        return None if self.params is None else six(self.params)
