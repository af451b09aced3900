"""Which frames are usable, and why the others are not. Every censoring rule is here."""

import math
from dataclasses import dataclass
from enum import StrEnum
from functools import reduce

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtmotion.motion.arrays import Floats, Mask
from rtmotion.motion.rigid import Measure
from rtmotion.motion.slices.slice_groups import Inside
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
    frames_before: int = 0
    frames_after: int = 0
    max_std_dvars: float = 0.0  # zero is off
    measure: Measure = "fd"
    min_run_s: float = 0.0

    def least_frames(self, tr_s: float) -> int:
        """How many usable frames a run of this TR needs, for any of them to count."""
        return max(self.min_run_frames, math.ceil(self.min_run_s / tr_s - 1e-6))

    def thresholds_for(self, applied: AppliedFilter) -> Triple:
        return self.lowpass_thresholds_mm if lowers_all_fd(applied) else self.thresholds_mm

    @property
    def measure_name(self) -> str:
        """What the thresholds are of, as people write it."""
        return "rmsd" if self.measure == "rmsd" else "FD"

    @property
    def lookback_frames(self) -> int:
        """How far one frame's FD can bear on another frame's fate."""
        return self.min_stretch_frames + max(self.frames_before, self.frames_after) + GAP_NEIGHBOURS + 1


class Unusable(StrEnum):
    """Why a frame is not usable. Where several apply, the first is given."""

    MISSING = "missing"
    NON_STEADY_STATE = "non_steady_state"
    NOISE = "noise"
    REPEATED = "repeated"
    DAMAGED = "damaged"
    UNTRACKED = "untracked"
    RF_SPIKE = "rf_spike"
    DROPPED_FIRST = "dropped_first"
    AFTER_GAP = "after_gap"
    OVER_THRESHOLD = "over_threshold"
    RAW_FD_NEAR_GAP = "raw_fd_near_gap"
    MOVED_IN_VOLUME = "moved_in_volume"
    HIGH_DVARS = "high_dvars"
    NEAR_A_MOVE = "near_a_move"
    SHORT_STRETCH = "short_stretch"
    SHORT_RUN = "short_run"


@dataclass(frozen=True, slots=True, eq=False)
class Frames:
    """What the rules judge, for a run's frames from `start` on. Each array has a row for each of those."""

    params: Floats
    fd_mm: Floats  # filtered; or the rmsd, if that is the rules' measure
    raw_fd_mm: Floats  # likewise
    span: slice  # of the whole run, less the frames at its ends that are not data
    radius_mm: float
    inside: Inside | None = None
    start: int = 0
    std_dvars: Floats | None = None


def passing_mm(frames: Frames, rules: CensoringSettings) -> Floats:
    """The least threshold at which each frame passes every rule but the one on whole runs; infinite if none."""
    least_mm: Floats = reduce(np.maximum, _limits_mm(frames, rules).values())
    return _in_stretches(least_mm, rules.min_stretch_frames) if rules.min_stretch_frames > 1 else least_mm


def usable_frames(least_mm: Floats, threshold_mm: float, least_frames: int) -> Mask:
    """Which frames are usable by every rule, from a whole run's `passing_mm`."""
    still = least_mm <= threshold_mm
    return still if np.count_nonzero(still) >= least_frames else np.zeros_like(still)


def why_unusable(
    frames: Frames, rules: CensoringSettings, threshold_mm: float, tr_s: float
) -> list[Unusable | None]:
    """For each frame of a whole run, the first rule that it fails; None if it is usable.

    Any frame with no pose is given as untracked. `RunState.why_unusable` knows why it has none.
    """
    least_mm = passing_mm(frames, rules)
    failures = {reason: mm > threshold_mm for reason, mm in _limits_mm(frames, rules).items()}
    failures[Unusable.SHORT_STRETCH] = least_mm > threshold_mm
    failures[Unusable.SHORT_RUN] = ~usable_frames(least_mm, threshold_mm, rules.least_frames(tr_s))
    reasons = np.full(len(least_mm), None)
    for reason in reversed(Unusable):
        if reason in failures:
            reasons[failures[reason]] = reason
    return list(reasons)


def _limits_mm(frames: Frames, rules: CensoringSettings) -> dict[Unusable, Floats]:
    """For each rule on single frames, the least threshold at which each frame passes it."""
    index = np.arange(frames.start, frames.start + len(frames.params))
    in_span = (index >= frames.span.start) & (index < frames.span.stop)
    has_pose = in_span & ~np.isnan(frames.params[:, 0])
    is_first = has_pose & (index == frames.span.start)  # it has no FD, and counts as still
    fd_mm = np.where(is_first, 0.0, frames.fd_mm)
    has_no_fd = in_span & np.isnan(fd_mm)
    failed = {
        Unusable.UNTRACKED: ~has_pose,
        Unusable.DROPPED_FIRST: index < rules.drop_first_frames,
        Unusable.AFTER_GAP: has_no_fd,
    }
    if frames.inside:
        failed[Unusable.RF_SPIKE] = frames.inside.spiked
        failed[Unusable.MOVED_IN_VOLUME] = frames.inside.moved(rules.within_volume_mm, frames.radius_mm)
    if rules.max_std_dvars and frames.std_dvars is not None:
        failed[Unusable.HIGH_DVARS] = frames.std_dvars > rules.max_std_dvars
    limits_mm = {reason: np.where(fails, np.inf, 0.0) for reason, fails in failed.items()}
    limits_mm[Unusable.OVER_THRESHOLD] = np.fmax(fd_mm, 0.0)
    if (rules.frames_before or rules.frames_after) and len(index):
        own_mm = np.where(has_no_fd, np.inf, limits_mm[Unusable.OVER_THRESHOLD])  # a gap may hide a move
        padded_mm = np.pad(own_mm, (rules.frames_after, rules.frames_before))
        width = rules.frames_after + 1 + rules.frames_before
        limits_mm[Unusable.NEAR_A_MOVE] = sliding_window_view(padded_mm, width).max(axis=1)
    if has_no_fd.any():  # beside a gap the filter worked from a guess, so the raw FD has to pass too
        window = np.ones(2 * GAP_NEIGHBOURS + 1)
        near_gap = np.convolve(has_no_fd, window)[GAP_NEIGHBOURS:-GAP_NEIGHBOURS] > 0
        limits_mm[Unusable.RAW_FD_NEAR_GAP] = np.where(
            near_gap & ~is_first, np.fmax(frames.raw_fd_mm, 0.0), 0.0
        )
    return limits_mm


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
