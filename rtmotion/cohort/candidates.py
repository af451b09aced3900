"""Compares candidate filters: the minutes that each keeps, whom it leaves out, and what it still censors."""

from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from rtmotion.cohort.bands import widened
from rtmotion.cohort.groups import Group
from rtmotion.cohort.judging import Judgement, judge_participant
from rtmotion.cohort.measures import Recording, Run
from rtmotion.cohort.starting_profile import Start
from rtmotion.motion.arrays import Mask
from rtmotion.motion.rigid import framewise_displacement
from rtmotion.motion.trace.filters import AppliedFilter, design_filter
from rtmotion.profiles.model import BAND_LIMITS_BPM, Profile
from rtmotion.profiles.study import Goal

LARGE_MM = 0.5  # the most lenient threshold in common use
LARGE_OVER_MEDIAN = 3.0  # breathing alone never lifts FD this far over a run's median
BAD_OVER_MEDIAN = 1.25  # a frame is bad if its DVARS is over this many times its run's median


@dataclass
class Tally:
    """A count of frames that ought to be censored, and of those that are."""

    frames: int = 0
    censored: int = 0
    by_chance: float = 0.0  # how many would be, if as many of each run's frames were censored at random

    def add(self, marked: Mask, censored: Mask) -> None:
        """Add one run's frames."""
        if count := int(marked.sum()):
            self.frames += count
            self.censored += int((marked & censored).sum())
            self.by_chance += count * float(censored.mean())

    @property
    def share(self) -> float | None:
        return self.censored / self.frames if self.frames else None

    @property
    def share_by_chance(self) -> float | None:
        return self.by_chance / self.frames if self.frames else None


@dataclass(eq=False)
class Candidate:
    """One filter to compare, with the totals that `try_candidates` adds up for it."""

    key: str
    title: str
    profile: Profile
    goals: tuple[Goal, ...]
    large: Tally = field(default_factory=Tally)  # movements, by raw FD
    bad: Tally = field(default_factory=Tally)  # frames, by DVARS
    usable_minutes: float = 0.0  # in every run, whether or not it counts toward the goal
    minutes_toward_goal: list[float] = field(default_factory=list)  # each participant's, for the first goal
    left_out: set[str] = field(default_factory=set)  # the participants who miss a goal
    scanned_too_little: int = 0  # of those, how many would miss it even with no censoring
    threshold_mm: dict[Run, float] = field(default_factory=dict)  # the first, which the TR or a goal may set

    @property
    def thresholds_mm(self) -> list[float]:
        return sorted(set(self.threshold_mm.values()))

    @property
    def participants(self) -> int:
        return len(self.minutes_toward_goal)

    @property
    def participants_at_goal(self) -> int:
        return self.participants - len(self.left_out)

    @property
    def share_at_goal(self) -> float:
        return self.participants_at_goal / self.participants

    @property
    def name(self) -> str:
        """Its title, as it reads inside a sentence."""
        return self.title[0].lower() + self.title[1:]

    def filter_for(self, run: Run) -> AppliedFilter:
        return design_filter(self.profile.filter, run.tr_s, "found" if run.true_bpm else "absent")


def make_candidates(
    start: Start, band_bpm: tuple[float, float] | None, measured: bool = False
) -> list[Candidate]:
    """Make the candidates to compare. They differ from the starting settings only in the filter."""

    def varied(key: str, title: str, **changes: object) -> Candidate:
        profile = replace(start.profile, filter=replace(start.profile.filter, **changes))
        return Candidate(key, title, profile, start.goals)

    candidates = [varied("unfiltered", "No filter", kind="none"), varied("starting", start.title)]
    if band_bpm:
        wider = widened(band_bpm, (band_bpm[1] - band_bpm[0]) / 2)
        how_wide = "Wider" if set(wider) & set(BAND_LIMITS_BPM) else "Twice as wide"
        for key, name, band in (("tuned", "Tuned band", band_bpm), ("wider", how_wide, wider)):
            candidates.append(varied(key, f"{name}, {band[0]:g}-{band[1]:g}", kind="auto", band_bpm=band))
    candidates.append(varied("lowpass", "Low-pass at 0.1 Hz", kind="lowpass"))
    if measured:
        candidates.append(varied("measured", "Measured breathing", kind="measured"))
    return candidates


def try_candidates(
    candidates: list[Candidate], recordings: dict[Run, Recording], groups: list[Group]
) -> None:
    """Add one participant's runs to the totals of each candidate and group, and give each run its own figures."""
    large, bad = {}, {}
    for run, recording in recordings.items():
        fd_mm = framewise_displacement(recording.params, candidates[0].profile.head_radius_mm)
        known_mm = fd_mm[~np.isnan(fd_mm)]
        run.mean_fd_mm = float(known_mm.mean())
        large[run] = fd_mm > max(LARGE_MM, LARGE_OVER_MEDIAN * float(np.median(known_mm)))
        if (marked := _bad_frames(run, recording)) is not None:
            bad[run], run.bad_frames = marked, int(marked.sum())
    for candidate in candidates:
        judgement = judge_participant(candidate.profile, candidate.goals, recordings)
        _add_participant(candidate, judgement, groups)
        for run, judged in judgement.runs.items():
            censored = ~judged.usable[0]
            run.usable_min[candidate.key] = int(judged.usable[0].sum()) * run.tr_s / 60
            candidate.usable_minutes += run.usable_min[candidate.key]
            candidate.threshold_mm[run] = judged.threshold_mm
            candidate.large.add(large[run], censored)
            if run in bad:
                candidate.bad.add(bad[run], censored)
                run.bad_censored[candidate.key] = int((bad[run] & censored).sum())


def _add_participant(candidate: Candidate, judgement: Judgement, groups: list[Group]) -> None:
    """Someone who is in several groups, such as at two ages, counts in each by the runs that belong to it."""
    candidate.minutes_toward_goal.append(judgement.verdict.goals[0].usable_s / 60)
    if not judgement.verdict.reached:
        candidate.left_out.update(run.participant for run in judgement.runs)
        candidate.scanned_too_little += not judgement.is_within_reach()
    for group in groups:
        if runs := [run for run in judgement.runs if run in group.runs]:
            group.at_goal[candidate.key] += judgement.is_reached_by(runs)


def _bad_frames(run: Run, recording: Recording) -> Mask | None:
    """Mark the frames whose DVARS stands out, or return None if the run has no DVARS.

    Standardised DVARS is a multiple of the plain one, so either serves. The first frame of data is not judged,
    since it is compared with one that is not data, or with none.
    """
    dvars = recording.std_dvars if recording.dvars is None else recording.dvars
    if dvars is None:
        return None
    known = (dvars > 0) & (np.arange(run.frames) > run.first)
    if not known.any():
        return None
    bad: Mask = known & (dvars > BAD_OVER_MEDIAN * np.median(dvars[known]))
    return bad
