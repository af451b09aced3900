"""Breathing at its true rate, from the shift of each group of slices along the phase-encoding axis.

Arrays have a row a volume and a column a group, with NaN where nothing was measured.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtmotion.motion.arrays import CLIP_SDS, SD_PER_MAD, Floats

RATES_BPM = (6.0, 72.0)
MIN_SECONDS, MIN_VOLUMES = 24.0, 10
TREND_S = 16.0  # a running median this long follows the head's position, and not the slowest breath
GRID_S = 0.04  # samples are put on a grid this fine, which at the fastest rate is a twentieth of a breath
SMOOTHING_HZ = 0.04  # to either side; a sleeper's rate wanders about this much in a minute
FLOOR_HZ = 0.3  # the floor under a frequency is judged this far to either side
# How far a peak must rise over its floor in a minute of data: to be found, and then to be kept. These were
# set on simulated heads that do not breathe.
FOUND_RISE, KEPT_RISE = 8.0, 3.5
DEEPEST_FROM_BPM = 12.0  # nothing faster than this may shift the slices more than breathing does
LASTING_SHARE = 0.4  # of its depth in one third of the data, that a new rhythm must have in the others
MIN_DEPTH_MM = 0.005  # the faintest real breathing seen is 0.013 mm
PULSE_BPM, PULSE_MM = 48.0, 0.02  # from this rate up a fainter rhythm may be the pulse
PATTERN_HZ = 0.07  # this near a multiple of 1/TR, a peak may be the slices' own pattern as it drifts
PATTERN_SHARE = 0.7  # of the groups' power there, that one wave must explain; of a slope it explains 0.6


class Rhythm(NamedTuple):
    """A breathing rhythm: its rate in breaths a minute, and its depth."""

    bpm: float
    depth_mm: float  # the amplitude of the shift


def find_rhythm(
    shift_mm: Floats, times_s: Floats, tr_s: float, known_bpm: float | None = None
) -> Rhythm | None:
    """Find the deepest rhythm in the shifts, if it stands clear of the spectrum around it.

    One near `known_bpm` need not stand as high.
    """
    whole = np.flatnonzero(~np.isnan(shift_mm).any(axis=1))
    span_s = len(whole) * tr_s
    if len(whole) < MIN_VOLUMES or span_s < MIN_SECONDS:
        return None
    when_s = (whole - whole[0])[:, None] * tr_s + times_s
    swings, weights = _swings(shift_mm[whole], when_s, tr_s)
    frequency_hz, sharp = _spectrum(swings * weights, when_s)
    step_hz, bpm = float(frequency_hz[1]), 60 * frequency_hz
    power = _smoothed(sharp, round(SMOOTHING_HZ / step_hz))
    whitening = frequency_hz**2 + SMOOTHING_HZ**2  # a head's own wandering falls off as the square
    floor = _running_median(power * whitening, round(FLOOR_HZ / step_hz)) / whitening + 1e-30
    is_known = np.abs(bpm - (known_bpm or np.inf)) < 60 * 2 * SMOOTHING_HZ
    needed = 1 + (np.where(is_known, KEPT_RISE, FOUND_RISE) - 1) * max(60 / span_s, (60 / span_s) ** 0.6)
    is_human = (bpm >= 0.9 * RATES_BPM[0]) & (bpm <= 1.03 * RATES_BPM[1])
    is_clear = (
        is_human & (power >= np.roll(power, 1)) & (power > np.roll(power, -1)) & (power > needed * floor)
    )
    peak, excess = int((power * is_clear).argmax()), (power - floor).clip(0)
    # A pause between volumes lets a slower rhythm show at its aliases too.
    is_alias = np.abs(((frequency_hz[peak] - frequency_hz) * tr_s + 0.5) % 1 - 0.5) < step_hz * tr_s
    if not is_clear[peak] or power[peak] < power[is_human & (is_alias | (bpm >= DEEPEST_FROM_BPM))].max():
        return None
    top = _hill(excess, peak, 1 / 3)
    rate_bpm = float(np.average(bpm[top], weights=((sharp - floor).clip(1e-30) * whitening)[top]))
    depth_mm = float(np.sqrt(2 * excess[_hill(excess, peak, 1 / 10)].sum()))
    if depth_mm < (PULSE_MM if rate_bpm >= PULSE_BPM else MIN_DEPTH_MM):
        return None
    if not is_known[peak] and _is_passing(swings * weights, when_s, rate_bpm / 60):
        return None
    if _is_pattern(swings, when_s, tr_s, rate_bpm / 60):
        return None
    return Rhythm(round(float(np.clip(rate_bpm, *RATES_BPM)), 2), round(depth_mm, 4))


def _swings(shift_mm: Floats, when_s: Floats, tr_s: float) -> tuple[Floats, Floats]:
    """Less the trend and each group's mean; and weights that are low for groups that swing most, as by the pulse."""
    trend = _running_median(shift_mm.mean(axis=1), max(round(TREND_S / tr_s / 2), 2), exact=True)
    swings = shift_mm - np.interp(when_s, when_s.mean(axis=1), trend)
    swings -= _middle(swings)
    spread = SD_PER_MAD * _middle(np.abs(swings))
    swings = np.clip(swings, -CLIP_SDS * spread, CLIP_SDS * spread)
    weights = 1 / (np.maximum(spread, _middle(spread)) ** 2 + 1e-12)
    return swings - swings.mean(axis=0), weights / weights.mean()


