"""The report's figure of one run."""

from dataclasses import replace

import numpy as np

from rtmotion.motion.arrays import Floats, Mask
from rtmotion.motion.quality.carpet import CARPET_RANGE_SDS
from rtmotion.motion.rigid import to_mm
from rtmotion.motion.trace import spectra
from rtmotion.motion.trace.censoring import stretches
from rtmotion.motion.trace.filtered_fd import hold_over_gaps
from rtmotion.output.charts.panels import (
    AXIS_COLOURS,
    BLACK,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Axis,
    Bands,
    Curve,
    Dash,
    Mark,
    Panel,
    Picture,
    Points,
    Rule,
)
from rtmotion.output.charts.svg import chart
from rtmotion.session.run_state import MOVED_WITHIN_MM, RunState
from rtmotion.session.text.slice_wording import BREATHING_CAVEAT, MOVED

BREATHING_SHOWN_S = 60.0


def run_figure(run: RunState, radius_mm: float) -> str:
    """Draw a run's panels one above another, and return the figure as a data URL."""
    return chart([[panel] for panel in run_panels(run, radius_mm).values()])


def run_panels(run: RunState, radius_mm: float) -> dict[str, Panel]:
    """Return the panels that the run has data for, keyed by name, from top to bottom."""
    minutes = np.arange(run.frames) * run.tr_s / 60
    span = (-run.tr_s / 120, minutes[-1] + run.tr_s / 120)
    time = Axis("", 0, span[1], numbered=False)
    panels = {"fd": _fd(run, minutes, time)}
    if not np.isnan(run.slices.within_mm).all():
        panels["within"] = _within_volume(run, minutes, time)
    panels["shift"] = Panel(_three(minutes, run.params[:, :3]), time, Axis("Translation (mm)"))
    panels["turn"] = Panel(_three(minutes, np.degrees(run.params[:, 3:])), time, Axis("Rotation (°)"))
    if not np.isnan(run.global_signal).all():
        panels["dvars"] = Panel([Curve(minutes, run.dvars, colour=BLACK)], time, Axis("DVARS"), height=55)
        carpet = Picture(run.carpet_scores().T, span, (1, 0), (-CARPET_RANGE_SDS, CARPET_RANGE_SDS))
        panels["carpet"] = Panel([carpet], time, Axis("Voxels", 0, 1, ticks={}), height=75)
    last = list(panels)[-1]
    panels[last] = replace(panels[last], x=Axis("Minutes into the run", 0, span[1]))
    if run.slices.run_rate_bpm:
        panels["breathing"] = _breathing(run)
    if run.tracked.sum() >= spectra.MIN_FRAMES:
        panels["spectrum"] = _spectrum(run, radius_mm)
    return panels


def _limit(limit_mm: float) -> Rule:
    return Rule("y", limit_mm, "dashed", colour=RED, label=f"{limit_mm:g} mm")


def _fd(run: RunState, minutes: Floats, time: Axis) -> Panel:
    top, step = 3 * run.thresholds_mm[2], run.tr_s / 60

    def shaded(frames: Mask, colour: str, label: str) -> Bands:
        spans = [((start - 0.5) * step, (stop - 0.5) * step) for start, stop in stretches(frames)]
        return Bands(spans, colour=colour, opacity=0.25, label=label)

    no_data = ~(run.tracked | run.untracked)
    marks: list[Mark] = [shaded(~run.usable[0] & ~no_data, ORANGE, "censored")]
    if no_data.any():
        marks.append(shaded(no_data, BLACK, "missing, or\nnot data"))
    if run.filter.kind == "none":
        marks.append(Curve(minutes, run.raw_counted_mm, width=1.2, label="raw, which\ncounts"))
    else:
        marks.append(Curve(minutes, run.raw_counted_mm, colour=GREY, label="raw"))
        marks.append(Curve(minutes, run.counted_mm, width=1.2, label="filtered"))
    marks.append(_limit(run.thresholds_mm[0]))
    if spiked := list(run.slices.spikes):
        heights = np.full(len(spiked), 0.9 * top)
        marks.append(Points(minutes[spiked], heights, shape="cross", colour=BLACK, label="RF spike"))
    marks += _off_scale(minutes, np.fmax(run.raw_counted_mm, run.counted_mm), top)
    return Panel(marks, time, Axis(f"{run.rules.measure_name} (mm)", 0, top), height=110)


