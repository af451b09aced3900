"""Telling the breathing from real movement in the slices' poses, and finding its part in the parameters.

Arrays have a row a volume and a column a group, with NaN where nothing was measured.
"""

import numpy as np
from scipy.linalg import lapack

from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import from_mm, to_mm
from rtmotion.motion.slices.breathing_rate import Rhythm

# These were set on simulated infants, and checked on two real runs of adults.
STEADY_BREATHS = 3.0  # over this many, a breath's depth and phase change by about its own size
DRIFT_MM2_PER_S = 0.015**2
NOISE_SHARE = 0.2  # of the depth: what a breath's shape has that a sine has not
STIRRING_OVER_USUAL = 4.0  # squared steps of the other parameters up to this many times the median are noise
REWEIGHTINGS = 2
# The waveform is held within this many of the usual amplitude, so that it cannot hide a move.
MAX_DEPTHS = 2.5
OUTLIER_SCALES = 3.0  # a change this many times the median gets a quarter of the weight in a regression


def breathing_mm(poses: Floats, phase: Floats, times_s: Floats, rhythm: Rhythm, first: int) -> Floats:
    """Extract the breathing waveform, in mm, from the poses of the groups of slices.

    The shift along `phase` is split into a sine whose depth and phase wander, and a level that may jump.

    Breathing moves the other parameters little, so where they move, the level is free to take everything.
    `first` is how many volumes of the run's data come before these.
    """
    known, groups = ~np.isnan(poses[..., 0]).any(axis=1), poses.shape[1]
    scaled, when_s = to_mm(poses[known].reshape(-1, 6)), times_s[known].ravel()
    shift_mm, steps_s = scaled[:, :3] @ phase, np.diff(when_s)
    scaled[:, :3] -= shift_mm[:, None] * phase
    stirring = (np.diff(scaled, axis=0) ** 2).sum(axis=1)
    resting = DRIFT_MM2_PER_S * steps_s + (
        stirring - STIRRING_OVER_USUAL * np.sort(stirring)[len(stirring) // 2]
    ).clip(0)
    turns = steps_s * rhythm.bpm / 60
    wander = turns / STEADY_BREATHS
    # The first volumes still hold the reference's own breathing, which breaks the sine between them.
    wander[groups - 1 :: groups] += 2 / (first + np.flatnonzero(known)[1:]).clip(1) ** 2
    noise = (NOISE_SHARE * rhythm.depth_mm) ** 2 + _roughness(shift_mm, groups) ** 2
    breath_mm = rhythm.depth_mm * np.minimum(2 * np.pi * turns, 2) + 2 * np.sqrt(noise[1:] + noise[:-1])
    jumps = (np.abs(np.diff(shift_mm)) - breath_mm).clip(0) ** 2
    angle = 2 * np.pi * rhythm.bpm / 60 * when_s
    terms = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
    variance = np.tile(rhythm.depth_mm**2 * wander[:, None], 3)
    for _ in range(REWEIGHTINGS):
        variance[:, 0] = resting + jumps
        parts = _wandering_fit(shift_mm, noise, terms, variance)
        jumps = np.diff(parts[:, 0]) ** 2
    wave_mm, most_mm = np.full(times_s.shape, np.nan), MAX_DEPTHS * rhythm.depth_mm
    wave_mm[known] = (parts * terms)[:, 1:].sum(axis=1).clip(-most_mm, most_mm).reshape(-1, groups)
    return wave_mm


def _wandering_fit(values: Floats, noise: Floats, terms: Floats, variance: Floats) -> Floats:
    """Three coefficients for each value, whose changes from one value to the next have this `variance`."""
    weighted, bands = terms / noise[:, None], np.zeros((4, len(terms), 3))
    for below in range(3):
        bands[below, :, : 3 - below] = weighted[:, below:] * terms[:, : 3 - below]
    bands[3, :-1] = -1 / variance
    bands[0] -= bands[3] - 1e-3
    bands[0, 1:] -= bands[3, :-1]
    solved: Floats = lapack.dpbsv(bands.reshape(4, -1), (weighted * values[:, None]).ravel(), lower=1)[1]
    return solved.reshape(-1, 3)


def _roughness(shift_mm: Floats, groups: int) -> Floats:
    """Each sample's noise, from how far its group usually lies off the line between its neighbours."""
    bends = np.zeros(len(shift_mm))
    bends[1:-1] = np.abs(np.diff(shift_mm, 2))
    table = np.sort(bends.reshape(-1, groups), axis=0)
    usual = 0.6 * table[len(table) // 2]
    return np.tile(np.maximum(usual, np.sort(usual)[groups // 2]), len(table))


def leak(wave_mm: Floats, poses: Floats) -> Floats:
    """How far each of a group's six parameters moves for a millimetre of the waveform."""
    slopes: Floats = _slopes(wave_mm.reshape(-1, 1), poses.reshape(-1, 6), max(wave_mm.shape[1] // 4, 1))[0]
    return slopes


def in_parameters(wave_mm: Floats, params: Floats, times_s: Floats, rhythm: Rhythm) -> Floats:
    """The part of each volume's parameters that the waveform explains.

    Each parameter weighs the slices in its own way, so it sees the breath at a phase of its own.
    """
    angle = 2 * np.pi * rhythm.bpm / 60 * (times_s - times_s.mean())
    regressors = wave_mm @ np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)]) / len(angle)
    explained: Floats = regressors @ _slopes(regressors, params, 1)
    return explained


def _slopes(regressors: Floats, params: Floats, lag: int) -> Floats:
    """A robust regression of changes on changes, which neither drift nor a jerk can sway."""
    x, y = regressors[lag:] - regressors[:-lag], to_mm(params[lag:] - params[:-lag])
    known = ~np.isnan(x[:, 0] + y[:, 0])
    x, y, slopes = x[known], y[known], np.zeros((regressors.shape[1], 6))
    for _ in range(REWEIGHTINGS if len(x) > 2 * len(slopes) else 0):
        misses = np.abs(y - x @ slopes).sum(axis=1)
        usual = np.partition(misses, len(x) // 2)[len(x) // 2] + 1e-9
        weighted = x.T / (1 + (misses / (OUTLIER_SCALES * usual)) ** 2) ** 2
        slopes = np.linalg.solve(weighted @ x + (usual / 3) ** 2 * np.eye(len(slopes)), weighted @ y)
    return from_mm(slopes)
