"""Choosing the breathing filter for a TR, and applying it to a finished trace."""

import math
from functools import lru_cache
from typing import Literal

import msgspec
import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace import iir

REAL_MOTION_HZ = 0.1  # under this, breathing cannot be told from movement
SLOW_TR_S = 1.5  # over this, breathing is aliased across the spectrum
ODD_PADDING = 6  # samples, as in DCAN's pipeline
# Shares of Nyquist; past these a filter rings for hundreds of frames.
WIDEST_NOTCH, HIGHEST_CUTOFF = 0.9, 0.95
MIN_STEP_SHARE = 0.5  # the strict thresholds are half of the others

Measuring = Literal["found", "awaited", "absent"]


class FilterSettings(msgspec.Struct, frozen=True, kw_only=True):
    """The filter that a profile asks for."""

    kind: Literal["auto", "notch", "lowpass", "measured", "none"] = "auto"
    band_bpm: tuple[float, float] = (12.0, 18.0)
    order: int = 1  # of the Butterworth low-pass, in one direction
    passes: int = 1
    padding: Literal["hold", "odd"] = "hold"


class AppliedFilter(msgspec.Struct, frozen=True, kw_only=True):
    """The filter that a profile's `FilterSettings` give at one TR."""

    kind: Literal["notch", "lowpass", "measured", "none"]
    tr_s: float
    band_hz: tuple[float, float]  # the breathing band as it appears at this TR
    aliased: bool
    cutoff_hz: float | None = None
    order: int = 1  # of a low-pass
    passes: int = 1
    padding: Literal["hold", "odd"] = "hold"
    description: str = ""
    warning: str = ""

    @property
    def is_recursive(self) -> bool:
        """Whether it mixes frames. Measured breathing is taken out of each frame by itself, before it gets here."""
        return self.kind in ("notch", "lowpass")

    @property
    def stop_band_hz(self) -> tuple[float, float] | None:
        """The frequencies that are taken out."""
        if self.cutoff_hz is not None:
            return (self.cutoff_hz, 0.5 / self.tr_s)
        return self.band_hz if self.kind == "notch" else None


def fold_hz(frequency_hz: float, tr_s: float) -> float:
    """The frequency at which a rhythm appears when it is sampled once every `tr_s`."""
    return abs(frequency_hz - round(frequency_hz * tr_s) / tr_s)


def fold_band_hz(band_hz: tuple[float, float], tr_s: float) -> tuple[float, float]:
    """Where a whole band appears. Folding its two edges alone would lose whatever lies across a fold."""
    low, high = band_hz
    nyquist = 0.5 / tr_s
    folds = range(math.ceil(low / nyquist - 1e-9), math.floor(high / nyquist + 1e-9) + 1)
    reached = [fold_hz(low, tr_s), fold_hz(high, tr_s), *(nyquist * (fold % 2) for fold in folds[:2])]
    return (min(reached), min(max(reached), nyquist))


def design_filter(settings: FilterSettings, tr_s: float, breathing: Measuring = "absent") -> AppliedFilter:
    """The filter to apply at this TR, with a sentence that says what it is.

    `breathing` says whether the run has a measured waveform, for the kind that needs one.
    """
    if settings.kind != "measured":
        return _by_band(settings, tr_s)
    if breathing == "found":
        bare = _by_band(msgspec.structs.replace(settings, kind="none"), tr_s)
        return msgspec.structs.replace(bare, kind="measured", description="measured breathing taken out")
    auto = _by_band(msgspec.structs.replace(settings, kind="auto"), tr_s)
    if breathing == "awaited":
        return msgspec.structs.replace(
            auto, description=f"{auto.description}, until breathing is measured", warning=""
        )
    warning = (
        f'Where the slices give no breathing waveform, "measured" falls back to "auto": {auto.description}.'
    )
    return msgspec.structs.replace(auto, warning=f"{warning} {auto.warning}".strip())


def _by_band(settings: FilterSettings, tr_s: float) -> AppliedFilter:
    nyquist = 0.5 / tr_s
    true_band = (settings.band_bpm[0] / 60, settings.band_bpm[1] / 60)
    low, high = band = fold_band_hz(true_band, tr_s)
    aliased = true_band[1] > nyquist * (1 + 1e-9)
    base = AppliedFilter(
        kind="none",
        tr_s=tr_s,
        band_hz=band,
        aliased=aliased,
        passes=settings.passes,
        padding=settings.padding,
    )
    if settings.kind == "none":
        return msgspec.structs.replace(base, description="no filter")
    warning = ""
    if low < REAL_MOTION_HZ - 1e-9:
        warning = (
            f"At TR {tr_s:g} s, breathing of {settings.band_bpm[0]:g}-{settings.band_bpm[1]:g} a minute can "
            f"appear under {REAL_MOTION_HZ} Hz, where it cannot be told from real motion."
        )
    if settings.kind == "lowpass" or (settings.kind == "auto" and tr_s > SLOW_TR_S):
        return _lowpass(base, REAL_MOTION_HZ, settings.order, warning)
    # A notch centred on Nyquist is a first-order low-pass; one that fills the spectrum would ring for ever.
    if high >= nyquist * (1 - 1e-9) or high - low > WIDEST_NOTCH * nyquist:
        return _lowpass(base, max(low, REAL_MOTION_HZ), settings.order, warning)
    description = f"notch at {low:.3g}-{high:.3g} Hz"
    if aliased:
        description += ", where the band is aliased to"
    return msgspec.structs.replace(base, kind="notch", description=description, warning=warning)


