"""Works out the XCP-D flags that reproduce a session's FD and censoring, and says what they cannot reproduce."""

from collections.abc import Iterator
from typing import NamedTuple

from rtmotion.motion.trace.censoring import CensoringSettings
from rtmotion.motion.trace.filters import AppliedFilter
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

# XCP-D counts a filter's order over both directions and all passes, and a notch is of the second order.
ORDERS_A_NOTCH_PASS, DIRECTIONS = 4, 2
LEAST_EDGE_BPM = 1e-6  # it refuses zero, where a folded band can begin


class Recipe(NamedTuple):
    """The XCP-D flags for some runs, and the ways in which XCP-D's results will still differ."""

    runs: list[RunState]
    flags: tuple[str, ...]  # for the filter, and for censoring; none where XCP-D has no such filter
    differences: list[str]


def recipes(state: SessionState) -> list[Recipe]:
    """Return one recipe for each set of runs that need the same flags."""
    groups: dict[tuple[str, ...], list[RunState]] = {}
    for run in state.runs:
        if run.tracked.any():
            groups.setdefault(_flags(run, state.profile.head_radius_mm, state.profile.censoring), []).append(
                run
            )
    return [
        Recipe(runs, flags, list(_differences(runs, state.profile.censoring)) if flags else [])
        for flags, runs in groups.items()
    ]


def _flags(run: RunState, radius_mm: float, rules: CensoringSettings) -> tuple[str, ...]:
    if not (filtering := _filter_flags(run.filter)):
        return ()
    dummy_scans = f"--dummy-scans {max(run.span.start, rules.drop_first_frames)}"
    if rules.measure == "rmsd":
        return filtering, f"--head-radius {radius_mm:g} {dummy_scans}"
    least_s = max(
        (rules.min_run_frames - 0.5) * run.tr_s, rules.min_run_s
    )  # half a frame, lest rounding decide
    return (
        filtering,
        f"--head-radius {radius_mm:g} --fd-thresh {run.thresholds_mm[0]:g} {dummy_scans} --min-time {least_s:g}",
    )


def _filter_flags(applied: AppliedFilter) -> str:
    """Return the flags for a filter, or an empty string if XCP-D has no such filter.

    A band is given as it appears at this TR, since XCP-D would fold its two edges alone.
    """
    if applied.kind == "none":
        return "--motion-filter-type none"
    if applied.kind == "notch":
        low, high = (max(60 * edge_hz, LEAST_EDGE_BPM) for edge_hz in applied.band_hz)
        return (
            f"--motion-filter-type notch --band-stop-min {low:.7g} --band-stop-max {high:.7g} "
            f"--motion-filter-order {ORDERS_A_NOTCH_PASS * applied.passes}"
        )
    if applied.cutoff_hz is None or applied.passes > 1:
        return ""
    return (
        f"--motion-filter-type lp --band-stop-min {60 * applied.cutoff_hz:.7g} "
        f"--motion-filter-order {DIRECTIONS * applied.order}"
    )


def _differences(runs: list[RunState], rules: CensoringSettings) -> Iterator[str]:
    filtered = [run for run in runs if run.filter.is_recursive]
    if any(run.filter.padding == "odd" for run in filtered):
        yield "XCP-D pads a run by holding its end values, so FD near the ends will differ."
    if any(run.span.start for run in filtered):
        yield "XCP-D filters the volumes that are not data at a run's start too, so FD just after them will differ."
    if any(not run.tracked[run.span.start :].all() or run.slices.spikes for run in runs):
        yield "XCP-D does not know of the volumes that were missing, untracked, spiked or not data."
    if rules.measure == "rmsd":
        yield "XCP-D has no threshold on Jenkinson's rmsd, so no flags censor these frames or drop these runs."
    if rules.frames_before or rules.frames_after:
        yield "These flags do not censor the frames before and after a movement."
    if rules.max_std_dvars:
        yield "These flags do not censor on standardised DVARS."
    if rules.min_stretch_frames > 1:
        yield f"These flags keep stretches of under {rules.min_stretch_frames} frames."
    if rules.within_volume_mm and any(run.slices.is_on for run in runs):
        yield "XCP-D does not censor on motion within a volume."
