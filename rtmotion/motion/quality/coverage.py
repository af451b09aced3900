"""Whether the slices reach the top of the head."""

import numpy as np

from rtmotion.motion.arrays import Floats, Image
from rtmotion.motion.quality.head_mask import has_solid_body, head_level

WHOLE_SLAB = 0.5  # of the head's width; a thinner slab is meant to hold a part
LEAST_ELONGATION = 1.06  # a head is longer than it is wide, and a phantom is round
UPRIGHT = 0.8  # the cosine of the slices' tilt from the head's axis


def share_at_the_top(image: Image, affine: Floats) -> float | None:
    """The head's area in the topmost layer of voxels, as a share of its widest. None if it is no whole head."""
    sizes_mm = np.linalg.norm(affine[:3, :3], axis=0)
    upward = affine[2, :3] / sizes_mm
    axis = int(np.abs(upward).argmax())
    image = np.nan_to_num(image)
    if abs(upward[axis]) < UPRIGHT or not has_solid_body(image, sizes_mm):
        return None
    layers = np.moveaxis(image > head_level(image), axis, 0)[:: 1 if upward[axis] > 0 else -1]
    counts, plane_mm = np.count_nonzero(layers, axis=(1, 2)), np.delete(sizes_mm, axis)
    widths_mm = 4 * np.sqrt(
        np.abs(np.linalg.eigvalsh(np.cov((np.argwhere(layers[counts.argmax()]) * plane_mm).T)))
    )
    if (
        len(layers) * sizes_mm[axis] < WHOLE_SLAB * widths_mm.mean()
        or widths_mm[1] < LEAST_ELONGATION * widths_mm[0]
    ):
        return None
    return round(float(counts[-1] / counts.max()), 3)
