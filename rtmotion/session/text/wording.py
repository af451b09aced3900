"""The words and figures in which every view tells a session's state."""

import math
from datetime import datetime, timedelta

import numpy as np

from rtmotion.alert_kinds import AlertKind
from rtmotion.files.text import one_line
from rtmotion.kinds import FRAME_WORDS, FrameKind, Role
from rtmotion.limits import FIRST_SCAN_S
from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import PARAMETERS
from rtmotion.motion.trace.censoring import CensoringSettings, Triple, Unusable, stretches
from rtmotion.motion.trace.filters import AppliedFilter, cuts_to_real_motion, lowers_all_fd, step_share
from rtmotion.session import events as ev
from rtmotion.session.activity import Head
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.goals import Progress

MOST_SPANS, MOST_PATTERNS = 5, 3  # that a message lists

HEAD_WORDS: dict[Head, str] = {
    "waiting": "Waiting for the scanner",
    "still": "Still",
    "breathing": "Still",
    "may_be_breathing": "Moving, or only breathing",
    "moving": "Moving",
    "jumping": "The image is jumping",
    "unmeasured": "Not measured",
    "noise": "Noise volumes",
    "not_tracking": "Cannot track",
    "bad_images": "Faulty images",
    "side_scan": "Another scan",
    "run_over": "Run ended",
    "stopped_early": "Run stopped early",
    "feed_lost": "Feed lost",
    "ended": "Session ended",
}
UNUSABLE_WORDS = {
    Unusable.MISSING: "missing",
    **{Unusable(kind.value): words.brief for kind, words in FRAME_WORDS.items()},
    Unusable.UNTRACKED: "not tracked",
    Unusable.RF_SPIKE: "an RF spike",
    Unusable.DROPPED_FIRST: "one of the first frames, which are dropped",
    Unusable.AFTER_GAP: "no FD, as the frame before has no pose",
    Unusable.OVER_THRESHOLD: "motion over the threshold",
    Unusable.RAW_FD_NEAR_GAP: "raw FD over the threshold, beside a gap",
    Unusable.MOVED_IN_VOLUME: "moved during the volume",
    Unusable.HIGH_DVARS: "DVARS over its limit",
    Unusable.NEAR_A_MOVE: "just before or after a movement",
    Unusable.SHORT_STRETCH: "too few still frames in a row",
    Unusable.SHORT_RUN: "too few usable frames in the run",
}
_ORIGINS = {
    "default": "age unknown",
    "age": "by age",
    "option": "set at launch",
    "operator": "set by operator",
}
MEAN_FD_CAVEAT = (
    "Mean FD marked ≥ is too low: it leaves out volumes that could not be tracked, often the worst."
)


def minutes(seconds: float) -> str:
    """Seconds as minutes. They are rounded down, so that a total never looks to have met a goal that it has not."""
    return f"{math.floor(seconds / 6 + 1e-6) / 10:.1f}"


def minutes_up(seconds: float) -> str:
    """Seconds that are still needed as minutes, rounded up."""
    return f"{math.ceil(seconds / 6 - 1e-6) / 10:.1f}"


def percent(share: float) -> str:
    """A share as a percentage, rounded down so that 100% is all."""
    return f"{math.floor(100 * share + 1e-6)}%"


def duration_text(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(math.ceil(seconds - 1e-6), 60))


def ago_text(seconds: float) -> str:
    for unit, length_s in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds // length_s:.0f} {unit} ago"
    return f"{seconds // 1:.0f} s ago"


def clock_time(unix_s: float, form: str = "%H:%M:%S") -> str:
    return datetime.fromtimestamp(unix_s).strftime(form)


def study_date(state: SessionState, form: str = "%Y-%m-%d %H:%M") -> str:
    """When the visit began, by the scanner's clock; empty where its files gave no date."""
    stated_s = (state.study.study_s, state.study.acquired_s, state.arrivals.first_s) if state.study else ()
    began_s = next((time_s for time_s in stated_s if time_s and time_s >= FIRST_SCAN_S), None)
    return (datetime(1970, 1, 1) + timedelta(seconds=began_s)).strftime(form) if began_s else ""


def session_date(state: SessionState, form: str = "%Y-%m-%d %H:%M") -> str:
    """When it was recorded, or for finished data when it was scanned; empty where those files gave no date."""
    return study_date(state, form) if state.is_analyzed else clock_time(state.started, form)


def run_names(runs: list[RunState]) -> str:
    """Name some runs, such as "run 2" or "runs 1, 3"."""
    return ("run " if len(runs) == 1 else "runs ") + ", ".join(str(run.number) for run in runs)


def figure(value: float | None, form: str = ".2f") -> str:
    return "n/a" if value is None or math.isnan(value) else format(value, form)


