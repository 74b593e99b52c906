"""The size of a signal."""

import math

import numpy as np

from plccodec.support.arrays import Samples, real_values


def peak(samples: Samples) -> float:
    """The largest magnitude of a real value; NaN if any is."""
    values = real_values(samples)
    return float(np.maximum(values.max(initial=0), -values.min(initial=0)))


def energy(samples: Samples) -> float:
    """The sum of squares."""
    values = real_values(samples)
    with np.errstate(over="ignore", under="ignore"):
        quick = float(np.square(values).sum())
        # Single precision is three times as fast, where the squares fit it.
        fits = 1e-20 < quick < math.inf
        return quick if fits else float(np.square(values, dtype=np.float64).sum())


def decibels(power: float, reference: float) -> float:
    """10·log10(power/reference), or NaN if both are 0."""
    with np.errstate(all="ignore"):
        return float(10 * (np.log10(power) - np.log10(reference)))
