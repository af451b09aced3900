"""The two recursive filters, as `scipy.signal` designs and runs them, since importing it takes half a second.

Frequencies are in cycles a sample. A filter is its numerator and denominator, and passes a constant unchanged.
"""

import math

import numpy as np

from rtmotion.motion.arrays import Floats

DECAYS = 36  # time constants, after which a response is lost in the rounding of a double


def notch(low: float, high: float) -> tuple[Floats, Floats]:
    """Design a second-order notch, with no gain at the band's middle and half power at its edges."""
    gain, cosine = 1 / (1 + math.tan(math.pi * (high - low))), math.cos(math.pi * (low + high))
    return gain * np.array([1, -2 * cosine, 1]), np.array([1, -2 * gain * cosine, 2 * gain - 1])


def butterworth(cutoff: float, order: int) -> tuple[Floats, Floats]:
    """Design a Butterworth low-pass, by the bilinear transform."""
    poles = -math.tan(math.pi * cutoff) * np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order))
    denominator = np.poly((1 + poles) / (1 - poles)).real.astype(float)
    return np.poly(-np.ones(order)).astype(float) * denominator.sum() / 2**order, denominator


def impulse_response(numerator: Floats, denominator: Floats) -> Floats:
    """Compute a filter's response to one impulse, until it has died away."""
    slowest = max(float(np.abs(np.roots(denominator)).max()), 0.1)
    response = numerator.tolist() + [0.0] * math.ceil(DECAYS / -math.log(slowest))
    feedback = list(enumerate(denominator.tolist()))[1:]
    for now in range(len(response)):
        response[now] -= sum(weight * response[now - lag] for lag, weight in feedback if lag <= now)
    return np.array(response)


def run_from_rest(response: Floats, columns: Floats) -> Floats:
    """Each column filtered one way, as if it had always held its first value."""
    count = len(columns)
    changes = [np.convolve(column, response[:count])[:count] for column in (columns - columns[0]).T]
    filtered: Floats = columns[0] + np.transpose(changes)
    return filtered