def _spectrum(swings: Floats, when_s: Floats) -> tuple[Floats, Floats]:
    """Each frequency's share of the variance. Groups need not be evenly spaced, and volumes may be missing."""
    when_s = when_s.ravel()
    taper = np.sin(np.pi / 2 * (5 * np.minimum(when_s, when_s[-1] - when_s) / when_s[-1]).clip(0, 1)) ** 2
    cells = np.rint(when_s / GRID_S).astype(int)
    length = 2 << int(cells[-1]).bit_length()
    frequency_hz = np.arange(int(2.5 * RATES_BPM[1] / 60 * length * GRID_S)) / (length * GRID_S)
    transform = np.fft.rfft(np.bincount(cells, taper * swings.ravel()), length)[: len(frequency_hz)]
    scale = 2 * when_s[-1] / (length * GRID_S * len(taper) * (taper**2).sum())
    return frequency_hz, scale * np.abs(transform) ** 2


def _smoothed(power: Floats, half: int) -> Floats:
    kernel = np.hanning(2 * half + 3)
    return np.convolve(_mirrored(power, half + 1), kernel / kernel.sum(), "valid")


def _running_median(values: Floats, half: int, exact: bool = False) -> Floats:
    half = min(half, len(values) - 1)
    stride, places = 1 if exact else max(half // 10, 1), np.arange(len(values))
    windows = np.sort(sliding_window_view(_mirrored(values, half), 2 * half + 1)[::stride, ::stride])
    medians: Floats = np.interp(places, places[::stride], windows[:, windows.shape[1] // 2])
    return medians


def _middle(values: Floats) -> Floats:
    """The median of each column, several times sooner than numpy's."""
    middle: Floats = np.sort(values, axis=0)[len(values) // 2]
    return middle


def _mirrored(values: Floats, count: int) -> Floats:
    return np.concatenate([values[count:0:-1], values, values[-2 : -count - 2 : -1]])


def _hill(excess: Floats, peak: int, share: float) -> slice:
    """The frequencies around a peak that rise by over this share of its own rise."""
    below = np.flatnonzero(excess <= share * excess[peak])
    return slice(below[below < peak].max(initial=0) + 1, below[below > peak].min(initial=len(excess)))


def _is_passing(swings: Floats, when_s: Floats, rate_hz: float) -> bool:
    """A burst of jerks can look like a few breaths, but does not last."""
    each = (swings * np.exp(-2j * np.pi * rate_hz * when_s)).mean(axis=1)
    span = max(round(2 * len(each) / (rate_hz * np.ptp(when_s))), 1)  # the volumes of two breaths
    strength = np.abs(np.convolve(each, np.ones(span), "valid"))
    thirds = [part.mean() for part in np.array_split(strength, 3) if len(part)]
    return bool(min(thirds) < LASTING_SHARE * max(thirds))


def _is_pattern(swings: Floats, when_s: Floats, tr_s: float, rate_hz: float) -> bool:
    """Whether the groups' slow changes are other than one wave that passes through them all would make them."""
    turns = round(rate_hz * tr_s)
    if not turns or abs(rate_hz - turns / tr_s) > PATTERN_HZ:
        return False
    near_hz = rate_hz + np.linspace(-SMOOTHING_HZ, SMOOTHING_HZ, 9)[:, None, None] / 2
    each = (swings * np.exp(-2j * np.pi * near_hz * when_s)).sum(axis=1)
    angle = 2 * np.pi * turns * when_s[0] / tr_s
    waves = np.linalg.qr(np.column_stack([np.ones(len(angle)), np.exp(-2j * angle)]))[0]  # it, and its mirror
    return bool((np.abs(each @ waves.conj()) ** 2).sum() < PATTERN_SHARE * (np.abs(each) ** 2).sum())
