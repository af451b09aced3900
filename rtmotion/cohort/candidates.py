"""Filters side by side: what each keeps, and what it lets through."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from rtmotion.cohort.bands import widened
from rtmotion.cohort.measures import Run
from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import framewise_displacement
from rtmotion.profiles.model import Profile

LARGE_MM = 0.5
LARGE_OVER_MEDIAN = 3.0  # breathing alone never lifts FD this far over a run's median


@dataclass(eq=False)
class Candidate:
    key: str
    title: str
    profile: Profile
    large_movements: int = 0
    large_censored: int = 0
    minutes_by_participant: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    @property
    def usable_minutes(self) -> float:
        return sum(self.minutes_by_participant.values())

    @property
    def participants_at_goal(self) -> int:
        return sum(
            minutes >= self.profile.goal.usable_minutes for minutes in self.minutes_by_participant.values()
        )

    @property
    def large_censored_share(self) -> float | None:
        return self.large_censored / self.large_movements if self.large_movements else None


def make_candidates(base: Profile, band_bpm: tuple[float, float] | None) -> list[Candidate]:
    """They differ from `base` in the filter alone."""

    def varied(**changes: object) -> Profile:
        return replace(base, filter=replace(base.filter, **changes))

    candidates = [
        Candidate("unfiltered", "No filter", varied(kind="none")),
        Candidate("starting", f"The {base.name} profile", base),
    ]
    if band_bpm:
        wider = widened(band_bpm, (band_bpm[1] - band_bpm[0]) / 2)
        for key, name, band in (("tuned", "Tuned band", band_bpm), ("wider", "Twice as wide", wider)):
            candidates.append(
                Candidate(key, f"{name}, {band[0]:g}-{band[1]:g}", varied(kind="auto", band_bpm=band))
            )
    return [*candidates, Candidate("lowpass", "Low-pass at 0.1 Hz", varied(kind="lowpass"))]


def try_candidates(candidates: list[Candidate], run: Run, params: Floats) -> None:
    fd_mm = framewise_displacement(params, candidates[0].profile.head_radius_mm)
    known = fd_mm[~np.isnan(fd_mm)]
    run.mean_fd_mm = float(known.mean())
    large = fd_mm > max(LARGE_MM, LARGE_OVER_MEDIAN * float(np.median(known)))
    for candidate in candidates:
        usable = candidate.profile.usable(params, run.tr_s)[0]
        run.usable_min[candidate.key] = minutes = int(usable.sum()) * run.tr_s / 60
        candidate.minutes_by_participant[run.participant] += minutes
        candidate.large_movements += int(large.sum())
        candidate.large_censored += int((large & ~usable).sum())
