"""The figures of a cohort's report."""

import numpy as np

from rtmotion.cohort.inputs.participants import Association
from rtmotion.cohort.measures import SPECTRUM_POINTS, Run
from rtmotion.cohort.tuning import Findings
from rtmotion.motion.rigid import PARAMETERS
from rtmotion.motion.trace.filters import design_filter
from rtmotion.motion.trace.spectra import BAND_WIDTH_HZ
from rtmotion.output.charts.panels import (
    BLACK,
    BLUE_TO_YELLOW,
    GREEN,
    GREY,
    ORANGE,
    Axis,
    Bands,
    Bars,
    Curve,
    Mark,
    Panel,
    Picture,
    Points,
    Rule,
)
from rtmotion.output.charts.svg import chart

MAX_ROWS = 300
MAX_PANELS, PANELS_ACROSS = 8, 4
MAX_TRS = 3
MAX_LABEL_LETTERS = 24
HEIGHT = 135.0  # points
BAR_SHARE = 0.9  # of its bin's width


def spectra_figures(findings: Findings) -> list[tuple[float, int, str]]:
    """Draw heat maps of the runs' spectra, and return (TR, number of runs, data URL) for each figure.

    Each of the commonest TRs has its own figure, since a band appears at a different place at each TR.
    """
    by_tr: dict[float, list[Run]] = {}
    for run in sorted(findings.runs, key=lambda run: run.mean_fd_mm):
        if run.relative_power is not None:
            by_tr.setdefault(round(run.tr_s, 2), []).append(run)
    commonest = sorted(by_tr.items(), key=lambda item: -len(item[1]))[:MAX_TRS]
    return [(tr_s, len(runs), _spectra(findings, tr_s, runs)) for tr_s, runs in sorted(commonest)]


def _spectra(findings: Findings, tr_s: float, runs: list[Run]) -> str:
    groups = np.array_split(np.arange(len(runs)), min(len(runs), MAX_ROWS))
    rows = np.array([np.mean([runs[i].relative_power for i in group], axis=0) for group in groups])
    nyquist = 0.5 / tr_s
    half = nyquist / (SPECTRUM_POINTS - 1) / 2
    edges = [
        Rule("x", edge, "solid" if candidate is findings.chosen else "dotted", colour="white")
        for candidate in dict.fromkeys([findings.candidates[1], findings.chosen])
        for edge in design_filter(candidate.profile.filter, tr_s).stop_band_hz or ()
    ]
    panels, ticks = [], {float(place): str(place) for place in (1, len(runs))}
    for i, name in enumerate(PARAMETERS):
        label = "Relative power (percentile)" if i % 3 == 2 else ""
        picture = Picture(
            rows[:, i], (-half, nyquist + half), (0.5, len(runs) + 0.5), (0, 100), BLUE_TO_YELLOW, label=label
        )
        x = Axis("Frequency (Hz)" if i > 2 else "", 0, nyquist)
        y = Axis("" if i % 3 else "Runs, stillest at the top", len(runs) + 0.5, 0.5, ticks)
        panels.append(Panel([picture, *edges], x, y, name, HEIGHT))
    return chart([panels[:3], panels[3:]])


def overview_figure(findings: Findings) -> str:
    """Draw the cohort's usable minutes, breathing rates, HF-motion and band fractions. Returns a data URL."""
    runs = findings.runs
    return chart([[_minutes(findings), _rates(findings)], [_hf_motion(runs), _band_fractions(runs)]])


def _minutes(findings: Findings) -> Panel:
    before, after = (
        [run.usable_min[key] for run in findings.runs] for key in ("unfiltered", findings.chosen.key)
    )
    top = 1.05 * max(*before, *after, 0.1)
    marks = [
        Curve([0, top], [0, top], colour=GREY),
        Points(before, after, opacity=float(np.clip(30 / len(before), 0.1, 0.8))),
    ]
    return Panel(
        marks,
        Axis("With no filter", 0, top),
        Axis("As advised", 0, top),
        "Usable minutes of each run",
        HEIGHT,
    )


