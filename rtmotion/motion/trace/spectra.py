"""Spectra of motion parameters, and the summaries that papers make of them."""

import math
from functools import lru_cache

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace.filters import REAL_MOTION_HZ

TIME_BANDWIDTH = 8.0
SHARP_TIME_BANDWIDTH = 3.0  # for looking at one run, where 8 would flatten the breathing peak
MIN_FRAMES = 40
BAND_WIDTH_HZ = 0.05
TAPER_DEGREE = 72  # enough for nine digits at a time-bandwidth of 8

_erf = np.vectorize(math.erf, [float])


@lru_cache(maxsize=32)
def _slepian_tapers(frames: int, time_bandwidth: float) -> Floats:
    """Those of `scipy.signal.windows.dpss` but for their signs, without scipy's slow import.

    They are the leading eigenvectors of a tridiagonal matrix. Being smooth, they are sought among polynomials.
    """
    n, count = np.arange(frames)[:, None], int(2 * time_bandwidth) - 1
    basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, frames), TAPER_DEGREE))[0]
    diagonal = ((frames - 1) / 2 - n) ** 2 * np.cos(2 * np.pi * time_bandwidth / frames)
    beside = basis[1:].T @ (n[1:] * (frames - n[1:]) / 2 * basis[:-1])
    tapers: Floats = (
        basis @ np.linalg.eigh(basis.T @ (diagonal * basis) + beside + beside.T)[1][:, -count:]
    ).T
    return tapers


def tapered_power(series: Floats, tapers: Floats, length: int) -> Floats:
    """The mean over tapers of each column's power, at `np.fft.rfftfreq(length)`."""
    transforms = np.fft.rfft(tapers[:, None, :] * series.T, length)
    power: Floats = (transforms.real**2 + transforms.imag**2).mean(axis=0).T
    return power


def power_spectrum(
    params: Floats, tr_s: float, time_bandwidth: float = TIME_BANDWIDTH
) -> tuple[Floats, Floats]:
    """Frequencies, and the multitaper power density of each column once its straight trend is taken out."""
    time = np.linspace(-1, 1, len(params))[:, None]
    centred = params - params.mean(axis=0)
    level = centred - time * (time * centred).sum(axis=0) / (time**2).sum()
    length = 1 << (len(params) - 1).bit_length()
    power = 2 * tr_s * tapered_power(level, _slepian_tapers(len(params), time_bandwidth), length)
    return np.fft.rfftfreq(length, tr_s).astype(float), np.maximum(power, 1e-30)


def relative_power(power: Floats) -> Floats:
    """Scale power as Gratton does: log power, z-scored in each column, as a percentile of the normal curve."""
    logs = np.log(power)
    scores = (logs - logs.mean(axis=0)) / (logs.std(axis=0) + 1e-12)
    percentile: Floats = 50 + 50 * _erf(scores / math.sqrt(2))
    return percentile


def hf_motion(frequency_hz: Floats, power: Floats) -> Floats:
    """The share of each column's relative power that lies above 0.1 Hz."""
    relative = relative_power(power)
    share: Floats = relative[frequency_hz > REAL_MOTION_HZ].sum(axis=0) / relative.sum(axis=0)
    return share


def band_fractions(frequency_hz: Floats, power: Floats) -> Floats:
    """Yuan's measure: each column's share of power in each 0.05 Hz band, a row a band."""
    band = np.maximum(np.ceil(frequency_hz / BAND_WIDTH_HZ - 1e-9).astype(int) - 1, 0)
    sums = np.array([np.bincount(band, column) for column in power.T]).T
    shares: Floats = sums / sums.sum(axis=0)
    return shares


def along_axis(frequency_hz: Floats, power: Floats, axis: str) -> tuple[float, list[float]]:
    """HF-motion and band fractions of the translation along "x", "y" or "z"."""
    column = power[:, ["xyz".index(axis)]]
    return float(hf_motion(frequency_hz, column)[0]), band_fractions(frequency_hz, column)[:, 0].tolist()
