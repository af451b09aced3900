"""Time a volume, beside the peers. Ours includes setting up the reference.

A time counts only if its answer is right, so each is first checked against the run's known motion.
"""

import numpy as np

from rtmotion import Realigner
from tests.benchmarks import peers

TIMES_FASTER = 10
RIGHT_SHARE = 0.1  # of the error of an answer that never moves; one wrong sign gives 0.12 or more


def track(image):
    data = np.asarray(image.dataobj)
    realigner = Realigner(data[..., 0], image.affine)
    poses = [realigner.track(data[..., index]) for index in range(data.shape[3])]
    assert all(pose.converged for pose in poses)
    return np.array([pose.params for pose in poses])


def measure(home):
    truth = peers.known_motion()
    most_mm = RIGHT_SHARE * peers.error_mm(0, truth)
    for grid in peers.GRIDS:
        image = peers.moving_run(grid)
        ours_mm = peers.error_mm(track(image), truth)
        ours_s = peers.best_seconds(lambda image=image: track(image), 5) / image.shape[3]
        yield (
            ours_mm <= most_mm,
            f"{grid}, {peers.HEAD}: {1e3 * ours_s:.2f} ms; error {ours_mm:.3f} mm, of {most_mm:.3f} allowed",
        )
        answers = {"niimath": (peers.niimath_params(image, home), peers.niimath_seconds(image, home))}
        if peers.HAS_RTSPM:
            answers["python-rtspm"] = peers.rtspm_answer(image)
        for name, (params, seconds) in answers.items():
            error_mm, ratio = peers.error_mm(params, truth), seconds / ours_s
            if error_mm <= most_mm:
                text = f"  {name} {1e3 * seconds:.1f} ms, error {error_mm:.3f} mm: {ratio:.0f} times as long"
                yield ratio >= TIMES_FASTER, text
            else:
                yield False, f"  {name}'s answer is wrong, by {error_mm:.3f} mm, so its time is not compared"
    if not peers.HAS_RTSPM:
        yield None, "python-rtspm is not installed"