def _rates(findings: Findings) -> Panel:
    sure = [run.breathing_bpm for run in findings.runs if run.breathing_bpm]
    unsure = [run.likely_bpm for run in findings.runs if run.likely_bpm and not run.breathing_bpm]
    starting = findings.candidates[1].profile
    span = [*sure, *unsure, *starting.filter.band_bpm]
    edges = np.arange(np.floor(min(span)) - 4, max(span) + 5)
    name = starting.name[:MAX_LABEL_LETTERS]
    marks: list[Mark] = [Bands([starting.filter.band_bpm], colour=GREY, opacity=0.2, label=name)]
    if findings.band_bpm:
        marks.append(Bands([findings.band_bpm], colour=GREEN, opacity=0.2, label="advised"))
    both = np.histogram([*sure, *unsure], edges)[0]
    marks += [
        Bars(edges[:-1], both, width=BAR_SHARE, colour=ORANGE, label="may be an alias"),
        Bars(edges[:-1], np.histogram(sure, edges)[0], width=BAR_SHARE, label="true rate"),
    ]
    return Panel(marks, Axis("Breaths a minute"), _count_axis(both.max()), "Breathing rates", HEIGHT)


def _count_axis(most: int) -> Axis:
    return Axis("Runs", 0, 1.05 * max(most, 1), whole=True)


def _hf_motion(runs: list[Run]) -> Panel:
    counts, edges = np.histogram(
        [100 * run.hf_motion for run in runs if run.hf_motion is not None], 20, (0, 100)
    )
    return Panel(
        [Bars(edges[:-1], counts, width=BAR_SHARE * edges[1])],
        Axis("Relative power above 0.1 Hz (%)", 0, 100),
        _count_axis(counts.max()),
        "HF-motion, phase-encoding axis",
        HEIGHT,
    )


def _band_fractions(runs: list[Run]) -> Panel:
    measured = [run.band_fractions for run in runs if run.band_fractions]
    total = np.zeros(max(map(len, measured), default=0))
    for shares in measured:
        total[: len(shares)] += shares
    percents = 100 * total / max(len(measured), 1)
    return Panel(
        [Bars(BAND_WIDTH_HZ * np.arange(len(total)), percents, width=BAR_SHARE * BAND_WIDTH_HZ)],
        Axis("Frequency (Hz)", 0),
        Axis("Mean share of power (%)", 0),
        "Band fractions, phase-encoding axis",
        HEIGHT,
    )


def associations_figure(associations: list[Association]) -> str:
    """Draw scatter plots of the associations with the smallest p-values. Returns a data URL."""
    panels = [
        Panel(
            [Points(*np.transpose(association.points), opacity=0.7)],
            Axis(" ".join(association.column.split())[:MAX_LABEL_LETTERS]),
            Axis(association.measure),
            f"rho = {association.rho:.2f}",
            height=110,
        )
        for association in sorted(associations, key=lambda association: association.p)[:MAX_PANELS]
    ]
    return chart([panels[first : first + PANELS_ACROSS] for first in range(0, len(panels), PANELS_ACROSS)])


def connectivity_figure(findings: Findings) -> str:
    """Draw the distance dependence of QC-FC, and each run's typicality. Returns a data URL."""
    marks: list[Mark] = [Rule("x", 0, colour=BLACK)]
    for place, check in enumerate(findings.checks):
        own, *random = check.distance_dependence
        marks += [
            Points(random, [place] * len(random), shape="tick", colour=GREY, label="" if place else "random"),
            Points([own], [place], label="" if place else "by FD"),
        ]
    names = {float(place): check.candidate.key for place, check in enumerate(findings.checks)}
    distance = Panel(
        marks,
        Axis("r (nearer zero is better)"),
        Axis("", len(names) - 0.5, -0.5, names),
        "Distance dependence of QC-FC",
        HEIGHT,
    )
    key = findings.chosen.key
    runs = [run for run in findings.runs if key in run.typicality]
    typicality = Panel(
        [Points([run.mean_fd_mm for run in runs], [run.typicality[key] for run in runs])],
        Axis("Mean raw FD (mm)"),
        Axis("Typicality"),
        "Typicality of each run, as advised",
        HEIGHT,
    )
    return chart([[distance, typicality]])
