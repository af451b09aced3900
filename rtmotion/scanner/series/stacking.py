"""A volume's slices made into one array, with its affine."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rtmotion.acquisition import Volume
from rtmotion.motion.arrays import Floats, Image
from rtmotion.scanner.faults import Unreadable
from rtmotion.scanner.records import Slice

MAX_SPACING_ERROR = 0.2  # of a slice
MIN_SLAB_SLICES, MIN_SLAB_SHARE = 3, 0.25  # a slab that is less of the stack than this does not stand for it
SAME_COSINE = 0.01  # slices of one stack differ only by rounding; this is about half a degree
STILL_MM = 0.05  # headers round positions to 0.01 mm at worst

UNEVEN = "its slices are not evenly spaced"
ONE_SLAB = "Its slices are not evenly spaced. Motion is tracked on the largest even slab: {} of {} slices."
MOVING = (
    "Its slice positions change from volume to volume, as under prospective motion correction. "
    "Motion is partly hidden: FD shows only what the scanner did not follow."
)


def stack_slices(slices: list[Slice]) -> tuple[Image, Floats]:
    """A Fortran-ordered array of columns, rows and slices, rescaled, and its voxel-to-RAS affine.

    `slices` are in order of depth. Of those that are not evenly spaced, it holds the largest slab that is.
    """
    images = [part.pixels for part in slices if part.pixels is not None]
    plane = slices[0].plane
    cosines = np.array(list(dict.fromkeys(part.plane.orientation for part in slices)))
    if len({image.shape for image in images}) != 1 or np.abs(cosines - cosines[0]).max() > SAME_COSINE:
        raise Unreadable("its slices differ in size or direction")
    positions = np.array([part.position for part in slices])
    step = np.array(plane.normal) * plane.thickness_mm
    if len(slices) > 1:
        slab = _largest_slab(positions)
        slices, images, positions = slices[slab], images[slab], positions[slab]
        step = (positions[-1] - positions[0]) / (len(slices) - 1)
    affine = np.eye(4)
    across, down = cosines[0].reshape(2, 3)
    affine[:3] = np.array([across * plane.spacing_mm[1], down * plane.spacing_mm[0], step, positions[0]]).T
    affine[:2] *= -1  # LPS to RAS
    return _rescaled(np.array(images), slices).T, affine


def slice_times_s(slices: list[Slice], stacked: int) -> tuple[float, ...]:
    """Of slices in the stack's order, when each of the `stacked` ones was excited; empty unless all say."""
    times_s = [part.excited_s for part in slices if part.excited_s is not None]
    if not times_s or len(times_s) < len(slices):
        return ()
    first_s = min(times_s)
    if stacked < len(slices):
        times_s = times_s[_largest_slab(np.array([part.position for part in slices]))]
    return tuple(time_s - first_s for time_s in times_s)


def has_moved(first: Volume, later: Volume) -> bool:
    """Whether any corner of the grid is elsewhere. Another matrix is another fault, which the monitor names."""
    if later.data.shape != first.data.shape:
        return False
    corner_shift_mm = np.abs(later.affine - first.affine)[:3] @ [*first.data.shape, 1]
    return bool(corner_shift_mm.max() > STILL_MM)


def _largest_slab(positions: Floats) -> slice:
    steps = np.diff(positions, axis=0)
    if not _strays(steps, steps.mean(axis=0)).any():
        return slice(None)
    gaps = np.flatnonzero(_strays(steps, np.median(steps, axis=0))) + 1
    start, stop = max(pairwise([0, *gaps.tolist(), len(positions)]), key=lambda ends: ends[1] - ends[0])
    if stop - start < max(MIN_SLAB_SLICES, MIN_SLAB_SHARE * len(positions)):
        raise Unreadable(UNEVEN)
    return slice(start, stop)


def _strays(steps: Floats, usual: Floats) -> NDArray[np.bool_]:
    strays: NDArray[np.bool_] = np.abs(steps - usual).max(axis=1) > MAX_SPACING_ERROR * np.linalg.norm(usual)
    return strays


def _rescaled(data: Image, slices: list[Slice]) -> Image:
    if data.dtype.itemsize == 2 and all(part.rescale == (1.0, 0.0) for part in slices):
        return data
    slope, intercept = np.array([part.rescale for part in slices], np.float32).T[..., None, None]
    rescaled: Image = data.astype(np.float32) * slope + intercept
    return rescaled
