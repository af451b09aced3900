"""Which frames are usable."""

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtmotion.motion.arrays import Floats, Mask
from rtmotion.motion.trace.filters import AppliedFilter, lowers_all_fd

Triple = tuple[float, float, float]

GAP_NEIGHBOURS = 2


class CensoringSettings(msgspec.Struct, frozen=True, kw_only=True):
    thresholds_mm: Triple = (0.2, 0.3, 0.4)
    lowpass_thresholds_mm: Triple = (0.1, 0.15, 0.2)
    drop_first_frames: int = 0
    min_stretch_frames: int = 0
    min_run_frames: int = 0
    within_volume_mm: float = 0.0  # zero is off

    def thresholds_for(self, applied: AppliedFilter) -> Triple:
        return self.lowpass_thresholds_mm if lowers_all_fd(applied) else self.thresholds_mm

    @property
    def lookback_frames(self) -> int:
        """How far one frame's FD can bear on another frame's fate."""
        return self.min_stretch_frames + GAP_NEIGHBOURS + 1


def passing_mm(
    params: Floats,
    fd_mm: Floats,
    raw_fd_mm: Floats,
    rules: CensoringSettings,
    span: slice,
    start: int = 0,
    spoilt: Mask | None = None,
) -> Floats:
    """The least threshold at which each frame from `start` on passes every rule but the one on whole runs.

    It is infinite for a frame that passes none. `span` is the run less the frames at its ends that are not
    data. Its first frame counts as still if it was tracked; any other frame with no FD is unusable. Beside a
    gap the filter worked from a guess, so there the raw FD has to pass too. `spoilt` marks, from `start` on, the frames
    that their slices rule out.
    """
    least = np.full(len(params) - start, np.inf)
    first = max(span.start, start)
    fd_mm, raw_fd_mm = fd_mm[first : span.stop].copy(), raw_fd_mm[first : span.stop].copy()
    if not len(fd_mm):
        return least
    if first == span.start and not np.isnan(params[first, 0]):
        fd_mm[0] = raw_fd_mm[0] = 0.0
    unknown = np.isnan(fd_mm)
    if unknown.any():
        window = np.ones(2 * GAP_NEIGHBOURS + 1)
        near_gap = np.convolve(unknown, window)[GAP_NEIGHBOURS:-GAP_NEIGHBOURS] > 0
        fd_mm = np.where(near_gap, np.maximum(fd_mm, raw_fd_mm), fd_mm)
        fd_mm[np.isnan(fd_mm)] = np.inf
    least[first - start : span.stop - start] = fd_mm
    if spoilt is not None:
        least[spoilt] = np.inf
    least[: max(rules.drop_first_frames - start, 0)] = np.inf
    return _in_stretches(least, rules.min_stretch_frames) if rules.min_stretch_frames > 1 else least


def usable_frames(least_mm: Floats, threshold_mm: float, rules: CensoringSettings) -> Mask:
    """By every rule, from a whole run's `passing_mm`."""
    still = least_mm <= threshold_mm
    return still if np.count_nonzero(still) >= rules.min_run_frames else np.zeros_like(still)


def data_span(is_data: Mask) -> slice:
    """From the first frame that may be data to the last."""
    if not is_data.any():
        return slice(0, 0)
    return slice(int(is_data.argmax()), len(is_data) - int(is_data[::-1].argmax()))


def stretches(flags: Mask) -> list[tuple[int, int]]:
    """The start and stop of each unbroken stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _in_stretches(least_mm: Floats, length: int) -> Floats:
    """A frame passes once the best of the stretches that hold it does, and a stretch once its worst frame does."""
    edge = np.full(length - 1, np.inf)
    worst = sliding_window_view(np.concatenate([edge, least_mm, edge]), length).max(axis=1)
    best: Floats = sliding_window_view(worst, length).min(axis=1)
    return best
