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
    BLUE,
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
ROW_HEIGHT, LEAST_HEIGHT = 7.0, 55.0  # points, of one run's spectrum and of a panel of them
CURVE_POINTS = 200
RATE_LABEL = "Breaths a minute, as they appear"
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
    nyquist = 60 * 0.5 / tr_s
    height = float(np.clip(ROW_HEIGHT * len(runs), LEAST_HEIGHT, HEIGHT))
    half = nyquist / (SPECTRUM_POINTS - 1) / 2
    edges = [
        Rule("x", 60 * edge, "solid" if candidate is findings.chosen else "dotted", colour="white")
        for candidate in dict.fromkeys([findings.candidates[1], findings.chosen])
        for edge in design_filter(candidate.profile.filter, tr_s).stop_band_hz or ()
    ]
    panels, ticks = [], {float(place): str(place) for place in (1, len(runs))}
    for i, name in enumerate(PARAMETERS):
        label = "Power" if i % 3 == 2 else ""
        picture = Picture(
            rows[:, i], (-half, nyquist + half), (0.5, len(runs) + 0.5), (0, 100), BLUE_TO_YELLOW, label=label
        )
        x = Axis(RATE_LABEL if i > 2 else "", 0, nyquist)
        y = Axis("" if i % 3 else "Runs", len(runs) + 0.5, 0.5, ticks)
        panels.append(Panel([picture, *edges], x, y, name, height))
    return chart([panels[:3], panels[3:]])


def summary_figure(findings: Findings) -> str:
    """Draw the breathing rates against the band, and who would reach a goal of any length. Returns a data URL."""
    return chart([[_rates(findings), _reaching(findings)]])


def _reaching(findings: Findings) -> Panel:
    unfiltered, starting = findings.candidates[:2]
    goal_minutes = findings.start.goals[0].wanted_s / 60
    lines = {
        unfiltered: (BLACK, "no filter"),
        starting: (BLUE, _short_name(findings)),
        findings.chosen: (GREEN, "advised"),
    }
    top = 1.05 * max(goal_minutes, *(max(each.minutes_toward_goal) for each in lines))
    minutes = np.linspace(0, top, CURVE_POINTS)
    marks: list[Mark] = []
    for place, (candidate, (colour, label)) in enumerate(lines.items()):
        fewer = np.searchsorted(np.sort(candidate.minutes_toward_goal), minutes)
        percents = 100 * (1 - fewer / candidate.participants)
        width = 1.0 if place < len(lines) - 1 else 1.8
        marks.append(Curve(minutes, percents, colour=colour, label=label, width=width))
    marks.append(Rule("x", goal_minutes, "dashed", colour=GREY, label="goal"))
    x, y = Axis("Usable minutes", 0, top), Axis("Participants (%)", 0, 102)
    return Panel(marks, x, y, "Who has at least this many minutes", HEIGHT)


def overview_figure(findings: Findings) -> str:
    """Draw the runs' usable minutes, HF-motion and band fractions. Returns a data URL."""
    return chart([[_minutes(findings), _hf_motion(findings.runs), _band_fractions(findings.runs)]])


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
    runs = [run for run in findings.runs if run.has_say] or findings.runs
    sure = [run.breathing_bpm for run in runs if run.breathing_bpm]
    unsure = [run.likely_bpm for run in runs if run.likely_bpm and not run.breathing_bpm]
    starting = findings.candidates[1].profile
    span = [*sure, *unsure, *starting.filter.band_bpm]
    edges = np.arange(np.floor(min(span)) - 4, max(span) + 5)
    marks: list[Mark] = []
    if starting.filter.kind not in ("none", "lowpass"):
        marks.append(
            Bands([starting.filter.band_bpm], colour=BLUE, opacity=0.15, label=_short_name(findings))
        )
    if findings.band_bpm:
        marks.append(Bands([findings.band_bpm], colour=GREEN, opacity=0.2, label="advised"))
    both = np.histogram([*sure, *unsure], edges)[0]
    if unsure:
        marks.append(Bars(edges[:-1], both, width=BAR_SHARE, colour=ORANGE, label="may be an alias"))
    if sure:
        counts = np.histogram(sure, edges)[0]
        marks.append(Bars(edges[:-1], counts, width=BAR_SHARE, colour=BLACK, label="true rate"))
    return Panel(
        marks,
        Axis("Breaths a minute", edges[0], edges[-1]),
        _count_axis(both.max()),
        "Breathing rates",
        HEIGHT,
    )


def _short_name(findings: Findings) -> str:
    """The starting filter's name, to fit a legend."""
    return " ".join(findings.start.title.removeprefix("The ").split())[:MAX_LABEL_LETTERS]


def _count_axis(most: int) -> Axis:
    return Axis("Runs", 0, 1.05 * max(most, 1), whole=True)


def _hf_motion(runs: list[Run]) -> Panel:
    counts, edges = np.histogram(
        [100 * run.hf_motion for run in runs if run.hf_motion is not None], 20, (0, 100)
    )
    return Panel(
        [Bars(edges[:-1], counts, width=BAR_SHARE * edges[1])],
        Axis("Power above 6 a minute (%)", 0, 100),
        _count_axis(counts.max()),
        "HF-motion",
        HEIGHT,
    )


def _band_fractions(runs: list[Run]) -> Panel:
    measured = [run.band_fractions for run in runs if run.band_fractions]
    total = np.zeros(max(map(len, measured), default=0))
    for shares in measured:
        total[: len(shares)] += shares
    percents = 100 * total / max(len(measured), 1)
    width_bpm = 60 * BAND_WIDTH_HZ
    return Panel(
        [Bars(width_bpm * np.arange(len(total)), percents, width=BAR_SHARE * width_bpm)],
        Axis(RATE_LABEL, 0),
        Axis("Mean share of power (%)", 0),
        "Band fractions",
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
    """Draw the distance dependence of QC-FC, and each participant's typicality. Returns a data URL."""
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
    shown = next(
        (check for check in findings.checks if check.candidate is findings.chosen), findings.checks[0]
    )
    typicality = Panel(
        [Points(shown.motion_mm, shown.typicalities)],
        Axis("Mean raw FD (mm)"),
        Axis("Typicality"),
        f"Typicality of each participant ({shown.candidate.key})",
        HEIGHT,
    )
    return chart([[distance, typicality]])
