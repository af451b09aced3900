"""The realigners that ours is timed against, and the runs that all of them are given."""

import subprocess
import time
from pathlib import Path

import nibabel
import niimath
import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from rtmotion_sim.phantom import head_pose
from tests.conftest import DATA
from tests.support.scans import Head, trace

GRIDS = {"3 mm": ((72, 72, 39), 3.0), "2.4 mm": ((90, 90, 60), 2.4), "2 mm": ((104, 104, 72), 2.0)}
HAS_REAL_DATA = (DATA / "motion").is_dir()
HEAD = "a real head" if HAS_REAL_DATA else "the phantom"
NIIMATH = next(path for path in Path(niimath.__file__).parent.rglob("niimath*") if path.is_file())


def moving_run(grid, frames=60):
    """A head on this grid, with a child's breathing and jerks, and fresh noise in each volume."""
    shape, voxel_mm = GRIDS[grid]
    affine, rng = np.diag([-voxel_mm, -voxel_mm, voxel_mm, 1.0]), np.random.default_rng(0)
    motion = trace("child", frames)
    if HAS_REAL_DATA:
        source = nibabel.load(DATA / "motion/known-small-moves.nii.gz")
        centre = apply_affine(source.affine, (np.array(source.shape[:3]) - 1) / 2)
        affine[:3, 3] = centre - apply_affine(affine, (np.array(shape) - 1) / 2)
        head = ndimage.spline_filter(np.asarray(source.dataobj[..., 0], float))
        moves = (np.linalg.inv(head_pose(row, centre) @ source.affine) @ affine for row in motion)
        volumes = [
            ndimage.affine_transform(head, move, output_shape=shape, mode="grid-constant", prefilter=False)
            for move in moves
        ]
        volumes = [np.abs(v + rng.normal(0, head[head > head.mean()].mean() / 50, shape)) for v in volumes]
    else:
        phantom = Head(shape, 0.9, affine)
        volumes = [phantom.at(*row) for row in motion]
    return nibabel.Nifti1Image(np.asfortranarray(np.stack(volumes, axis=3), np.int16), affine)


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

    def call(*arguments):
        subprocess.run([NIIMATH, home / "run.nii", "-p", "1", *arguments], check=True, capture_output=True)

    total_s = best_seconds(lambda: call("-moco", "-estimate", home / "moves.1D"), 2)
    reading_s = best_seconds(lambda: call("-crop", "0", "1", "-gz", "0", home / "first.nii"), 2)
    return (total_s - reading_s) / image.shape[3]


def rtspm_seconds(image):
    """Seconds a volume for SPM's realigner with OpenNFT's settings; None where python-rtspm is not installed."""
    try:
        import rtspm
    except ImportError:
        return None
    flags = {
        "quality": 0.9,
        "fwhm": 5,
        "sep": 4,
        "interp": 4,
        "wrap": np.zeros((3, 1)),
        "rtm": 0,
        "PW": "",
        "lkp": np.arange(6),
    }
    data, kept = image.get_fdata()[..., :12], [[]] * 6
    volumes = [
        {"mat": image.affine.copy(), "dim": np.array(data.shape[:3]), "Vol": data[..., i].copy()}
        for i in range(12)
    ]
    seconds = []
    for index, volume in enumerate(volumes[1:], 1):
        began = time.perf_counter()
        kept = rtspm.spm_realign_rt([volumes[0], volume], flags, index, 1, *kept)[1:7]
        seconds.append(time.perf_counter() - began)
    return float(np.mean(seconds[1:]))
