"""What a profile holds, and the values that make sense."""

import math
from fnmatch import fnmatchcase

import msgspec
import numpy as np

from rtmotion.errors import RtmotionError
from rtmotion.limits import TR_LIMITS_S
from rtmotion.motion.arrays import Floats, Mask
from rtmotion.motion.rigid import displacement_mm
from rtmotion.motion.slices.slice_groups import Inside
from rtmotion.motion.trace.censoring import CensoringSettings, Frames, Triple, passing_mm, usable_frames
from rtmotion.motion.trace.filtered_fd import filtered_offline, is_measured, without_breathing
from rtmotion.motion.trace.filters import FilterSettings, design_filter
from rtmotion.motion.trace.task import Task

BAND_LIMITS_BPM = (4.0, 150.0)
RADIUS_LIMITS_MM = (20.0, 120.0)
THRESHOLD_LIMITS_MM = (0.01, 10.0)
STD_DVARS_LIMITS = (0.5, 10.0)  # a sound frame has about 1; a larger limit is meant for plain DVARS
GOAL_LIMITS_MINUTES = (0.01, 600.0)


class GoalSettings(msgspec.Struct, frozen=True, kw_only=True):
    usable_minutes: float = 12.5


class AlertSettings(msgspec.Struct, frozen=True, kw_only=True):
    sustained_motion_s: float = 20.0
    shift_mm: float = 4.0
    task_correlation: float = 0.3


class SeriesRules(msgspec.Struct, frozen=True, kw_only=True):
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()


class Profile(msgspec.Struct, frozen=True, kw_only=True):
    """The settings for a population. docs/profiles.md explains each."""

    name: str = ""
    description: str = ""
    ages_years: tuple[float, float] | None = None
    head_radius_mm: float = 50.0
    awake_child: bool = False  # the forecast then allows for tiring
    filter: FilterSettings = FilterSettings()
    censoring: CensoringSettings = CensoringSettings()
    goal: GoalSettings = GoalSettings()
    alerts: AlertSettings = AlertSettings()
    series: SeriesRules = SeriesRules()
    tasks: tuple[Task, ...] = ()

    def filtered_fd(self, params: Floats, tr_s: float) -> Floats:
        """The offline filtered FD, in mm, of a finished (n, 6) trace."""
        return filtered_offline(params, design_filter(self.filter, tr_s), self.head_radius_mm)[1]

    def usable(self, params: Floats, tr_s: float, std_dvars: Floats | None = None) -> Mask:
        """Which frames of a finished trace are usable: a row for each of the three thresholds."""
        least_mm, thresholds_mm = self.judge(params, tr_s, std_dvars=std_dvars)
        return np.array(
            [usable_frames(least_mm, mm, self.censoring.least_frames(tr_s)) for mm in thresholds_mm]
        )

    def thresholds_mm(self, tr_s: float) -> Triple:
        return self.censoring.thresholds_for(design_filter(self.filter, tr_s))

    def judge(
        self,
        params: Floats,
        tr_s: float,
        first: int = 0,
        inside: Inside | None = None,
        std_dvars: Floats | None = None,
    ) -> tuple[Floats, Triple]:
        """The least threshold that each frame passes, and the thresholds of the filter that was applied.

        The trace is finished, and its data begins at `first`.
        """
        span, radius_mm, rules = slice(first, len(params)), self.head_radius_mm, self.censoring
        found = inside and is_measured(params, inside.breathed)
        applied = design_filter(self.filter, tr_s, "found" if found else "absent")
        steady = (
            without_breathing(params, inside.breathed) if inside and applied.kind == "measured" else params
        )
        fd_mm = filtered_offline(steady, applied, radius_mm, span, rules.measure)[1]
        raw_mm = displacement_mm(params, radius_mm, rules.measure)
        frames = Frames(params, fd_mm, raw_mm, span, radius_mm, inside, std_dvars=std_dvars)
        return passing_mm(frames, rules), rules.thresholds_for(applied)


