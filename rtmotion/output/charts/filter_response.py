"""Saves a plot of a filter's frequency response as a PNG, SVG or PDF file.

The SVG is drawn like the reports' charts. Pillow cannot read SVG, so the PNG and the PDF are painted here.
"""

from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from rtmotion.errors import RtmotionError
from rtmotion.motion.trace.filters import REAL_MOTION_HZ, AppliedFilter, gain_at
from rtmotion.output.charts.panels import BLACK, GREY, ORANGE, Axis, Bands, Curve, Panel
from rtmotion.output.charts.svg import chart_svg
from rtmotion.output.charts.svg_marks import Box

DPI = 300  # Pillow does not smooth lines, so the pixels must be small
WIDTH, HEIGHT, FONT = 2100, 720, 34  # pixels, of one painted panel with its margins and of its text


def save_response_plot(filters: list[AppliedFilter], path: Path) -> None:
    """Save a plot with one panel for each filter. The end of the file's name chooses the format."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise RtmotionError(f"A plot cannot be saved as {path.name}. End its name in .png, .svg or .pdf.")
    panels = [_response_panel(applied) for applied in filters]
    if path.suffix.lower() == ".svg":
        path.write_text(chart_svg([[panel] for panel in panels]), encoding="utf-8")
        return
    page = Image.new("RGB", (WIDTH, HEIGHT * len(panels)))
    for place, panel in enumerate(panels):
        page.paste(_paint(panel), (0, place * HEIGHT))
    page.save(path, dpi=(DPI, DPI), quality=95)  # a PDF holds the picture as a JPEG


def _response_panel(applied: AppliedFilter) -> Panel:
    nyquist_hz = 0.5 / applied.tr_s
    frequency_hz = np.linspace(0, nyquist_hz, 400)
    marks = [
        Bands([applied.band_hz], colour=ORANGE, opacity=0.25, label="breathing, as it appears"),
        Bands([(0, min(REAL_MOTION_HZ, nyquist_hz))], colour=GREY, opacity=0.15, label="most real motion"),
        Curve(frequency_hz, gain_at(applied, frequency_hz), width=1.6),
    ]
    x, y = Axis("Frequency (Hz)", 0, nyquist_hz), Axis("Amplitude left", 0, 1.05)
    return Panel(marks, x, y, f"TR {applied.tr_s:g} s: {applied.description}", height=150)


def _paint(panel: Panel) -> Image.Image:
    """Paint a panel of bands and curves. Lengths are in pixels."""
    image, font = Image.new("RGB", (WIDTH, HEIGHT), "white"), ImageFont.load_default(FONT)
    pen, box = ImageDraw.Draw(image, "RGBA"), Box(170, 90, WIDTH - 680, HEIGHT - 230, *panel.limits())
    for place, mark in enumerate(panel.marks):
        if isinstance(mark, Bands):
            shade = (*ImageColor.getrgb(mark.colour), round(255 * mark.opacity))
            for left, right in box.across(mark.spans):
                pen.rectangle((left, box.top, right, box.bottom), shade)
            key_y = box.top + box.height / 2 + 60 * (place - 0.5)
            pen.rectangle((box.right + 30, key_y - 15, box.right + 90, key_y + 15), shade)
            pen.text((box.right + 105, key_y), mark.label, BLACK, font, "lm")
        elif isinstance(mark, Curve):
            pen.line(list(zip(box.across(mark.x), box.down(mark.y), strict=True)), mark.colour, 7, "curve")
    pen.line([(box.left, box.top), (box.left, box.bottom), (box.right, box.bottom)], BLACK, 3)
    for at, text in panel.x.tick_texts(box.x, 8).items():
        x = float(box.across(at))
        pen.line((x, box.bottom, x, box.bottom + 14), BLACK, 3)
        pen.text((x, box.bottom + 42), text, BLACK, font, "mm")
    for at, text in panel.y.tick_texts(box.y, 6).items():
        y = float(box.down(at))
        pen.line((box.left - 14, y, box.left, y), BLACK, 3)
        pen.text((box.left - 24, y), text, BLACK, font, "rm")
    pen.text((box.left, box.top - 40), panel.title, BLACK, font, "lm")
    pen.text((box.left + box.width / 2, box.bottom + 100), panel.x.label, BLACK, font, "mm")
    label = Image.new("RGB", (round(box.height), 2 * FONT), "white")  # Pillow writes only level text
    ImageDraw.Draw(label).text((box.height / 2, FONT), panel.y.label, BLACK, font, "mm")
    image.paste(label.rotate(90, expand=True), (FONT // 2, round(box.top)))
    return image
