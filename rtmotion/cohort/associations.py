"""Relates breathing rate and high-frequency motion (HF-motion) to what is known of the participants."""

import statistics
from collections import defaultdict

import numpy as np

from rtmotion.cohort.inputs.participants import Association, Facts
from rtmotion.cohort.measures import Run

MIN_PAIRS = 5  # with fewer, even a perfect rank correlation has a two-sided p over 0.05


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


def _mean_point(pairs: list[tuple[float, float]]) -> tuple[float, float]:
    """Average one participant's points.

    The mean is exact, so that people of one age stay tied however many runs each has.
    """
    numbers, values = zip(*pairs, strict=True)
    return statistics.mean(numbers), statistics.mean(values)
