"""Draws each kind of mark as SVG, in a box on the page."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rtmotion.motion.arrays import Floats, Image
from rtmotion.output.charts.panels import Bands, Bars, Curve, Dash, Limits, Mark, Picture, Points, Rule

MAX_PIXELS = 2000  # along a picture's side; a page shows no more

_DASHES: dict[Dash, str] = {"solid": "none", "dashed": "3.5 1.6", "dotted": "1 1.6"}
_SHAPES = {
    "dot": "m-1.3 0a1.3 1.3 0 1 0 2.6 0a1.3 1.3 0 1 0-2.6 0",
    "cross": "m-2-2l4 4m0-4l-4 4",
    "triangle": "m0-1.8l1.8 3.4h-3.6z",
    "tick": "m0-3v6",
}


@dataclass(frozen=True)
class Box:
    """A rectangle on the page, in points from the top left, and the range of data that it shows."""

    left: float
    top: float
    width: float
    height: float
    x: Limits = (0.0, 1.0)
    y: Limits = (0.0, 1.0)

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    def across(self, x: ArrayLike) -> Floats:
        """Convert x values to distances from the left of the page."""
        return self.left + self.width * _share(x, self.x)

    def down(self, y: ArrayLike) -> Floats:
        """Convert y values to distances from the top of the page."""
        return self.bottom - self.height * _share(y, self.y)


def _share(values: ArrayLike, limits: Limits) -> Floats:
    shares: Floats = (np.asarray(values, float) - limits[0]) / (limits[1] - limits[0])
    return shares


def draw(mark: Mark, box: Box) -> str:
    """Return the SVG of a mark, drawn in `box`."""
    match mark:
        case Curve():
            return _curve(mark, box.across(mark.x), box.down(mark.y))
        case Points():
            return _points(mark, box.across(mark.x), box.down(mark.y))
        case Rule(axis="x"):
            return line(f"M{box.across(mark.at):.1f} {box.top:.1f}v{box.height:.1f}", mark.colour, mark.dash)
        case Rule():
            return line(f"M{box.left:.1f} {box.down(mark.at):.1f}h{box.width:.1f}", mark.colour, mark.dash)
        case Bands():
            edges = box.across(np.reshape(mark.spans, (-1, 2)))
            return _filled(mark, edges[:, 0], edges[:, 1], np.full(len(edges), box.top), box.bottom)
        case Bars():
            right = box.across(np.add(mark.x, mark.width))
            return _filled(mark, box.across(mark.x), right, box.down(mark.y), box.bottom)
        case Picture():
            return _picture(mark, box)
    raise TypeError(f"{type(mark).__name__} is not a mark that can be drawn.")


def draw_key(mark: Mark, box: Box) -> str:
    """Return the SVG of a small sample of the mark, for a legend."""
    middle = box.down([0.5, 0.5])
    match mark:
        case Curve() | Rule():
            return line(f"M{box.left:.1f} {middle[0]:.1f}h{box.width:.1f}", mark.colour, mark.dash, 1.2)
        case Points():
            return _points(mark, box.across([0.5]), middle[:1])
    return _filled(mark, box.across([0]), box.across([1]), box.down([1]), box.bottom)


def line(path: str, colour: str, dash: Dash = "solid", width: float = 0.9) -> str:
    """Return the SVG element that draws `path` as a line."""
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" stroke-dasharray="{_DASHES[dash]}"/>'


def _curve(mark: Curve, x: Floats, y: Floats) -> str:
    known = np.pad(np.isfinite(x + y), 1)
    here, before, after = known[1:-1], known[:-2], known[2:]
    steps = zip(np.where(before, "L", "M")[here].tolist(), x[here].tolist(), y[here].tolist(), strict=True)
    path = "".join(f"{verb}{across:.2f} {down:.1f}" for verb, across, down in steps)
    alone = here & ~before & ~after  # a line would not show them
    dashes = "".join(
        f"M{across - 0.6:.2f} {down:.1f}h1.2" for across, down in zip(x[alone], y[alone], strict=True)
    )
    return line(path + dashes, mark.colour, mark.dash, mark.width)


def _points(mark: Points, x: Floats, y: Floats) -> str:
    known = np.isfinite(x + y)
    places = zip(x[known].tolist(), y[known].tolist(), strict=True)
    shapes = "".join(
        f'<path d="M{a:.1f} {d:.1f}{_SHAPES[mark.shape]}" opacity="{mark.opacity:.2f}"/>' for a, d in places
    )
    return f'<g fill="{mark.colour}" stroke="{mark.colour}">{shapes}</g>'


def _filled(mark: Mark, lefts: Floats, rights: Floats, tops: Floats, bottom: float) -> str:
    corners = zip(lefts.tolist(), rights.tolist(), tops.tolist(), strict=True)
    path = "".join(
        f"M{left:.2f} {bottom:.1f}V{top:.1f}H{right:.2f}V{bottom:.1f}z" for left, right, top in corners
    )
    return f'<path d="{path}" fill="{mark.colour}" opacity="{mark.opacity}"/>'


def _picture(mark: Picture, box: Box) -> str:
    (left, right), (first, last) = box.across(mark.x), box.down(mark.y)
    rows = mark.values if first < last else mark.values[::-1]
    return (
        f'<image x="{left:.2f}" y="{min(first, last):.2f}" width="{right - left:.2f}" height="{abs(last - first):.2f}" '
        f'preserveAspectRatio="none" style="image-rendering:pixelated" href="{_png(rows, mark.scale, mark.palette)}"/>'
    )


def _png(values: Image, scale: Limits, palette: Sequence[str]) -> str:
    """Return the values as a PNG data URL. Colours run evenly through the palette, and NaN is clear."""
    import PIL.Image  # a motion file's report has no picture, and need not wait for it

    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in palette])
    shares = _share(np.nan_to_num(values), scale)
    channels = [np.interp(shares, np.linspace(0, 1, len(stops)), channel) for channel in stops.T]
    image = PIL.Image.fromarray(np.dstack([*channels, 255 * ~np.isnan(values)]).round().astype(np.uint8))
    size = (min(image.width, MAX_PIXELS), min(image.height, MAX_PIXELS))
    file = io.BytesIO()
    image.resize(size, PIL.Image.Resampling.BOX).save(file, "png", compress_level=3)
    return data_address("image/png", file.getvalue())


def data_address(kind: str, content: bytes) -> str:
    """Encode content of the MIME type `kind` as a data URL, which an HTML page can embed."""
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
