"""Relates breathing rate and high-frequency motion (HF-motion) to what is known of the participants."""

import statistics
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from rtmotion.cohort.bands import cohort_band_bpm
from rtmotion.cohort.inputs.participants import Association, Facts
from rtmotion.cohort.measures import Run
from rtmotion.profiles.library import profile_for_age

MIN_PAIRS = 5  # with fewer, even a perfect rank correlation has a two-sided p over 0.05


@dataclass(frozen=True)
class Group:
    """The runs that share an age group or a value in one column, and their own breathing band."""

    column: str
    name: str
    runs: int
    peaks: int  # that have a say in its band
    band_bpm: tuple[float, float] | None


def find_associations(facts: dict[Run, Facts]) -> list[Association]:
    """Correlate breathing rate and HF-motion with each numeric column of the participants table.

    It is Spearman's correlation over participants, each the mean of their runs. A rate that may be an alias is
    left out.
    """
    from scipy.stats import spearmanr

    found = []
    for measure, field in (("Breathing rate", "breathing_bpm"), ("HF-motion", "hf_motion")):
        pairs: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
        for run, known in facts.items():
            if (value := getattr(run, field)) is not None:
                for column, number in known.numbers.items():
                    pairs[column][run.participant].append((number, value))
        for column, by_person in pairs.items():
            points = [_mean_point(own) for own in by_person.values()]
            if len(points) >= MIN_PAIRS and np.ptp(points, axis=0).all():
                rho, p = spearmanr(points)
                found.append(Association(column, measure, points, float(rho), float(p)))
    return found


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
            len(runs),
            sum(run.has_say and bool(run.peak_hz) for run in runs),
            cohort_band_bpm(runs),
        )
        for (column, name), runs in sorted(members.items())
    ]


def _mean_point(pairs: list[tuple[float, float]]) -> tuple[float, float]:
    """Average one participant's points.

    The mean is exact, so that people of one age stay tied however many runs each has.
    """
    numbers, values = zip(*pairs, strict=True)
    return statistics.mean(numbers), statistics.mean(values)
