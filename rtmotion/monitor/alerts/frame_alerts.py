"""Raising and clearing the alerts of each frame: faulty or masked images, lost tracking, restlessness, a shift."""

import math

import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.kinds import IMAGE_ALERTS, AlertKind, FrameKind
from rtmotion.monitor.event_log import EventLog
from rtmotion.motion.quality.head_loss import slide_mm
from rtmotion.motion.quality.head_mask import is_masked
from rtmotion.session.run_state import RunState
from rtmotion.session.verdict.coverage import profile_of
from rtmotion.session.verdict.noise_volumes import ends_in_meant_noise

# Alerts on the images are not among these: a fault of the coil or the export outlasts the run.
RUN_ALERTS = (
    AlertKind.SUSTAINED_MOTION,
    AlertKind.LARGE_SHIFT,
    AlertKind.TRACKING_LOST,
    AlertKind.TASK_MOTION,
)

LOST_FRAMES = 2  # in a row: one alone is often a volume torn by a move
FOUND_FRAMES = 3  # in a row, before an alert on the images or the tracking clears
# The shares of recent frames over the threshold at which the alert is raised, and cleared.
RESTLESS_SHARE, STILL_SHARE = 0.5, 0.2
CLEARING_SHARE = 0.7  # of the limit at which an alert was raised
CLEAR_SLIDE_MM = 10.0  # the head's outline cannot show less


class MaskCheck:
    """Looks at a run's first two tracked volumes for a mask, whose still edge holds the realigner back."""

    def __init__(self, event_log: EventLog, run: RunState) -> None:
        self._event_log, self._run = event_log, run
        self._first: Volume | None = None
        self._is_done = False

    def take(self, volume: Volume) -> None:
        """Look at a tracked volume, and give notice if the run is masked."""
        if self._is_done:
            return
        first = self._first = self._first or volume
        if first.index == volume.index:
            return
        self._first, self._is_done = None, True
        if is_masked(first.data, volume.data):
            message = (
                "The images are already masked: all outside the brain is blank. The mask's edge does not move, "
                "so FD is too low, often by half, and usable time too high. Give the run as it was before "
                "masking or skull-stripping."
            )
            self._event_log.notice(AlertKind.MASKED, message, self._run.number)


def check_frame(event_log: EventLog, run: RunState, problem: str) -> None:
    """Raise or clear the alerts of the newest frame. Each clears well under its limit, so that none flickers."""
    _check_images(event_log, run)
    _check_tracking(event_log, run, problem)
    _check_restlessness(event_log, run)
    _check_shift(event_log, run)


def _check_images(event_log: EventLog, run: RunState) -> None:
    if run.trailing(FrameKind.DAMAGED) >= LOST_FRAMES:
        mend = "The mask may have cut it off. If not, check" if run.is_masked else "Check"
        message = (
            f"Part of the head has gone dark, so these volumes do not count. {mend} the coil and its plugs."
        )
        event_log.raise_alert(AlertKind.SIGNAL_LOST, message, run.number)
    elif run.trailing(FrameKind.REPEATED) >= LOST_FRAMES:
        message = (
            "The same image keeps coming, so these volumes do not count. Check the scanner and its export."
        )
        event_log.raise_alert(AlertKind.FROZEN_IMAGES, message, run.number)
    elif run.trailing(FrameKind.NOISE) and not ends_in_meant_noise(event_log.state, run):
        message = (
            "The images show no head, only noise, so these volumes do not count. "
            "Check the participant, the coil and the scanner."
        )
        event_log.raise_alert(AlertKind.SIGNAL_LOST, message, run.number)
    elif run.frames >= FOUND_FRAMES and not np.isnan(run.params[-FOUND_FRAMES:, 0]).any():
        for kind in IMAGE_ALERTS:
            event_log.clear_alert(kind, "The images are being tracked again.")


def _check_tracking(event_log: EventLog, run: RunState, problem: str) -> None:
    lost = np.isnan(run.params[-FOUND_FRAMES:, 0])
    is_data = not any(map(run.kind_of, range(max(run.frames - LOST_FRAMES, 0), run.frames)))
    if problem and is_data and lost[-LOST_FRAMES:].all() and len(lost) >= LOST_FRAMES:
        message = f"Tracking is lost: {problem}. These frames count as unusable."
        event_log.raise_alert(AlertKind.TRACKING_LOST, message, run.number)
    elif not lost.any():
        event_log.clear_alert(AlertKind.TRACKING_LOST, "Tracking has recovered.")


def _check_restlessness(event_log: EventLog, run: RunState) -> None:
    seconds = event_log.state.profile.alerts.sustained_motion_s
    window = max(round(seconds / run.tr_s), 3)
    if run.frames <= window:
        return
    share = np.count_nonzero(run.fd_filtered_mm[-window:] > run.thresholds_mm[0]) / window
    if share >= RESTLESS_SHARE:
        message = f"Sustained motion: {share:.0%} of the last {seconds:g} s was over the threshold."
        event_log.raise_alert(AlertKind.SUSTAINED_MOTION, message, run.number)
    elif (
        share <= STILL_SHARE
        and not np.isnan(run.params[-1, 0])
        and AlertKind.TRACKING_LOST not in event_log.state.raised
    ):
        event_log.clear_alert(AlertKind.SUSTAINED_MOTION, "The head is still again.")


def _check_shift(event_log: EventLog, run: RunState) -> None:
    profile = event_log.state.profile
    first = run.params[0 if not np.isnan(run.params[0, 0]) else run.tracked.argmax()]
    change = (run.params[-1] - first).tolist()
    shift_mm = math.hypot(*change[:3]) + profile.head_radius_mm * math.hypot(*change[3:])
    if math.isnan(shift_mm):
        return
    slid_mm, limit_mm = _slide_across_references_mm(event_log, run), profile.alerts.shift_mm
    if slid_mm > max(CLEAR_SLIDE_MM, limit_mm):
        message = f"The head is about {slid_mm:.0f} mm from where the run began."
        event_log.raise_alert(AlertKind.LARGE_SHIFT, message, run.number)
    elif shift_mm > limit_mm:
        message = f"The head is {shift_mm:.1f} mm from where the run began."
        event_log.raise_alert(AlertKind.LARGE_SHIFT, message, run.number)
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
