"""Telling breathing from movement by the shape of the steps alone, which needs no rate and no filter.

Breathing shifts the image to and fro along the phase-encoding axis, and takes the other parameters with it by a
fixed, smaller share. A head that moves does neither.
"""

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import to_mm

FEWEST_STEPS = 4  # in which a to and fro must show
MOST_MM = 1.0  # of a step along that axis: breathing seldom gives more
MOST_OVER_USUAL = 2.0  # times the larger steps of the recent breaths
EXPLAINED_SHARE = 0.4  # of the usual FD, that breathing must account for
DRIFT_SHARE = 0.6  # of the distance travelled. If more of it is in one direction, it is no to and fro.


def fd_less_breathing(params: Floats, axis: int, radius_mm: float) -> Floats | None:
    """FD for each row of a trace but the first, with the breathing taken out. None if it shows no breathing.

    `axis` is the phase-encoding one: 0, 1 or 2 for x, y or z.
    """
    steps = to_mm(np.diff(params, axis=0), radius_mm)
    known = steps[~np.isnan(steps[:, 0])]
    along = known[:, axis]
    if not len(known) or not np.median(np.abs(along)):
        return None
    larger = np.abs(along) >= np.median(np.abs(along))
    leak = np.median(known[larger] / along[larger, None], axis=0)
    most_mm = min(MOST_OVER_USUAL * float(np.median(np.abs(along[larger]))), MOST_MM)
    breaths = steps[:, axis].clip(-most_mm, most_mm)
    left_mm: Floats = np.abs(steps - breaths[:, None] * leak).sum(axis=1)
    is_to_and_fro = len(known) < FEWEST_STEPS or abs(np.nansum(breaths)) < DRIFT_SHARE * np.nansum(
        np.abs(breaths)
    )
    explains = np.nanmedian(left_mm) < (1 - EXPLAINED_SHARE) * np.median(np.abs(known).sum(axis=1))
    return left_mm if is_to_and_fro and explains and np.abs(leak).argmax() == axis else None
