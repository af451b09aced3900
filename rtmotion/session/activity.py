"""What is going on at the scanner just now, in one word."""

import math
from typing import Literal

import numpy as np

from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import FrameKind
from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import framewise_displacement
from rtmotion.motion.trace.breathing_steps import fd_less_breathing
from rtmotion.motion.trace.filters import ringing_frames
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

Head = Literal[
    "waiting",
    "still",
    "breathing",  # still, but frames are censored for breathing
    "may_be_breathing",  # the same by the look of it, though no rate has been found
    "moving",
    "jumping",
    "unmeasured",
    "noise",
    "not_tracking",
    "bad_images",
    "side_scan",
    "run_over",
    "stopped_early",
    "feed_lost",
    "ended",
]

MOVING_FOR_S = 3.0  # one movement holds the state this long, so that it does not flicker
BREATHING_FRAMES = 30  # from which the shape of the breathing is judged
RINGING_SHARE = 0.1  # of a move, that the filter still spreads to a frame for that frame to count as moving


def head_of(state: SessionState) -> Head:
    """What the head is doing, or why that is not known. The goal has no part in it."""
    run, cards = state.open_run, {AlertKind(kind).card for kind in state.raised}
    if state.ended:
        return "ended"
    if "feed_lost" in cards:
        return "feed_lost"
    if "waiting" in cards:
        return "waiting"
    if "silent" in cards:
        return "stopped_early" if state.latest and state.latest.start.planned else "run_over"
    if run is None:
        return "side_scan" if state.open_side_scan else "waiting"
    if "bad_images" in cards and not run.tracked[-1]:
        return "bad_images"
    if "not_tracking" in cards:
        return "not_tracking"
    if run.trailing(FrameKind.NOISE):
        return "noise"
    return _head_in_a_run(state, run)


def _head_in_a_run(state: SessionState, run: RunState) -> Head:
    count, threshold_mm = recent_frames(run), run.thresholds_mm[0]
    counted_mm, head_mm = run.counted_mm[run.frames - count :], head_fd_mm(state, run, count)
    if (head_mm > threshold_mm).any() or 0 < run.within_volume_limit_mm < recent_within_mm(run):
        return "moving"
    if np.isnan(counted_mm).any() or run.untracked[-1]:
        return "unmeasured"
    if (counted_mm <= threshold_mm).all():
        return "still"
    if AlertKind.IMAGE_SHIFT in state.raised:
        return "jumping"
    has_rate = any(each.breathing and each.breathing.seen_hz for each in state.runs)
    return "breathing" if has_rate else "may_be_breathing"


def recent_frames(run: RunState) -> int:
    """How many of a run's last frames say what the head is doing now. The first of its data has no FD."""
    return max(min(max(round(MOVING_FOR_S / run.tr_s), 1), run.frames - run.span.start - 1), 0)


def recent_within_mm(run: RunState) -> float:
    """The most that the head has moved during any of the last few volumes."""
    recent = run.slices.within_mm[-max(round(MOVING_FOR_S / run.tr_s), 1) :]
    return float(np.fmax.reduce(recent, initial=0.0))


def head_fd_mm(state: SessionState, run: RunState, count: int) -> Floats:
    """The FD that counts in a run's last `count` frames; but zero where what it shows is not the head's doing.

    That is breathing which the study's filter lets through, or a jump of the image. With no FD, it is NaN.
    """
    counted_mm = run.counted_mm[run.frames - count :]
    if not (counted_mm > run.thresholds_mm[0]).any():
        return counted_mm
    ringing, radius_mm = ringing_frames(run.filter, RINGING_SHARE), state.profile.head_radius_mm
    params = run.params[-max(count + ringing, BREATHING_FRAMES) - 1 :]
    if AlertKind.IMAGE_SHIFT in state.raised:  # then only a turn is surely the head's
        left_mm: Floats | None = framewise_displacement(params * [0, 0, 0, 1, 1, 1], radius_mm)[1:]
    else:
        left_mm = fd_less_breathing(params, "xyz".index(run.start.phase_axis or "y"), radius_mm)
    if left_mm is None:
        return counted_mm
    raw_threshold_mm = max(run.thresholds_mm[0], state.profile.censoring.thresholds_mm[0])
    moved = np.nan_to_num(left_mm, nan=math.inf) > raw_threshold_mm
    near_a_move = np.convolve(moved, np.ones(2 * ringing + 1))[ringing : ringing + len(moved)] > 0
    head_mm: Floats = counted_mm * near_a_move[-count:]
    return head_mm
