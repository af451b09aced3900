"""Whose word is taken for a run's slice times: its files', or else the study's. No order is ever guessed."""

import numpy as np

from rtmotion.acquisition import Volume
from rtmotion.kinds import SourceKind
from rtmotion.motion.arrays import Floats
from rtmotion.motion.slices.slice_groups import why_not_slice_times
from rtmotion.profiles.study import Study
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState

MOST_TRIES = 4  # volumes, of which the first is not believed: XA and GE scanners misstate its times
MIN_SIDE = 16  # voxels


def slice_timing(run: RunState, volumes: list[Volume], study: Study) -> ev.SliceTiming | None:
    """Find a run's slice times from its first volumes; None if it takes more of them to tell."""
    volume = volumes[-1]
    slices, stated_s = volume.data.shape[volume.slice_axis], volume.slice_times_s
    if len(volumes) < 2 or not volume.index:
        return None
    if min(np.delete(volume.data.shape, volume.slice_axis)) < MIN_SIDE:
        return ev.SliceTiming(run.number, reason="its slices have too few voxels")
    holder = "sidecar" if run.start.source is SourceKind.NIFTI else "headers"
    if not (fault := why_not_slice_times(stated_s, slices, run.tr_s)):
        return _timed(run, volume, stated_s, holder)
    if stated_s and len(volumes) < min(MOST_TRIES, run.start.planned or MOST_TRIES):
        return None
    reason = (
        f"the slice times in its {holder} {fault}"
        if stated_s
        else f"no slice times are stated in its {holder}"
    )
    for scan in study.scans:
        if scan.slice_times_s and scan.describes(run.start.description):
            if not (fault := why_not_slice_times(scan.slice_times_s, slices, run.tr_s)):
                return _timed(run, volume, scan.slice_times_s[:: _toward_ras(volume)], "study")
            reason = f"the study's slice times {fault}"
    return ev.SliceTiming(run.number, reason=reason)


def _toward_ras(volume: Volume) -> int:
    """1 if the slices run toward the top, the right or the front, as a study lists them; otherwise −1."""
    step = volume.affine[:3, volume.slice_axis]
    return 1 if step[np.abs(step).argmax()] > 0 else -1


def phase_step_mm(run: RunState, volume: Volume) -> Floats:
    """One voxel along the phase-encoding axis, in RAS. Where the files name no axis, the slice's side nearest y."""
    sides = np.delete(volume.affine[:3, :3], volume.slice_axis, axis=1).T
    along = sides[:, "xyz".index(run.start.phase_axis or "y")] / np.linalg.norm(sides, axis=1)
    side = int(np.abs(along).argmax())
    step_mm: Floats = np.copysign(1, along[side]) * sides[side]
    return step_mm


def _timed(run: RunState, volume: Volume, times_s: tuple[float, ...], source: str) -> ev.SliceTiming:
    step_mm = phase_step_mm(run, volume)
    x, y, z = (step_mm / np.linalg.norm(step_mm) + 0.0).round(6).tolist()
    return ev.SliceTiming(run.number, [round(time_s, 5) for time_s in times_s], source, (x, y, z))
