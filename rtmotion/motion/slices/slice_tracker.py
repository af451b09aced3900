"""Following a head from one group of slices to the next.

Each group always differs a little from the reference in a way of its own, since the reference breathed, and
since distortion changes with the head's place. That pattern is learnt from the quiet volumes and taken out.
"""

from collections import deque
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from rtmotion.motion.arrays import Floats, Image, finite_singles
from rtmotion.motion.rigid import field_centre_mm, from_mm, to_mm
from rtmotion.motion.slices.slice_alignment import SliceAlignment
from rtmotion.motion.slices.slice_groups import Groups
from rtmotion.motion.slices.slice_path import PathFinder
from rtmotion.motion.slices.slice_search import chased

NEAR_MM = 0.25  # a step this small leaves an error of about a twentieth of itself
MAX_PASSES = 8
MAX_MISFIT = 0.3  # still real heads give 0.03-0.12

PATTERN_VOLUMES = 30  # over which the pattern and each group's noise are learnt
QUIET_LIMITS_MM, QUIET_OVER_USUAL = (0.03, 0.2), 2.5  # the usual unrest of still real heads is 0.04-0.06 mm
EXPECTED_MISS = 2.5  # half of its five degrees of freedom, since pulsation gives the noise long tails
MAX_NOISE = 50.0
REPEAT_SHARE = 0.5  # two volumes that differ by less than this share of their unrest show the same move

AVERAGED_VOLUMES = 10  # make a reference with next to no breathing in it
SAME_PLACE_MM = 0.6  # volumes this near each other are averaged as they are
MOVED_ON_MM = 1.0  # this far from such a reference, another is gathered


@dataclass(frozen=True, slots=True, eq=False)
class _Fit:
    """A row a group."""

    poses: Floats
    seen: Floats  # what each group says alone, less the volume's pose
    information: Floats
    misfit: float


class SliceTracker:
    """Finds the head's pose at each group of slices, one volume after another.

    `reference` is indexed [column, row, slice], and `params` is the head's pose in it.

    `phase` is the unit vector along which the phase is encoded.
    """

    def __init__(
        self, reference: Image, affine: Floats, params: Floats, groups: Groups, tr_s: float, phase: Floats
    ) -> None:
        self._affine = affine[:, [2, 1, 0, 3]].copy()
        self._affine[:3, 3] -= field_centre_mm(reference.shape, affine)
        self._groups, self._count = groups, len(groups.times_s)
        self._members = (groups.of_slice == np.arange(self._count)[:, None]).astype(float)
        self._paths = PathFinder(np.diff(groups.times_s, prepend=groups.times_s[-1] - tr_s), phase)
        self._unrest_mm: deque[float] = deque(maxlen=PATTERN_VOLUMES)
        self._noise = np.full(self._count, 5 / EXPECTED_MISS)  # times the variance that the residuals suggest
        self._pose = to_mm(params)
        self._last_index = -2
        self._last: _Fit | None = None
        self._anchor(_planes(reference), self._pose)

    def _anchor(self, image: Image, pose: Floats, volumes: int = 1) -> None:
        """`image` is the mean of this many volumes."""
        self._alignment = SliceAlignment(image, self._affine, pose)
        self._pattern: Floats = np.zeros((self._count, 6))
        self._learnt = volumes
        self._averaged_at = pose if volumes > 1 else None
        self._gathered: list[tuple[Image, Floats]] = [] if volumes > 1 else [(image, pose)]

    def track(self, index: int, volume: Image, params: Floats) -> Floats | None:
        """Each group's parameters, in a volume whose own are `params`; None if its slices match nothing."""
        image, self._pose = _planes(volume), to_mm(params)
        before = self._last if self._last_index == index - 1 else None
        self._alignment.load(image)
        self._last_index = index
        self._last = fit = self._fit(before)
        unrest_mm = self._paths.size_mm(fit.seen - self._pattern, fit.information)
        least_mm, most_mm = QUIET_LIMITS_MM
        is_quiet = unrest_mm <= min(
            max(QUIET_OVER_USUAL * median(self._unrest_mm or [0.0]), least_mm), most_mm
        )
        self._unrest_mm.append(unrest_mm)
        if before and self._is_stale(fit, before, 0.0 if is_quiet else unrest_mm):
            self._pattern = before.seen
            fit = self._fit(None)
            self._anchor(image, self._pose)
            self._last = replace(fit, seen=self._pattern, misfit=0.0)
        elif is_quiet:
            self._learn(image, fit)
        return from_mm(fit.poses) if fit.misfit <= MAX_MISFIT else None

    def chase(self, volume: Image) -> Floats | None:
        """Find each group's parameters in a volume that no one pose fits.

        Returns None unless the reason is that the head moved during the volume.
        """
        self._alignment.load(_planes(volume))
        poses = chased(self._alignment, self._groups, self._pose)
        return None if poses is None else from_mm(poses)

    def _fit(self, before: _Fit | None) -> _Fit:
        start = before.poses[-1] - self._pose if before else None
        path = np.zeros((self._count, 6))
        for _ in range(MAX_PASSES):
            evidence, tried = self._alignment.weigh((self._pose + path)[self._groups.of_slice]), path
            information = (self._members @ evidence.information.reshape(-1, 36)).reshape(-1, 6, 6)
            pull = self._members @ evidence.pull
            seen = tried + np.linalg.solve(information + np.eye(6), pull[..., None])[..., 0]
            trusted = information / np.maximum(self._noise, 1)[:, None, None]
            path = self._paths.path(seen - self._pattern, trusted, start)
            if np.abs(path - tried).max() < NEAR_MM:
                break
        return _Fit(self._pose + path, seen, information, evidence.usual_misfit)

    def _is_stale(self, fit: _Fit, before: _Fit, unrest_mm: float) -> bool:
        """No head makes the same move in two volumes running, so then it is the reference that differs."""
        repeats = self._paths.size_mm(fit.seen - before.seen, fit.information) < REPEAT_SHARE * unrest_mm
        return repeats or min(fit.misfit, before.misfit) > MAX_MISFIT

    def _learn(self, image: Image, fit: _Fit) -> None:
        change = fit.seen - self._pattern
        self._learnt = min(self._learnt + 1, PATTERN_VOLUMES)
        self._pattern = self._pattern + change / self._learnt
        noise = np.minimum(self._paths.misses(change, fit.information) / EXPECTED_MISS, MAX_NOISE)
        self._noise += (noise - self._noise) / (len(self._unrest_mm) + 1)
        if self._averaged_at is not None and np.abs(self._pose - self._averaged_at).sum() <= MOVED_ON_MM:
            return
        near = [each for each in self._gathered if np.abs(self._pose - each[1]).sum() < SAME_PLACE_MM]
        self._gathered = [*near, (image, self._pose)]
        if len(self._gathered) == AVERAGED_VOLUMES:
            total = np.zeros(image.shape, np.float32)
            for each, _ in self._gathered:
                total += each
            pose = np.mean([pose for _, pose in self._gathered], axis=0)
            self._anchor(total / AVERAGED_VOLUMES, pose, AVERAGED_VOLUMES)
            self._last = replace(fit, seen=change)


def _planes(volume: Image) -> Image:
    if volume.dtype in (np.int16, np.uint16):
        return np.ascontiguousarray(volume.T)
    return finite_singles(volume.T)
