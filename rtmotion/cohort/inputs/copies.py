"""Finding the runs that a cohort holds more than once, so that each is counted once.

Whether two are one acquisition is for `rtmotion.copies` to say. Where it is not sure, both are kept, with a note.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from rtmotion.acquisition import FileName
from rtmotion.bids_files import file_name
from rtmotion.cohort.measures import Run
from rtmotion.copies import Evidence, Finding, are_named_apart, compare, preference
from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace.likeness import TAIL_STEPS, same_tails, steps_mm

MIN_COVERED_SHARE = 0.8  # a copy may be longer than the runs that stand for it, but only by its dummy volumes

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
        findings = {other: _compare(run, other, params) for other in dict.fromkeys(alike + named)}
        found = [
            Copy(run, other, each.why) for other, each in findings.items() if each.is_same and each.is_sure
        ]
        if sum(copy.of.frames for copy in found) >= MIN_COVERED_SHARE * run.frames:
            sifted.copies.append(found[0])
            continue
        kept.add(run)
        for copy in found:
            kept.remove(copy.of)
            sifted.copies.append(Copy(copy.of, run, "is a part of"))
        twins = (
            other for other in alike if findings[other].is_same and are_named_apart(_name(run), _name(other))
        )
        if twin := next(twins, None):
            sifted.twins.append((twin, run))
    sifted.runs = [run for run in runs if run in kept]
    return sifted


def is_named_filtered(run: Run) -> bool:
    """Whether a file's name says that its parameters are filtered.

    Older XCP-D writes filtered parameters under the plain columns' names, and so do design matrices.
    """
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
            self._by_name[_suspect_key(run)].append(run)

    def of(self, run: Run) -> tuple[list[Run], list[Run]]:
        """Those that end with the same movements, and those of the same label and task."""
        alike = same_tails(self._tails, self._places[run]) if run in self._places else []
        return [self._runs[place] for place in alike], self._by_name[_suspect_key(run)]


def _preference(run: Run) -> tuple[object, ...]:
    """First comes the fullest record: with slices, unfiltered, with its own TR, neither joined nor cut."""
    return (
        run.inside_radius_mm is None,
        is_named_filtered(run),
        run.tr_is_assumed,
        -len(run.entities),
        "confounds" not in run.path.name,
        preference(False, run.frames, _name(run)),
        len(run.path.name),
    )


def _name(run: Run) -> FileName:
    return file_name(run.path, run.entities, {})


def _suspect_key(run: Run) -> object:
    if "sub" in run.entities and "task" in run.entities:
        return run.entities["sub"], run.entities["task"]
    return _name(run).stem


def _compare(run: Run, other: Run, params: Callable[[Run], Floats]) -> Finding:
    """A notch can leave a peak at its edge, and runs that are joined have several, so those peaks tell nothing."""
    peaks_tell = run.entities == other.entities and not (is_named_filtered(run) or is_named_filtered(other))
    ours, theirs = (
        Evidence(each.tr_s, params(each), name=_name(each), peak_hz=each.peak_hz if peaks_tell else None)
        for each in (run, other)
    )
    return compare(ours, theirs)
