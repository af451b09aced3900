"""Looking inside each volume of a run, once its frame has gone out."""

import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.kinds import FrameKind
from rtmotion.monitor.alerts import slice_alerts
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.frames import fd
from rtmotion.monitor.slices import breathing
from rtmotion.monitor.slices.slice_timing import slice_timing
from rtmotion.motion.arrays import Floats, Image
from rtmotion.motion.slices.slice_tracker import SliceTracker
from rtmotion.motion.slices.spikes import SpikeFinder
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState

MOST_CHASED = 3  # untracked volumes in a row: the search is slow, and by then the head could be anywhere


class SliceStage:
    """Finds the motion, spikes and breathing inside one run's volumes.

    A volume whose slices are already journalled is only replayed, to bring the tracker back to where it was.
    """

    def __init__(self, event_log: EventLog, run: RunState, first: Volume) -> None:
        self._event_log, self._run, self._shape = event_log, run, first.data.shape
        self._spikes = SpikeFinder()
        self._tracker: SliceTracker | None = None
        self._untimed: list[Volume] = []
        self._waiting: list[Volume] = []
        self._untracked = 0

    def take(self, volume: Volume, kind: FrameKind | None, retracked: list[Volume]) -> None:
        """Look inside a volume. `retracked` are the run's volumes so far, if this one has changed its reference."""
        if volume.data.shape != self._shape:
            return
        run = self._run
        if retracked:
            self._tracker, self._waiting = None, []
        self._waiting += retracked or [volume]
        if not run.slices.timing:
            self._untimed.append(volume)
            if timing := slice_timing(run, self._untimed, self._event_log.state.protocol):
                self._event_log.add(timing)
        if run.slices.timing:
            waiting, self._waiting, self._untimed = self._waiting, [], []
            for each in waiting if run.slices.is_on else ():
                self._track(each)
        if kind is None:
            self._find_spikes(volume)

    def _track(self, volume: Volume) -> None:
        run, index = self._run, volume.index
        if not run.has(index) or run.kind_of(index):
            return
        is_tracked = not np.isnan(run.params[index, 0])
        self._untracked = 0 if is_tracked else self._untracked + 1
        poses = self._poses(volume) if is_tracked else self._chased(volume)
        is_new = not run.slices.has(index) and (is_tracked or poses is not None)
        if is_new:
            self._event_log.add(ev.SlicePoses(run.number, index, b"" if poses is None else ev.packed(poses)))
        first = breathing.listen(self._event_log, run, index) if is_tracked else None
        if is_new or first is not None:
            fd.follow_breathing(self._event_log, run, index if first is None else first)

    def _poses(self, volume: Volume) -> Floats | None:
        run, params = self._run, self._run.params[volume.index]
        if self._tracker:
            return self._tracker.track(volume.index, _sliced(volume), params)
        assert run.slices.timing
        affine = volume.affine[:, [*_axes(volume), 3]]
        groups, phase = run.slices.groups, np.array(run.slices.timing.phase)
        self._tracker = SliceTracker(_sliced(volume), affine, params, groups, run.tr_s, phase)
        return np.tile(params, (len(groups.times_s), 1))

    def _chased(self, volume: Volume) -> Floats | None:
        if not self._tracker or self._untracked > MOST_CHASED or self._run.slices.has(volume.index):
            return None
        return self._tracker.chase(_sliced(volume))

    def _find_spikes(self, volume: Volume) -> None:
        run = self._run
        for index, slices in self._spikes.find(volume.index, _sliced(volume)).items():
            if index not in run.slices.spikes and run.has(index):
                self._event_log.add(ev.Spike(run.number, index, slices))
                slice_alerts.note_spike(self._event_log, run, index)


def _axes(volume: Volume) -> list[int]:
    return [*(axis for axis in range(3) if axis != volume.slice_axis), volume.slice_axis]


def _sliced(volume: Volume) -> Image:
    """With the slices along the last axis."""
    return volume.data.transpose(_axes(volume))
