"""Telling the head from the air around it."""

import numpy as np

from rtmotion.motion.arrays import Floats, Image, Mask, finite_singles

SOLID_MM = 12.0  # a head holds many cubes of this size with no air in them
SOLID_FILL = 0.95  # of such a cube, that is bright
SOLID_SHARE = 0.05  # of the bright voxels, that lie in such cubes
LEVEL_SAMPLES = 20_000  # voxels, which fix the level to well within the noise
LEVEL_SHARE = 0.6  # of the way from the floor to the midpoint, which keeps dim tissue

# A mask that is a voxel wider than the brain lowers FD by a tenth, and a wider one by next to nothing.
# The limits lie between what such a mask gives and what real scanners' own blanks do.
MASKED_BLANK = 0.1  # the least share of the voxels; Siemens blanks an edge row, and Philips up to 0.4
MASKED_AIR = 0.25  # the most, of those that are not blank: 0.09 against 0.45 or more
MASKED_EDGE = 0.25  # the least share of tissue at its edge: 0.3 against 0.1 at most
MASKED_CHANGE = 0.02  # the most voxels that change sides, for each of its edge: none against Philips's 0.5


def head_level(image: Image) -> float:
    """The intensity above which a voxel is taken to be in the head.

    Halfway between the means of the dark and the bright voxels, found by iteration, so that it does not
    depend on how much of the field the head fills; then lowered to keep dim tissue.
    """
    values = np.sort(image.ravel(order="K")[:: max(1, image.size // LEVEL_SAMPLES) | 1])
    sums = np.cumsum(values, dtype=float)
    floor, level = float(values[len(values) // 50]), float(sums[-1]) / len(values)
    for _ in range(8):
        dark = int(values.searchsorted(level, "right"))
        if not 0 < dark < len(values):
            break
        level = float(sums[dark - 1] / dark + (sums[-1] - sums[dark - 1]) / (len(values) - dark)) / 2
    return floor + LEVEL_SHARE * (level - floor)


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
    return bool(filled[filled > SOLID_FILL].sum() > SOLID_SHARE * filled.sum())


def is_masked(one: Image, other: Image) -> bool:
    """Whether two volumes of a run are cut to the head by one mask, outside which they are zero or NaN.

    The blank backgrounds that scanners make do not count: they lie out in the air, or change with each volume.
    """
    if np.count_nonzero(np.abs(one) > 0) > (1 - MASKED_BLANK) * one.size:
        return False
    image = finite_singles(one)
    kept, tissue = image != 0, image > max(head_level(image), 0.0)
    if np.count_nonzero(tissue) <= (1 - MASKED_AIR) * np.count_nonzero(kept):
        return False
    edge = _edge_of(kept)
    changed = np.count_nonzero(kept != (finite_singles(other) != 0))
    return bool(changed < MASKED_CHANGE * edge.sum() and tissue[edge].mean() > MASKED_EDGE)


def _edge_of(kept: Mask) -> Mask:
    """Its voxels that touch one outside it. The sides of the field are no edge."""
    inner = kept.copy()
    for axis in range(3):
        along, beside = np.moveaxis(inner, axis, 0), np.moveaxis(kept, axis, 0)
        along[1:] &= beside[:-1]
        along[:-1] &= beside[1:]
    return kept & ~inner
