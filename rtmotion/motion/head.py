"""Telling the head from the air around it."""

import numpy as np

from rtmotion.motion.arrays import Floats, Image

SOLID_MM = 12.0  # a head holds many cubes of this size with no air in them


def head_level(image: Image) -> float:
    """The intensity above which a voxel is taken to be in the head.

    Halfway between the means of the dark and the bright voxels, found by iteration, so that it does not
    depend on how much of the field the head fills; then lowered to keep dim tissue.
    """
    values = np.sort(image.ravel(order="K")[:: max(1, image.size // 20_000) | 1])
    sums = np.cumsum(values, dtype=float)
    floor, level = float(values[len(values) // 50]), float(sums[-1]) / len(values)
    for _ in range(8):
        dark = int(values.searchsorted(level, "right"))
        if not 0 < dark < len(values):
            break
        level = float(sums[dark - 1] / dark + (sums[-1] - sums[dark - 1]) / (len(values) - dark)) / 2
    return floor + 0.6 * (level - floor)


def has_solid_body(image: Image, voxel_mm: Floats) -> bool:
    """Whether the bright voxels make a body, as a head or a phantom does and noise or test stripes do not."""
    level = head_level(image)
    bright = image > level
    if level <= 0 or bright.all():
        return False
    sizes = [min(max(round(SOLID_MM / mm), 4), n) for mm, n in zip(voxel_mm, image.shape, strict=True)]
    counts = [n // size for n, size in zip(image.shape, sizes, strict=True)]
    blocks = bright[: counts[0] * sizes[0], : counts[1] * sizes[1], : counts[2] * sizes[2]]
    blocks = blocks.reshape(counts[0], sizes[0], counts[1], sizes[1], counts[2], sizes[2])
    filled = blocks.sum(axis=1, dtype=np.int32).sum(axis=2).sum(axis=3) / np.prod(sizes)
    return bool(filled[filled > 0.95].sum() > 0.05 * filled.sum())
