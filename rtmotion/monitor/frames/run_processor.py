"""Taking one run's images, in order, through the screen and the tracker and into the event log."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.kinds import FrameKind, ScanKind
from rtmotion.monitor import publish_totals, runs
from rtmotion.monitor.alerts import image_alerts
from rtmotion.monitor.event_log import EventLog
from rtmotion.monitor.frames import fd
from rtmotion.monitor.frames.frame_pose import FramePose
from rtmotion.monitor.frames.screening import FrameScreener
from rtmotion.monitor.slices.slice_stage import SliceStage
from rtmotion.motion.quality.footprint import Footprint
from rtmotion.motion.quality.head_profile import measure_head
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.verdict.coverage import profile_of


class RunProcessor:
    """Processes one run's volumes. One that is already journalled only brings the tracker back to where it was."""

    def __init__(self, event_log: EventLog, run: RunState, first: Volume, whole: Footprint | None) -> None:
        self._event_log, self._run = event_log, run
        known = run.params[: first.index + 1][run.tracked[: first.index + 1]]
        self._blind = bool(run.tracked.any()) and not run.has(first.index)
        in_midst = self._blind or bool(run.received[: first.index].any())
        self.screener = FrameScreener(first, known[-1].copy() if len(known) else None, in_midst, whole)
        self._slices = SliceStage(event_log, run, first)
        self._mask_check = image_alerts.MaskCheck(event_log, run)

    def follow(self, volume: Volume) -> None:
        """Process a volume: FD goes out first, then the slices and the head's map, and last image quality."""
        run, tracker, poses = self._run, self.screener.tracker, self.screener.take(volume)
        tracked = self.screener.newly_tracked(volume)
        retracked = [] if self.screener.tracker is tracker else tracked
        look_inside = partial(self._look_inside, volume, poses[volume.index].kind, retracked)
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

    def _look_inside(self, volume: Volume, kind: FrameKind | None, retracked: list[Volume]) -> None:
        self._slices.take(volume, kind, retracked)
        if not kind:
            self._map_head(volume)
        if volume.index == self._run.frames - 1 and self._run.kind is not ScanKind.COPY:
            image_alerts.check_image_shift(self._event_log, self._run, volume)

    def _map_head(self, volume: Volume) -> None:
        """Journal a map whenever the head looks otherwise than in the last, so each stands until the next."""
        run = self._run
        last = run.head_maps[-1] if run.head_maps else None
        is_due = volume.index > last.index if last else run.tracked[volume.index]
        if not is_due or not (seen := measure_head(volume.data, volume.affine)):
            return
        if not last or not seen.is_like(profile_of(last)):
            self._event_log.add(ev.HeadMap(run.number, volume.index, seen.table.shape, ev.packed(seen.table)))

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
