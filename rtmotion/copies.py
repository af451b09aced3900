"""Are these two runs one acquisition? The monitor, carrying over, `analyze` and `tune` all ask here.

The evidence, best first: the times of acquisition; the files' names and sidecars; and the motion itself.
"""

from dataclasses import dataclass
from typing import NamedTuple

from rtmotion.acquisition import FileName
from rtmotion.limits import FEWEST_RUN_FRAMES, SAME_TIME_S
from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace import likeness

MAX_DROPPED_S = 30.0  # a processed copy may lack the first volumes
ALIKE_STEPS_R = 0.9  # in each of the six parameters; two real runs of one person stay under 0.5
ALIKE_STEPS = 16  # fewer can agree by chance
UNLIKE_STEPS_R = 0.6  # on average over the six
# Of 33 real runs, each one's filtered copies agreed with it by 0.85 or more, and no minute of another by over 0.61.
MIN_AGREEMENT, DOUBTFUL_AGREEMENT = 0.8, 0.7
SAME_PEAK_HZ = 0.01  # how closely a breathing peak is placed


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known of one run's acquisition. Any of it but the TR and the motion may be missing."""

    tr_s: float
    params: Floats
    clock_s: float | None = None  # when the scanner took the volume `clock_index`
    clock_index: int = 0
    times_vary: bool = True  # otherwise an anonymiser may have given every file one time
    digest: str = ""  # that a format's copies share
    name: FileName | None = None
    is_corrected: bool = False
    is_finished: bool = True
    peak_hz: float | None = None  # of its breathing, where no filter has touched that


class Finding(NamedTuple):
    """The likelier answer, whether it is sure, and words that stand between the two runs' names."""

    is_same: bool
    is_sure: bool = True
    why: str = ""


DIFFERENT, MAYBE_THE_SAME = Finding(False), Finding(False, is_sure=False)


def compare(run: Evidence, other: Evidence) -> Finding:
    """Whether `run` is `other` over again."""
    if run.clock_s is not None and other.clock_s is not None:
        if not began_together(run, other):
            return DIFFERENT
        if run.times_vary or other.times_vary:
            return Finding(True, why="was acquired with")
        return _by_motion_at_one_time(run, other)
    if run.digest and other.digest:
        return Finding(run.digest == other.digest, why="was acquired with")
    ours, theirs = run.name, other.name
    is_named_apart = bool(ours and theirs and are_named_apart(ours, theirs))
    if likeness.same_numbers(run.params, other.params):
        return Finding(True, not is_named_apart, "has the same motion as")
    if is_named_apart:
        return DIFFERENT
    if ours and theirs and ours.stem == theirs.stem and ours.image != theirs.image:
        return Finding(True, why="is another echo or space of")
    by_motion = _by_motion(run, other)
    if not by_motion.is_same and ours and theirs and _are_versions(ours, theirs):
        return Finding(True, is_sure=False, why="is named as another version of")
    return by_motion


def began_together(run: Evidence, other: Evidence) -> bool:
    """Whether, by the scanner's clock, one began with the other or in its first seconds."""
    if run.clock_s is None or other.clock_s is None:
        return False
    # This is all that there is to go by where the clock stands still, as GE's does.
    apart_s = run.clock_s - other.clock_s
    later_s = apart_s - run.clock_index * run.tr_s + other.clock_index * other.tr_s
    if min(abs(apart_s), abs(later_s)) < max(SAME_TIME_S, run.tr_s) * 0.99:
        return True
    earlier = other if later_s > 0 else run
    return abs(later_s) < min((len(earlier.params) - 1) * earlier.tr_s, MAX_DROPPED_S)


def are_named_apart(one: FileName, other: FileName) -> bool:
    """Whether the names say that they are two runs, or of two people."""
    return any(other.run.get(key, value) != value for key, value in one.run.items())


def preference(is_corrected: bool, frames: int, name: FileName | None) -> tuple[bool, int, int]:
    """A key that sorts copies with the one that should count first: uncorrected, fullest, and of the first echo."""
    return is_corrected, -frames, name.echo if name else 0


def _are_versions(one: FileName, other: FileName) -> bool:
    is_one_run = one.stem == other.stem or (one.run == other.run and {"sub", "task"} <= one.run.keys())
    return is_one_run and (one.version, one.image) != (other.version, other.image)


def _by_motion(run: Evidence, other: Evidence) -> Finding:
    if run.peak_hz and other.peak_hz and abs(run.peak_hz - other.peak_hz) > SAME_PEAK_HZ:
        return DIFFERENT
    steps = min(len(run.params), len(other.params)) - 1
    if steps < FEWEST_RUN_FRAMES - 1:
        return DIFFERENT
    if steps < ALIKE_STEPS:
        is_alike = likeness.step_agreement(run.params, other.params) > ALIKE_STEPS_R
        return MAYBE_THE_SAME if is_alike else DIFFERENT
    agreement = 0.0
    if likeness.best_step_agreement(run.params, other.params, ALIKE_STEPS) > ALIKE_STEPS_R:
        agreement = 1.0
    elif run.is_finished and other.is_finished:
        agreement = likeness.slow_agreement(run.params, other.params, other.tr_s)
    if agreement >= MIN_AGREEMENT:
        return Finding(True, why="is another version of")
    return MAYBE_THE_SAME if agreement >= DOUBTFUL_AGREEMENT else DIFFERENT


def _by_motion_at_one_time(run: Evidence, other: Evidence) -> Finding:
    """Their one time proves little, so they are one acquisition only until their motion shows that they are not."""
    if min(len(run.params), len(other.params)) >= FEWEST_RUN_FRAMES and not (
        run.is_corrected or other.is_corrected
    ):
        is_unlike = likeness.step_agreement(run.params, other.params) < UNLIKE_STEPS_R
        if is_unlike and (by_motion := _by_motion(run, other)) == DIFFERENT:
            return by_motion
    return Finding(True, is_sure=False, why="states the same time as")
