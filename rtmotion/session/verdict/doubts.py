"""The doubts that stand between a goal that is met and "stop": pure functions of the state and the clock."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import msgspec

from rtmotion.files.text import one_line
from rtmotion.kinds import DoubtKind
from rtmotion.people import are_one_person
from rtmotion.profiles.series_names import is_named_rest, is_named_task, name_of_kind
from rtmotion.session.events import Doubt
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import clock_time, run_names, study_date
from rtmotion.session.verdict.checklist import Line
from rtmotion.session.verdict.coverage import coverage_faults
from rtmotion.session.verdict.doubt_ids import doubt_id
from rtmotion.session.verdict.goals import Take, Verdict, assess
from rtmotion.session.verdict.setup.checks import setup_doubts

STALE_AFTER_S = 120.0  # about the least time in which one participant can give way to the next
NAMELESS_GAP_S = 900.0  # between two runs that name nobody: time enough for another person to be put in
MOST_NAMES = 3  # that a doubt's words list


class _About(NamedTuple):
    """A doubt, and the places of the runs that it is about among the session's takes."""

    doubt: Doubt
    places: set[int]


def is_stale(state: SessionState, now: float | None) -> bool:
    """Whether nothing newly acquired has come for two minutes. With no clock, it never is."""
    return now is not None and state.study is not None and now - state.arrivals.acquired_at > STALE_AFTER_S


def open_doubts(state: SessionState, verdict: Verdict, lines: list[Line], now: float | None) -> list[Doubt]:
    """The doubts that have not been accepted, and that bear on the verdict. The gravest is first.

    Those that the next scan may settle by itself, `stale` and `names`, wait until the goals are met.
    """
    doubts = list(_about_the_visit(state, verdict, now))
    found = [*_about_runs(state, verdict), *(_about_names(state, verdict) if verdict.reached else ())]
    found = [each for each in found if each.doubt.id not in state.accepted]
    needed = _needed_places(state, verdict, found)
    doubts += [each.doubt for each in found if each.places & needed]
    doubts += _about_the_checklist(state, lines)
    by_id: dict[str, Doubt] = {}
    for doubt in doubts:
        by_id.setdefault(doubt.id, doubt)
    return sorted(by_id.values(), key=lambda doubt: list(DoubtKind).index(doubt.kind))


def doubts_of_run(state: SessionState, run: RunState) -> list[Doubt]:
    """The open doubts on a run's set-up and coverage. They go with it if it is carried over."""
    doubts = list(setup_doubts(state).get(run.start.series, ()))
    if fault := coverage_faults(state).get(run.number):
        identity = doubt_id(DoubtKind.COVERAGE, run.start.series)
        doubts.append(Doubt(identity, DoubtKind.COVERAGE, f"It {fault}."))
    return [doubt for doubt in doubts if doubt.id not in state.accepted]


def _about_the_visit(state: SessionState, verdict: Verdict, now: float | None) -> Iterator[Doubt]:
    is_watched = state.start and state.start.source  # by a daemon, and not by `analyze`
    if is_watched and state.study and not state.is_live:
        dated = f"Its files are dated {study_date(state)}" if study_date(state) else "Its files have no date"
        words = f"Nothing has shown this visit to be the one in the scanner. {dated}."
        yield Doubt(doubt_id(DoubtKind.NOT_LIVE), DoubtKind.NOT_LIVE, words)
    if verdict.reached and is_stale(state, now):
        words = (
            f"No new scan has come for over two minutes. These totals are of the session begun at "
            f"{clock_time(state.started, '%H:%M')}: if someone else is being scanned, their files are not arriving."
        )
        yield Doubt(doubt_id(DoubtKind.STALE, len(state.accepted)), DoubtKind.STALE, words)


def _about_runs(state: SessionState, verdict: Verdict) -> Iterator[_About]:
    """Runs with the same fault share one doubt."""
    counted = [
        run for run, place in zip(state.runs, verdict.places, strict=False) if place.goals and run.frames
    ]
    alike: dict[str, tuple[Doubt, list[RunState]]] = {}
    for run in counted:
        for doubt in doubts_of_run(state, run):
            alike.setdefault(doubt.id, (doubt, []))[1].append(run)
    for doubt, runs in alike.values():
        yield _of_runs(doubt.id, doubt.kind, f"{run_names(runs).capitalize()}: {doubt.words}", runs)
    yield from _about_identity(state, counted)
    for place, carried in enumerate(state.carried.runs if state.carried else (), len(state.runs)):
        for doubt in carried.doubts:
            yield _About(msgspec.structs.replace(doubt, words=f"A run carried over: {doubt.words}"), {place})


