"""Lays out rows of panels as one SVG image, with their axes and legends.

A plotting library takes longer to load and draw than a whole run takes to realign, so the reports draw their own.
Lengths are in points.
"""

from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from rtmotion.output.charts.panels import BLACK, Panel, Picture, Points, round_ticks
from rtmotion.output.charts.svg_marks import Box, data_address, draw, draw_key, line

WIDTH = 648.0
FONT, LINE, LETTER = 8.5, 10.5, 4.9  # the type's size, a line's height, and a letter's usual width
TICK, GAP, KEY = 3.0, 6.0, 12.0  # a tick's length, the space between parts, and a legend's sample
TICK_SPACING = (45.0, 14.0)  # the least, across and down
NUMBER_LETTERS = 5  # the room that is kept for an axis's numbers


def chart(rows: Sequence[Sequence[Panel]]) -> str:
    """Draw rows of panels, and return the SVG image as a data URL for an HTML page."""
    return data_address("image/svg+xml", chart_svg(rows).encode())


def chart_svg(rows: Sequence[Sequence[Panel]]) -> str:
    """Draw rows of panels as SVG text. The panels of a column share their margins, so that their axes line up."""
    count = max(map(len, rows))
    columns = [[row[place] for row in rows if place < len(row)] for place in range(count)]
    lefts = [max(map(_left_margin, column)) for column in columns]
    rights = [max(map(_right_margin, column)) for column in columns]
    width, top, parts = (WIDTH - sum(lefts) - sum(rights)) / count, 0.0, list[str]()
    for row in rows:
        if any(panel.title for panel in row):
            top += 2 * GAP + LINE
        else:
            top += GAP
        for place, panel in enumerate(row):
            left = sum(lefts[: place + 1]) + sum(rights[:place]) + place * width
            parts += _panel(panel, Box(left, top, width, panel.height, *panel.limits()), f"box{len(parts)}")
        top += max(panel.height + _bottom_margin(panel) for panel in row)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH:g} {top:g}" width="{WIDTH:g}pt" '
        f'height="{top:g}pt" font-family="sans-serif" font-size="{FONT}" fill="{BLACK}" stroke-linejoin="round">'
        f"{''.join(parts)}</svg>"
    )


def _left_margin(panel: Panel) -> float:
    letters = max([NUMBER_LETTERS if panel.framed else 0, *map(len, (panel.y.ticks or {}).values())])
    return GAP + LINE * len(panel.y.label.splitlines()) + LETTER * letters


def _right_margin(panel: Panel) -> float:
    widths = [
        KEY + LETTER * (4 + 3 if isinstance(mark, Picture) else max(map(len, mark.label.splitlines())))
        for mark in panel.marks
        if mark.label
    ]
    return 2 * GAP + max(widths, default=0.0)


def _bottom_margin(panel: Panel) -> float:
    margin = GAP
    if panel.framed and panel.x.numbered:
        margin += LINE
    if panel.x.label:
        margin += LINE
    return margin


def _panel(panel: Panel, box: Box, name: str) -> Iterator[str]:
    # Outside <defs>, viewers that cannot clip (such as Qt's) paint the rectangle black.
    yield (
        f'<defs><clipPath id="{name}"><rect x="{box.left:.1f}" y="{box.top:.1f}" width="{box.width:.1f}" '
        f'height="{box.height:.1f}"/></clipPath></defs>'
    )
    for mark in panel.marks:  # a point at the edge is shown whole
        yield (
            draw(mark, box)
            if isinstance(mark, Points)
            else f'<g clip-path="url(#{name})">{draw(mark, box)}</g>'
        )
    if panel.framed:
        yield from _axes(panel, box)
    middle, below = box.left + box.width / 2, box.bottom + _bottom_margin(panel) - GAP
    yield _text(panel.title, middle, box.top - LINE + 2, "middle")
    yield _text(panel.x.label, middle, below, "middle")
    beside = box.left - _left_margin(panel) + LINE * len(panel.y.label.splitlines()) / 2 + 2
    yield _text(panel.y.label, beside, box.top + box.height / 2, "middle", upright=True)
    yield from _legend(panel, box)


def _axes(panel: Panel, box: Box) -> Iterator[str]:
    path = f"M{box.left:.1f} {box.top:.1f}V{box.bottom:.1f}H{box.right:.1f}"
    for at, text in panel.x.tick_texts(box.x, max(int(box.width / TICK_SPACING[0]), 4)).items():
        path += f"M{box.across(at):.1f} {box.bottom:.1f}v{TICK}"
        if panel.x.numbered:
            yield _text(text, float(box.across(at)), box.bottom + LINE - 1, "middle")
    for at, text in panel.y.tick_texts(box.y, max(int(box.height / TICK_SPACING[1]), 5)).items():
        path += f"M{box.left:.1f} {box.down(at):.1f}h{-TICK}"
        if panel.y.numbered:
            yield _text(text, box.left - TICK - 2, float(box.down(at)), "end")
    yield line(path, BLACK, width=0.7)


def _legend(panel: Panel, box: Box) -> Iterator[str]:
    marks = [mark for mark in panel.marks if mark.label]
    top = box.top + (box.height - LINE * sum(len(mark.label.splitlines()) for mark in marks)) / 2
    for mark in marks:
        if isinstance(mark, Picture):
            yield from _colour_bar(mark, Box(box.right + GAP, box.top, GAP, box.height, y=mark.scale))
            continue
        height = LINE * len(mark.label.splitlines())
        yield draw_key(mark, Box(box.right + GAP, top + (height - GAP) / 2, KEY, GAP))
        yield _text(mark.label, box.right + GAP + KEY + TICK, top + height / 2, "start")
        top += height


def _colour_bar(mark: Picture, box: Box) -> Iterator[str]:
    yield draw(
        Picture(np.linspace(*mark.scale, 128)[:, None], (0, 1), mark.scale, mark.scale, mark.palette), box
    )
    for at, text in round_ticks(mark.scale, 5).items():
        yield _text(text, box.right + TICK, float(box.down(at)), "start")
    yield _text(mark.label, box.right + TICK + 6 * LETTER, box.top + box.height / 2, "middle", upright=True)


def _text(text: str, x: float, y: float, anchor: str, upright: bool = False) -> str:
    """Draw text, centred vertically on `y`.

    A character that XML cannot hold would spoil the whole image, so it is left out.
    """
    lines = ["".join(filter(str.isprintable, each)) for each in text.splitlines()]
    turn = f' transform="rotate(-90 {x:.1f} {y:.1f})"' if upright else ""
    first = y + 0.35 * FONT - LINE * (len(lines) - 1) / 2
    return "".join(
        f'<text x="{x:.1f}" y="{first + LINE * place:.1f}" text-anchor="{anchor}"{turn}>{escape(each)}</text>'
        for place, each in enumerate(lines)
    )
