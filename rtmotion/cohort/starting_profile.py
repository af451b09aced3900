"""Chooses the profile that tuning starts from. Tuning keeps its head radius, thresholds and goal."""

import statistics
from collections import Counter
from dataclasses import dataclass

from rtmotion.cohort.measures import Run
from rtmotion.profiles.layers import Choice
from rtmotion.profiles.library import profile_for_age
from rtmotion.profiles.model import Profile, check_profile
from rtmotion.profiles.overlay import flattened, overlaid


@dataclass(frozen=True)
class Start:
    """The profile that tuning starts from, with notes for the user on how it was chosen."""

    profile: Profile
    expected: dict[Run, Profile | None]  # whose band says what rates each run may have
    is_changed: bool  # from the profile whose name it has
    notes: list[str]


def choose_start(
    runs: list[Run], ages_years: dict[Run, float], asked: Choice | None, goal_minutes: float | None
) -> Start:
    """Choose the starting profile from the one that was asked for, the ages, or the saved sessions.

    If the profile that was asked for names no population, the ages choose one, and its own settings override that
    one's.
    """
    named = asked.profile if asked and asked.names_population else None
    by_age = {run: profile_for_age(years) for run, years in ages_years.items()}
    population, why = (named, "as asked") if named else _population(runs, ages_years)
    changes = dict(asked.stated) if asked and not named else {}
    if goal_minutes is not None:
        changes["goal.usable_minutes"] = goal_minutes
    profile = check_profile(overlaid(population, changes))
    notes = [_origin(profile, population, why)]
    if len(groups := sorted(set(by_age.values()), key=lambda each: each.ages_years or ())) > 1:
        notes.append(
            f"The ages run from {groups[0].name} to {groups[-1].name}, and this one filter is for them all. "
            "The report gives each age group's own band, where it has the peaks for one."
        )
    expected = {run: by_age.get(run) or named or run.profile for run in runs}
    return Start(profile, expected, flattened(profile) != flattened(population), notes)


def _origin(profile: Profile, population: Profile, why: str) -> str:
    radius, name = f"The head radius of {profile.head_radius_mm:g} mm", f"the {profile.name} profile's, {why}"
    has_radius = profile.head_radius_mm == population.head_radius_mm
    has_rules = profile.censoring == population.censoring
    if has_radius and has_rules:
        return f"{radius} and the thresholds are {name}."
    if has_radius:
        return f"{radius} is {name}. The censoring is as asked."
    if has_rules:
        return f"{radius} is as asked. Other settings are {name}."
    return f"{radius} and the censoring are as asked. Other settings are {name}."


def _population(runs: list[Run], ages_years: dict[Run, float]) -> tuple[Profile, str]:
    if ages_years:
        visits = {(run.participant, years) for run, years in ages_years.items()}
        median = statistics.median(years for _, years in visits)
        return profile_for_age(median), f"for the median age of {median:.3g} years"
    if used := Counter(run.profile for run in runs if run.profile):
        return used.most_common(1)[0][0], "the commonest in the saved sessions"
    return profile_for_age(None), "since no age is known; for children, give --profile"
