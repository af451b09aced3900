"""Finding the volumes that are not data. They look perfectly still, so they must be found before they can count."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.kinds import FrameKind
from rtmotion.monitor.frames.frame_pose import FramePose
from rtmotion.monitor.frames.tracking import RunTracker
from rtmotion.motion.arrays import SD_PER_MAD, Floats
from rtmotion.motion.quality.dark_part import DarkPart
from rtmotion.motion.quality.footprint import Footprint, gain_despite_slide
from rtmotion.motion.rigid import distance_mm

OUTLIER_SDS = 3.5  # robust ones, as fMRIPrep has it
FIRST_EXCESS = 0.05  # of the steady signal; sound real runs begin up to 4% high
LATER_EXCESS = 0.015  # a still head's signal is so even that drift alone makes outliers
UNSTEADY_S = 20.0  # five times the T1 of fluid at 3 T
UNSTEADY_VOLUMES = (5, 25)  # the fewest and the most that are allowed for it
DAMAGED_SHARE = 0.04  # of the head: two middle slices of 36 are 9%, and no sound real volume passes 1%
SIGNAL_CHANGE = 0.02  # a volume whose whole signal is this near the reference's lacks nothing
SMALLER_HEAD = 0.8  # than in the run before, where that run lost a part of it
FULLER_VOLUMES = 3  # in a row, to show that it is the reference that lacks a part
DARK_PROBLEMS = {
    "moves": "dark bands move from volume to volume, as they do when the head moves fast",
    "stripes": "some slices are dark, and those between them are not",
}
MOVED_MM = 2.0  # under this, a move explains no loss


def unsteady_count(signals: Sequence[float], most: int) -> int:
    """How many of a run's first volumes are brighter than the steady state, from the signal of those so far.

    Motion lowers the signal for a while, and seldom raises it, so the level is the higher of two readings.
    Signal that stays high for more than `most` volumes is not on its way to the steady state, but has dropped since.
    """
    last = np.array(signals[-max(len(signals) // 3, 2) :])
    level = max(float(np.percentile(last, 75)), float(np.median(signals[len(signals) // 3 :])))
    spread = SD_PER_MAD * float(np.median(np.abs(last - np.median(last)))) if len(last) > 4 else 0.0
    excess = np.array(signals[:-2]) - level
    if not len(excess) or level <= 0 or excess[0] <= FIRST_EXCESS * level:
        return 0
    count = int(np.cumprod(excess > max(OUTLIER_SDS * spread, LATER_EXCESS * level)).sum())
    return count if count <= most else 0


class FrameScreener:
    """Stands between one run's volumes and its tracker.

    `start` is the first volume's pose, and `in_midst` says that the run has had others before it. `whole` is
    given where the run before lost a part of the head, and is how the head looked until then.
    """

    def __init__(
        self,
        first: Volume,
        start: Floats | None = None,
        in_midst: bool = False,
        whole: Footprint | None = None,
    ) -> None:
        self.tracker = RunTracker(first, start)
        self._shape = first.data.shape
        self._earlier_whole = whole if whole and whole.shape == self._shape else None
        self._reference: Footprint | None = None
        self._digests: set[tuple[int, float]] = set()
        self._most = int(np.clip(UNSTEADY_S / (first.series.tr_s or 1.0), *UNSTEADY_VOLUMES))
        self._first_volumes: dict[int, tuple[Volume, Footprint]] | None = None if in_midst else {}
        self._brightness: dict[int, float] = {}  # of each of the first volumes
        self._unsteady: set[int] = set()
        self._data: list[int] = []  # the volumes that have been taken for data
        self._fuller: list[tuple[Volume, Footprint]] = []
        self._retracked: list[Volume] = []
        self._dark_part = DarkPart()

    @property
    def whole(self) -> Footprint | None:
        """How the head looked when it was last seen whole."""
        return self._reference or self._earlier_whole

    def take(self, volume: Volume) -> dict[int, FramePose]:
        """By index, this volume's pose and those of earlier ones that it shows to have been misjudged."""
        if volume.data.shape != self._shape:
            return {volume.index: self.tracker.track(volume)}
        seen = Footprint(volume.data)
        pose = self._unfit(volume, seen) or self._track(volume, seen)
        if pose.kind is FrameKind.DAMAGED and self.whole:
            dark_part = self._dark_part.follow(volume.index, seen.dark_cells(self.whole))
            pose = replace(pose, dark_part=dark_part, problem=DARK_PROBLEMS.get(dark_part, pose.problem))
        if pose.kind:
            return {volume.index: pose}
        self._data.append(volume.index)
        revised = self._check_steady_state(volume, seen) or self._check_reference(volume, seen, pose)
        return {volume.index: pose} | revised

    def newly_tracked(self, volume: Volume) -> list[Volume]:
        """The volume just taken; or if that began the tracker again, all that the new one has seen."""
        volumes, self._retracked = self._retracked or [volume], []
        return volumes

    def _unfit(self, volume: Volume, seen: Footprint) -> FramePose | None:
        """Until a head has been seen there is nothing to compare with, and the tracker says what is wrong."""
        digest = (zlib.crc32(seen.cells.tobytes()), seen.signal)
        repeats = digest in self._digests
        self._digests.add(digest)
        if volume.labelled_noise or (self._reference and seen.is_noise_beside(self._reference)):
            return FramePose.of_kind(FrameKind.NOISE)
        return FramePose.of_kind(FrameKind.REPEATED) if repeats and self._reference else None

    def _track(self, volume: Volume, seen: Footprint) -> FramePose:
        pose = self.tracker.track(volume, lambda params: self._is_damaged(volume, seen, params))
        if self._reference is None and pose.params is not None:
            self._reference = seen
        return pose

    def _is_damaged(self, volume: Volume, seen: Footprint, params: Floats | None) -> bool:
        if self._reference is None:
            whole = self._earlier_whole
            return whole is not None and seen.head_cells < SMALLER_HEAD * whole.head_cells
        whole, unsteady = self._reference, self._first_volumes is not None
        return all(_lacks(view, whole, unsteady) for view in self._views(volume, seen, params))

    def _views(self, volume: Volume, seen: Footprint, params: Floats | None) -> Iterator[Footprint]:
        """As it is, and with any move undone: a head that slides along a thin slab changes only its outline."""
        yield seen
        if params is not None and distance_mm(params) > MOVED_MM:
            yield Footprint(self.tracker.realigned(volume, params))

    def _check_steady_state(self, volume: Volume, seen: Footprint) -> dict[int, FramePose]:
        if self._first_volumes is None or self._reference is None:
            return {}
        self._first_volumes[volume.index] = (volume, seen)
        first_volumes = [self._first_volumes[index] for index in sorted(self._first_volumes)]
        self._brightness[volume.index] = _brightness(volume, seen, *next(iter(self._first_volumes.values())))
        count = unsteady_count([self._brightness[each.index] for each, _ in first_volumes], self._most)
        if len(first_volumes) > 1.5 * self._most + 1:
            self._first_volumes = None
        before, self._unsteady = self._unsteady, {volume.index for volume, _ in first_volumes[:count]}
        if self._unsteady == before:
            return {}
        unsteady = dict.fromkeys(self._unsteady, FramePose.of_kind(FrameKind.NON_STEADY_STATE))
        return unsteady | self._begin_again(first_volumes[count:])

    def _check_reference(self, volume: Volume, seen: Footprint, pose: FramePose) -> dict[int, FramePose]:
        """A run that began with a part of the head gone shows it only when that part comes back."""
        reference = self._reference
        is_fuller = reference and all(
            _lacks(reference, view) for view in self._views(volume, seen, pose.params)
        )
        self._fuller = [*self._fuller, (volume, seen)] if is_fuller else []
        if len(self._fuller) < FULLER_VOLUMES:
            return {}
        damaged = dict.fromkeys(set(self._data) - self._unsteady, FramePose.of_kind(FrameKind.DAMAGED))
        self._first_volumes = None
        return damaged | self._begin_again(self._fuller)

    def _begin_again(self, volumes: list[tuple[Volume, Footprint]]) -> dict[int, FramePose]:
        self.tracker, self._reference, self._fuller = RunTracker(volumes[0][0]), None, []
        self._retracked = [volume for volume, _ in volumes]
        return {volume.index: self._track(volume, seen) for volume, seen in volumes}


def _brightness(volume: Volume, seen: Footprint, first: Volume, first_seen: Footprint) -> float:
    """The volume's signal, as it would be if the head had not slid in or out of the field since the first."""
    if not _has_changed(seen, first_seen):
        return seen.signal
    gain = gain_despite_slide(volume.data, first.data)
    return seen.signal if gain is None else gain * first_seen.signal


def _has_changed(seen: Footprint, whole: Footprint) -> bool:
    return abs(seen.signal - whole.signal) > SIGNAL_CHANGE * whole.signal


def _lacks(seen: Footprint, whole: Footprint, unsteady: bool = False) -> bool:
    """More signal in all proves nothing, since what is left may be brighter."""
    return _has_changed(seen, whole) and seen.lacks(whole, unsteady) > DAMAGED_SHARE
