"""The realigners that ours is set beside, and the runs of known motion that all of them are given."""

import subprocess
import time
from importlib.util import find_spec
from pathlib import Path

import nibabel
import niimath
import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial.transform import Rotation

from rtmotion.motion.rigid import distance_mm, field_centre_mm, params_from_matrix
from rtmotion_sim.phantom import Phantom, head_pose
from tests.support.real_data import DATA
from tests.support.scans import trace

GRIDS = {"3 mm": ((72, 72, 39), 3.0), "2.4 mm": ((90, 90, 60), 2.4), "2 mm": ((104, 104, 72), 2.0)}
HAS_REAL_DATA = (DATA / "motion").is_dir()
HAS_RTSPM = find_spec("rtspm") is not None
HEAD = "a real head" if HAS_REAL_DATA else "the phantom"
NIIMATH = next(path for path in Path(niimath.__file__).parent.rglob("niimath*") if path.is_file())

OPENNFT_FLAGS = {
    "quality": 0.9,
    "fwhm": 5,
    "sep": 4,
    "interp": 4,
    "wrap": np.zeros((3, 1)),
    "lkp": np.arange(6),
}


def known_motion(frames=60):
    """That of `moving_run`: a child's breathing and jerks."""
    return trace("child", frames)


def moving_run(grid, frames=60):
    """A head on this grid that moves by `known_motion`, with fresh noise in each volume."""
    shape, voxel_mm = GRIDS[grid]
    source = nibabel.load(DATA / "motion/known-small-moves.nii.gz").slicer[..., 0] if HAS_REAL_DATA else None
    return run_of(source, shape, [voxel_mm] * 3, known_motion(frames), snr=50)


def run_of(source, shape, voxel_mm, motion, snr, seed=0):
    """The head in the 3D image `source`, or else the phantom, in the middle of an upright grid."""
    affine, rng = np.diag([*np.multiply(voxel_mm, (-1, -1, 1)), 1.0]), np.random.default_rng(seed)
    if source is None:
        phantom = Phantom(shape, affine, 0.9, rng)
        volumes, signal = [800 * phantom.image(row) for row in motion], 800
    else:
        centre = field_centre_mm(source.shape, source.affine)
        affine[:3, 3] = centre - apply_affine(affine, (np.array(shape) - 1) / 2)
        head = ndimage.spline_filter(source.get_fdata())
        moves = (np.linalg.inv(head_pose(row, centre) @ source.affine) @ affine for row in motion)
        volumes = [
            ndimage.affine_transform(head, move, output_shape=shape, mode="grid-constant", prefilter=False)
            for move in moves
        ]
        signal = head[head > head.mean()].mean()
    noisy = [np.abs(volume + rng.normal(0, signal / snr, shape)) for volume in volumes]
    return nibabel.Nifti1Image(np.asfortranarray(np.stack(noisy, axis=3), np.int16), affine)


def error_mm(params, truth):
    return float(distance_mm(params - truth, 50).mean())


def best_seconds(work, repeats=3):
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def niimath_seconds(image, home):
    """Seconds a volume, less what it takes to start and to read the file."""
    image.to_filename(home / "run.nii")
    total_s = best_seconds(lambda: _niimath(home, "-moco", "-estimate", home / "moves.1D"), 2)
    reading_s = best_seconds(lambda: _niimath(home, "-crop", "0", "1", "-gz", "0", home / "first.nii"), 2)
    return (total_s - reading_s) / image.shape[3]


def niimath_params(image, home):
    """Its answer in our convention, for an upright grid. It writes AFNI's columns, of the undoing move."""
    image.to_filename(home / "run.nii")
    _niimath(home, "-moco", "-estimate", home / "moves.1D")
    params = []
    for roll, pitch, yaw, superior, left, posterior in np.loadtxt(home / "moves.1D"):
        undoing = np.eye(4)
        undoing[:3, :3] = Rotation.from_euler("zxy", [roll, -pitch, -yaw], degrees=True).as_matrix()
        undoing[:3, 3] = -left, -posterior, superior
        params.append(params_from_matrix(np.linalg.inv(undoing)))
    return np.array(params)


def _niimath(home, *arguments):
    subprocess.run([NIIMATH, home / "run.nii", "-p", "1", *arguments], check=True, capture_output=True)


def rtspm_answer(image):
    """SPM's realigner as OpenNFT runs it: the parameters in our convention, and the seconds a volume.

    The time leaves out the first call, which sets up the reference.
    """
    import rtspm

    from_one = np.eye(4)
    from_one[:3, 3] = -1  # SPM counts voxels from 1
    grid, centre = image.affine @ from_one, field_centre_mm(image.shape, image.affine)
    # Its compiled code takes any array for one in Fortran order.
    reference, *volumes = (
        {"mat": grid.copy(), "dim": np.array(data.shape), "Vol": np.asfortranarray(data, float)}
        for data in np.moveaxis(np.asarray(image.dataobj), 3, 0)
    )
    params, seconds, kept = [np.zeros(6)], [], [[]] * 6
    for index, volume in enumerate(volumes, 1):
        began = time.perf_counter()
        kept = rtspm.spm_realign_rt([reference, volume], OPENNFT_FLAGS, index, 1, *kept)[1:7]
        seconds.append(time.perf_counter() - began)
        params.append(params_from_matrix(grid @ np.linalg.inv(volume["mat"]), centre))
        volume.clear()
    return np.array(params), float(np.mean(seconds[1:]))
