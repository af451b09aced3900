"""Keeping hold of the head through a whole run: a bad first volume, a lost match, a restart."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.kinds import FrameKind
from rtmotion.monitor.frames.frame_pose import FramePose
from rtmotion.motion.arrays import Floats, Image
from rtmotion.motion.quality.run_quality import FrameQuality, RunQuality
from rtmotion.motion.realign.realigner import Realigner
from rtmotion.motion.realign.resampling import realigned_image
from rtmotion.motion.rigid import (
    distance_mm,
    field_centre_mm,
    matrix_from_params,
    params_from_matrix,
)
from rtmotion.session.events import CARPET_VOXELS

LOST_BEFORE_RESTART = 3  # volumes in a row; a single move tears one or two
MAX_RESTART_STEP_MM = 2.0  # between the two volumes of a restart: the head must have come to rest


@dataclass(frozen=True, slots=True, eq=False)
class _Anchor:
    realigner: Realigner
    matrix: Floats  # the head's pose in this realigner's reference

    def locate(self, volume: Volume, centre_mm: Floats) -> FramePose:
        pose = self.realigner.track(volume.data)
        if not pose.converged:
            return FramePose(None, pose.reason)
        return FramePose(params_from_matrix(pose.matrix @ self.matrix, centre_mm))


class RunTracker:
    """Finds each volume's pose. The first volume that shows a head is the reference, and its pose is `start`."""

    def __init__(self, first: Volume, start: Floats | None = None) -> None:
        self._shape, self._affine = first.data.shape, first.affine
        self._centre_mm = field_centre_mm(self._shape, self._affine)
        self._params = np.zeros(6) if start is None else start
        self._anchors: list[_Anchor] = []  # the first reference, and the latest restart
        self._quality: RunQuality | None = None
        self._lost_count, self._lost = 0, first

    def track(
        self, volume: Volume, is_damaged: Callable[[Floats | None], bool] = lambda _: False
    ) -> FramePose:
        """Find this volume's pose, or why it has none.

        `is_damaged` is asked with the pose that was found, if any. Nothing is ever anchored on such a volume.
        """
        if volume.data.shape != self._shape:
            return FramePose(None, "the matrix size changed within the run")
        anchors = list(self._anchors)
        pose = self._follow(volume) if anchors else self._begin(volume)
        if is_damaged(pose.params):
            self._anchors, self._lost_count = anchors, 0
            return FramePose.of_kind(FrameKind.DAMAGED)
        if pose.params is None:
            self._lost_count, self._lost = self._lost_count + 1, volume
        else:
            self._lost_count, self._params = 0, pose.params
        return pose

    def measure(self, volume: Volume, params: Floats) -> FrameQuality:
        """Measure the image quality of a volume in this pose."""
        matrix = matrix_from_params(params, self._centre_mm)
        self._quality = self._quality or RunQuality(volume.data, self._affine, matrix, CARPET_VOXELS)
        return self._quality.add(volume.index, volume.data, matrix)

    def realigned(self, volume: Volume, params: Floats) -> Image:
        """The volume, moved back onto the first reference."""
        matrix = matrix_from_params(params, self._centre_mm) @ np.linalg.inv(self._anchors[0].matrix)
        return realigned_image(volume.data, self._affine, matrix)

    def tsnr(self) -> float | None:
        """The temporal signal-to-noise ratio of the volumes measured so far."""
        return self._quality.tsnr() if self._quality else None

    def _begin(self, volume: Volume) -> FramePose:
        anchor = self._anchor_on(volume)
        pose = anchor.locate(volume, self._centre_mm)
        if pose.params is None:
            return pose
        self._anchors = [anchor]
        return FramePose(self._params)

    def _follow(self, volume: Volume) -> FramePose:
        pose = self._anchors[-1].locate(volume, self._centre_mm)
        if pose.params is not None:
            return pose
        # Poses from different anchors differ by an unknown offset, so change only across an untracked frame.
        if self._lost_count and len(self._anchors) > 1:
            original = self._anchors[0].locate(volume, self._centre_mm)
            if original.params is not None:
                del self._anchors[1:]
                return original
        if self._lost_count >= LOST_BEFORE_RESTART:
            anchor = self._anchor_on(self._lost)
            params = anchor.locate(volume, self._centre_mm).params
            if params is not None and distance_mm(params - self._params) < MAX_RESTART_STEP_MM:
                self._anchors[1:] = [anchor]
                return FramePose(params, restarted=True)
        return pose

    def _anchor_on(self, volume: Volume) -> _Anchor:
        return _Anchor(
            Realigner(volume.data, self._affine), matrix_from_params(self._params, self._centre_mm)
        )
