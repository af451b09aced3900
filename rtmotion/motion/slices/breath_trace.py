"""Tracing each breath in the slices' poses, for people to look at and to save.

The shift along the phase-encoding axis is split into noise, the head's level, and the breathing. While the head lies
still this is a band-pass around the breathing rate. Where the head moves, the level is free to follow it.

Each value depends on later volumes too. The filter needs one that does not, and has it from `waveform.py`.
"""

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.rigid import to_mm

CELLS = 32  # a breath, in the even grid on which the fit is made
# These were set on simulated breaths, in simulated images and added to a real run's poses.
DAMPING = 0.25  # of the oscillator that stands for breathing: so much that each breath has a shape of its own
DRIFT = 0.15  # the variance of the level's change in one breath, over the square of the breath's depth
NOISE = 0.03  # the variance of the noise in the mean of one breath's samples, over the same
MOVE_BREATHS = 1 / 8  # a move is a change of pose in this much of a breath
MOVE_OVER_USUAL = 4.0  # that is this many times the median


def traced_mm(poses: Floats, phase: Floats, times_s: Floats, rate_bpm: float) -> Floats:
    """The breathing's shift along `phase` at each group of slices.

    Arrays have a row a volume and a column a group. A volume whose poses are NaN gets NaN.
    """
    known, groups = ~np.isnan(poses).any(axis=(1, 2)), poses.shape[1]
    wave_mm = np.full(times_s.shape, np.nan)
    if known.sum() < 2:
        return wave_mm
    breaths = (times_s[known] - times_s[known].min()) * rate_bpm / 60
    samples_a_breath = groups / np.diff(breaths[:, 0]).min()
    places = CELLS * (1 + breaths.ravel())  # the grid has a spare breath at each end
    cells, grid = np.rint(places).astype(int), np.arange(int(places[-1]) + CELLS)
    scaled = to_mm(poses[known].reshape(-1, 6))
    shift_mm = scaled[:, :3] @ phase
    moved = _moved(scaled, max(round(MOVE_BREATHS * samples_a_breath), 1))
    level_variance = DRIFT / CELLS + np.diff(np.interp(grid, places, moved))
    weights = np.ones(len(shift_mm))
    for _ in range(2):  # the first fit shows which groups are noisy
        weights /= weights.mean() * NOISE * samples_a_breath
        sums = np.array([np.bincount(cells, each, len(grid)) for each in (weights, weights * shift_mm)])
        parts = _split(sums[0], sums[1], level_variance)
        level_mm, breath_mm = (np.interp(places, grid, part) for part in parts)
        misses_mm = np.median(np.abs(shift_mm - level_mm - breath_mm).reshape(-1, groups), axis=0)
        weights = np.tile(1 / (np.maximum(misses_mm, np.median(misses_mm)) ** 2 + 1e-12), known.sum())
    wave_mm[known] = breath_mm.reshape(-1, groups)
    return wave_mm


def _moved(poses_mm: Floats, lag: int) -> Floats:
    """The running sum of the squared steps that are part of a move.

    The unit is the usual change over `lag` samples, which is about a breath's depth.
    """
    lag = min(lag, len(poses_mm) - 1)
    change_mm = np.linalg.norm(poses_mm[lag:] - poses_mm[:-lag], axis=1)
    usual_mm = np.median(change_mm) + 1e-4
    is_moving = np.convolve(change_mm > MOVE_OVER_USUAL * usual_mm, np.ones(lag)) > 0
    steps = np.diff(poses_mm, axis=0) / usual_mm
    return np.cumsum(np.append(0.0, is_moving * (steps**2).sum(axis=1)))


def _split(weights: Floats, weighted_mm: Floats, level_variance: Floats) -> Floats:
    """The likeliest level and breathing in each cell: a random walk, and a damped oscillator driven by noise."""
    from scipy.linalg import lapack  # slow to import, and most readers of a session never come here

    turn = 2 * np.pi / CELLS
    kept = np.exp(-DAMPING * turn)
    # Three cells in a row, times these, give the push that the oscillator got, in SDs.
    push = np.array([1, -2 * kept * np.cos(turn), kept**2]) / np.sqrt(2 * DAMPING * turn**3)
    bands = np.zeros((5, len(weights), 2))
    bands[0], bands[1, :, 0] = weights[:, None], weights
    bands[0, :-1, 0] += 1 / level_variance
    bands[0, 1:, 0] += 1 / level_variance
    bands[2, :-1, 0] = -1 / level_variance
    bands[::2, :, 1] += np.correlate(push, push, "full")[2:, None]
    solved: Floats = lapack.dpbsv(bands.reshape(5, -1), np.repeat(weighted_mm, 2), lower=1)[1]
    return solved.reshape(-1, 2).T
