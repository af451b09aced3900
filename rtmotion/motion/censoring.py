"""Which frames are usable."""

import msgspec
import numpy as np

from rtmotion.motion.arrays import Floats, Mask
from rtmotion.motion.filters import AppliedFilter

Triple = tuple[float, float, float]

GAP_NEIGHBOURS = 2


class CensoringSettings(msgspec.Struct, frozen=True, kw_only=True):
    thresholds_mm: Triple = (0.2, 0.3, 0.4)
    lowpass_thresholds_mm: Triple = (0.1, 0.15, 0.2)
    drop_first_frames: int = 0
    min_stretch_frames: int = 0
    min_run_frames: int = 0

    def thresholds_for(self, applied: AppliedFilter) -> Triple:
        return self.lowpass_thresholds_mm if applied.lowers_all_fd else self.thresholds_mm

    @property
    def reach(self) -> int:
        """How far one frame's FD can bear on another frame's fate."""
        return self.min_stretch_frames + GAP_NEIGHBOURS + 1


def still_frames(
    params: Floats,
    fd_mm: Floats,
    raw_fd_mm: Floats,
    thresholds_mm: Triple,
    rules: CensoringSettings,
    start: int = 0,
) -> Mask:
    """A row a threshold for a run's frames from `start` on, by every rule but the one on whole runs.

    The run's first frame counts as still if it was tracked; any other frame with no FD is unusable. Beside a
    gap the filter worked from a guess, so there the raw FD has to pass too.
    """
    fd_mm, raw_fd_mm = fd_mm[start:].copy(), raw_fd_mm[start:].copy()
    if start == 0 and len(params) and not np.isnan(params[0, 0]):
        fd_mm[0] = raw_fd_mm[0] = 0.0
    unknown = np.isnan(fd_mm)
    if unknown.any():
        window = np.ones(2 * GAP_NEIGHBOURS + 1)
        near_gap = np.convolve(unknown, window)[GAP_NEIGHBOURS:-GAP_NEIGHBOURS] > 0
        fd_mm = np.where(near_gap, np.maximum(fd_mm, raw_fd_mm), fd_mm)
    still: Mask = fd_mm <= np.array(thresholds_mm)[:, None]
    still[:, : max(rules.drop_first_frames - start, 0)] = False
    if rules.min_stretch_frames > 1:
        for row in still:
            _drop_short_stretches(row, rules.min_stretch_frames)
    return still


def usable_frames(
    params: Floats, fd_mm: Floats, raw_fd_mm: Floats, thresholds_mm: Triple, rules: CensoringSettings
) -> Mask:
    """A row a threshold for a whole run, by every rule."""
    still = still_frames(params, fd_mm, raw_fd_mm, thresholds_mm, rules)
    still[still.sum(axis=1) < rules.min_run_frames] = False
    return still


def stretches(flags: Mask) -> list[tuple[int, int]]:
    """The start and stop of each unbroken stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _drop_short_stretches(still: Mask, shortest: int) -> None:
    for start, stop in stretches(still):
        if stop - start < shortest:
            still[start:stop] = False
