"""Guessing the next frames of a trace, so that a zero-phase filter can be applied at its live end."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtmotion.motion.arrays import CLIP_SDS, SD_PER_MAD, Floats

HISTORY = 150
ORDER = 6
POOLING = 0.3  # breathing is one rhythm in all six parameters, so each borrows from the others
# Before there is evidence, expect a head to spring part of the way back. Oldest lag first.
PRIOR = np.array([0.0, 0.0, 0.0, -0.1, -0.25, -0.4])[:, None]


def predict(params: Floats, steps: int) -> Floats:
    """The next `steps` rows of an (n, 6) trace, by a robust autoregression on its differences."""
    changes = np.diff(params[-HISTORY:], axis=0).T
    count = changes.shape[1]
    if count < 2 * ORDER or not steps:
        return params[-1:].repeat(steps, 0)
    scale = SD_PER_MAD * np.partition(np.abs(changes), count // 2)[:, count // 2, None] + 1e-12
    clipped = np.clip(changes / scale, -CLIP_SDS, CLIP_SDS)
    windows = np.ascontiguousarray(sliding_window_view(clipped, ORDER + 1, axis=1))
    moments = windows.transpose(0, 2, 1) @ windows
    moments += POOLING * moments.mean(axis=0)
    pull = (0.05 * windows.shape[1] + 6) * (1 + POOLING)
    weights = np.linalg.solve(
        moments[:, :ORDER, :ORDER] + pull * np.eye(ORDER), moments[:, :ORDER, ORDER:] + pull * PRIOR
    )[..., 0]
    future = np.empty((len(changes), ORDER + steps))
    future[:, :ORDER] = clipped[:, -ORDER:]
    for step in range(steps):
        future[:, ORDER + step] = np.vecdot(weights, future[:, step : ORDER + step])
    extension: Floats = params[-1] + np.cumsum(np.clip(future[:, ORDER:], -CLIP_SDS, CLIP_SDS) * scale, 1).T
    return extension
