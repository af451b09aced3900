"""Time a volume, beside the peers. Ours includes setting up the reference."""

import numpy as np

from rtmotion import Realigner
from tests.benchmarks.peers import GRIDS, HEAD, best_seconds, moving_run, niimath_seconds, rtspm_seconds


def track(image):
    data = np.asarray(image.dataobj)
    realigner = Realigner(data[..., 0], image.affine)
    poses = [realigner.track(data[..., index]) for index in range(data.shape[3])]
    assert all(pose.converged for pose in poses)
    return np.array([pose.params for pose in poses])


def measure(home):
    for grid in GRIDS:
        image = moving_run(grid)
        ours_s, theirs_s = (
            best_seconds(lambda image=image: track(image), 5) / image.shape[3],
            niimath_seconds(image, home),
        )
        yield (
            theirs_s / ours_s >= 10,
            f"{grid}, {HEAD}: {1e3 * ours_s:.2f} ms, "
            f"niimath {1e3 * theirs_s:.1f} ms: {theirs_s / ours_s:.0f} times faster",
        )
        if spm_s := rtspm_seconds(image):
            yield None, f"  python-rtspm {1e3 * spm_s:.0f} ms: {spm_s / ours_s:.0f} times faster"
