"""Motion that follows a task."""

import msgspec
import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace.censoring import stretches
from rtmotion.motion.trace.filtered_fd import hold_over_gaps

MIN_FRAMES = 10  # for a correlation
MIN_SWITCHES = 6
SWITCH_WINDOW_S = 6.0
CHANCE = 1e-3  # two-sided; strict, since six parameters are tested again and again through a run


class Task(msgspec.Struct, frozen=True, kw_only=True):
    """When a task is on, counted from the start of the first volume, and the runs that have it."""

    series: str = "*"
    run: int | None = None
    blocks_s: tuple[float, float] | None = None  # rest, then task, repeated
    events_s: tuple[tuple[float, float], ...] = ()  # onset and duration


def time_course(task: Task, frames: int, tr_s: float) -> Floats:
    """The share of each frame for which the task is on. An event with no duration lasts one TR."""
    edges = np.arange(frames + 1) * tr_s
    if task.blocks_s:
        rest, active = task.blocks_s
        cycles, within = np.divmod(edges, rest + active)
        return np.diff(cycles * active + np.maximum(within - rest, 0)) / tr_s
    course = np.zeros(frames)
    for onset, duration in task.events_s:
        end = onset + (duration or tr_s)
        first, stop = max(int(onset / tr_s), 0), max(int(end / tr_s) + 1, 0)
        course[first:stop] += np.diff(np.clip(edges[first : stop + 1], onset, end)) / tr_s
    return np.minimum(course, 1.0)


def task_correlation(params: Floats, course: Floats) -> Floats | None:
    """|Pearson r| of each parameter with the task; None until the task has been both on and off."""
    known = ~np.isnan(params[:, 0])
    if known.sum() < MIN_FRAMES or course[known].std() < 1e-6:
        return None
    motion, task = params[known] - params[known].mean(axis=0), course[known] - course[known].mean()
    r: Floats = np.abs(task @ motion) / (np.linalg.norm(task) * np.linalg.norm(motion, axis=0) + 1e-30)
    return r


def moves_with_task(params: Floats, course: Floats, tr_s: float) -> list[bool]:
    """Whether each parameter steps the same way at switch after switch of the task, beyond chance.

    A drifting head correlates with any slow time course by luck, so a high r alone proves little.
    """
    from scipy.special import stdtrit

    held, on = hold_over_gaps(params), course > course.max() / 2
    bounds = sorted({0, len(on), *(edge for stretch in stretches(on) for edge in stretch)})
    most = max(round(SWITCH_WINDOW_S / tr_s), 1)
    steps = [
        (held[at : min(after, at + most)].mean(axis=0) - held[max(before, at - most) : at].mean(axis=0))
        * (1 if on[at] else -1)
        for before, at, after in zip(bounds, bounds[1:], bounds[2:], strict=False)
    ]
    if len(steps) < MIN_SWITCHES:
        return [False] * 6
    t = np.abs(np.mean(steps, axis=0)) * np.sqrt(len(steps)) / (np.std(steps, axis=0, ddof=1) + 1e-12)
    return [bool(value > stdtrit(len(steps) - 1, 1 - CHANCE / 2)) for value in t]
