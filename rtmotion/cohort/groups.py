"""Divides a cohort into groups, each with its breathing band and its count of who reaches the goal."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from rtmotion.cohort.bands import cohort_band_bpm
from rtmotion.cohort.inputs.participants import Facts
from rtmotion.cohort.measures import Run
from rtmotion.profiles.library import profile_for_age

SHUFFLES = 9999


@dataclass(eq=False)
class Group:
    """The runs that share an age group or a value in one column."""

    column: str
    name: str
    runs: set[Run]
    participants: int
    peaks: int  # that have a say in its band
    band_bpm: tuple[float, float] | None
    at_goal: Counter[str] = field(default_factory=Counter)  # participants, by candidate

    def share_at_goal(self, key: str) -> float:
        """The share of its participants who reach the goal under the candidate with this key."""
        return self.at_goal[key] / self.participants


def find_groups(facts: dict[Run, Facts]) -> list[Group]:
    """Group the runs by age group and by each column of categories, and find each group's breathing band."""
    members: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for run, known in facts.items():
        if known.age_years:
            members["age group", profile_for_age(known.age_years).name].append(run)
        for column, label in known.labels.items():
            members[column, label].append(run)
    return [
        Group(
            column,
            name,
            set(runs),
            len({run.participant for run in runs}),
            sum(run.has_say and bool(run.peak_hz) for run in runs),
            cohort_band_bpm(runs),
        )
        for (column, name), runs in sorted(members.items())
    ]


def by_column(groups: list[Group]) -> dict[str, list[Group]]:
    """Return the groups of each column."""
    columns = defaultdict(list)
    for group in groups:
        columns[group.column].append(group)
    return dict(columns)


def difference_p(groups: list[Group], key: str) -> float | None:
    """How often one column's groups differ this much in who reaches the goal, if people are shuffled among them.

    The difference is measured as in a chi-squared test. Returns None for a single group.
    """
    if len(groups) < 2:
        return None
    sizes = np.array([group.participants for group in groups])
    found = np.array([group.at_goal[key] for group in groups])
    shuffled = np.random.default_rng(0).multivariate_hypergeometric(sizes, int(found.sum()), SHUFFLES)
    expected = sizes * found.sum() / sizes.sum()
    differences = ((np.vstack([found, shuffled]) - expected) ** 2 / sizes).sum(axis=1)
    return float((differences >= differences[0] - 1e-9).mean())
