"""May the scan stop? `advise` is the one decision. The wire, the summary and every view only repeat it."""

import dataclasses
from typing import NamedTuple

from msgspec.structs import replace

from rtmotion.kinds import Advice, ScanKind
from rtmotion.profiles.model import SeriesRules
from rtmotion.profiles.series_names import is_named_rest, is_named_task
from rtmotion.session.events import Doubt
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.verdict.checklist import checklist
from rtmotion.session.verdict.doubts import is_stale, open_doubts
from rtmotion.session.verdict.goals import Verdict, assess
from rtmotion.session.verdict.noise_volumes import will_end_in_noise


class Decision(NamedTuple):
    advice: Advice
    doubts: list[Doubt]  # the open ones
    finish_because: str = ""


def verdict_of(state: SessionState) -> Verdict:
    """Put the session's runs to its goals. The places are those of `state.takes`."""
    # A journal whose settings have no layers is from before goals chose their runs, and keeps its totals.
    profile = state.profile if state.layers else replace(state.profile, series=SeriesRules())
    return assess(state.takes, state.goals, profile)


def advise(state: SessionState, verdict: Verdict, now: float | None) -> Decision:
    """What to do, and what is in doubt. It is "stop" only if nothing is left to scan and no doubt is open.

    `now` is in Unix seconds. It is None where nobody is being scanned: in `analyze`, and for a session's record.
    """
    lines = checklist(state, verdict.goals) if verdict.reached else []
    doubts = open_doubts(state, verdict, lines, now)
    if not verdict.reached:
        return Decision(Advice.KEEP_SCANNING, doubts)
    if why := _why_finish(state, now):
        return Decision(Advice.FINISH_RUN, doubts, why)
    if any(line.lacking for line in lines):
        return Decision(Advice.MORE_TO_SCAN, doubts)
    return Decision(Advice.CHECK if doubts else Advice.STOP, doubts)


def decision_of(state: SessionState) -> Decision:
    """The decision to show: the one last published; or, once the session has ended, that of its record.

    A record has no clock, so it is never stale. Its goals are as they were recorded.
    """
    totals = state.totals
    if totals.advice and not state.ended:
        return Decision(totals.advice, totals.doubts, totals.finish_because)
    return advise(state, dataclasses.replace(verdict_of(state), goals=state.progress), None)


def may_cut_the_run(state: SessionState) -> bool:
    """Whether the run may be cut short, whatever else is to be scanned or checked."""
    return decision_of(state).advice not in (Advice.KEEP_SCANNING, Advice.FINISH_RUN)


def run_under_way(state: SessionState, now: float | None) -> RunState | None:
    """The run that is being scanned. One that was cut off by silence or by a restart may be going on unseen."""
    runs = [run for run in state.runs if run.kind is not ScanKind.COPY]
    if still_open := [run for run in runs if not run.end]:
        return still_open[-1]
    if now is None or not runs or not runs[-1].end or runs[-1].is_complete:
        return None
    last, end = runs[-1], runs[-1].end
    was_cut_off = end.stopped or (end.reason == "silence" and last.start.planned)
    return last if was_cut_off and state.arrivals.latest_series == last.start.series else None


def _why_finish(state: SessionState, now: float | None) -> str:
    """Why the scan that is under way should go on; empty if none is, or it may be stopped."""
    if state.ended or is_stale(state, now):
        return ""
    if state.open_side_scan:
        return "this scan needs all of its volumes"
    if not (run := run_under_way(state, now)):
        return ""
    name = run.start.description
    if will_end_in_noise(state, run):
        return "its noise volumes come at the end"
    if not run.task_timing and (not name or is_named_rest(name) or any(map(is_named_rest, run.goals))):
        return ""
    if run.task_timing or is_named_task(name):
        return "a task needs its whole run"
    return "its name does not say whether it is rest, which may be cut short"
