"""The alerts that need a run's images or their grid: a mask, and an image that the scanner shifts."""

import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.alert_kinds import AlertKind
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.slices.slice_timing import phase_step_mm
from rtmotion.motion.quality.head_mask import is_masked
from rtmotion.motion.rigid import distance_mm
from rtmotion.session.run_state import RunState

WHOLE_VOXEL = 0.15  # of a voxel: how far a jump may be from a whole number of them
OTHER_MOTION = 0.2  # of a voxel: the most that all the other parameters may change with it
STEADY_S = 30.0  # without a jump, for the alert to clear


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
                "so FD is too low, often by half, and usable time too high. Use the images as they were before "
                "masking or skull-stripping."
            )
            self._event_log.alert(AlertKind.MASKED, message, self._run.number)


def check_image_shift(event_log: EventLog, run: RunState, volume: Volume) -> None:
    """Look for jumps by whole voxels along the phase-encoding axis alone, which a head seldom makes."""
    voxel_mm = phase_step_mm(run, volume)
    size_mm = float(np.linalg.norm(voxel_mm))
    steps = np.diff(run.params[-max(round(STEADY_S / run.tr_s), 1) - 1 :], axis=0)
    voxels = steps[:, :3] @ voxel_mm / size_mm**2
    steps[:, :3] -= voxels[:, None] * voxel_mm
    is_whole = (np.abs(voxels - voxels.round()) < WHOLE_VOXEL) & (np.abs(voxels) > 0.5)
    jumps = is_whole & (distance_mm(steps) < OTHER_MOTION * size_mm)
    if jumps[-1:].any():
        message = (
            f"At volume {run.frames} the image jumped by whole voxels along the phase-encoding axis alone, and is "
            "censored. The scanner is a likely cause, and not the head. If it goes on, tell its engineer."
        )
        event_log.alert(AlertKind.IMAGE_SHIFT, message, run.number)
    elif not jumps.any() and not np.isnan(voxels).any():
        event_log.clear_alert(AlertKind.IMAGE_SHIFT, f"The image has not jumped for {STEADY_S:g} s.")
