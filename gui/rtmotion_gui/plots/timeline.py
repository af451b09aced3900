"""Lays a session's runs end to end on one time axis, and reduces them to as many points as a screen can show."""

import math
from collections.abc import Iterable
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtmotion.motion.arrays import Floats
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

BUCKETS = 350  # across a plot: about one for every three pixels
SPARE = 0.7  # frames are thinned only once there are this share more of them than buckets


class Span(NamedTuple):
    """The frames of one run that are in view. They are drawn in buckets: groups of `stride` frames in a row."""

    run: RunState
    origin_min: float  # where the run's first frame lies
    start: int
    stop: int
    stride: int  # frames to a bucket
    revised: int  # so that equal spans hold equal values

    def minutes(self, index: ArrayLike) -> Floats:
        """Convert frame indices of this run to minutes on the session's time axis."""
        minutes: Floats = self.origin_min + np.asarray(index) * self.run.tr_s / 60
        return minutes

    @property
    def firsts(self) -> NDArray[np.int_]:
        """Each bucket's first frame."""
        return np.arange(self.start, self.stop, self.stride)

    def buckets(self, values: NDArray[Any], reduce: np.ufunc) -> Floats:
        """Reduce the values in each bucket to one value, with a function such as `np.fmax`."""
        shown = np.ascontiguousarray(values[self.start : self.stop], dtype=float)
        return shown if self.stride == 1 else reduce.reduceat(shown, self.firsts - self.start)


class Timeline:
    """Says where each run lies on the session's time axis, which counts minutes of scanning."""

    def __init__(self, state: SessionState) -> None:
        self.runs = [run for run in state.runs if run.frames]
        self.origins_min = np.cumsum([0, *(run.frames * run.tr_s / 60 for run in self.runs)]).tolist()
        self.length_min: float = self.origins_min[-1]

    def spans(self, low_min: float, high_min: float) -> list[Span]:
        """Return the part of each run that lies between these two times.

        Buckets are counted from each run's start, so that they do not change as the view slides.
        """
        spans = []
        for run, origin in zip(self.runs, self.origins_min, strict=False):
            step_min = run.tr_s / 60
            stride = max(math.ceil((high_min - low_min) / step_min / BUCKETS - SPARE), 1)
            start = max(math.floor((low_min - origin) / step_min) // stride * stride, 0)
            stop = min(math.ceil((high_min - origin) / step_min) + 1, run.frames)
            if start < stop:
                spans.append(Span(run, origin, start, stop, stride, run.revised))
        return spans

    def frame_at(self, minute: float) -> tuple[RunState, int, float] | None:
        """Find the frame nearest to a time. Returns its run, index and exact time, or None outside the runs."""
        for run, origin in zip(self.runs, self.origins_min, strict=False):
            index = round((minute - origin) * 60 / run.tr_s)
            if 0 <= index < run.frames:
                return run, index, origin + index * run.tr_s / 60
        return None


def joined(parts: Iterable[Floats], rows: int = 2) -> Floats:
    """Join the points of several curves into one array. No curves give an empty array."""
    return np.concatenate([np.zeros((rows, 0)), *parts], axis=1)


def broken_off(x: Floats, y: Floats) -> Floats:
    """Return a curve's points with a NaN point added, so that no line joins it to the next run's curve."""
    return np.array([np.concatenate([x, x[-1:]]), np.concatenate([y, [np.nan]])])


@lru_cache(maxsize=200)  # only the run under way changes from one update to the next
def peaks(span: Span, column: str) -> Floats:
    """A curve through the highest value of each bucket, so that no spike is lost."""
    return broken_off(span.minutes(span.firsts), span.buckets(attrgetter(column)(span.run), np.fmax))


def envelope(span: Span, values: Floats) -> Floats:
    """A curve through the lowest and highest value of each bucket."""
    x, high = span.minutes(span.firsts), span.buckets(values, np.fmax)
    if span.stride == 1:
        return broken_off(x, high)
    return broken_off(x.repeat(2), np.column_stack([span.buckets(values, np.fmin), high]).ravel())


@lru_cache(maxsize=48)
def censored(span: Span) -> Floats:
    """The start and end of each bucket that has censored frames, and their share of it."""
    firsts = span.firsts
    stops = np.minimum(firsts + span.stride, span.stop)
    share = 1 - span.buckets(span.run.still[0], np.add) / (stops - firsts)
    return np.array([span.minutes(firsts - 0.5), span.minutes(stops - 0.5), share])[:, share > 0]
