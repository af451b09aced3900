"""Finding the breathing rate in a motion trace."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtmotion.motion.arrays import CLIP_SDS, SD_PER_MAD, Floats
from rtmotion.motion.trace.filters import REAL_MOTION_HZ
from rtmotion.motion.trace.spectra import tapered_power

MIN_SECONDS = 50.0
MIN_FRAMES = 48
SMOOTHING_HZ = 0.015
FLOOR_HZ = 0.12  # the floor under a frequency is judged this far to either side
MIN_TAPERS, MAX_TAPERS = 5, 40
MAX_FOLDED_SPREAD_HZ = 0.01


class Peak(NamedTuple):
    """A breathing peak in the spectrum, at the frequency at which it appears at this TR."""

    hz: float
    blurred: bool  # the rate wanders across Nyquist and folds onto itself, so it is known only roughly


def breathing_peak(params: Floats, tr_s: float) -> Peak | None:
    """A prominent peak above 0.1 Hz, as it appears at this TR; None where there is none.

    It is looked for in the spectrum of clipped differences, which jerks do not swamp.
    """
    changes = np.diff(params, axis=0)
    known = np.flatnonzero(~np.isnan(changes[:, 0]))
    if len(known) < MIN_FRAMES or len(known) * tr_s < MIN_SECONDS or 0.5 / tr_s <= REAL_MOTION_HZ:
        return None
    changes = changes - np.median(changes[known], axis=0)
    scale = SD_PER_MAD * np.median(np.abs(changes[known]), axis=0)
    # To close a gap would break the rhythm's phase.
    changes = np.nan_to_num(changes[known[0] : known[-1] + 1])
    moving = scale > 1e-9
    if not moving.any():
        return None
    changes = np.clip(changes[:, moving] / scale[moving], -CLIP_SDS, CLIP_SDS)
    tapers = int(np.clip(2 * SMOOTHING_HZ * len(known) * tr_s, MIN_TAPERS, MAX_TAPERS))
    length = 2 << (len(changes) - 1).bit_length()
    frequency_hz = np.fft.rfftfreq(length, tr_s).astype(float)
    changes -= changes.mean(axis=0)
    power = tapered_power(changes, _sine_tapers(len(changes), tapers), length)
    floor = _floor(power, frequency_hz)
    rise = power / floor
    strongest = np.sort(rise, axis=1)[:, -2:].mean(axis=1)  # breathing leaks into more than one parameter
    peak = int((strongest * (frequency_hz >= REAL_MOTION_HZ)).argmax())
    if strongest[peak] < _needed_rise(tapers) or strongest[peak - 1] > strongest[peak]:
        return None
    # The smoothing that finds a peak also merges it with its mirror image at Nyquist, so place it without.
    sharp = tapered_power(changes, np.full((1, len(changes)), 0.5**0.5), length)
    excess = (sharp - floor).clip(0) @ (rise[peak] - 1).clip(0) ** 2
    top = _hill(strongest, peak)
    return _placed(frequency_hz[top], excess[top] + 1e-12, frequency_hz[-1])


def true_rates_hz(seen_hz: float, tr_s: float, within_hz: tuple[float, float]) -> list[float]:
    """Every rate in a range that would appear as `seen_hz` at this TR, slowest first."""
    turns = range(math.ceil(within_hz[1] * tr_s) + 1)
    rates = {round(turn / tr_s + sign * seen_hz, 9) for turn in turns for sign in (1, -1)}
    return sorted(rate for rate in rates if within_hz[0] <= rate <= within_hz[1])


def _sine_tapers(frames: int, count: int) -> Floats:
    tapers: Floats = np.sin(
        np.pi * np.outer(np.arange(1, count + 1), np.arange(1, frames + 1)) / (frames + 1)
    )
    return tapers


def _floor(power: Floats, frequency_hz: Floats) -> Floats:
    """A running median, which follows the spectrum's slope but not its peaks."""
    half = min(round(FLOOR_HZ / frequency_hz[1]), len(power) - 1)
    stride = max(half // 8, 1)
    windows = sliding_window_view(np.pad(power, ((half, half), (0, 0)), "reflect"), 2 * half + 1, axis=0)
    coarse = np.median(windows[::stride, :, ::stride], axis=2)
    floors = [np.interp(frequency_hz, frequency_hz[::stride], column) for column in coarse.T]
    floor: Floats = np.maximum(np.array(floors).T, 1e-12)
    return floor


def _needed_rise(tapers: int) -> float:
    """A rise that noise seldom gives: the fewer the tapers, the rougher the spectrum."""
    return 1.9 + 9 / math.pow(tapers, 0.75)


def _hill(rise: Floats, peak: int) -> slice:
    """The frequencies around a peak that rise by over an eighth as much as it does."""
    below = np.flatnonzero(rise <= 1 + (rise[peak] - 1) / 8)
    return slice(below[below < peak].max(initial=-1) + 1, below[below > peak].min(initial=len(rise)))


def _placed(frequency_hz: Floats, power: Floats, nyquist_hz: float) -> Peak:
    """A peak's mean. One that reaches Nyquist is folded over, so its moments are read as a folded normal's."""
    if frequency_hz[-1] < nyquist_hz:
        return Peak(float(np.average(frequency_hz, weights=power)), False)
    second, fourth = (float(np.average((nyquist_hz - frequency_hz) ** n, weights=power)) for n in (2, 4))
    offset_hz = math.pow(max((3 * second**2 - fourth) / 2, 0.0), 0.25)
    return Peak(float(nyquist_hz) - offset_hz, second - offset_hz**2 > MAX_FOLDED_SPREAD_HZ**2)
