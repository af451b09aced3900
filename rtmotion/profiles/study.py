"""What a study holds: the goals and scans of a protocol, and settings that lie over any profile."""

import re

import msgspec

from rtmotion.coils import coil_elements
from rtmotion.errors import RtmotionError
from rtmotion.files.text import one_line
from rtmotion.limits import MAX_RUN_VOLUMES, TR_LIMITS_S
from rtmotion.profiles.model import (
    GOAL_LIMITS_MINUTES,
    THRESHOLD_LIMITS_MM,
    Profile,
    check_range,
    check_tr,
    matches,
)
from rtmotion.profiles.overlay import Overlay
from rtmotion.profiles.series_names import is_named_rest

ANY_REST = "@rest"  # as a pattern, it fits every name for rest
MAX_GOALS = 8
MAX_SCANS = 100
MAX_NAME = 40
MAX_COUNT = 100  # of runs or noise volumes; more is a slip
# What a line of the checklist may state. Anatomy's TR can be a few ms, and its voxels far finer than a run's.
SCAN_LIMITS = {
    "tr_s": (0.001, TR_LIMITS_S[1]),
    "te_ms": (0.5, 2000),
    "voxel_mm": (0.05, 50),
    "slices": (1, 1024),
    "volumes": (1, MAX_RUN_VOLUMES),
    "count": (0, MAX_COUNT),
    "noise_volumes": (0, MAX_COUNT),
}

_DIRECTIONS = ("AP", "PA", "LR", "RL", "IS", "SI")
_UP_AND_DOWN = str.maketrans("HF", "SI")


class Goal(msgspec.Struct, frozen=True, kw_only=True):
    """The usable minutes that are wanted of some runs.

    With no `series`, the runs that are named as rest count, or every run if none is.
    """

    name: str = ""
    series: tuple[str, ...] = ()
    usable_minutes: float | None = None  # None leaves it to the profile
    threshold_mm: float | None = None  # None leaves it to each run's first threshold
    min_runs: int = 1

    @property
    def wanted_s(self) -> float:
        return 60 * (self.usable_minutes or 0.0)


class Scan(msgspec.Struct, frozen=True, kw_only=True):
    """A line of the protocol."""

    name: str = ""
    series: tuple[str, ...] = ()
    count: int = 1
    tr_s: float | None = None
    te_ms: float | None = None
    voxel_mm: tuple[float, float, float] | None = None
    phase_encoding: str = ""
    coil_elements: tuple[str, ...] = ()
    noise_volumes: int = 0
    slice_times_s: tuple[float, ...] = ()  # from the lowest slice, the leftmost or the hindmost
    slices: int | None = None
    volumes: int | None = None  # otherwise as its header plans
    partial_coverage: bool = False  # its slices are not meant to reach the top of the head

    @property
    def patterns(self) -> tuple[str, ...]:
        return self.series or (self.name or "*",)

    @property
    def elements(self) -> tuple[str, ...]:
        return coil_elements(";".join(self.coil_elements))

    def describes(self, description: str) -> bool:
        return fits(description, self.patterns)


class Study(msgspec.Struct, frozen=True, kw_only=True):
    """A protocol's goals, scans and settings. docs/studies.md explains each."""

    name: str = ""
    description: str = ""
    profile: Profile | None = None
    settings: Overlay = {}
    goals: tuple[Goal, ...] = ()
    scans: tuple[Scan, ...] = ()


def fits(description: str, patterns: tuple[str, ...]) -> bool:
    """Whether a name fits any of the patterns. An empty one is for a run that has no name."""
    return any(_fits(description, pattern) for pattern in patterns)


def _fits(description: str, pattern: str) -> bool:
    if pattern == ANY_REST:
        return is_named_rest(description)
    return matches(description, pattern) if pattern else not description


def check_study(study: Study) -> Study:
    """The study with every goal named, if every value is one that a person could mean."""
    if len(study.goals) > MAX_GOALS:
        raise RtmotionError(f"There are {len(study.goals)} goals. Keep at most {MAX_GOALS}.")
    goals = tuple(
        _check_goal(msgspec.structs.replace(goal, name=" ".join(goal.name.split()) or f"goal {place}"))
        for place, goal in enumerate(study.goals, 1)
    )
    names = [goal.name.lower() for goal in goals]
    for name in names:
        if names.count(name) > 1:
            raise RtmotionError(f"Two goals are called '{name}'. Give each a name of its own.")
    if len(study.scans) > MAX_SCANS:
        raise RtmotionError(f"There are {len(study.scans)} scans. Keep at most {MAX_SCANS}.")
    return msgspec.structs.replace(study, goals=goals, scans=tuple(map(_check_scan, study.scans)))


def _check_goal(goal: Goal) -> Goal:
    if len(goal.name) > MAX_NAME:
        raise RtmotionError(f"A goal's name has {len(goal.name)} letters. Shorten it to {MAX_NAME}.")
    if goal.usable_minutes is not None:
        check_range("goals.usable_minutes", goal.usable_minutes, *GOAL_LIMITS_MINUTES)
    if goal.threshold_mm is not None:
        check_range("goals.threshold_mm", goal.threshold_mm, *THRESHOLD_LIMITS_MM)
    check_range("goals.min_runs", goal.min_runs, 0, MAX_COUNT)
    return goal


def _direction(text: str) -> str:
    """As a console, BIDS or a person writes it."""
    letters = re.sub(r"[^A-Z]", "", re.sub(r"\bTO\b|(?<=\b[A-Z])[A-Z]{3,}", "", text.upper())).translate(
        _UP_AND_DOWN
    )
    letters = {"J": "AP" if text.strip().endswith("-") else "PA"}.get(letters, letters)
    if len(letters) == 4 and letters[:2] == letters[:1:-1] and letters[:2] in _DIRECTIONS:
        return f"{letters[:2]}/{letters[2:]}"
    if text.strip() and letters not in _DIRECTIONS:
        raise RtmotionError(
            f"scans.phase_encoding is '{one_line(text)}'. Give one of {', '.join(_DIRECTIONS)}, or both ways, as AP/PA."
        )
    return letters


def _check_scan(scan: Scan) -> Scan:
    if any(scan.coil_elements) and not scan.elements:
        raise RtmotionError(
            'scans.coil_elements must be names as the console shows them, as in ["HEA", "HEP"] or ["HC1-7"].'
        )
    if scan.tr_s is not None and scan.tr_s > 1:
        check_tr(scan.tr_s, "scans.tr_s")  # it says what to write for one in ms
    for key, limits in SCAN_LIMITS.items():
        given = getattr(scan, key)
        for value in given if isinstance(given, tuple) else () if given is None else (given,):
            check_range(f"scans.{key}", value, *limits)
    for time_s in scan.slice_times_s:
        if not 0 <= time_s < (scan.tr_s or TR_LIMITS_S[1]):
            raise RtmotionError(
                f"scans.slice_times_s holds {time_s:g}. Give each slice's time in seconds, from 0 to under the TR."
            )
    return msgspec.structs.replace(scan, phase_encoding=_direction(scan.phase_encoding))
