"""A session's state put to the goals: the verdict, the forecast, and whether the scan may stop."""

import numpy as np
from msgspec.structs import replace

from rtmotion.kinds import AlertKind, FrameKind, ScanKind
from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace.censoring import usable_frames
from rtmotion.motion.trace.forecast import Forecast, forecast
from rtmotion.profiles.model import SeriesRules
from rtmotion.profiles.series_names import is_named_rest
from rtmotion.profiles.study import Goal
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.goals import Progress, Verdict, assess, levels_mm
from rtmotion.session.verdict.noise_volumes import will_end_in_noise

FORECAST_FRAMES = 2500


def verdict_of(state: SessionState) -> Verdict:
    """Its places are those of the session's runs, and then of what was carried over."""
    # A journal whose settings have no layers is from before goals chose their runs, and keeps its totals.
    profile = state.profile if state.layers else replace(state.profile, series=SeriesRules())
    return assess([*(run.take for run in state.runs), *state.carried_takes], state.goals, profile)


def totals_of(state: SessionState, verdict: Verdict) -> ev.Totals:
    name, outlook = _outlook(state, verdict)
    return ev.Totals(
        verdict.usable_s,
        verdict.scanned_s,
        verdict.goals[0].goal_s,
        verdict.reached and not state.is_old,
        outlook,
        goals=verdict.goals,
        forecast_goal=name,
        finish_because=_why_finish(state) if verdict.reached and not state.is_old else "",
    )


def _run_under_way(state: SessionState) -> RunState | None:
    """A run that fell silent short of its plan may be going on unseen."""
    runs = [run for run in state.runs if run.kind is not ScanKind.COPY]
    unseen = runs[-1] if runs and runs[-1].start.planned and AlertKind.FEED_SILENT in state.raised else None
    return next((run for run in reversed(runs) if not run.end), unseen)


def _why_finish(state: SessionState) -> str:
    run = _run_under_way(state)
    if run is None:
        return ""
    name = run.start.description
    if will_end_in_noise(state, run):
        return "its noise volumes come at the end"
    if run.task_timing or not (not name or is_named_rest(name) or any(map(is_named_rest, run.goals))):
        return "a task needs its whole run"
    return ""


def _outlook(state: SessionState, verdict: Verdict) -> tuple[str, Forecast]:
    """For the goal now being scanned; between runs, for the one last scanned or else the first that lacks."""
    lacking = [pair for pair in zip(state.goals, verdict.goals, strict=True) if not pair[1].reached]
    run = _run_under_way(state) or state.latest
    if not lacking:
        return run.goals[0] if run and run.goals else verdict.goals[0].name, Forecast(state="done")
    served = [(goal, progress) for goal, progress in lacking if run and run.number in progress.runs]
    if run and not run.end and not served:
        return lacking[0][1].name, Forecast(state="too_early")
    goal, progress = (served or lacking)[0]
    tr_s = state.runs[progress.runs[-1] - 1].tr_s if progress.runs else 1.0
    remaining_s = round(progress.goal_s - progress.usable_s, 6)
    return goal.name, forecast(_history(state, goal, progress), tr_s, remaining_s)


def _history(state: SessionState, goal: Goal, progress: Progress) -> Floats:
    """1 or 0 for the goal's last frames, less those at a run's ends that no stillness could have gained."""
    rules = state.profile.censoring
    parts, room = [np.zeros(0)], FORECAST_FRAMES
    for run in (state.runs[number - 1] for number in reversed(progress.runs)):
        if room > 0:
            threshold_mm = levels_mm(run.profile_thresholds_mm, goal.threshold_mm)[0]
            still = usable_frames(run.passing_mm, threshold_mm, rules.min_run_frames if run.end else 0)
            first = max(run.span.start, rules.drop_first_frames)
            parts.append(still[first : run.frames - run.trailing(FrameKind.NOISE)][-room:].astype(float))
            room -= len(parts[-1])
    return np.concatenate(parts[::-1])