def _about_identity(state: SessionState, counted: list[RunState]) -> Iterator[_About]:
    for run in counted:
        if run.may_be_copy_of and (other := state.runs[run.may_be_copy_of - 1]) in counted:
            words = f"Runs {other.number} and {run.number} moved alike, and may be one acquisition. Both were counted."
            yield _of_runs(
                doubt_id(DoubtKind.IDENTITY, "copy", run.start.series), DoubtKind.IDENTITY, words, [run]
            )
    for place, (before, run) in enumerate(pairwise(counted), 1):
        if sign := _sign_of_another_visit(counted[:place], run):
            words = f"Runs {before.number} and {run.number} may be of two people: {sign}."
            yield _of_runs(
                doubt_id(DoubtKind.IDENTITY, "person", run.start.series), DoubtKind.IDENTITY, words, counted
            )


def _sign_of_another_visit(earlier: list[RunState], run: RunState) -> str:
    """What suggests that the run began another visit, where the files do not say whose; empty if nothing does."""
    before, start = earlier[-1].start, run.start
    is_named_alike = are_one_person(before, start)
    if before.study != start.study:
        return (
            ""
            if is_named_alike
            else "they are not of one registration, and the files do not name one patient"
        )
    if start.series_number and any(other.start.series_number == start.series_number for other in earlier):
        return f"there are two series numbered {start.series_number}"
    if not (start.study or is_named_alike) and start.acquired and before.acquired:
        gap_s = start.acquired.clock_s - before.acquired.clock_s - earlier[-1].frames * before.tr_s
        if abs(gap_s) > NAMELESS_GAP_S:
            return f"they are {abs(gap_s) / 60:.0f} minutes apart, and the files name nobody"
    return ""


def _about_names(state: SessionState, verdict: Verdict) -> Iterator[_About]:
    """For each goal that names no series. A run that the operator put there is not in doubt."""
    takes = state.takes
    for goal in (goal for goal in state.goals if not goal.series):
        kinds: dict[str, dict[int, Take]] = {}
        for at, (take, place) in enumerate(zip(takes, verdict.places, strict=True)):
            if goal.name in place.goals and goal.name not in take.facts.moved and not take.is_too_short:
                kinds.setdefault(name_of_kind(take.facts.description), {})[at] = take
        groups = sorted(
            kinds.values(), key=lambda group: -sum(len(take.passing_mm) for take in group.values())
        )
        names = [next(iter(group.values())).facts.description for group in groups]
        shown = ", ".join(f"'{name}'" if name else "no name" for name in names[:MOST_NAMES])
        if names and all(map(is_named_task, names)):
            seen = f"The runs that counted were all named as tasks ({shown})"
        elif len(names) > 1:
            seen = f"The runs that counted differed in name ({shown})"
        else:
            continue
        if all(map(is_named_rest, names)):  # then the largest kind is beyond doubt
            groups = groups[1:]
        words = one_line(f"{seen}, and no study said which should. `rtmotion study` makes one.")
        places = {at for group in groups for at in group}
        runs = sorted(at + 1 for at in places if at < len(state.runs))
        yield _About(Doubt(doubt_id(DoubtKind.NAMES, sorted(kinds)), DoubtKind.NAMES, words, runs), places)


def _about_the_checklist(state: SessionState, lines: list[Line]) -> Iterator[Doubt]:
    """A scan that departs from the study is in doubt if its line cannot do without it."""
    for line in (line for line in lines if line.count("done", "under way") < line.expected):
        for scan in (scan for scan, status in line.series if status == "departs"):
            for doubt in scan.carried.doubts if scan.carried else setup_doubts(state)[scan.key]:
                if doubt.id not in state.accepted:
                    runs = [scan.run.number] if scan.run else []
                    yield msgspec.structs.replace(
                        doubt, words=f"The scan for {line.name}: {doubt.words}", runs=runs
                    )


def _needed_places(state: SessionState, verdict: Verdict, found: list[_About]) -> set[int]:
    """The places of the takes that count toward a goal which is not met without all those in doubt."""
    if not found:
        return set()
    doubted = set().union(*(each.places for each in found))
    takes = [replace(take, excluded=True) if at in doubted else take for at, take in enumerate(state.takes)]
    lacking = {goal.name for goal in assess(takes, state.goals, state.profile).goals if not goal.reached}
    return {at for at, place in enumerate(verdict.places) if lacking.intersection(place.goals)}


def _of_runs(identity: str, kind: DoubtKind, words: str, runs: list[RunState]) -> _About:
    return _About(
        Doubt(identity, kind, words, [run.number for run in runs]), {run.number - 1 for run in runs}
    )
