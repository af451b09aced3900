"""Does a run count, and is that enough? `assess` answers both, for every total that rtmotion gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np

from rtmotion.kinds import SCAN_WORDS, ScanKind
from rtmotion.limits import FEWEST_RUN_FRAMES
from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace.censoring import CensoringSettings, Triple, usable_frames
from rtmotion.profiles.model import Profile, matches
from rtmotion.profiles.series_names import is_named_rest
from rtmotion.profiles.study import Goal, fits

USABLE_SHARE = 0.25  # of its part of the goal, which a run must give in usable time to be one of `min_runs`
FAIR_SHARE = 0.5  # and one that was stopped early must also have lasted this much of that part

LEFT_OUT = "left out by the operator"
OTHER_PERSON = "of another person than the session's first run"
NOT_REST = "not named as rest, and other runs are"
NO_MATCH = "its name fits no goal of the study"


class RunFacts(msgspec.Struct, frozen=True, kw_only=True):
    """What counting needs to know of a run, apart from its frames. It goes with a run that is carried over."""

    tr_s: float
    description: str = ""
    as_planned: bool = True
    moved: dict[str, bool] = {}  # by the operator, into or out of each goal
    kind: ScanKind = ScanKind.BOLD
    acquisition: str = ""  # the same for a run and its copies; empty if it has none
    other_person: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Take:
    """A run as counting sees it, whether it is of this session, carried over, or of a cohort."""

    number: int | None  # None for one that is not of this session
    facts: RunFacts
    passing_mm: Floats  # the least threshold that each frame passes
    thresholds_mm: Triple
    firm_mm: Floats | None = None  # while it is under way, the same for the frames that cannot be taken back
    excluded: bool = False

    @property
    def is_too_short(self) -> bool:
        """Whether it ended too soon to be a run. Its frames count, but it decides nothing about other runs."""
        return self.firm_mm is None and len(self.passing_mm) < FEWEST_RUN_FRAMES

    def usable_s(self, threshold_mm: float, rules: CensoringSettings, firm: bool = False) -> float:
        """Its usable time at this threshold; with `firm`, only what later frames cannot take back."""
        least_mm = self.firm_mm if firm and self.firm_mm is not None else self.passing_mm
        usable = usable_frames(least_mm, threshold_mm, rules.least_frames(self.facts.tr_s))
        return int(np.count_nonzero(usable)) * self.facts.tr_s


class Progress(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    runs: list[int]
    usable_s: float
    goal_s: float
    threshold_mm: float  # the highest, where its runs' own differ
    reached: bool
    min_runs: int = 1
    runs_lacking: int = 0


class Place(NamedTuple):
    """The goals that a run counts toward, with the first one's threshold if it sets one; or why there are none."""

    goals: tuple[str, ...]
    threshold_mm: float | None = None
    reason: str = ""


@dataclass(frozen=True, slots=True)
class Verdict:
    """What the runs count toward, and how far each goal has come.

    The times are the first goal's: at its threshold, and at each run's second and third.
    """

    goals: list[Progress]
    places: list[Place]  # one for each take
    usable_s: Triple
    carried_s: Triple
    scanned_s: float

    @property
    def reached(self) -> bool:
        return all(goal.reached for goal in self.goals)


def assess(takes: Sequence[Take], goals: Sequence[Goal], profile: Profile) -> Verdict:
    """Put runs to the goals: which counts toward which, and how far each goal has come."""
    objections = [_objections(takes, goal, profile.series.exclude) for goal in goals]
    members = [[take for take, why in zip(takes, whys, strict=True) if not why] for whys in objections]
    own = [take for take in members[0] if take.number]
    carried = [take for take in members[0] if not take.number]
    return Verdict(
        goals=[_progress(goal, counted, profile) for goal, counted in zip(goals, members, strict=True)],
        places=[_place(goals, whys) for whys in zip(*objections, strict=True)],
        usable_s=_three_totals(members[0], goals[0], profile),
        carried_s=_three_totals(carried, goals[0], profile),
        scanned_s=round(sum(len(take.passing_mm) * take.facts.tr_s for take in own), 6),
    )


def levels_mm(thresholds_mm: Triple, goal_mm: float | None) -> Triple:
    """A run's three thresholds.

    A goal's own threshold takes the place of a run's first, and the others are no stricter.
    """
    if goal_mm is None:
        return thresholds_mm
    return (goal_mm, max(thresholds_mm[1], goal_mm), max(thresholds_mm[2], goal_mm))


