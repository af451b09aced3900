"""Saying what one profile of a head lacks beside another of the same geometry."""

import math

import numpy as np

from rtmotion.motion.quality.head_profile import HeadProfile

SIDES = (("on the left", "on the right"), ("at the back", "at the front"), ("at the bottom", "at the top"))
UPWARD = 2

SLIDE_MM = 22.0  # a child who is put back lies within 15 mm, and a turn adds a few
CUT_SHARE = 0.02  # of the head: a slide that cuts off less has lost nothing
CROWN_SHARE = 0.4  # of the widest layer: a top layer with less is near the top of the head
# For each axis, a side's signal beside that of the opposite side. Head coils are brightest at the top, and
# evening that out, as prescan normalisation does, gives down to 0.65 on real heads.
DIM_SIDE = (0.7, 0.7, 0.58)
LOPSIDED_WEIGHT = 1.5  # a sound head that is lopsided is less likely than a change of gain


def loss_text(seen: HeadProfile, best: HeadProfile, best_is_earlier: bool) -> str:
    """What `seen` clearly lacks, in words that the name of `best` can follow. Empty if it lacks nothing."""
    if _has_lost_bulk(seen, best):
        return f"held about {5 * round(20 * seen.size / best.size)}% as much of the head as"
    if _has_lost_bulk(best, seen):
        return ""
    shifts = [seen.shift_from(best, axis) for axis in range(3)]
    for axis, shift in enumerate(shifts):
        if _is_cut_off(best, axis, shift):
            is_mutual = _is_cut_off(seen, axis, -shift)
            if is_mutual and not _is_better_placed(best, seen, best_is_earlier):
                return ""
            return f"held less of the head {SIDES[axis][shift > 0]} than"
    if any(_is_cut_off(seen, axis, -shift) for axis, shift in enumerate(shifts)):
        return ""
    return _dim_side_text(seen, best)


def slide_mm(seen: HeadProfile, start: HeadProfile) -> float:
    """How far the head lies from where it was, by its outline alone. It is good to about 5 mm."""
    return math.hypot(*(seen.shift_from(start, axis) * start.layer_mm[axis] for axis in range(3)))


def _has_lost_bulk(seen: HeadProfile, best: HeadProfile) -> bool:
    """Whether more is gone than a move of under `SLIDE_MM` could take out of the field."""
    widest_per_mm = (best.layers.max(axis=1) / best.layer_mm).max()
    return bool(best.size - seen.size > SLIDE_MM * widest_per_mm)


def _is_cut_off(profile: HeadProfile, axis: int, shift: int) -> bool:
    """Whether this shift, in layers, is a slide that takes a part of this head out of the field."""
    if abs(shift) * profile.layer_mm[axis] < SLIDE_MM:
        return False
    outside = profile.layers[axis, -shift:] if shift > 0 else profile.layers[axis, :-shift]
    return bool(outside.sum() > CUT_SHARE * profile.size)


def _is_better_placed(one: HeadProfile, other: HeadProfile, is_earlier: bool) -> bool:
    """Where each holds a part that the other lacks: the one with the top of the head, or else the earlier."""
    if _has_crown(one) == _has_crown(other):
        return is_earlier
    return _has_crown(one)


def _has_crown(profile: HeadProfile) -> bool:
    return bool(profile.layers[UPWARD, -1] < CROWN_SHARE * profile.layers[UPWARD].max())


def _dim_side_text(seen: HeadProfile, best: HeadProfile) -> str:
    """A dim front in one looks like a dim back in the other, at another gain. The likelier of the two is taken."""
    ours, theirs = np.log(seen.sides), np.log(best.sides)
    gains = ours - theirs
    excess = np.ptp(gains, axis=1) + np.log(DIM_SIDE)
    axis = int(excess.argmax())
    if excess[axis] < 0:
        return ""
    end = int(gains[axis].argmin())
    against_best = abs(gains[axis, 1 - end]) + LOPSIDED_WEIGHT * np.ptp(theirs[axis])
    against_seen = abs(gains[axis, end]) + LOPSIDED_WEIGHT * np.ptp(ours[axis])
    return f"had much less signal {SIDES[axis][end]} than" if against_best <= against_seen else ""
