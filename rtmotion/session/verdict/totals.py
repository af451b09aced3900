"""The `totals` event: usable time, the advice, and the forecast of how much more is needed."""

import numpy as np

from rtmotion.kinds import FrameKind
from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace.forecast import Forecast, forecast
from rtmotion.profiles.study import Goal
from rtmotion.session import events as ev
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.advice import advise, run_under_way
from rtmotion.session.verdict.goals import Progress, Verdict, levels_mm
from rtmotion.session.verdict.runs_ahead import run_plan

FORECAST_FRAMES = 2500


def totals_of(state: SessionState, verdict: Verdict, now: float | None = None) -> ev.Totals:
    """The totals as they stand. `now` is as for `advise`."""
    name, outlook = _outlook(state, verdict, now)
    decision = advise(state, verdict, now)
    return ev.Totals(
        verdict.usable_s,
        verdict.scanned_s,
        verdict.goals[0].goal_s,
        verdict.reached and not state.is_old,
        outlook,
        goals=verdict.goals,
        forecast_goal=name,
        finish_because=decision.finish_because,
        advice=decision.advice,
        doubts=decision.doubts,
    )


def _outlook(state: SessionState, verdict: Verdict, now: float | None) -> tuple[str, Forecast]:
    """For the goal now being scanned; between runs, for the one last scanned or else the first that lacks."""
    lacking = [pair for pair in zip(state.goals, verdict.goals, strict=True) if not pair[1].reached]
    run = run_under_way(state, now) or state.latest
    if not lacking:
        return run.goals[0] if run and run.goals else verdict.goals[0].name, Forecast(state="done")
    served = [(goal, progress) for goal, progress in lacking if run and run.number in progress.runs]
    if run and not run.end and not served:
        return lacking[0][1].name, Forecast(state="too_early")
    goal, progress = (served or lacking)[0]
    tr_s = state.runs[progress.runs[-1] - 1].tr_s if progress.runs else 1.0
    remaining_s = round(progress.goal_s - progress.usable_s, 6)
    plan = run_plan(state, progress)
    return goal.name, forecast(
        _history(state, goal, progress), tr_s, remaining_s, state.profile.awake_child, plan
    )


def _history(state: SessionState, goal: Goal, progress: Progress) -> Floats:
    """1 or 0 for the goal's last frames, less those at a run's ends that no stillness could have gained."""
    rules = state.profile.censoring
    parts, room = [np.zeros(0)], FORECAST_FRAMES
    for run in (state.runs[number - 1] for number in reversed(progress.runs)):
        if room > 0:
            threshold_mm = levels_mm(run.profile_thresholds_mm, goal.threshold_mm)[0]
            still = run.passing_mm <= threshold_mm
            first = max(run.span.start, rules.drop_first_frames)
            parts.append(still[first : run.frames - run.trailing(FrameKind.NOISE)][-room:].astype(float))
            room -= len(parts[-1])
    return np.concatenate(parts[::-1])
