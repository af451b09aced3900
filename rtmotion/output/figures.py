"""The report's figure of one run."""

import numpy as np
from matplotlib.axes import Axes

from rtmotion.motion import spectra
from rtmotion.motion.arrays import Floats
from rtmotion.motion.censoring import stretches
from rtmotion.motion.rigid import to_mm
from rtmotion.motion.trace import hold_over_gaps
from rtmotion.output.pages import AXIS_COLOURS, BLUE, GREY, ORANGE, RED, data_address, new_figure
from rtmotion.session.run_state import CARPET_RANGE_SDS, RunState


def run_figure(run: RunState, radius_mm: float) -> str:
    heights = {"fd": 1.6, "shift": 1.0, "turn": 1.0}
    if not np.isnan(run.global_signal).all():
        heights |= {"dvars": 0.8, "carpet": 1.1}
    has_spectrum = run.tracked.sum() >= spectra.MIN_FRAMES
    panels = heights | ({"spectrum": 1.5} if has_spectrum else {})
    minutes = np.arange(run.frames) * run.tr_s / 60
    with new_figure(1.15 * sum(panels.values()) + 0.5) as figure:
        axes = figure.subplot_mosaic([[name] for name in panels], height_ratios=list(panels.values()))
        _draw_fd(axes["fd"], run, minutes)
        _draw_three(axes["shift"], minutes, run.params[:, :3], "Translation (mm)")
        _draw_three(axes["turn"], minutes, np.degrees(run.params[:, 3:]), "Rotation (°)")
        span = (-run.tr_s / 120, minutes[-1] + run.tr_s / 120)
        if "dvars" in axes:
            axes["dvars"].plot(minutes, run.dvars, color="#333333")
            axes["dvars"].set(ylabel="DVARS")
            axes["carpet"].imshow(
                run.carpet_scores().T,
                "gray",
                aspect="auto",
                extent=(*span, 0, 1),
                interpolation="nearest",
                vmin=-CARPET_RANGE_SDS,
                vmax=CARPET_RANGE_SDS,
            )
            axes["carpet"].set(ylabel="Voxels", yticks=[])
        for name in heights:
            axes[name].set_xlim(span)
            axes[name].tick_params(labelbottom=name == list(heights)[-1])
        axes[list(heights)[-1]].set_xlabel("Time in the run (min)")
        if has_spectrum:
            _draw_spectrum(axes["spectrum"], run, radius_mm)
        figure.align_ylabels()
        return data_address(figure)


def _legend(axes: Axes) -> None:
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.4)


def _draw_fd(axes: Axes, run: RunState, minutes: Floats) -> None:
    top, step = 3 * run.thresholds_mm[2], run.tr_s / 60
    axes.plot(minutes, run.fd_mm, color=GREY, label="raw")
    axes.plot(minutes, run.fd_filtered_mm, color=BLUE, linewidth=1.2, label="filtered")
    axes.axhline(run.thresholds_mm[0], color=RED, linestyle="--", label=f"{run.thresholds_mm[0]:g} mm")
    spans = [((start - 0.5) * step, (stop - start) * step) for start, stop in stretches(~run.usable[0])]
    axes.broken_barh(spans, (0, top), color=ORANGE, alpha=0.25, linewidth=0, label="censored")
    high = np.fmax(run.fd_mm, run.fd_filtered_mm) > top
    if high.any():
        axes.plot(
            minutes[high],
            np.full(high.sum(), top),
            "^",
            color=RED,
            markersize=4,
            clip_on=False,
            label="off scale",
        )
    axes.set(ylabel="FD (mm)", ylim=(0, top))
    _legend(axes)


def _draw_three(axes: Axes, minutes: Floats, values: Floats, label: str) -> None:
    for column, name, colour in zip(values.T, "xyz", AXIS_COLOURS, strict=True):
        axes.plot(minutes, column, color=colour, label=name)
    axes.set_ylabel(label)
    _legend(axes)


def _draw_spectrum(axes: Axes, run: RunState, radius_mm: float) -> None:
    params = to_mm(hold_over_gaps(run.params), radius_mm)
    frequency_hz, power = spectra.power_spectrum(params, run.tr_s, spectra.SHARP_TIME_BANDWIDTH)
    for i, column in enumerate(10 * np.log10(power.T)):
        label = f"{'rot' if i > 2 else 'trans'} {'xyz'[i % 3]}"
        axes.plot(
            frequency_hz, column, color=AXIS_COLOURS[i % 3], linestyle="--" if i > 2 else "-", label=label
        )
    if band := run.filter.stop_band_hz:
        axes.axvspan(*band, color=BLUE, alpha=0.1, linewidth=0, label="filtered out")
    if run.breathing and run.breathing.seen_hz:
        axes.axvline(run.breathing.seen_hz, color="black", linestyle=":", label="breathing")
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB mm²/Hz)", xlim=(0, frequency_hz[-1]))
    _legend(axes)
