"""The array types that the numerics pass around, and the robust measures that they share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Mask = NDArray[np.bool_]
Image = NDArray[Any]

LARGEST_VOXEL = 1e12  # a sum of squares of larger values would overflow single precision

SD_PER_MAD = 1.48  # a normal spread, from the median size of its deviations
CLIP_SDS = 3.0  # a jerk says nothing of the rhythm, so it counts as no more than this


def finite_singles(image: Image) -> Singles:
    """Copy an image to C-ordered float32, with zero in place of NaN, infinity and absurdly large values."""
    if image.dtype.kind == "f":
        image = np.where(np.abs(image) <= np.float64(LARGEST_VOXEL), image, 0)
    return np.array(image, np.float32, order="C")
