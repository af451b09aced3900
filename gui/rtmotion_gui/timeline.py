"""A session's runs end to end on one axis of scan minutes, thinned to what a screen can show."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtmotion.motion.arrays import Floats
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState

BUCKETS = 350


@dataclass(frozen=True)
class Span:
    """The frames of one run that are in view."""

    run: RunState
    origin_min: float  # where the run's first frame lies
    start: int
    stop: int
    stride: int  # frames to a bucket

    def minutes(self, index: ArrayLike) -> Floats:
        return self.origin_min + np.asarray(index) * self.run.tr_s / 60

    def buckets(self, values: NDArray[Any], reduce: np.ufunc) -> tuple[Floats, NDArray[Any]]:
        """The time of each bucket's first frame, and its values reduced to one."""
        firsts = np.arange(self.start, self.stop, self.stride)
        return self.minutes(firsts), reduce.reduceat(values[self.start : self.stop], firsts - self.start)


class Timeline:
    def __init__(self, state: SessionState) -> None:
        self.runs = [run for run in state.runs if run.frames]
        self.origins_min = np.cumsum([0, *(run.frames * run.tr_s / 60 for run in self.runs)]).tolist()
        self.length_min: float = self.origins_min[-1]

    def spans(self, low_min: float, high_min: float) -> list[Span]:
        """Buckets are counted from each run's start, so that they hold still as the view slides."""
        spans = []
        for run, origin in zip(self.runs, self.origins_min, strict=False):
            step_min = run.tr_s / 60
            stride = max(math.ceil((high_min - low_min) / step_min / BUCKETS - 0.7), 1)
            start = max(math.floor((low_min - origin) / step_min) // stride * stride, 0)
            stop = min(math.ceil((high_min - origin) / step_min) + 1, run.frames)
            if start < stop:
                spans.append(Span(run, origin, start, stop, stride))
        return spans

    def frame_at(self, minute: float) -> tuple[RunState, int, float] | None:
        """The nearest frame's run, index and own time."""
        for run, origin in zip(self.runs, self.origins_min, strict=False):
            index = round((minute - origin) * 60 / run.tr_s)
            if 0 <= index < run.frames:
                return run, index, origin + index * run.tr_s / 60
        return None


def line(spans: list[Span], values_of: Callable[[RunState], Floats]) -> tuple[Floats, Floats]:
    """Points for a curve that breaks between runs. A bucket gives its lowest and highest, so no spike is lost."""
    xs, ys = [np.zeros(0)], [np.zeros(0)]
    for span in spans:
        values = values_of(span.run)
        x, y = span.buckets(values, np.fmax)
        if span.stride > 1:
            pairs = np.column_stack([span.buckets(values, np.fmin)[1], y])
            pairs[1::2] = pairs[1::2, ::-1]  # up one bucket and down the next halves the length to be drawn
            x, y = x.repeat(2), pairs.ravel()
        xs += [x, x[-1:]]
        ys += [y, np.full(1, np.nan)]
    return np.concatenate(xs), np.concatenate(ys)
