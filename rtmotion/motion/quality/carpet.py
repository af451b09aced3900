"""Scaling the carpet plot's sample of voxels."""

import numpy as np

from rtmotion.motion.arrays import SD_PER_MAD, Mask, Singles

CARPET_RANGE_SDS = 4.0
SAMPLED_FRAMES = 32  # which fix each voxel's median and spread


def robust_scores(carpet: Singles, has_image: Mask, frames: slice) -> Singles:
    """These rows of a run's carpet in robust standard deviations from each voxel's median; zero with no image."""
    known = np.flatnonzero(has_image)
    if not len(known):
        return np.zeros_like(carpet[frames])
    sample = carpet[known[:: len(known) // SAMPLED_FRAMES + 1]]
    middle = np.median(sample, axis=0)
    spread = SD_PER_MAD * np.median(np.abs(sample - middle), axis=0)
    scores: Singles = np.nan_to_num((carpet[frames] - middle) / np.maximum(spread, np.median(spread) + 1e-3))
    return scores
