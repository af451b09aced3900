"""Finding the slices of a volume that no one pose fits: each group is sought from where the one before was."""

import numpy as np

from rtmotion.motion.arrays import Floats, Image
from rtmotion.motion.slices.slice_alignment import SliceAlignment
from rtmotion.motion.slices.slice_groups import Groups, within_volume_mm

MAX_STEPS = 25
STEP_MM = 1.0  # damps each step, since one slice says little about tilt
CONVERGED_MM = 0.1
FOUND_MISFIT = 0.45  # the slices of real heads turned by 30° give 0.15-0.4
FOUND_SHARE = 0.4  # of the groups
APART_MM = 5.0  # with rotations as arcs; a smaller move does not keep a volume from being tracked


def chased(alignment: SliceAlignment, groups: Groups, start: Floats) -> Floats | None:
    """Search for each group's pose in turn, with NaN where it is not found.

    Returns None unless the poses show that the head moved.
    """
    poses, pose = np.full((len(groups.times_s), 6), np.nan), start
    for group in range(len(poses)):
        trial, misfit = _sought(alignment, np.flatnonzero(groups.of_slice == group), pose)
        if misfit <= FOUND_MISFIT:
            poses[group] = pose = trial
    is_found = np.count_nonzero(~np.isnan(poses[:, 0])) >= FOUND_SHARE * len(poses)
    return poses if is_found and within_volume_mm(poses[None], 1.0)[0] > APART_MM else None


def _sought(alignment: SliceAlignment, slices: Image, pose: Floats) -> tuple[Floats, float]:
    for _ in range(MAX_STEPS):
        evidence = alignment.weigh(np.tile(pose, (len(slices), 1)), slices)
        damped = evidence.information.sum(axis=0) + np.eye(6) / STEP_MM**2
        step = np.linalg.solve(damped, evidence.pull.sum(axis=0))
        pose = pose + step
        if np.abs(step).sum() < CONVERGED_MM:
            break
    return pose, evidence.usual_misfit
