"""The report's figure of a run's amplitude maps."""

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.output.charts.panels import BLUE_TO_RED, BLUE_TO_YELLOW, Axis, Panel, Picture
from rtmotion.output.charts.svg import chart
from rtmotion.output.images.amplitude_record import AmplitudeView

STRIP_WIDTH, TALLEST = 570.0, 130.0  # points; a strip of few slices is drawn narrower, and not taller
AMPLITUDES_SHOWN = (0.0, 3.0)  # times the head's mean; vessels and the head's edge go beyond
CHANGES_SHOWN = (-1.0, 1.0)


def amplitude_figure(view: AmplitudeView) -> str:
    """Draw a run's amplitude maps, and return the figure as a data URL."""
    return chart([[panel] for panel in amplitude_panels(view)])


def amplitude_panels(view: AmplitudeView) -> list[Panel]:
    """Return three strips of slices: the amplitude, the amplitude with motion regressed out, and their difference."""
    rows, columns = view.plain.shape
    height = min(STRIP_WIDTH * view.aspect * rows / columns, TALLEST)
    spare = (STRIP_WIDTH * view.aspect * rows / height - columns) / 2
    axes = Axis("", -spare, columns + spare), Axis("", rows, 0)

    def panel(values: Floats, title: str, is_change: bool = False) -> Panel:
        scale, palette = (CHANGES_SHOWN, BLUE_TO_RED) if is_change else (AMPLITUDES_SHOWN, BLUE_TO_YELLOW)
        picture = Picture(values, (0, columns), (0, rows), scale, palette, label="Times the mean")
        return Panel([picture], *axes, title, height, framed=False)

    return [
        panel(view.plain, "Amplitude at {:g}-{:g} Hz".format(*view.bands[0].band_hz)),
        panel(view.regressed, "With motion regressed out"),
        panel(
            np.subtract(view.plain, view.regressed),
            "The first less the second: red is where motion adds most",
            True,
        ),
    ]
