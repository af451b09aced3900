"""Finding the runs whose usable frames hold clearly less of the head than the session has shown."""

from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rtmotion.kinds import ScanKind
from rtmotion.limits import FEWEST_RUN_FRAMES
from rtmotion.motion.arrays import Mask
from rtmotion.motion.quality.head_loss import loss_text
from rtmotion.motion.quality.head_profile import HeadProfile
from rtmotion.session import events as ev
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

FEWEST_FRAMES = 3  # usable ones that show a loss: one or two may be torn by a move


class _Yardstick(NamedTuple):
    run: int
    profile: HeadProfile


class _Views(NamedTuple):
    """What one run's maps have shown."""

    # Each profile that stands for usable frames, and for how many, up to `FEWEST_FRAMES`.
    usable: tuple[tuple[HeadProfile, int], ...] = ()
    start: HeadProfile | None = None
    yardsticks: tuple[_Yardstick, ...] = ()  # those that it offers to other runs


_views_by_run: WeakKeyDictionary[RunState, tuple[tuple[int, int], _Views]] = WeakKeyDictionary()


def coverage_faults(state: SessionState) -> dict[int, str]:
    """For each run that holds clearly less of the head, what was seen, in words that follow "Run 2 "."""
    views = [_views_of(run) for run in state.runs]
    yardsticks = tuple(yardstick for each in views for yardstick in each.yardsticks)
    faults = {}
    for run, each in zip(state.runs, views, strict=True):
        is_comparable = run.kind in (ScanKind.BOLD, ScanKind.COPY) and not run.start.other_person
        others = yardsticks if is_comparable else ()
        if each.usable and (fault := _fault(run.number, run.copy_of, each, others)):
            faults[run.number] = fault
    return faults


def profile_of(head_map: ev.HeadMap) -> HeadProfile:
    """The profile that a map holds."""
    return _unpack(head_map.shape, head_map.values)


@lru_cache(maxsize=4096)  # one object for each map, so that the caches below know it again
def _unpack(shape: tuple[int, ...], values: bytes) -> HeadProfile:
    return HeadProfile(ev.unpacked(values).reshape(shape))


def _views_of(run: RunState) -> _Views:
    if not run.head_maps:
        return _Views()
    version, known = (run.revised, len(run.head_maps)), _views_by_run.get(run)
    if not known or known[0] != version:
        known = _views_by_run[run] = version, _find_views(run)
    return known[1]


def _find_views(run: RunState) -> _Views:
    """A run's yardsticks are its first view that is data, and the one that it held longest."""
    maps, tracked = run.head_maps, _frames_by_map(run, run.tracked)
    counts = _frames_by_map(run, run.usable[0])
    usable = tuple(
        (profile_of(each), min(n, FEWEST_FRAMES)) for each, n in zip(maps, counts, strict=True) if n
    )
    first = next((each for each, count in zip(maps, tracked, strict=True) if count), None)
    if not first:
        return _Views()
    start, longest = profile_of(first), profile_of(maps[tracked.index(max(tracked))])
    if run.kind is not ScanKind.BOLD or run.start.other_person or run.received_count < FEWEST_RUN_FRAMES:
        return _Views(usable, start)
    return _Views(
        usable, start, tuple(_Yardstick(run.number, each) for each in dict.fromkeys([start, longest]))
    )


def _frames_by_map(run: RunState, frames: Mask) -> list[int]:
    """How many of these frames each map stands for: those from its own up to the next map's."""
    counts: list[int] = np.add.reduceat(frames, [each.index for each in run.head_maps], dtype=int).tolist()
    return counts


@lru_cache(maxsize=256)
def _fault(number: int, copy_of: int | None, views: _Views, yardsticks: tuple[_Yardstick, ...]) -> str:
    others = [each for each in yardsticks if each.run not in (number, copy_of)]
    for run, best in others:
        if text := _shared_loss(views, best, run < number):
            return f"{text} run {run}"
    if views.start and (text := _shared_loss(views, views.start, True)):
        return f"{text} at its start"
    return ""


def _shared_loss(views: _Views, best: HeadProfile, best_is_earlier: bool) -> str:
    """The latest loss beside `best`, if enough usable frames have one."""
    losses = [(text, count) for seen, count in views.usable if (text := _loss(seen, best, best_is_earlier))]
    return losses[-1][0] if sum(count for _, count in losses) >= FEWEST_FRAMES else ""


@lru_cache(maxsize=32768)
def _loss(seen: HeadProfile, best: HeadProfile, best_is_earlier: bool) -> str:
    return loss_text(seen, best, best_is_earlier) if seen.geometry == best.geometry else ""