def _objections(takes: Sequence[Take], goal: Goal, excluded: tuple[str, ...]) -> list[str]:
    """Why each take does not count toward this goal; empty where it does."""
    has_rest = any(
        is_named_rest(take.facts.description) and not (take.is_too_short or _never_counts(take, excluded))
        for take in takes
    )
    objections = {}
    claimed: dict[str, Take] = {}  # for each acquisition, the run that stands for it
    for take in sorted(takes, key=lambda take: take.facts.kind is ScanKind.COPY):
        why = _never_counts(take, excluded) or _misnamed(take, goal, has_rest)
        if not why and take.facts.acquisition:
            first = claimed.setdefault(take.facts.acquisition, take)
            if first is not take:
                why = (
                    f"a copy of run {first.number}"
                    if first.number
                    else "a copy of a run that was carried over"
                )
        if goal.name in take.facts.moved:
            why = "" if take.facts.moved[goal.name] else "moved out of its goal by the operator"
        objections[take] = LEFT_OUT if take.excluded else why
    return [objections[take] for take in takes]


def _never_counts(take: Take, excluded: tuple[str, ...]) -> str:
    if take.facts.other_person:
        return OTHER_PERSON
    if any(matches(take.facts.description, pattern) for pattern in excluded):
        return "excluded by [series]"
    return "" if take.facts.kind in (ScanKind.BOLD, ScanKind.COPY) else SCAN_WORDS[take.facts.kind]


def _misnamed(take: Take, goal: Goal, has_rest: bool) -> str:
    if goal.series:
        return "" if fits(take.facts.description, goal.series) else NO_MATCH
    return NOT_REST if has_rest and not is_named_rest(take.facts.description) else ""


def _place(goals: Sequence[Goal], objections: Sequence[str]) -> Place:
    toward = [goal for goal, why in zip(goals, objections, strict=True) if not why]
    if toward:
        return Place(tuple(goal.name for goal in toward), toward[0].threshold_mm)
    reason = min(objections, key=lambda why: why in (NO_MATCH, NOT_REST))
    return Place((), goals[0].threshold_mm if len(goals) == 1 else None, reason)


def _progress(goal: Goal, takes: list[Take], profile: Profile) -> Progress:
    usable_s = firm_s = 0.0
    whole_runs, thresholds_mm = 0, []
    for take in takes:
        thresholds_mm.append(threshold_mm := levels_mm(take.thresholds_mm, goal.threshold_mm)[0])
        gained_s = take.usable_s(threshold_mm, profile.censoring)
        usable_s += gained_s
        firm_s += take.usable_s(threshold_mm, profile.censoring, firm=True)
        whole_runs += _is_whole(take, goal, gained_s)
    lacking = max(goal.min_runs - whole_runs, 0) if goal.min_runs > 1 else 0
    return Progress(
        name=goal.name,
        runs=[take.number for take in takes if take.number],
        usable_s=round(usable_s, 6),
        goal_s=goal.wanted_s,
        threshold_mm=max(thresholds_mm, default=goal.threshold_mm or profile.censoring.thresholds_mm[0]),
        reached=firm_s >= goal.wanted_s - 1e-6 and not lacking,
        min_runs=goal.min_runs,
        runs_lacking=lacking,
    )


def _is_whole(take: Take, goal: Goal, usable_s: float) -> bool:
    """Whether it is one of the goal's `min_runs`. One that is under way is not, yet."""
    share_s = goal.wanted_s / max(goal.min_runs, 1)
    has_lasted = take.facts.as_planned or len(take.passing_mm) * take.facts.tr_s >= FAIR_SHARE * share_s
    return take.firm_mm is None and has_lasted and usable_s >= USABLE_SHARE * share_s - 1e-6


def _three_totals(takes: list[Take], goal: Goal, profile: Profile) -> Triple:
    totals = [0.0, 0.0, 0.0]
    for take in takes:
        for level, threshold_mm in enumerate(levels_mm(take.thresholds_mm, goal.threshold_mm)):
            totals[level] += take.usable_s(threshold_mm, profile.censoring)
    return (round(totals[0], 6), round(totals[1], 6), round(totals[2], 6))
