"""A plot of what a filter lets through, as a file of its own: PNG, SVG or PDF."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rtmotion.errors import RtmotionError
from rtmotion.motion.trace.filters import REAL_MOTION_HZ, AppliedFilter, gain_at
from rtmotion.output.charts.panels import BLUE, GREY, ORANGE


def save_response_plot(filters: list[AppliedFilter], path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise RtmotionError(f"A plot cannot be saved as {path.name}. End its name in .png, .svg or .pdf.")
    figure = Figure((7.0, 2.4 * len(filters)), dpi=150, layout="constrained")
    for axes, applied in zip(figure.subplots(len(filters), squeeze=False)[:, 0], filters, strict=True):
        frequency_hz = np.linspace(0, 0.5 / applied.tr_s, 400)
        axes.axvspan(
            *applied.band_hz, color=ORANGE, alpha=0.25, linewidth=0, label="breathing, as it appears"
        )
        axes.axvspan(0, REAL_MOTION_HZ, color=GREY, alpha=0.15, linewidth=0, label="most real motion")
        axes.plot(frequency_hz, gain_at(applied, frequency_hz), color=BLUE, linewidth=1.6)
        axes.set(xlabel="Frequency (Hz)", ylabel="Amplitude left", xlim=(0, frequency_hz[-1]), ylim=(0, 1.05))
        axes.set_title(f"TR {applied.tr_s:g} s: {applied.description}", loc="left", fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)
    figure.savefig(path)
