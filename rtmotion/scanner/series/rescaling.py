"""Keeping a series on one scale of brightness, where only some of its files state the rescale slope."""

from dataclasses import replace

import numpy as np

from rtmotion.scanner.records import NO_RESCALE, Rescale, Slice

RESCALE_LOST = "Only some of its images state a rescale slope. All were put on the same scale."
CLEARLY_NEARER = 3  # times; so much better must an image's own rescale fit its brightness, to be believed
TISSUE_PERCENTILE = 99  # unlike the mean, it hardly depends on how much of a slice the head fills
NEIGHBOURS_DIFFER = 0.15  # by this share the brightness of a slice may differ from that of those around it


class Rescaling:
    """Gives an image the rescale of those like it, where one of the two has none.

    Slopes that merely differ are left alone, since some scanners choose one for each image. So is an image
    whose brightness shows that its header is right.
    """

    def __init__(self) -> None:
        self.has_mended = False
        self._last: dict[int, list[Slice]] = {}  # each echo's last volume

    def mended(self, slices: list[Slice], echo: int) -> list[Slice]:
        """A volume's slices, in order of depth, each with the rescale that is believed."""
        last = self._last.get(echo, [])
        if len(last) == len(slices):
            mended = [_like_the_last(part, before) for part, before in zip(slices, last, strict=True)]
        else:
            mended = _like_their_neighbours(slices)
        self.has_mended |= mended != slices
        self._last[echo] = mended
        return mended


def _like_the_last(part: Slice, before: Slice) -> Slice:
    if (part.rescale == NO_RESCALE) == (before.rescale == NO_RESCALE):
        return part
    return _believed(part, before.rescale, _brightness(before, before.rescale), 0.0)


def _like_their_neighbours(slices: list[Slice]) -> list[Slice]:
    stating = [part for part in slices if part.rescale != NO_RESCALE]
    if len(stating) == len(slices) or len({part.rescale for part in stating}) != 1:
        return slices
    usual = stating[0].rescale
    depths, levels = [part.depth for part in stating], [_brightness(part, part.rescale) for part in stating]
    mended = []
    for part in slices:
        if part.rescale == NO_RESCALE:
            nearest_mm = min(abs(depth - part.depth) for depth in depths)
            slack = NEIGHBOURS_DIFFER * max(nearest_mm / part.plane.thickness_mm, 1)
            part = _believed(part, usual, float(np.interp(part.depth, depths, levels)), slack)
        mended.append(part)
    return mended


def _believed(part: Slice, usual: Rescale, expected: float, slack: float) -> Slice:
    """The slice with the `usual` rescale, unless its own brings it clearly nearer to the `expected` brightness."""
    own_error, usual_error = (abs(_brightness(part, each) - expected) for each in (part.rescale, usual))
    if usual_error > CLEARLY_NEARER * own_error + slack * abs(expected):
        return part
    return replace(part, rescale=usual)


def _brightness(part: Slice, rescale: Rescale) -> float:
    stored = 0.0 if part.pixels is None else float(np.percentile(part.pixels, TISSUE_PERCENTILE))
    return stored * rescale[0] + rescale[1]
