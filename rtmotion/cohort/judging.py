"""Judges a participant's frames, runs and goals under one profile. Every figure of `tune` starts from this."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rtmotion.cohort.measures import Recording, Run
from rtmotion.motion.arrays import Mask
from rtmotion.motion.trace.censoring import usable_frames
from rtmotion.profiles.model import Profile
from rtmotion.profiles.study import Goal
from rtmotion.session.verdict.goals import RunFacts, Take, Verdict, assess, levels_mm


@dataclass(frozen=True, eq=False)
class JudgedRun:
    """One run's frames, at the thresholds of the goal that it counts toward."""

    take: Take
    threshold_mm: float  # the first of the three
    usable: Mask  # a row for each threshold


@dataclass(frozen=True, eq=False)
class Judgement:
    """What one profile and its goals make of one participant's runs."""

    profile: Profile
    goals: tuple[Goal, ...]
    runs: dict[Run, JudgedRun]
    verdict: Verdict

    def is_reached_by(self, runs: Iterable[Run]) -> bool:
        """Whether these of the participant's runs reach every goal by themselves."""
        takes = [self.runs[run].take for run in runs]
        if len(takes) == len(self.runs):
            return self.verdict.reached
        return assess(takes, self.goals, self.profile).reached

    def is_within_reach(self) -> bool:
        """Whether the participant would reach every goal if no frame were censored."""
        takes = [
            replace(run.take, passing_mm=np.zeros_like(run.take.passing_mm)) for run in self.runs.values()
        ]
        return assess(takes, self.goals, self.profile).reached


def judge_participant(
    profile: Profile, goals: tuple[Goal, ...], recordings: dict[Run, Recording]
) -> Judgement:
    """Judge all of one participant's runs. They go together, since their names decide which count toward a goal."""
    takes = [_take(profile, run, recording) for run, recording in recordings.items()]
    verdict = assess(takes, goals, profile)
    runs = {
        run: _judged(profile, take, place.threshold_mm)
        for run, take, place in zip(recordings, takes, verdict.places, strict=True)
    }
    return Judgement(profile, goals, runs, verdict)


def _take(profile: Profile, run: Run, recording: Recording) -> Take:
    least_mm, thresholds_mm = profile.judge(
        recording.params, run.tr_s, run.first, recording.inside, recording.std_dvars
    )
    return Take(None, run.facts or RunFacts(tr_s=run.tr_s, description=run.task), least_mm, thresholds_mm)


def _judged(profile: Profile, take: Take, goal_mm: float | None) -> JudgedRun:
    thresholds_mm = levels_mm(take.thresholds_mm, goal_mm)
    least_frames = profile.censoring.least_frames(take.facts.tr_s)
    usable = [usable_frames(take.passing_mm, mm, least_frames) for mm in thresholds_mm]
    return JudgedRun(take, thresholds_mm[0], np.array(usable))
