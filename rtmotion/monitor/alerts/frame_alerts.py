"""Raising and clearing the alerts of each frame: faulty images, lost tracking, restlessness, a shift."""

import math

import numpy as np

from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import FrameKind
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.frames.frame_pose import FramePose
from rtmotion.motion.arrays import Mask
from rtmotion.motion.quality.head_loss import slide_mm
from rtmotion.session.activity import head_fd_mm
from rtmotion.session.run_state import RunState
from rtmotion.session.verdict.coverage import profile_of
from rtmotion.session.verdict.noise_volumes import ends_in_meant_noise

LOST_FRAMES = 2  # in a row: one alone is often a volume torn by a move
FOUND_FRAMES = 3  # in a row, before an alert on the images or the tracking clears
JERK_MM = 1.0  # more than breathing gives
# Of the recent frames, the share that must be moving to raise the alert, and still to clear it.
RESTLESS_SHARE, STILL_SHARE = 0.5, 0.8
CLEARING_SHARE = 0.7  # of the limit at which an alert was raised
CLEAR_SLIDE_MM = 10.0  # the head's outline cannot show less
_CHECK_SLICES = "Check under Images that it is still inside the slices."


def check_frame(event_log: EventLog, run: RunState, pose: FramePose) -> None:
    """Raise or clear the alerts of the newest frame. Each clears well under its limit, so that none flickers."""
    _check_images(event_log, run, pose)
    _check_tracking(event_log, run, pose)
    _check_restlessness(event_log, run)
    _check_shift(event_log, run)


def _check_images(event_log: EventLog, run: RunState, pose: FramePose) -> None:
    if pose.dark_part == "stays":
        mend = "The mask may have cut it off. If not, check" if run.is_masked else "Check"
        message = (
            f"Part of the head has gone dark and stays so. These volumes do not count. {mend} the coil and its "
            "plugs, and that the head is still inside the slices."
        )
        event_log.alert(AlertKind.SIGNAL_LOST, message, run.number)
    elif run.trailing(FrameKind.REPEATED) >= LOST_FRAMES:
        message = (
            "The same image keeps coming, so these volumes do not count. Check the scanner and its export."
        )
        event_log.alert(AlertKind.FROZEN_IMAGES, message, run.number)
    elif run.trailing(FrameKind.NOISE) and not ends_in_meant_noise(event_log.state, run):
        message = (
            "The images show no head, only noise, so these volumes do not count. "
            "Check the participant, the coil and the scanner."
        )
        event_log.alert(AlertKind.SIGNAL_LOST, message, run.number)
    elif run.frames >= FOUND_FRAMES and run.tracked[-FOUND_FRAMES:].all():
        event_log.clear_alert(AlertKind.SIGNAL_LOST, "The images are being tracked again.")
        event_log.clear_alert(AlertKind.FROZEN_IMAGES, "The images are being tracked again.")


def _check_tracking(event_log: EventLog, run: RunState, pose: FramePose) -> None:
    """A volume with a dark part is lost to motion unless that part stays put, as a coil's does."""
    if run.tracked[-FOUND_FRAMES:].all():
        event_log.clear_alert(AlertKind.TRACKING_LOST, "Tracking has recovered.")
    elif pose.dark_part == "stays":
        event_log.clear_alert(AlertKind.TRACKING_LOST)
    elif run.frames >= LOST_FRAMES and _lost(run, LOST_FRAMES).all() and (pose.dark_part or not pose.kind):
        has_moved = not pose.kind and _has_jerked(run, LOST_FRAMES + FOUND_FRAMES)
        cause = " The head was seen to move." if has_moved else ""
        message = f"Tracking is lost: {pose.problem}.{cause} These frames count as unusable."
        event_log.alert(AlertKind.TRACKING_LOST, message, run.number)


def _check_restlessness(event_log: EventLog, run: RunState) -> None:
    """A frame with no FD is never a still one. It is a moving one if a jerk was measured beside it."""
    state = event_log.state
    seconds = state.profile.alerts.sustained_motion_s
    window = max(round(seconds / run.tr_s), 3)
    if run.frames <= window:
        return
    head_mm = head_fd_mm(state, run, window)
    moving, still = head_mm > run.thresholds_mm[0], head_mm <= run.thresholds_mm[0]
    if AlertKind.TRACKING_LOST in state.raised and _has_jerked(run, window):
        moving |= _lost(run, window)
    if moving.mean() >= RESTLESS_SHARE:
        message = f"Sustained motion: the head moved in {moving.mean():.0%} of the last {seconds:g} s."
        event_log.alert(AlertKind.SUSTAINED_MOTION, message, run.number)
    elif still.mean() >= STILL_SHARE and still[-FOUND_FRAMES:].all():
        event_log.clear_alert(AlertKind.SUSTAINED_MOTION, "The head is still again.")


def _lost(run: RunState, count: int) -> Mask:
    """Of the last frames, those that show a head and yet have no pose."""
    is_dark = [run.kind_of(index) is FrameKind.DAMAGED for index in range(run.frames - count, run.frames)]
    lost: Mask = run.untracked[-count:] | is_dark
    return lost


def _has_jerked(run: RunState, count: int) -> bool:
    return bool((run.fd_mm[-count:] > JERK_MM).any() or (run.slices.within_mm[-count:] > JERK_MM).any())


def _check_shift(event_log: EventLog, run: RunState) -> None:
    profile = event_log.state.profile
    first = run.params[0 if not np.isnan(run.params[0, 0]) else run.tracked.argmax()]
    change = (run.params[-1] - first).tolist()
    shift_mm = math.hypot(*change[:3]) + profile.head_radius_mm * math.hypot(*change[3:])
    if math.isnan(shift_mm) or AlertKind.IMAGE_SHIFT in event_log.state.raised:
        return
    slid_mm, limit_mm = _slide_across_references_mm(event_log, run), profile.alerts.shift_mm
    if slid_mm > max(CLEAR_SLIDE_MM, limit_mm):
        message = f"The head is about {slid_mm:.0f} mm from where the run began. {_CHECK_SLICES}"
        event_log.alert(AlertKind.LARGE_SHIFT, message, run.number)
    elif shift_mm > limit_mm:
        message = f"The head is {shift_mm:.1f} mm from where the run began. {_CHECK_SLICES}"
        event_log.alert(AlertKind.LARGE_SHIFT, message, run.number)
    elif shift_mm < CLEARING_SHARE * limit_mm and slid_mm < limit_mm:
        event_log.clear_alert(AlertKind.LARGE_SHIFT, "The head is back near where the run began.")


def _slide_across_references_mm(event_log: EventLog, run: RunState) -> float:
    """How far the head's outline has moved, where tracking took a new reference and the poses cannot tell."""
    first = next((each for each in run.head_maps if run.kind_of(each.index) is not FrameKind.DAMAGED), None)
    if not first:
        return 0.0
    has_restarted = any(
        alert.run == run.number and alert.kind == AlertKind.TRACKING_RESTARTED
        for alert in event_log.state.alerts
    )
    if not (has_restarted or run.kind_of(first.index)):
        return 0.0
    return slide_mm(profile_of(run.head_maps[-1]), profile_of(first))
