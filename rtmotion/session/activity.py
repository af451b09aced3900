"""What is going on at the scanner just now, in one word."""

from typing import Literal

import numpy as np

from rtmotion.kinds import IMAGE_ALERTS, SOURCE_ALERTS, AlertKind, FrameKind
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

Head = Literal[
    "waiting",
    "still",
    "moving",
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


def head_of(state: SessionState) -> Head:
    """What the head is doing, or why that is not known. The goal has no part in it."""
    run, raised = state.open_run, state.raised.keys()
    if state.ended:
        return "ended"
    if not raised.isdisjoint(SOURCE_ALERTS):
        return "feed_lost"
    if AlertKind.OLD_GOAL in raised:
        return "waiting"
    if AlertKind.FEED_SILENT in raised:
        return "stopped_early" if state.latest and state.latest.start.planned else "run_over"
    if run is None:
        return "side_scan" if state.open_side_scan else "waiting"
    if not raised.isdisjoint(IMAGE_ALERTS):
        return "bad_images"
    if not raised.isdisjoint((AlertKind.TRACKING_LOST, AlertKind.FAULT)):
        return "not_tracking"
    if run.trailing(FrameKind.NOISE):
        return "noise"
    is_nodding = 0 < run.within_volume_limit_mm < recent_within_mm(run)
    return "still" if recent_fd_mm(run) <= run.thresholds_mm[0] and not is_nodding else "moving"


def recent_within_mm(run: RunState) -> float:
    recent = run.slices.within_mm[-max(round(MOVING_FOR_S / run.tr_s), 1) :]
    return float(np.fmax.reduce(recent, initial=0.0))


def recent_fd_mm(run: RunState) -> float:
    """The highest filtered FD of the last moments; NaN if a frame had none to show that it was still."""
    recent = run.fd_filtered_mm[
        max(run.frames - max(round(MOVING_FOR_S / run.tr_s), 1), run.span.start + 1) :
    ]
    return float(recent.max(initial=0.0))
