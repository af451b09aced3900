"""The words and figures in which every view tells a session's state."""

import math
from datetime import datetime

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import PARAMETERS
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import Activity, SessionState

ACTIVITY_WORDS: dict[Activity, str] = {
    "waiting": "Waiting for the scanner",
    "still": "Still",
    "moving": "Moving",
    "not_tracking": "Cannot track",
    "feed_lost": "Feed lost",
    "goal_reached": "Goal reached",
    "ended": "Session ended",
}
_ORIGINS = {
    "default": "age unknown",
    "age": "by age",
    "option": "set at launch",
    "operator": "set by operator",
}


def minutes(seconds: float) -> str:
    """Rounded down, so that a total never looks to have met a goal that it has not."""
    return f"{math.floor(seconds / 6 + 1e-6) / 10:.1f}"


def clock_time(unix_s: float, form: str = "%H:%M:%S") -> str:
    return datetime.fromtimestamp(unix_s).strftime(form)


def figure(value: float | None, form: str = ".2f") -> str:
    return "n/a" if value is None or math.isnan(value) else format(value, form)


def mean_of(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else None


def frames_text(run: RunState) -> str:
    return f"{run.received_count} / {run.start.planned}" if run.start.planned else str(run.received_count)


def profile_text(state: SessionState) -> str:
    origin = (
        "until an age is known" if state.origin == "default" and not state.runs else _ORIGINS[state.origin]
    )
    return state.profile.name if state.profile.name.endswith(")") else f"{state.profile.name} ({origin})"


def forecast_text(state: SessionState) -> tuple[str, str]:
    """A headline, and the line under it."""
    outlook = state.totals.forecast
    if state.ended:
        return "–", "The session has ended"
    if "old_goal" in state.raised:
        return "–", f"The session of {clock_time(state.started, '%H:%M')} reached its goal"
    if state.totals.goal_reached:
        return "Enough data", "The scan can stop"
    if outlook.state == "done":
        return "Nearly there", "Keep scanning while the last frames settle"
    if outlook.state == "out_of_reach":
        return "Out of reach", "The goal will not be met at this rate"
    if outlook.needed_s is None or outlook.low_s is None or outlook.high_s is None:
        return "Too early to say", "A forecast needs a minute of data that counts"
    needed, low, high = (math.ceil(s / 6) / 10 for s in (outlook.needed_s, outlook.low_s, outlook.high_s))
    top = f"{high:.1f}" if high < 120 else "over 120"
    return f"{needed:.1f} min more", f"80% interval: {low:.1f} to {top} min"


def alert_text(alert: ev.Alert) -> str:
    return f"Run {alert.run}: {alert.message}" if alert.run else alert.message


def series_name(number: int | None, description: str) -> str:
    return ("A series" if number is None else f"Series {number}") + (
        f" ({description})" if description else ""
    )


def skipped_name(skipped: ev.SeriesSkipped) -> str:
    return series_name(skipped.series_number, skipped.description)


def breathing_text(breathing: ev.Breathing | None) -> str:
    if not breathing or breathing.seen_hz is None:
        return "no clear peak"
    if breathing.aliased:
        return f"{breathing.seen_hz:.2f} Hz, likely an alias of {breathing.rate_bpm:.0f} a minute"
    return f"{breathing.rate_bpm:.0f} a minute ({breathing.seen_hz:.2f} Hz)"


def usable_text(run: RunState, level: int) -> str:
    seconds = float(run.usable_s[level])
    return f"{minutes(seconds)} ({seconds / run.tr_s / max(run.frames, 1):.0%})"


def saved_text(run: RunState) -> str:
    """The minutes that the filter gained over raw FD. The low-pass's stricter threshold can make it a loss."""
    return f"{round((float(run.usable_s[0]) - run.raw_usable_s()) / 60, 1) + 0.0:.1f}"


def task_text(task: ev.TaskCorrelation) -> str:
    return ", ".join(
        f"{name} {r:.2f}" + (" (flagged)" if name in task.flagged else "")
        for name, r in zip(PARAMETERS, task.r, strict=True)
    )


def run_name(run: RunState, state: SessionState) -> str:
    """Its description, marked if it does not count, and with its threshold if the session's runs differ."""
    marks = ["left out"] if run.excluded else []
    if len({other.thresholds_mm for other in state.runs}) > 1:
        marks.append(f"from {run.thresholds_mm[0]:g} mm")
    return (f"({', '.join(marks)}) " if marks else "") + (run.start.description or run.start.layout)
