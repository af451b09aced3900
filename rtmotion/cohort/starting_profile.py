"""Chooses the settings that tuning starts from: a profile, under the study of the saved sessions if they have one.

Tuning keeps their head radius, thresholds and goals.
"""

import statistics
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import msgspec

from rtmotion.cohort.measures import Run
from rtmotion.files.text import counted
from rtmotion.profiles.layers import ONLY_GOAL, Choice, Layers
from rtmotion.profiles.library import profile_for_age
from rtmotion.profiles.model import Profile, check_profile
from rtmotion.profiles.overlay import flattened, overlaid
from rtmotion.profiles.study import Goal, Study

_T = TypeVar("_T")


@dataclass(frozen=True)
class Start:
    """The settings that tuning starts from, with notes for the user on how they were chosen."""

    profile: Profile  # with the study's settings laid over it
    goals: tuple[Goal, ...]
    study: Study | None
    expected: dict[Run, Profile | None]  # whose band says what rates each run may have
    is_changed: bool  # by the options, from the profile whose name it has
    notes: list[str]

    def owner(self, *keys: str) -> str:
        """Name the study if it states any of these settings, and otherwise the profile."""
        if self.study and any(key in self.study.settings for key in keys):
            return f"{self.study.name} study"
        return f"{self.profile.name} profile"

    @property
    def title(self) -> str:
        """The name of the starting filter among the candidates."""
        return f"The {self.owner('filter.kind', 'filter.band_bpm')}"


def choose_start(
    runs: list[Run], ages_years: dict[Run, float], asked: Choice | None, goal_minutes: float | None
) -> Start:
    """Choose the starting settings from the profile that was asked for, the ages, and the saved sessions.

    They are layered as in `watch`: the population, then what else was asked for, then the study, then the goal.
    """
    recorded = {run: run.layers for run in runs if run.layers}
    study = _commonest(layers.study for layers in recorded.values())
    under_study = {run: layers for run, layers in recorded.items() if layers.study == study}
    named = asked.profile if asked and asked.names_population else None
    if named:
        population, why = named, "as asked"
    elif study and study.profile:  # a study's own profile comes before the ages
        population, why = _population(list(under_study), {})
    else:
        population, why = _population(runs, ages_years)
    layers = Layers(
        population=population,
        kept=asked.stated if asked and not named else {},
        study=study,
        goal_minutes=_commonest(layers.goal_minutes for layers in under_study.values()) or {},
    ).without_edits_of(asked.stated if asked else {})
    if goal_minutes is not None:
        layers = layers.with_minutes(goal_minutes)
    profile, goals = layers.resolve()
    by_age = {run: profile_for_age(years) for run, years in ages_years.items()}
    notes = [
        *_of_studies(study, goals, runs),
        *_origin(check_profile(profile), layers, why),
        *_of_ages(set(by_age.values())),
    ]
    expected = {run: by_age.get(run) or named or run.profile for run in runs}
    is_changed = goal_minutes is not None or flattened(overlaid(population, layers.kept)) != flattened(
        population
    )
    return Start(profile, goals, study, expected, is_changed, notes)


def goals_text(goals: tuple[Goal, ...]) -> str:
    """Say what the goals ask of a participant, as in "7.5 usable minutes of rest at 0.3 mm"."""
    return " and ".join(map(_goal_text, goals))


def _goal_text(goal: Goal) -> str:
    words = f"{goal.usable_minutes:g} usable {'minute' if goal.usable_minutes == 1 else 'minutes'}"
    if goal.name != ONLY_GOAL:
        words += f" of {goal.name}"
    if goal.threshold_mm:
        words += f" at {goal.threshold_mm:g} mm"
    if goal.min_runs > 1:
        words += f" in at least {goal.min_runs} runs"
    return words


def _commonest(values: Iterable[_T]) -> _T | None:
    """The commonest of some settings, which cannot be hashed; None if there are none."""
    by_text, counts = {}, Counter[bytes]()
    for value in values:
        text = msgspec.json.encode(value, order="sorted")
        by_text[text] = value
        counts[text] += 1
    return by_text[counts.most_common(1)[0][0]] if counts else None


def _of_studies(study: Study | None, goals: tuple[Goal, ...], runs: list[Run]) -> list[str]:
    others = [run for run in runs if (run.layers.study if run.layers else None) != study]
    if not study:
        return [
            f"The study of {counted(len(others), 'run')}, such as {run.name}, is not applied, since most of the "
            "saved runs have none. To apply it, tune its sessions by themselves."
            for run in others[:1]
        ]
    notes = [f"The sessions were recorded under the {study.name} study, so its goals and settings apply."]
    if any(
        own.usable_minutes not in (None, used.usable_minutes)
        for own, used in zip(study.goals, goals, strict=False)
    ):
        notes.append(
            f"The goal's minutes are as given here or in the sessions, and not the {study.name} study's own."
        )
    if study.profile:
        notes.append("That study has a profile of its own. Give --profile beside --study to take its place.")
    if others:
        notes.append(
            f"That study is also applied to {counted(len(others), 'run')} with other settings or no study, such as "
            f"{others[0].name}. To avoid this, tune each study's sessions by themselves."
        )
    return notes


def _origin(profile: Profile, layers: Layers, why: str) -> list[str]:
    """Say where the head radius and the censoring come from."""
    population, study = layers.population, layers.study or Study()
    radius, name = (
        f"The head radius of {profile.head_radius_mm:g} mm",
        f"the {population.name} profile's, {why}",
    )
    asked = overlaid(population, layers.kept)
    of_radius = "as asked" if asked.head_radius_mm != population.head_radius_mm else ""
    if "head_radius_mm" in study.settings:
        of_radius = f"the {study.name} study's"
    of_rules = ["as asked"] if asked.censoring != population.censoring else []
    if any(key.startswith("censoring.") for key in study.settings) or any(
        g.threshold_mm for g in study.goals
    ):
        of_rules.insert(0, f"the {study.name} study's")
    if not (of_radius or of_rules):
        return [f"{radius} and the thresholds are {name}."]
    notes = [f"{radius} is {of_radius or name}."]
    if of_rules:
        notes.append(f"The censoring is {', and otherwise '.join(of_rules)}.")
    if of_radius:
        notes.append(f"Other settings are {name}.")
    return [" ".join(notes)]


def _of_ages(profiles: set[Profile]) -> list[str]:
    if len(profiles) < 2:
        return []
    youngest, *_, oldest = sorted(profiles, key=lambda each: each.ages_years or ())
    return [
        f"The ages run from {youngest.name} to {oldest.name}, and this one filter is for them all. "
        "The report gives each age group's own band, where it has the peaks for one."
    ]


def _population(runs: list[Run], ages_years: dict[Run, float]) -> tuple[Profile, str]:
    if ages_years:
        visits = {(run.participant, years) for run, years in ages_years.items()}
        median = statistics.median(years for _, years in visits)
        return profile_for_age(median), f"for the median age of {median:.3g} years"
    if used := Counter(run.profile for run in runs if run.profile):
        return used.most_common(1)[0][0], "the commonest in the saved sessions"
    return profile_for_age(None), "since no age is known; for children, give --profile"