def mean_of(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else None


def mean_fd_text(run: RunState, fd_mm: Floats) -> str:
    mean_mm = mean_of(fd_mm)
    return ("≥" if mean_mm is not None and run.untracked.any() else "") + figure(mean_mm, ".3f")


def mean_fds_text(run: RunState) -> str:
    """A run's mean raw FD, and its mean filtered FD if it has a filter."""
    columns = [run.fd_mm] if run.filter.kind == "none" else [run.fd_mm, run.fd_filtered_mm]
    return " / ".join(mean_fd_text(run, fd_mm) for fd_mm in columns)


def volumes_text(indices: list[int]) -> str:
    """Name some volumes, counted from 1."""
    flags = np.zeros(max(indices) + 1, bool)
    flags[indices] = True
    spans = [
        f"{start + 1}" if stop == start + 1 else f"{start + 1}-{stop}" for start, stop in stretches(flags)
    ]
    more = f" and others, {len(indices)} in all" if len(spans) > MOST_SPANS else ""
    return ("volume " if len(indices) == 1 else "volumes ") + ", ".join(spans[:MOST_SPANS]) + more


def not_data_text(run: RunState) -> str:
    kinds = ((kind, run.frames_of(kind)) for kind in FrameKind)
    return "; ".join(
        f"{FRAME_WORDS[kind].brief}: {volumes_text(indices)}" for kind, indices in kinds if indices
    )


def strictness_text(applied: AppliedFilter, thresholds_mm: Triple) -> str:
    return (
        f"At TR {applied.tr_s:.4g} s the filter passes only {step_share(applied):.0%} of a sudden step, "
        "so the strict thresholds apply: {:g}, {:g} and {:g} mm.".format(*thresholds_mm)
    )


def filter_caveats(run: RunState) -> list[str]:
    """What a reader should know of the filters that were applied.

    A goal's own threshold is obeyed, but one that was meant for raw FD lets much more through a deep filter.
    """
    applied, strict_mm, used_mm = run.filter, run.profile_thresholds_mm, run.thresholds_mm[0]
    caveats = [applied.warning] if applied.warning else []
    if run.rules.measure == "rmsd" and run.thresholds_mm == CensoringSettings().thresholds_for(applied):
        caveats.append(
            f"The thresholds, from {used_mm:g} mm, are the usual ones for FD, but are applied to rmsd, which is about "
            "half of FD. If that is not meant, lower them."
        )
    if not lowers_all_fd(applied):
        return caveats
    if used_mm > strict_mm[0]:
        caveats.append(
            f"The goal's threshold of {used_mm:g} mm is applied after a {applied.description}, which lowers all "
            f"FD and would otherwise have {strict_mm[0]:g} mm. If it is meant for raw FD, choose no filter."
        )
    elif not cuts_to_real_motion(applied):
        caveats.append(strictness_text(applied, strict_mm))
    return caveats


def frames_text(run: RunState) -> str:
    return f"{run.received_count} / {run.start.planned}" if run.start.planned else str(run.received_count)


def profile_text(state: SessionState) -> str:
    origin = (
        "until an age is known" if state.origin == "default" and not state.runs else _ORIGINS[state.origin]
    )
    return state.profile.name if state.profile.name.endswith(")") else f"{state.profile.name} ({origin})"


def progress_text(goal: Progress) -> str:
    runs = f", and {goal.min_runs - goal.runs_lacking} of {goal.min_runs} runs" if goal.min_runs > 1 else ""
    return f"{minutes(goal.usable_s)} of {goal.goal_s / 60:g} usable minutes{runs}"


def goal_text(goal: Progress) -> str:
    mark = " (reached)" if goal.reached else ""
    return f"{one_line(goal.name)}: {progress_text(goal)}, at {goal.threshold_mm:g} mm{mark}"


def counting_text(run: RunState, state: SessionState) -> str:
    """What a run counts toward, or why it does not."""
    if run.not_counted_because:
        return f"not counted: {run.not_counted_because}"
    return "counts" + (f" toward {one_line(' and '.join(run.goals))}" if state.protocol.goals else "")


def no_match_text(run: RunState, state: SessionState) -> str:
    patterns = list(dict.fromkeys(pattern for goal in state.goals for pattern in goal.series if pattern))
    wanted = ", ".join(f"'{pattern}'" for pattern in patterns[:MOST_PATTERNS]) + (
        ", …" if len(patterns) > MOST_PATTERNS else ""
    )
    name = f"'{run.start.description}'" if run.start.description else "a run with no name"
    return one_line(
        f"No run so far counts: no goal's pattern ({wanted}) matches {name}. "
        "If it should count, tick it in the list of runs, or add its name to the study's goal."
    )


def alert_text(alert: ev.Alert) -> str:
    return f"Run {alert.run}: {alert.message}" if alert.run else alert.message


def series_name(number: int | None, description: str) -> str:
    return ("A series" if number is None else f"Series {number}") + (
        f" ({description})" if description else ""
    )


def skipped_name(skipped: ev.SeriesSkipped) -> str:
    return series_name(skipped.series_number, skipped.description)


def skipped_text(skipped: ev.SeriesSkipped, state: SessionState) -> str:
    """What became of a series that is no run, or of the part of a run that is not needed."""
    seen = state.series.get(skipped.series)
    if any(run.start.series == skipped.series for run in state.runs):
        fate = f"has a part that is left out: {skipped.reason}"
    elif seen and seen.role in (Role.DIFFUSION, Role.NAVIGATOR):
        fate = f"is {skipped.reason}, and counts toward no goal"
    else:
        fate = f"skipped: {skipped.reason}"
    return one_line(f"{skipped_name(skipped)} {fate}")


def untracked_text(run: RunState) -> str:
    """How many of a run's volumes could not be tracked, and the commonest reason."""
    indices = np.flatnonzero(run.untracked).tolist()
    why = f" The commonest reason: {problem}." if (problem := run.commonest_problem(indices)) else ""
    text = f"{len(indices)} of {run.received_count} volumes could not be tracked, and count as unusable.{why}"
    return f"{text} They are often the worst, so mean FD is too low." if run.tracked.any() else text


def rates_text(run: RunState) -> str:
    """The rates that a run's breathing may have, such as "9 or 21 a minute"."""
    *others, last = dict.fromkeys(f"{bpm:.0f}" for bpm in run.possible_rates_bpm)
    return f"{', '.join(others)} or {last} a minute" if others else f"{last} a minute"


def better_band(state: SessionState) -> tuple[float, float] | None:
    """The band to offer, by the last run in which breathing was found.

    It holds into the next run, until that has a spectrum of its own.
    """
    found = (run.breathing for run in reversed(state.runs) if run.breathing and run.breathing.seen_hz)
    return next((breathing.suggested_band_bpm for breathing in found), None)


def scanning_text(state: SessionState, timed: bool = True) -> str:
    """What the scanner is sending, or sent last, by its own number and name."""
    run, skipped = state.latest, state.skipped[-1] if state.skipped else None
    other = skipped_text(skipped, state) if skipped else ""
    if run is None:
        return other or "No series yet"
    if run.end and skipped and skipped.seq > run.start.seq and skipped.series != run.start.series:
        return f"Run {run.number} has ended. {other}"
    number, planned = run.start.series_number, run.start.planned
    name = ", ".join(filter(None, ("" if number is None else f"series {number}", run.start.description)))
    parts = [f"Run {run.number}: {name}" if name else f"Run {run.number}"]
    parts.append(f"volume {run.frames} of {planned}" if planned else f"volume {run.frames}")
    if run.end:
        parts.append("ended")
    elif timed and AlertKind.FEED_SILENT not in state.raised:
        is_known = planned is not None and planned >= run.frames
        left_s = ((planned or 0) - run.frames) * run.tr_s
        so_far = f"{duration_text(run.frames * run.tr_s)} so far, of a length not known"
        parts.append(f"{duration_text(left_s)} left" if is_known else so_far)
    return one_line(" · ".join(parts))


def usable_text(run: RunState, level: int) -> str:
    seconds = float(run.usable_s[level])
    if not seconds and (still_s := run.still[level].sum() * run.tr_s):
        return f"0.0 ({minutes(still_s)}{', too few' if run.end else ' so far'})"
    return f"{minutes(seconds)} ({percent(seconds / run.tr_s / max(run.frames, 1))})"


def saved_text(run: RunState) -> str:
    """The minutes that the filter gained over raw FD. The low-pass's stricter threshold can make it a loss."""
    return minutes(float(run.usable_s[0]) - run.raw_usable_s())


def task_text(task: ev.TaskCorrelation) -> str:
    return ", ".join(
        f"{name} {r:.2f}" + (" (flagged)" if name in task.flagged else "")
        for name, r in zip(PARAMETERS, task.r, strict=True)
    )


def run_name(run: RunState, state: SessionState) -> str:
    """Its description, with its threshold if the session's runs differ."""
    differ = len({other.thresholds_mm for other in state.runs}) > 1
    return (f"(from {run.thresholds_mm[0]:g} mm) " if differ else "") + (
        run.start.description or run.start.layout
    )


def settings_text(state: SessionState) -> str:
    study = f"study {state.protocol.name}; " if state.protocol.name else ""
    return one_line(f"{study}profile {profile_text(state)}")
