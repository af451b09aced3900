"""Describes a chart as panels of marks, in the data's own units. `svg.py` draws them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rtmotion.motion.arrays import Floats, Image

# Okabe and Ito's colours, which stay apart for colour-blind eyes.
BLUE, ORANGE, GREEN, RED, GREY, BLACK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#9a9a9a", "#222222"
AXIS_COLOURS = (BLUE, RED, GREEN)
GREYS = ("#000000", "#ffffff")
BLUE_TO_YELLOW = ("#00224e", "#7c7b78", "#fee838")
BLUE_TO_RED = ("#0050a0", "#f4f4f4", "#b02000")

MARGIN = 0.05  # of the data's range, at each end of an axis that has no limit of its own

Limits = tuple[float, float]
Dash = Literal["solid", "dashed", "dotted"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Mark:
    """Base class of everything that is drawn in a panel."""

    colour: str = BLUE
    label: str = ""  # its line in the legend
    opacity: float = 1.0

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        """Return the x values and the y values that the axes must include."""
        return (), ()


@dataclass(frozen=True, eq=False)
class _Series(Mark):
    x: ArrayLike
    y: ArrayLike

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return self.x, self.y


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve(_Series):
    """A line through points. It has a gap wherever a value is NaN."""

    dash: Dash = "solid"
    width: float = 0.9


@dataclass(frozen=True, kw_only=True, eq=False)
class Points(_Series):
    """A symbol at each point, as in a scatter plot."""

    shape: Literal["dot", "cross", "triangle", "tick"] = "dot"


@dataclass(frozen=True, kw_only=True, eq=False)
class Bars(_Series):
    """The bars of a bar chart. `x` is each bar's left edge, and `y` its top."""

    width: float

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        """Return both edges of every bar, and their tops."""
        return np.append(self.x, np.add(self.x, self.width)), self.y


@dataclass(frozen=True, eq=False)
class Rule(Mark):
    """A line across the panel, at one value of `axis`."""

    axis: Literal["x", "y"]
    at: float
    dash: Dash = "solid"

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        """Return the line's position, on its own axis only."""
        return ([self.at], ()) if self.axis == "x" else ((), [self.at])


@dataclass(frozen=True, eq=False)
class Bands(Mark):
    """Ranges of x that are shaded over the panel's full height."""

    spans: Sequence[Limits]

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        """Return the ends of the ranges, on the x axis only."""
        return np.ravel(self.spans), ()


@dataclass(frozen=True, eq=False)
class Picture(Mark):
    """A 2D array drawn as an image.

    The first row lies at `y[0]` and the first column at `x[0]`. With a label, it has a colour bar.
    """

    values: Image
    x: Limits
    y: Limits
    scale: Limits
    palette: Sequence[str] = GREYS


@dataclass(frozen=True)
class Axis:
    """The label, range and ticks of one axis."""

    label: str = ""
    start: float | None = None  # an end that is not given fits the marks
    stop: float | None = None
    ticks: dict[float, str] | None = None  # otherwise round numbers
    whole: bool = False  # it counts things, so its ticks are integers
    numbered: bool = True

    def limits(self, values: Floats) -> Limits:
        """Return the axis's two ends. An end that was not given is fitted to `values`, with a margin."""
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
        low = low if self.start is None else self.start
        high = high if self.stop is None else self.stop
        margin = MARGIN * (high - low if high - low > 1e-9 else 1.0)
        return (
            min(low, high) - margin if self.start is None else low,
            max(low, high) + margin if self.stop is None else high,
        )

    def tick_texts(self, limits: Limits, most: int) -> dict[float, str]:
        """Return each tick's text, keyed by its position: the given ticks, or else round numbers."""
        return round_ticks(limits, most, self.whole) if self.ticks is None else self.ticks


@dataclass(frozen=True)
class Panel:
    """One plot of a chart: its marks, its two axes and its title."""

    marks: Sequence[Mark]
    x: Axis
    y: Axis
    title: str = ""
    height: float = 70.0  # points, of a chart 648 wide
    framed: bool = True

    def limits(self) -> tuple[Limits, Limits]:
        """Return the ranges of the x axis and the y axis."""
        x, y = (
            np.concatenate([[], *(np.ravel(mark.extent()[axis]) for mark in self.marks)]) for axis in (0, 1)
        )
        return self.x.limits(x), self.y.limits(y)


def round_ticks(limits: Limits, most: int, whole: bool = False) -> dict[float, str]:
    """Return ticks at round numbers, as texts keyed by position.

    The step is the smallest 1, 2 or 5 times a power of ten that cuts the range into `most` parts or fewer.
    """
    low, high = sorted(limits)
    least = max((high - low) / most, 1.0 if whole else 1e-9)
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= least * (1 - 1e-9))
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return {count * step: f"{count * step:.{decimals}f}".replace("-", "−") for count in counts}
