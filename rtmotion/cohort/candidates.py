"""Compares candidate filters: how many minutes each keeps, and how many large movements it lets through."""

from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from rtmotion.cohort.bands import widened
from rtmotion.cohort.measures import Run
from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import framewise_displacement
from rtmotion.motion.slices.slice_groups import Inside
from rtmotion.motion.trace.censoring import usable_frames
from rtmotion.profiles.model import BAND_LIMITS_BPM, Profile
from rtmotion.profiles.study import Goal
from rtmotion.session.verdict.goals import RunFacts, Take, assess

LARGE_MM = 0.5  # the most lenient threshold in common use
LARGE_OVER_MEDIAN = 3.0  # breathing alone never lifts FD this far over a run's median


@dataclass(eq=False)
class Candidate:
    """One filter to compare, with the totals that `try_candidates` adds up for it."""

    key: str
    title: str
    profile: Profile
    large_movements: int = 0
    large_censored: int = 0
    usable_minutes: float = 0.0  # in every run, whether or not it counts toward the goal
    participants_at_goal: int = 0
    thresholds_mm: set[float] = field(default_factory=set)  # the first, of which each TR may have its own

    @property
    def large_censored_share(self) -> float | None:
        return self.large_censored / self.large_movements if self.large_movements else None


def make_candidates(
    base: Profile, band_bpm: tuple[float, float] | None, measured: bool = False
) -> list[Candidate]:
    """Make the candidates to compare. They differ from `base` only in the filter."""

    def varied(**changes: object) -> Profile:
        return replace(base, filter=replace(base.filter, **changes))

    candidates = [
        Candidate("unfiltered", "No filter", varied(kind="none")),
        Candidate("starting", f"The {base.name} profile", base),
    ]
    if band_bpm:
        wider = widened(band_bpm, (band_bpm[1] - band_bpm[0]) / 2)
        how_wide = "Wider" if set(wider) & set(BAND_LIMITS_BPM) else "Twice as wide"
        for key, name, band in (("tuned", "Tuned band", band_bpm), ("wider", how_wide, wider)):
            candidates.append(
                Candidate(key, f"{name}, {band[0]:g}-{band[1]:g}", varied(kind="auto", band_bpm=band))
            )
    candidates.append(Candidate("lowpass", "Low-pass at 0.1 Hz", varied(kind="lowpass")))
    if measured:
        candidates.append(Candidate("measured", "Measured breathing", varied(kind="measured")))
    return candidates


def try_candidates(candidates: list[Candidate], traces: list[tuple[Run, Floats, Inside | None]]) -> None:
    """Add one participant's runs to what each candidate keeps, and give each run its mean FD and its minutes."""
    large = []
    for run, params, _ in traces:
        fd_mm = framewise_displacement(params, candidates[0].profile.head_radius_mm)
        known_mm = fd_mm[~np.isnan(fd_mm)]
        run.mean_fd_mm = float(known_mm.mean())
        large.append(fd_mm > max(LARGE_MM, LARGE_OVER_MEDIAN * float(np.median(known_mm))))
    for candidate in candidates:
        profile, takes = candidate.profile, []
        for (run, params, inside), moved in zip(traces, large, strict=True):
            least_mm, thresholds_mm = profile.judge(params, run.tr_s, run.first, inside)
            takes.append(Take(None, RunFacts(tr_s=run.tr_s, description=run.task), least_mm, thresholds_mm))
            usable = usable_frames(least_mm, thresholds_mm[0], profile.censoring.least_frames(run.tr_s))
            run.usable_min[candidate.key] = int(usable.sum()) * run.tr_s / 60
            candidate.thresholds_mm.add(thresholds_mm[0])
            candidate.usable_minutes += run.usable_min[candidate.key]
            candidate.large_movements += int(moved.sum())
            candidate.large_censored += int((moved & ~usable).sum())
        goal = Goal(usable_minutes=profile.goal.usable_minutes)
        candidate.participants_at_goal += assess(takes, [goal], profile).reached