def _off_scale(minutes: Floats, values_mm: Floats, top: float) -> list[Mark]:
    high = values_mm > top
    if not high.any():
        return []
    label = f"off scale, to\n{values_mm[high].max():.1f} mm"
    return [Points(minutes[high], np.full(high.sum(), top), shape="triangle", colour=RED, label=label)]


def _within_volume(run: RunState, minutes: Floats, time: Axis) -> Panel:
    within_mm, top = run.slices.within_mm, 2 * MOVED_WITHIN_MM
    marks: list[Mark] = [Curve(minutes, within_mm, colour=GREEN)]
    if limit_mm := run.within_volume_limit_mm:
        top = max(top, 1.5 * limit_mm)
        marks.append(_limit(limit_mm))
    if moved := [index for index in run.moved_frames if within_mm[index] <= top]:
        label = MOVED.replace(" the", "\nthe")
        marks.append(Points(minutes[moved], within_mm[moved], colour=RED, label=label))
    return Panel(
        [*marks, *_off_scale(minutes, within_mm, top)], time, Axis("Within the\nvolume (mm)", 0, top)
    )


def _breathing(run: RunState) -> Panel:
    """Plot the last minute that has a breathing waveform. Single breaths could not be seen in a whole run."""
    stop = int(np.flatnonzero(run.slices.has_waveform)[-1]) + 1
    shown = slice(max(stop - round(BREATHING_SHOWN_S / run.tr_s), 0), stop)
    times_s = run.slices.times_s[shown].ravel()
    return Panel(
        [Curve(times_s, run.slices.traced_breathing(run.tracked)[shown].ravel())],
        Axis("Time in the run (s)", times_s[0], times_s[-1]),
        Axis("Shift (mm)"),
        f"Breathing: {run.slices.run_rate_bpm:.0f} a minute over the run. {BREATHING_CAVEAT}.",
    )


def _three(minutes: Floats, values: Floats) -> list[Mark]:
    dashes: tuple[Dash, ...] = ("solid", "dashed", "dotted")
    return [
        Curve(minutes, column, colour=colour, dash=dash, label=name)
        for column, name, colour, dash in zip(values.T, "xyz", AXIS_COLOURS, dashes, strict=True)
    ]


def _spectrum(run: RunState, radius_mm: float) -> Panel:
    params = to_mm(hold_over_gaps(run.params), radius_mm)
    frequency_hz, power = spectra.power_spectrum(params, run.tr_s, spectra.SHARP_TIME_BANDWIDTH)
    marks: list[Mark] = [
        Curve(
            60 * frequency_hz,
            column,
            colour=AXIS_COLOURS[i % 3],
            dash="dashed" if i > 2 else "solid",
            label=f"{'rot' if i > 2 else 'trans'} {'xyz'[i % 3]}",
        )
        for i, column in enumerate(10 * np.log10(power.T))
    ]
    if band := run.filter.stop_band_hz:
        marks.append(Bands([(60 * band[0], 60 * band[1])], opacity=0.1, label="filtered out"))
    if run.breathing and run.breathing.seen_hz:
        marks.append(Rule("x", 60 * run.breathing.seen_hz, "dotted", colour=BLACK, label="breathing"))
    rates = Axis("Breaths a minute, as they show at this TR", 0, 60 * frequency_hz[-1])
    return Panel(marks, rates, Axis("Power (dB mm²/Hz)"), height=100)