def matches(description: str, pattern: str) -> bool:
    """Whether a series description holds the pattern, in any case; with a `*` or `?`, whether it fits whole."""
    description, pattern = description.lower(), pattern.lower()
    if "*" in pattern or "?" in pattern:
        return fnmatchcase(description, pattern.replace("[", "[[]"))
    return pattern in description


def check_tr(tr_s: float, source: str = "--tr") -> float:
    if not TR_LIMITS_S[0] <= tr_s <= TR_LIMITS_S[1]:
        mend = f" For {tr_s:g} ms, give {tr_s / 1000:g}." if 100 <= tr_s < math.inf else ""
        raise RtmotionError(
            f"{source} is {tr_s:g}, but a TR is in seconds, from {TR_LIMITS_S[0]:g} to {TR_LIMITS_S[1]:g}.{mend}"
        )
    return tr_s


def check_profile(profile: Profile) -> Profile:
    """The profile itself, if every value is one that a person could mean."""
    _check_band(*profile.filter.band_bpm)
    check_range("head_radius_mm", profile.head_radius_mm, *RADIUS_LIMITS_MM)
    check_range("filter.order", profile.filter.order, 1, 4)
    check_range("filter.passes", profile.filter.passes, 1, 4)
    check_range("goal.usable_minutes", profile.goal.usable_minutes, *GOAL_LIMITS_MINUTES)
    check_range("alerts.sustained_motion_s", profile.alerts.sustained_motion_s, 2, 600)
    check_range("alerts.shift_mm", profile.alerts.shift_mm, 0.1, 100)
    check_range("alerts.task_correlation", profile.alerts.task_correlation, 0.05, 1)
    for key in ("drop_first_frames", "min_stretch_frames", "min_run_frames", "min_run_s"):
        check_range(f"censoring.{key}", getattr(profile.censoring, key), 0, 10_000)
    for key in ("frames_before", "frames_after"):
        check_range(f"censoring.{key}", getattr(profile.censoring, key), 0, 100)
    if max_std_dvars := profile.censoring.max_std_dvars:
        check_range("censoring.max_std_dvars", max_std_dvars, *STD_DVARS_LIMITS)
    if within_mm := profile.censoring.within_volume_mm:
        check_range("censoring.within_volume_mm", within_mm, *THRESHOLD_LIMITS_MM)
    for key in ("thresholds_mm", "lowpass_thresholds_mm"):
        values = list(getattr(profile.censoring, key))
        for value in values:
            check_range(f"censoring.{key}", value, *THRESHOLD_LIMITS_MM)
        if values != sorted(values):
            raise RtmotionError(f"censoring.{key} must rise from the strictest. Write {sorted(values)}.")
    for task in profile.tasks:
        check_task(task)
    return profile


def check_task(task: Task) -> Task:
    if bool(task.blocks_s) == bool(task.events_s):
        raise RtmotionError('A task needs one timing: events = "events.tsv", or blocks_s = [rest, task].')
    for seconds in task.blocks_s or ():
        check_range("The length of a task's block, in seconds,", seconds, 0.5, 3600)
    for onset, duration in task.events_s:
        check_range("A task event's onset, in seconds,", onset, -3600, 86_400)
        check_range("A task event's duration, in seconds,", duration, 0, 86_400)
    return task


def _check_band(low: float, high: float) -> None:
    if 0 < max(low, high) < 3:
        slow, fast = sorted((low * 60, high * 60))
        raise RtmotionError(
            f"filter.band_bpm = [{low:g}, {high:g}] looks like Hz, but it is in breaths a minute. "
            f"Write [{slow:g}, {fast:g}]."
        )
    for edge in (low, high):
        check_range("filter.band_bpm", edge, *BAND_LIMITS_BPM)
    if low > high:
        raise RtmotionError(f"filter.band_bpm is in reverse. Put the slower rate first: [{high:g}, {low:g}].")
    if high - low < 1 - 1e-9:
        raise RtmotionError(
            f"filter.band_bpm must be at least 1 breath a minute wide. Try [{low - 3:g}, {high + 3:g}]."
        )


def check_range(key: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise RtmotionError(f"{key} is {value:g}. Give a value from {low:g} to {high:g}.")
