"""One run's images, in order, through the screen and the tracker and into the event_log."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.monitor import publish_totals, runs
from rtmotion.monitor.alerts import frame_alerts
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.frames import fd
from rtmotion.monitor.frames.frame_pose import FramePose
from rtmotion.monitor.frames.screening import FrameScreener
from rtmotion.monitor.slices.slice_stage import SliceStage
from rtmotion.motion.quality.footprint import Footprint
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState


class RunProcessor:
    """A volume that is already journalled is only replayed, to bring the tracker back to where it was."""

    def __init__(self, event_log: EventLog, run: RunState, first: Volume, whole: Footprint | None) -> None:
        self._event_log, self._run = event_log, run
        known = run.params[: first.index + 1][run.tracked[: first.index + 1]]
        self._blind = bool(run.tracked.any()) and not run.has(first.index)
        in_midst = self._blind or bool(run.received[: first.index].any())
        self.screener = FrameScreener(first, known[-1].copy() if len(known) else None, in_midst, whole)
        self._slices = SliceStage(event_log, run, first)
        self._mask_check = frame_alerts.MaskCheck(event_log, run)

    def follow(self, volume: Volume) -> None:
        """FD goes out before the slices are looked at, and image quality is measured last."""
        run, tracker, poses = self._run, self.screener.tracker, self.screener.take(volume)
        tracked = self.screener.newly_tracked(volume)
        retracked = [] if self.screener.tracker is tracker else tracked
        look_inside = partial(self._slices.take, volume, poses[volume.index].kind, retracked)
        if not run.has(volume.index):
            pose = poses.pop(volume.index)
            self._retrack(poses)
            if self._blind:
                runs.note_restart(self._event_log, run, volume.index)
                pose = FramePose(None, "the run's earlier volumes are no longer at hand")
            runs.add_frame(self._event_log, run, volume.index, pose, look_inside)
        else:
            self._replay(look_inside)
        self._blind = False
        for each in tracked:
            self._measure(each)
        self._event_log.flush()

    def _replay(self, look_inside: Callable[[], None]) -> None:
        """The daemon may have been killed between a frame and its slices."""
        seq = self._event_log.state.seq
        look_inside()
        fd.review_filter(self._event_log, self._run, final=self._run.end is not None)
        if self._event_log.state.seq != seq:
            publish_totals.add_totals(self._event_log)

    def _retrack(self, poses: dict[int, FramePose]) -> None:
        if indices := sorted(poses):
            params, kinds = [poses[i].six for i in indices], [poses[i].kind for i in indices]
            self._event_log.add(ev.Retracked(self._run.number, indices, params, kinds))
            fd.rescore(self._event_log, self._run)

    def _measure(self, volume: Volume) -> None:
        run = self._run
        if np.isnan(run.params[volume.index, 0]):
            return
        self._mask_check.take(volume)
        quality = self.screener.tracker.measure(volume, run.params[volume.index])
        if np.isnan(run.global_signal[volume.index]):
            carpet = np.clip(quality.carpet, -32768, 32767).round().astype("<i2").tobytes()
            self._event_log.add(
                ev.Quality(run.number, volume.index, quality.dvars, quality.global_signal, carpet)
            )
