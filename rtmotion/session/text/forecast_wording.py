"""How much more scanning a goal needs, in words."""

import math

from rtmotion.files.text import counted, one_line
from rtmotion.motion.trace.forecast import Forecast
from rtmotion.session.activity import head_of
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import better_band, minutes, minutes_up
from rtmotion.session.verdict.goals import Progress
from rtmotion.session.verdict.runs_ahead import run_plan

FIRST_FORECAST_S = 60.0
LONGEST_MINUTES = 120  # that a forecast gives a figure for


def forecast_text(state: SessionState) -> tuple[str, str]:
    """While a goal is not met, how much more is needed: a headline, and the line under it."""
    goal = state.goal_in_view
    if lack := _lack_text(state, goal):
        return lack
    headline, under = _outlook_text(outlook := state.totals.forecast)
    if outlook.stalled_s or outlook.state == "out_of_reach":
        if better_band(state):
            return headline, "Breathing is outside the filter's band, and may be the cause"
        if head_of(state) == "breathing":
            return headline, "The cause is breathing, and not movement"
    if outlook.state != "estimate":
        return headline, _why_no_estimate(state, goal) or under
    runs = _runs_needed(state, goal)
    if runs < goal.runs_lacking:
        return f"At least {headline}", f"The goal also lacks {counted(goal.runs_lacking, 'whole run')}"
    return headline, f"{_runs_text(state, runs)} · {under}" if runs else under


def _why_no_estimate(state: SessionState, goal: Progress) -> str:
    """Where there is data enough for one, and some is being gained."""
    plan, outlook = run_plan(state, goal), state.totals.forecast
    scanned_s = sum(run.frames * run.tr_s for run in state.runs if run.number in goal.runs)
    if plan.length_s - plan.dropped_s < plan.least_s:
        return f"These runs are shorter than the {minutes_up(plan.least_s)} usable minutes that each needs"
    if outlook.stalled_s or outlook.state == "done" or scanned_s < FIRST_FORECAST_S + plan.dropped_s:
        return ""
    if plan.least_s:
        return f"At this rate, no run will have the {minutes_up(plan.least_s)} usable minutes that it needs"
    return (
        "At this rate the goal is out of reach, but that may change" if outlook.state == "too_early" else ""
    )


def can_no_longer_count(state: SessionState) -> bool:
    """Whether the run under way will have too little to count, however still the rest of it is."""
    plan = run_plan(state, state.goal_in_view)
    return bool(state.open_run) and plan.least_s - plan.gained_s > plan.left_s + 1e-6


def pending_text(state: SessionState) -> tuple[str, str]:
    """While the run under way has too little to count: the minutes that it has, and what more it needs."""
    plan = run_plan(state, state.goal_in_view)
    if not (
        state.open_run and state.open_run.number in state.goal_in_view.runs and plan.gained_s < plan.least_s
    ):
        return "", ""
    if can_no_longer_count(state):
        return minutes(
            plan.gained_s
        ), f"This run can no longer reach the {minutes_up(plan.least_s)} that it needs"
    return minutes(plan.gained_s), f"This run counts after {minutes_up(plan.least_s - plan.gained_s)} more"


def _runs_needed(state: SessionState, goal: Progress) -> int:
    """The forecast in runs, with the one under way. 0 where their length is not known."""
    plan = run_plan(state, goal)
    if math.isinf(plan.length_s):
        return 0
    more = math.ceil(((state.totals.forecast.needed_s or 0.0) - plan.left_s) / plan.length_s)
    return max(more, 0) + 1 if state.open_run else max(more, 1)


def _runs_text(state: SessionState, runs: int) -> str:
    if not state.open_run:
        return counted(runs, "more run")
    return f"This run and {runs - 1} more" if runs > 1 else "Within this run"


def _lack_text(state: SessionState, goal: Progress) -> tuple[str, str] | None:
    """Where more stillness in this run is not what the goal needs."""
    run = state.open_run
    if run and run.not_counted_because:
        return "Not counting", f"Run {run.number}: {run.not_counted_because}"
    if run and run.number not in goal.runs:
        return "This goal is met", f"Still to do after this run: {one_line(goal.name)}"
    if state.totals.forecast.state == "done" and goal.runs_lacking:
        if run and goal.runs_lacking == 1:
            return "Finish this run", f"The minutes are in, and the goal asks for {goal.min_runs} runs"
        lacking = counted(goal.runs_lacking - bool(run), "more run")
        return lacking, f"The minutes are in, and the goal asks for {goal.min_runs} runs"
    return None


def _outlook_text(outlook: Forecast) -> tuple[str, str]:
    if outlook.state == "done":
        return "Nearly there", "Keep scanning while the last frames settle"
    if outlook.stalled_s:
        rest = "Out of reach at this rate" if outlook.state == "out_of_reach" else "Too early to say more"
        return "Nothing is being gained", f"For {outlook.stalled_s:.0f} s now. {rest}"
    if outlook.state == "out_of_reach":
        return "Out of reach", "The goal will not be met at this rate"
    if outlook.needed_s is None or outlook.low_s is None or outlook.high_s is None:
        return "Too early to say", "A forecast needs a minute of data that counts"
    needed, low, high = (math.ceil(s / 6) / 10 for s in (outlook.needed_s, outlook.low_s, outlook.high_s))
    top = f"{high:.1f}" if high < LONGEST_MINUTES else f"over {LONGEST_MINUTES}"
    return f"{needed:.1f} min more", f"80% interval: {low:.1f} to {top} min"
