"""Turns spectral peaks, which may be aliases, into true breathing rates, and those into a cohort's band."""

import numpy as np

from rtmotion.cohort.measures import Run
from rtmotion.motion.trace.breathing_peak import true_rates_hz
from rtmotion.profiles.model import BAND_LIMITS_BPM, Profile

HUMAN_BPM = (6.0, 72.0)  # from a resting adult's slowest to a newborn's fastest
SLOWER_BPM, FASTER_BPM = 6.0, 12.0  # how far outside their age's band people are found
MIN_PEAKS, MIN_PEAK_SHARE = 3, 0.2
MARGIN_BPM = 1.5  # each person's rate wanders about its peak
MIN_WIDTH_BPM = 5.0  # a narrower notch rings for many frames after each movement
FENCE_IQRS = 1.5  # Tukey's fence for outliers
COVERED_PERCENTILES = (2.5, 97.5)
SAME_RATE_BPM = 0.01
SEARCH_STEP_BPM = 0.25
# A rate explains the peaks about as well as the best does if its misfit is within this much of the best's.
MISFIT_RATIO, MISFIT_SLACK_HZ = 1.1, 0.003


def resolve_rates(runs: list[Run], expected: dict[Run, Profile | None]) -> None:
    """Give each run with a peak the rates that it could stand for, and the likeliest.

    A known age narrows them. Otherwise any human rate is possible, and the likeliest is the one that agrees
    best with the rest of the cohort: runs at another TR alias differently, and so can settle it. A rate
    that the slices gave is the true one.
    """
    peaked, sure = [run for run in runs if run.peak_hz and not run.true_bpm], []
    for run in runs:
        if run.true_bpm:
            run.likely_bpm, run.possible_bpm, run.rate_status = run.true_bpm, [run.true_bpm], "true rate"
            sure.append(run.true_bpm)
    ageless = [run for run in peaked if expected[run] is None]
    consensus_bpm = float(np.median(sure)) if len(sure) >= MIN_PEAKS else _consensus_bpm(ageless)
    for run in peaked:
        if profile := expected[run]:
            low, high = profile.filter.band_bpm
            _resolve(run, (low - SLOWER_BPM, high + FASTER_BPM), (low + high) / 2)
        else:
            _resolve(run, HUMAN_BPM, consensus_bpm)


def _resolve(run: Run, limits_bpm: tuple[float, float], usual_bpm: float) -> None:
    seen_hz, any_rate = run.peak_hz or 0.0, (0, BAND_LIMITS_BPM[1])
    run.possible_bpm = _rates_bpm(seen_hz, run.tr_s, limits_bpm) or _rates_bpm(seen_hz, run.tr_s, any_rate)
    run.likely_bpm = min(run.possible_bpm, key=lambda rate: abs(rate - usual_bpm), default=60 * seen_hz)
    if abs(run.likely_bpm - 60 * seen_hz) > SAME_RATE_BPM:
        run.rate_status = "aliased"
    else:
        run.rate_status = "true rate" if run.breathing_bpm else "may be aliased"


def cohort_band_bpm(runs: list[Run]) -> tuple[float, float] | None:
    """Return the band that covers the cohort's breathing rates, or None if there are too few peaks.

    It starts from the quartiles of the rates, and is widened to take in all but the outliers.
    """
    heard = [run for run in runs if run.has_say]
    rates = np.array([run.likely_bpm for run in heard if run.likely_bpm])
    if len(rates) < MIN_PEAKS or len(rates) / len(heard) < MIN_PEAK_SHARE:
        return None
    first, third = np.percentile(rates, [25, 75])
    fence = FENCE_IQRS * (third - first) + MARGIN_BPM
    low, high = np.percentile(rates[(rates >= first - fence) & (rates <= third + fence)], COVERED_PERCENTILES)
    return widened((low, high), max(MARGIN_BPM, (MIN_WIDTH_BPM - (high - low)) / 2))


def widened(band_bpm: tuple[float, float], by_bpm: float) -> tuple[float, float]:
    """Widen a band by `by_bpm` at each end, within the limits that a profile allows."""
    low, high = np.clip([band_bpm[0] - by_bpm, band_bpm[1] + by_bpm], *BAND_LIMITS_BPM).round(1).tolist()
    return low, high


def _rates_bpm(seen_hz: float, tr_s: float, limits_bpm: tuple[float, float]) -> list[float]:
    return [60 * rate for rate in true_rates_hz(seen_hz, tr_s, (limits_bpm[0] / 60, limits_bpm[1] / 60))]


def _consensus_bpm(runs: list[Run]) -> float:
    """The slowest rate that explains the peaks about as well as any does."""
    if not runs:
        return HUMAN_BPM[0]
    seen_hz, tr_s = np.array([(run.peak_hz, run.tr_s) for run in runs]).T
    rates_hz = np.arange(*HUMAN_BPM, SEARCH_STEP_BPM) / 60
    misfit = np.array(
        [np.abs(np.abs(rate - np.round(rate * tr_s) / tr_s) - seen_hz).mean() for rate in rates_hz]
    )
    return 60 * float(rates_hz[np.argmax(misfit <= MISFIT_RATIO * misfit.min() + MISFIT_SLACK_HZ)])
