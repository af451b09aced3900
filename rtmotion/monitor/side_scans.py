"""Diffusion and navigator volumes in, their events out. Nothing here touches a run or a goal."""

import numpy as np
from msgspec.structs import replace

from rtmotion import timeouts
from rtmotion.acquisition import Volume
from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import Role
from rtmotion.monitor.event_log import EventLog
from rtmotion.motion.arrays import Floats
from rtmotion.motion.quality import dropouts
from rtmotion.motion.realign.realigner import Realigner
from rtmotion.motion.rigid import field_centre_mm, params_from_matrix
from rtmotion.session import events as ev
from rtmotion.session.side_scan_state import SideScan, stacked
from rtmotion.session.text.visit_wording import side_name

MAX_VOLUMES = 2000  # of one series, since each diffusion volume has all the others judged again


class SideScanProcessor:
    """Turns the volumes of one diffusion or navigator series into events.

    A volume that is already journalled only brings the realigner back to where it was.
    """

    def __init__(self, event_log: EventLog, first: Volume) -> None:
        self._event_log, self._first = event_log, first
        self._outline = dropouts.outline(first.data)
        self._realigner: Realigner | None = None
        self.heard_at = 0.0

    def follow(self, volume: Volume) -> None:
        if volume.data.shape != self._first.data.shape or volume.index >= MAX_VOLUMES:
            return
        side = self._event_log.state.side_scans.get(volume.series.key)
        event = self._diffusion(volume) if volume.series.role is Role.DIFFUSION else self._navigator(volume)
        if not (side and side.has(volume.index)):
            self._event_log.add(_judged(event, side) if isinstance(event, ev.Diffusion) else event)
            self._tell_of_dropouts(volume.series.key)

    def has_ended(self, now: float) -> bool:
        return now - self.heard_at > timeouts.SIDE_SCAN_OVER.seconds(self._first.series.tr_s)

    def _diffusion(self, volume: Volume) -> ev.Diffusion:
        b_value, signals = (
            volume.b_value or 0.0,
            ev.packed(dropouts.slice_signals(volume.data, self._outline)),
        )
        params = self._realigned(volume) if b_value <= dropouts.UNWEIGHTED_B else None
        return ev.Diffusion(volume.series.key, volume.index, b_value, signals, {}, params)

    def _navigator(self, volume: Volume) -> ev.Navigator:
        """The scanner's poses are from its first navigator, and cannot be mixed with our own."""
        side = self._event_log.state.side_scans.get(volume.series.key)
        if volume.pose:
            params = _stated_params(volume.pose)
        elif side and side.from_header:
            params = None if volume.index else ev.six(np.zeros(6))
        else:
            params = self._realigned(volume)
        return ev.Navigator(volume.series.key, volume.index, params, bool(volume.pose), volume.acquired_s)

    def _realigned(self, volume: Volume) -> ev.Six | None:
        """Slices that follow the head have moved too, and that is added."""
        if self._realigner is None:
            self._realigner, self._first = Realigner(volume.data, volume.affine), volume
        pose, grid = self._realigner.track(volume.data), self._first.affine
        if not pose.converged:
            self._realigner = None if volume is self._first else self._realigner
            return None
        matrix = volume.affine @ np.linalg.inv(grid) @ pose.matrix
        return ev.six(params_from_matrix(matrix, field_centre_mm(volume.data.shape, grid)))

    def _tell_of_dropouts(self, key: str) -> None:
        side = self._event_log.state.side_scans[key]
        if side.dropouts:
            message = f"{side_name(side)}: slices have lost their signal, as they do when the head moves."
            self._event_log.alert(AlertKind.DROPOUT, message)


def _judged(new: ev.Diffusion, side: SideScan | None) -> ev.Diffusion:
    """With the dropouts that it has, and those of earlier volumes that it shows to have been misjudged."""
    indices, signals, b_values = stacked([*(side.diffusion.values() if side else ()), new])
    now = (np.flatnonzero(row).tolist() for row in dropouts.dropped_out(signals, b_values))
    before = side.dropouts if side else {}
    changes = {
        index: slices for index, slices in zip(indices, now, strict=True) if slices != before.get(index, [])
    }
    return replace(new, dropouts=changes)


def _stated_params(pose: tuple[float, ...]) -> ev.Six | None:
    """From an angle in radians, its axis, and a shift in mm, in the navigator's own axes."""
    from scipy.spatial.transform import Rotation  # slow to import, and few sessions have navigators

    axis: Floats = np.array(pose[1:4])
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(pose[0] * axis / (np.linalg.norm(axis) or 1.0)).as_matrix()
    matrix[:3, 3] = pose[4:]
    return ev.six(params_from_matrix(matrix))
