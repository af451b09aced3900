"""Finding the runs that a cohort holds more than once, so that each is counted once.

Two traces are one run if they are the same numbers, if they are echoes or spaces of one file name, or if they
are named as one run and their slow movements agree, as a filtered copy's do. Names that say that two runs
differ are always believed.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from rtmotion.cohort.measures import Run
from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace.likeness import TAIL_STEPS, same_numbers, same_tails, slow_agreement, steps_mm

# Of 33 real runs, each one's filtered copies agreed with it by 0.85 or more, and no minute of another by over 0.61.
MIN_AGREEMENT = 0.8
SAME_PEAK_HZ = 0.01  # how closely a breathing peak is placed
MIN_COVERED_SHARE = 0.8  # a copy may be longer than the runs that stand for it, but only by its dummy volumes

_VARIANT = re.compile(r"_(echo|part|space|res|den)-[A-Za-z0-9]+")
_FILTERED = re.compile(r"(?<![a-z])filtered(?!_func)|_design\.", re.IGNORECASE)


@dataclass(frozen=True)
class Copy:
    run: Run
    of: Run
    why: str


@dataclass
class Sifted:
    runs: list[Run] = field(default_factory=list)
    copies: list[Copy] = field(default_factory=list)
    # The same numbers, but named as different runs.
    twins: list[tuple[Run, Run]] = field(default_factory=list)


def sift(runs: list[Run], params: Callable[[Run], Floats]) -> Sifted:
    suspects, sifted = _Suspects(runs, params), Sifted()
    kept: set[Run] = set()
    for run in sorted(runs, key=_preference):
        alike, named = ([other for other in group if other in kept] for group in suspects.of(run))
        others = [other for other in dict.fromkeys(alike + named) if _names_agree(run, other)]
        found = [Copy(run, other, why) for other in others if (why := _why_same(run, other, params))]
        if sum(copy.of.frames for copy in found) >= MIN_COVERED_SHARE * run.frames:
            sifted.copies.append(found[0])
            continue
        kept.add(run)
        for copy in found:
            kept.remove(copy.of)
            sifted.copies.append(Copy(copy.of, run, "is a part of"))
        twin = next((other for other in alike if not _names_agree(run, other)), None)
        if twin and same_numbers(params(run), params(twin)):
            sifted.twins.append((twin, run))
    sifted.runs = [run for run in runs if run in kept]
    return sifted


def is_named_filtered(run: Run) -> bool:
    """Older XCP-D writes filtered parameters under the plain columns' names, and so do design matrices."""
    return bool(_FILTERED.search(run.path.name))


class _Suspects:
    """The few runs that each is worth comparing with, so that the work does not grow as the cohort's square."""

    def __init__(self, runs: list[Run], params: Callable[[Run], Floats]) -> None:
        tails = {run: steps_mm(params(run))[-TAIL_STEPS:].copy() for run in runs}
        self._runs = sorted((run for run in runs if tails[run].any()), key=lambda run: tails[run][-1, 1])
        self._tails = np.array([tails[run] for run in self._runs])
        self._places = {run: place for place, run in enumerate(self._runs)}
        self._by_name: dict[object, list[Run]] = defaultdict(list)
        for run in runs:
            self._by_name[self._name(run)].append(run)

    def of(self, run: Run) -> tuple[list[Run], list[Run]]:
        """Those that end with the same movements, and those of the same label and task."""
        alike = same_tails(self._tails, self._places[run]) if run in self._places else []
        return [self._runs[place] for place in alike], self._by_name[self._name(run)]

    @staticmethod
    def _name(run: Run) -> object:
        return (run.entities["sub"], run.entities["task"]) if _is_named(run) else _plain_path(run)


def _preference(run: Run) -> tuple[object, ...]:
    """First comes the fullest record: with slices, unfiltered, with its own TR, neither joined nor cut."""
    return (
        run.inside_radius_mm is None,
        is_named_filtered(run),
        run.tr_is_assumed,
        -len(run.entities),
        "confounds" not in run.path.name,
        -run.frames,
        len(run.path.name),
    )


def _is_named(run: Run) -> bool:
    return "sub" in run.entities and "task" in run.entities


def _names_agree(run: Run, other: Run) -> bool:
    """Two reconstructions may be of one acquisition."""
    return all(other.entities.get(key, value) == value for key, value in run.entities.items() if key != "rec")


def _plain_path(run: Run) -> str:
    return str(run.path.with_name(_VARIANT.sub("", run.path.name) or run.path.name))


def _why_same(run: Run, other: Run, params: Callable[[Run], Floats]) -> str:
    if same_numbers(params(run), params(other)):
        return "has the same motion as"
    if run.path != other.path and _plain_path(run) == _plain_path(other) and run.frames == other.frames:
        return "is another echo or space of"
    if _is_named(run) and _is_named(other) and not _breathe_differently(run, other):
        agreement = slow_agreement(params(run), params(other), other.tr_s)
        return "is another version of" if agreement >= MIN_AGREEMENT else ""
    return ""


def _breathe_differently(run: Run, other: Run) -> bool:
    """A notch can leave a peak at its edge, and runs that are joined have several, so those tell nothing."""
    if is_named_filtered(run) or is_named_filtered(other) or run.entities != other.entities:
        return False
    return bool(run.peak_hz and other.peak_hz and abs(run.peak_hz - other.peak_hz) > SAME_PEAK_HZ)