def _lowpass(base: AppliedFilter, cutoff_hz: float, order: int, warning: str) -> AppliedFilter:
    if cutoff_hz <= REAL_MOTION_HZ and cutoff_hz > HIGHEST_CUTOFF * 0.5 / base.tr_s:
        warning = f"TR {base.tr_s:g} s is too slow to filter out breathing, so filtered FD equals raw FD."
        return msgspec.structs.replace(base, description="no filter", warning=warning)
    description = f"low-pass at {cutoff_hz:.3g} Hz"
    if order > 1:
        description += f", of order {order}"
    return msgspec.structs.replace(
        base, kind="lowpass", cutoff_hz=cutoff_hz, order=order, description=description, warning=warning
    )


@lru_cache(maxsize=256)
def coefficients(applied: AppliedFilter) -> tuple[Floats, Floats]:
    """Numerator and denominator of one direction of one pass."""
    if applied.cutoff_hz is not None:
        return iir.butterworth(applied.cutoff_hz * applied.tr_s, applied.order)
    if not applied.is_recursive:
        return np.ones(1), np.ones(1)
    low, high = applied.band_hz
    return iir.notch(low * applied.tr_s, high * applied.tr_s)


@lru_cache(maxsize=256)
def _impulse_response(applied: AppliedFilter) -> Floats:
    return iir.impulse_response(*coefficients(applied))


def gain_at(applied: AppliedFilter, frequency_hz: Floats) -> Floats:
    """The share of a steady rhythm's amplitude that is left after all passes."""
    b, a = coefficients(applied)
    delay = np.exp(-2j * np.pi * frequency_hz * applied.tr_s)
    gain: Floats = np.abs(np.polyval(b[::-1], delay) / np.polyval(a[::-1], delay)) ** (2 * applied.passes)
    return gain


@lru_cache(maxsize=256)
def step_share(applied: AppliedFilter) -> float:
    """The share of a sudden step that is left in the FD of its own frame. The rest is spread over others."""
    count = 4096
    return round(float(gain_at(applied, (np.arange(count) + 0.5) / count / 2 / applied.tr_s).mean()), 6)


def cuts_to_real_motion(applied: AppliedFilter) -> bool:
    """Whether the filter's stop band reaches down to 0.1 Hz, where real motion lies."""
    return applied.stop_band_hz is not None and applied.stop_band_hz[0] <= REAL_MOTION_HZ


def lowers_all_fd(applied: AppliedFilter) -> bool:
    """Whether it hides as much real motion as the 0.1 Hz low-pass, and so needs that filter's thresholds."""
    return cuts_to_real_motion(applied) or step_share(applied) < MIN_STEP_SHARE


@lru_cache(maxsize=256)
def ringing_frames(applied: AppliedFilter, tolerance: float = 1e-6) -> int:
    """How many frames away the rest of the zero-phase kernel weighs less than `tolerance`."""
    if not applied.is_recursive:
        return 0
    half = applied.passes * len(_impulse_response(applied))
    kernel = np.fft.irfft(gain_at(applied, np.linspace(0, 0.5 / applied.tr_s, half + 1)))[:half]
    return int(np.count_nonzero(np.cumsum(np.abs(kernel[::-1])) > tolerance))


def apply_filter(params: Floats, applied: AppliedFilter) -> Floats:
    """The offline value: forward-backward passes over a whole (n, 6) trace with no gaps.

    This is `scipy.signal.filtfilt`, but with padding that may be longer than the trace.
    """
    if not applied.is_recursive or len(params) < 2:
        return params.copy()
    for _ in range(applied.passes):
        padded = _padded(params, applied)
        pad = (len(padded) - len(params)) // 2
        for _ in ("forward", "backward"):
            padded = iir.run_from_rest(_impulse_response(applied), padded)[::-1]
        params = padded[pad:-pad]
    return params


def _padded(params: Floats, applied: AppliedFilter) -> Floats:
    if applied.padding == "hold":
        count = ringing_frames(applied)
        return np.concatenate([params[:1].repeat(count, 0), params, params[-1:].repeat(count, 0)])
    count = min(ODD_PADDING, len(params) - 1)
    before, after = params[count:0:-1], params[-2 : -count - 2 : -1]
    return np.concatenate([2 * params[0] - before, params, 2 * params[-1] - after])
