"""Made-up head motion: breathing, drift and bursts of jerks, for each population."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import from_mm


@dataclass(frozen=True)
class Population:
    """The age, head size, breathing and restlessness that are typical of one age group."""

    age: str  # as DICOM writes it
    head_scale: float
    breaths_a_minute: float
    breathing_mm: float
    bursts_a_minute: float


POPULATIONS = {
    "infant": Population("003M", 0.66, 43, 0.10, 0.8),
    "toddler": Population("014M", 0.80, 22.5, 0.17, 1.0),
    "preschool": Population("004Y", 0.88, 26, 0.12, 2.5),
    "child": Population("009Y", 0.93, 20, 0.12, 2.0),
    "adolescent": Population("015Y", 0.98, 16, 0.11, 0.8),
    "adult": Population("030Y", 1.0, 15, 0.11, 0.4),
    "older-adult": Population("072Y", 1.0, 19, 0.14, 0.8),
}

MM_TO_PARAMS = from_mm(np.ones(6))
CALM_FRAMES = 5  # no jerk or nod comes sooner, so the reference is a still volume
SURE_JERK_FRAMES = 50  # a run of this length has a jerk a fifth of the way in, so that there is one to catch
BREATHING_LEAK = np.array([0.08, 1.0, 0.35, 0.2, 0.04, 0.04])  # mostly along y, the phase-encoding axis


def made_up_motion(population: Population, frames: int, tr_s: float, rng: np.random.Generator) -> Floats:
    """Make up an (n, 6) trace of breathing, drift and jerks, which starts at zero."""
    wander = lfilter([0.3], [1, -0.95], rng.normal(size=frames))
    rate_hz = population.breaths_a_minute / 60 * (1 + 0.03 * (wander - wander.mean()))
    breathing = population.breathing_mm * np.sin(2 * np.pi * np.cumsum(rate_hz) * tr_s + rng.uniform(0, 6.28))
    drift = np.cumsum(rng.normal(0, 0.002, 6) * tr_s + rng.normal(0, 0.004, (frames, 6)), axis=0)
    jerks = np.zeros((frames, 6))
    starts = np.flatnonzero(rng.random(frames) < population.bursts_a_minute * tr_s / 60).tolist()
    if frames >= SURE_JERK_FRAMES:
        starts.append(frames // 5)
    for start in np.maximum(starts, CALM_FRAMES).tolist():
        burst = jerks[start : start + 1 + int(rng.exponential(2.0 / tr_s))]
        burst += rng.normal(0, 0.2 + rng.exponential(0.15), burst.shape)
    sprung_back = lfilter([0.6], [1, -0.6], jerks, axis=0) + lfilter([0.4], [1, -0.995], jerks, axis=0)
    params: Floats = (breathing[:, None] * BREATHING_LEAK + drift + sprung_back) * MM_TO_PARAMS
    params -= params[0]
    return params
