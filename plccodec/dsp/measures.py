"""The size of a signal."""

import numpy as np

from plccodec import kernels
from plccodec.support.arrays import Floats, Samples, real_values


def peak(samples: Samples) -> float:
    """The largest magnitude of a real value; NaN if any is."""
    values = real_values(samples)
    if _suits_kernel(values):
        kernels.call("measures", "peak", values, len(values), most := np.empty(1, np.float32))
        return float(most[0])
    return float(np.maximum(values.max(initial=0), -values.min(initial=0)))


def energy(samples: Samples) -> float:
    """The sum of squares."""
    values = real_values(samples)
    if _suits_kernel(values):
        kernels.call("measures", "energy", values, len(values), total := np.empty(1))
        return float(total[0])
    with np.errstate(over="ignore", under="ignore"):
        return float(np.square(values, dtype=np.float64).sum())


def _suits_kernel(values: Floats) -> bool:
    return values.dtype == np.float32 and values.flags.aligned


def decibels(power: float, reference: float) -> float:
    """10·log10(power/reference), or NaN if both are 0."""
    with np.errstate(all="ignore"):
        return float(10 * (np.log10(power) - np.log10(reference)))
