"""The head's path through a volume's groups of slices, from what each group says alone.

One slice says little about tilt, so a change from one group to the next has a cost. Poses are six numbers in mm,
with rotations as arcs.
"""

import numpy as np
from scipy.linalg import lapack

from rtmotion.motion.arrays import Floats

# These were set on simulated runs, and so that two real runs of still adults look still.
STILL_MM_PER_S = 0.1  # in each parameter
BREATHING_MM_PER_S = 1.0  # along the phase-encoding axis
FIRST_GUESS_MM_PER_S = 0.8  # before it is known where the head moved
SPREAD = 0.3  # a move in one parameter makes one of this share of its size likely in the others
REWEIGHTINGS = 3


class PathFinder:
    """Joins the separate poses of a volume's groups of slices into one likely path.

    `steps_s` is the time from the group before to each, and `phase` the unit vector of phase encoding.
    """

    def __init__(self, steps_s: Floats, phase: Floats) -> None:
        self._axes = np.eye(6)  # the first is the one along which breathing shifts the slices
        self._axes[:3, :3] = np.linalg.qr(np.column_stack([phase, np.eye(3)]))[0]
        self._resting = (steps_s[:, None] * [BREATHING_MM_PER_S, *[STILL_MM_PER_S] * 5]) ** 2
        self._first_guess = self._resting + (steps_s[:, None] * FIRST_GUESS_MM_PER_S) ** 2

    def path(self, alone: Floats, information: Floats, start: Floats | None) -> Floats:
        """The poses that best fit both the slices and a head that mostly lies still, but now and then moves.

        `start` is the pose at the end of the volume before. With nothing to go on, the path lies at zero.

        The first attempt ignores `start`, so a step that the slices do not show falls between the two volumes.
        Otherwise a first group with little of the head in it would be left part of the way along that step.
        """
        axes, count = self._axes, len(alone)
        information = axes.T @ information @ axes + 1e-3 * np.eye(6)
        pull = (information @ (alone @ axes)[..., None])[..., 0]
        bands = np.zeros((7, count, 6))
        for below in range(6):
            bands[below, :, : 6 - below] = information.diagonal(-below, 1, 2)
        own, variance, poses = bands[0].copy(), self._first_guess, np.zeros((count + 1, 6))
        poses[0] = 0.0 if start is None else start @ axes
        for attempt in range(REWEIGHTINGS):
            stiffness = 1 / variance
            if start is None or attempt == 0:
                stiffness[0] = 0.0
            bands[0] = own + stiffness
            bands[0, :-1] += stiffness[1:]
            bands[6, :-1] = -stiffness[1:]
            right = pull.copy()
            right[0] += stiffness[0] * poses[0]
            poses[1:] = lapack.dpbsv(bands.reshape(7, -1), right.ravel(), lower=1)[1].reshape(count, 6)
            moved = (poses[1:] - poses[:-1]) ** 2
            variance = self._resting + moved + SPREAD**2 * moved[:, 1:].sum(axis=1, keepdims=True)
        path: Floats = poses[1:] @ axes.T
        return path

    def misses(self, change: Floats, information: Floats) -> Floats:
        """For each group, the chi-square of a change of its pose, less any shift that breathing could make."""
        along = self._axes[:, 0]
        pulled = (information @ change[..., None])[..., 0]
        shift = (pulled @ along) ** 2 / (information @ along @ along + 1e-9)
        misses: Floats = np.maximum((pulled * change).sum(axis=1) - shift, 0.0)
        return misses

    def size_mm(self, change: Floats, information: Floats) -> float:
        """Sum the `misses` of a whole volume, and express them as the shift in mm that would show as much."""
        scale = np.einsum("gii->", information[:, :3, :3]) / 3
        return float(np.sqrt(self.misses(change, information).sum() / (scale + 1e-9)))
