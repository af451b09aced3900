"""What a volume of diffusion or navigators cannot say by itself, and the others of its series show."""

from dataclasses import replace

from rtmotion.acquisition import Volume
from rtmotion.scanner.series.volumes import Built

SAME_SHARE = 0.02  # of a b-value; gradients of one length differ by their rounding


class BValues:
    """Finds each diffusion volume's true b-value."""

    def __init__(self) -> None:
        self._any_stated = False
        self._weighted: set[tuple[float, float]] = set()  # each stated b-value, with its gradient's share

    def add(self, built: Built) -> None:
        b_value = built.volume.b_value
        self._any_stated |= b_value is not None
        if b_value and built.b_share:
            self._weighted.add((b_value, round(built.b_share, 3)))

    def settled(self, built: Built, final: bool) -> Volume | None:
        """The volume with its true b-value, or None while that is not known.

        One that states none is at b = 0, if others state theirs. A shortened gradient lowers the b-value if
        a gradient of another length states the same one; otherwise the scanner has lowered it already.
        """
        volume, share = built.volume, built.b_share
        if volume.b_value is None:
            return replace(volume, b_value=0.0) if self._any_stated else None
        if share == 1:
            return volume
        others = {b_value for b_value, other in self._weighted if abs(other - share) > SAME_SHARE * other}
        if not others:
            return volume if final else None
        if share and volume.b_value not in others:
            return volume
        return replace(volume, b_value=round(volume.b_value * share, 1))


def is_scorable(navigator: Volume) -> bool:
    """Whether it states a pose, or has slices to realign. A mosaic that could not be cut has only one."""
    return bool(navigator.pose) or navigator.data.shape[2] > 1
