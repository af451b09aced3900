"""Slices of diffusion volumes that have lost their signal to motion."""

import numpy as np

from rtmotion.motion.arrays import Floats, Image, Mask
from rtmotion.motion.quality.head_mask import head_level

DARK = 0.7  # Benner's limit; sound slices reach 0.78 at b = 2500
UNWEIGHTED_B = 50.0
SAME_SHELL_B, SAME_SHELL_SHARE = 50.0, 0.05  # scanners state what each direction really had
SLIP = 0.25  # of a slice: at the head's ends, a move this small darkens a slice too
EMPTY = 0.02  # of the brightest slice's signal


def outline(image: Image) -> Mask:
    """Mark where in the plane any slice has head, so that a move within the plane changes no slice's signal."""
    inside: Mask = np.asarray((image > head_level(image)).any(axis=2))
    return inside if inside.any() else ~inside


def slice_signals(image: Image, inside: Mask) -> Floats:
    """Return the mean signal of each slice inside the head's outline."""
    signals: Floats = np.nan_to_num(image[inside].mean(axis=0, dtype=float))
    return signals


def shells(b_values: Floats) -> list[Mask]:
    """Group the volumes by b-value, and return a mask for each group."""
    found, left = [], np.ones(len(b_values), bool)
    while left.any():
        low = float(b_values[left].min())
        high = UNWEIGHTED_B if low <= UNWEIGHTED_B else low + max(SAME_SHELL_B, SAME_SHELL_SHARE * low)
        found.append(left & (b_values <= high))
        left &= b_values > high
    return found


def usual_signals(signals: Floats, b_values: Floats) -> Floats:
    """For each volume and slice, return the median signal at that volume's b-value.

    `signals` has a row for each volume and a column for each slice. An empty slice gives NaN.
    """
    usual = np.empty_like(signals)
    for shell in shells(b_values):
        usual[shell] = np.percentile(signals[shell], 50, axis=0, method="higher")
    return np.where(usual > EMPTY * np.abs(usual).max(axis=1, keepdims=True), usual, np.nan)


def dropped_out(signals: Floats, b_values: Floats) -> Mask:
    """Mark the slices of each volume that are much darker than usual.

    A volume that is alone at its b-value has nothing to be judged by.
    """
    usual = usual_signals(signals, b_values)
    padded = np.pad(np.nan_to_num(usual), ((0, 0), (1, 1)), "edge")
    least = usual - SLIP * np.maximum(usual - np.minimum(padded[:, :-2], padded[:, 2:]), 0)
    dropped: Mask = signals < DARK * least
    return dropped
