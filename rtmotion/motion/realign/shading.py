"""Whether one of two volumes is shaded over a part of the head, which pulls their match by millimetres."""

from enum import Enum, auto

from rtmotion.motion.arrays import Image
from rtmotion.motion.quality.footprint import DARK, Footprint

# Each is a gain, and the share of the head that must be under it.
PLAIN = (DARK, 0.15)  # the contrast before the steady state gives 0.06, and a steep coil profile 0.25
FAINT = (0.85, 0.08)  # a volume torn by a move gives under 0, and four dimmed slices 0.12
SAME_GAIN = 0.1  # the brighter parts of two volumes of one run agree to within this


class Shaded(Enum):
    """Which of two volumes is darker over a part of the head."""

    REFERENCE = auto()
    VOLUME = auto()
    EITHER = auto()  # their gains differ all over, so there is no telling which


def which_is_shaded(reference: Image, volume: Image, limits: tuple[float, float]) -> Shaded | None:
    """Say which of the two images is shaded, or None if neither is. `limits` is `PLAIN` or `FAINT`."""
    first, now = Footprint(reference), Footprint(volume)
    dark, share = limits
    found = None
    for which, one, other in ((Shaded.VOLUME, now, first), (Shaded.REFERENCE, first, now)):
        if one.share_under(dark, other) > share:
            if abs(one.gain_over(other) - 1) < SAME_GAIN:
                return which
            found = Shaded.EITHER
    return found
