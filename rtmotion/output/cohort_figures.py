"""The figures of a cohort's report."""

import numpy as np
from matplotlib.axes import Axes

from rtmotion.cohort.measures import SPECTRUM_POINTS, Run
from rtmotion.cohort.participants import Association
from rtmotion.cohort.tuning import Findings
from rtmotion.motion.arrays import Floats
from rtmotion.motion.filters import design_filter
from rtmotion.motion.rigid import PARAMETERS
from rtmotion.motion.spectra import BAND_WIDTH_HZ
from rtmotion.output.pages import BLUE, GREEN, GREY, ORANGE, data_address, new_figure

MAX_ROWS = 300
MAX_PANELS = 8
MAX_TRS = 3


def spectra_figures(findings: Findings) -> list[tuple[float, int, str]]:
    """A heat map for each of the commonest TRs, since a band appears elsewhere at each."""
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
    marked = dict.fromkeys([findings.candidates[1], findings.chosen])
    with new_figure(4.8) as figure:
        grid = figure.subplots(2, 3, sharex=True, sharey=True)
        for i, axes in enumerate(grid.flat):
            extent = (-half, nyquist + half, len(runs) + 0.5, 0.5)
            image = axes.imshow(
                rows[:, i], "cividis", vmin=0, vmax=100, aspect="auto", extent=extent, interpolation="nearest"
            )
            axes.set(title=PARAMETERS[i], xlim=(0, nyquist), yticks=sorted({1, len(runs)}))
            for candidate in marked:
                band = design_filter(candidate.profile.filter, tr_s).stop_band_hz or ()
                for edge in band:
                    axes.axvline(
                        edge,
                        color="white",
                        linewidth=1.3,
                        linestyle="-" if candidate is findings.chosen else ":",
                    )
        figure.supxlabel("Frequency (Hz)", fontsize=9)
        figure.supylabel("Runs, stillest at the top", fontsize=9)
        figure.colorbar(image, ax=grid, label="Relative power (percentile)", shrink=0.7)
        return data_address(figure)


def overview_figure(findings: Findings) -> str:
    runs = findings.runs
    with new_figure(5.2) as figure:
        (rates, minutes), (hf, fractions) = figure.subplots(2, 2)
        _draw_rates(rates, findings)
        before, after = (
            np.array([run.usable_min[key] for run in runs]) for key in ("unfiltered", findings.chosen.key)
        )
        top = 1.05 * max(before.max(), after.max(), 0.1)
        minutes.plot([0, top], [0, top], color=GREY)
        minutes.plot(before, after, "o", color=BLUE, markersize=4, alpha=max(min(30 / len(runs), 0.8), 0.1))
        minutes.set(
            title="Usable minutes of each run",
            xlabel="With no filter",
            ylabel="As advised",
            xlim=(0, top),
            ylim=(0, top),
        )
        hf.hist(
            [100 * run.hf_motion for run in runs if run.hf_motion is not None],
            np.arange(0, 101, 5),
            color=BLUE,
            rwidth=0.9,
        )
        hf.set(
            title="HF-motion, phase-encoding axis", xlabel="Relative power above 0.1 Hz (%)", ylabel="Runs"
        )
        shares = _mean_fractions(runs)
        fractions.bar(
            BAND_WIDTH_HZ * np.arange(len(shares)),
            100 * shares,
            0.9 * BAND_WIDTH_HZ,
            align="edge",
            color=BLUE,
        )
        fractions.set(
            title="Band fractions, phase-encoding axis",
            xlabel="Frequency (Hz)",
            ylabel="Mean share of power (%)",
        )
        for axes in (rates, hf):
            axes.locator_params(axis="y", integer=True)
        return data_address(figure)


def _draw_rates(axes: Axes, findings: Findings) -> None:
    sure = [run.breathing_bpm for run in findings.runs if run.breathing_bpm]
    unsure = [run.likely_bpm for run in findings.runs if run.likely_bpm and not run.breathing_bpm]
    starting = findings.candidates[1]
    span = [*sure, *unsure, *starting.profile.filter.band_bpm]
    edges = np.arange(np.floor(min(span)) - 4, max(span) + 5).tolist()
    axes.axvspan(
        *starting.profile.filter.band_bpm, color=GREY, alpha=0.2, linewidth=0, label=starting.profile.name
    )
    if findings.band_bpm:
        axes.axvspan(*findings.band_bpm, color=GREEN, alpha=0.2, linewidth=0, label="tuned")
    counts = axes.hist(
        [sure, unsure],
        edges,
        stacked=True,
        color=[BLUE, ORANGE],
        rwidth=0.9,
        label=["true rate", "may be an alias"],
    )[0]
    axes.set(
        title="Breathing rates",
        xlabel="Breaths a minute",
        ylabel="Runs",
        ylim=(0, 1.45 * max(np.max(counts), 1)),
    )
    axes.legend(ncols=2, loc="upper center")


def _mean_fractions(runs: list[Run]) -> Floats:
    measured = [run.band_fractions for run in runs if run.band_fractions]
    total = np.zeros(max(map(len, measured), default=0))
    for shares in measured:
        total[: len(shares)] += shares
    return total / max(len(measured), 1)


def associations_figure(associations: list[Association]) -> str:
    shown = sorted(associations, key=lambda association: association.p)[:MAX_PANELS]
    rows = (len(shown) + 3) // 4
    with new_figure(2.3 * rows) as figure:
        for place, association in enumerate(shown, 1):
            axes = figure.add_subplot(rows, 4, place)
            axes.plot(*zip(*association.points, strict=True), "o", color=BLUE, markersize=3, alpha=0.7)
            column = association.column.encode("ascii", "replace").decode()[:28]
            axes.set(title=f"rho = {association.rho:.2f}", xlabel=column, ylabel=association.measure)
        return data_address(figure)


def connectivity_figure(findings: Findings) -> str:
    with new_figure(2.6) as figure:
        distance, typical = figure.subplots(1, 2)
        for place, check in enumerate(findings.checks):
            own, *random = check.distance_dependence
            distance.plot(random, [place] * len(random), "|", color=GREY, label=None if place else "random")
            distance.plot(own, place, "o", color=BLUE, label=None if place else "by FD")
        distance.axvline(0, color="black", linewidth=0.6)
        distance.set_yticks(range(len(findings.checks)), [check.candidate.key for check in findings.checks])
        distance.set(
            title="Distance dependence of QC-FC",
            xlabel="r (nearer zero is better)",
            ylim=(len(findings.checks) - 0.5, -1.3),
        )
        distance.legend(ncols=2, loc="upper center")
        key = findings.chosen.key
        runs = [run for run in findings.runs if key in run.typicality]
        typical.plot(
            [run.mean_fd_mm for run in runs],
            [run.typicality[key] for run in runs],
            "o",
            color=BLUE,
            markersize=4,
        )
        typical.set(
            title="Typicality of each run, as advised", xlabel="Mean raw FD (mm)", ylabel="Typicality"
        )
        return data_address(figure)
