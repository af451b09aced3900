"""The order, units and signs in which other tools keep the six parameters."""

import math
from dataclasses import dataclass

import numpy as np

from rtmotion.motion.arrays import Floats

DEGREES_A_RADIAN = 180 / math.pi


@dataclass(frozen=True)
class Convention:
    """How one tool stores the six parameters. The tool's column i holds `factors[i]` times our parameter `order[i]`."""

    order: tuple[int, ...]
    factors: tuple[float, ...] = (1, 1, 1, 1, 1, 1)

    def to_params(self, columns: Floats) -> Floats:
        """Convert the tool's columns to our parameters."""
        params: Floats = (columns / self.factors)[:, np.argsort(self.order)]
        return params

    def from_params(self, params: Floats) -> Floats:
        """Convert our parameters to the tool's columns."""
        columns: Floats = params[:, self.order] * self.factors + 0.0
        return columns


_IN_DEGREES = Convention((0, 1, 2, 3, 4, 5), (1, 1, 1, DEGREES_A_RADIAN, DEGREES_A_RADIAN, DEGREES_A_RADIAN))

CONVENTIONS = {
    "fsl": Convention((3, 4, 5, 0, 1, 2)),
    "spm": Convention((0, 1, 2, 3, 4, 5)),
    # Roll, pitch, yaw, dS, dL, dP: the move that would undo the head's, in LPS axes.
    "afni": Convention((5, 3, 4, 2, 0, 1), (-DEGREES_A_RADIAN, DEGREES_A_RADIAN, DEGREES_A_RADIAN, -1, 1, 1)),
    "hcp": _IN_DEGREES,
    "4dfp": _IN_DEGREES,
}
