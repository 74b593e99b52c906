"""The rotation that gathers what two real channels share into one of them."""

import math

import numpy as np

from plccodec.dsp.measures import peak
from plccodec.support.arrays import Samples

#: The rotation's tangent is its slope over this.
UNIT_SLOPE = 2**14


def rotated(first: Samples, second: Samples, slope: int) -> list[Samples]:
    """Two channels turned by the angle that `slope` names; its negative turns them back."""
    if slope == 0:
        return [first, second]
    length = math.sqrt(UNIT_SLOPE**2 + slope**2)
    cos, sin = np.float32(UNIT_SLOPE / length), np.float32(slope / length)
    return [cos * first + sin * second, cos * second - sin * first]


def best_slope(pair: Samples) -> int:
    """The rotation, of at most 45 degrees, that makes the two columns of `pair` uncorrelated."""
    rows = np.array(pair.T, order="C")
    rows *= 1 / max(peak(pair), 1e-37)  # keeps the squares within float32
    rows -= rows[:, :1].copy()  # leaves exact zeros of a constant
    rows -= rows.mean(axis=1, keepdims=True)
    left, right = rows
    cross, difference = 2 * float((left * right).sum()), float((left * left - right * right).sum())
    if cross == 0:
        return 0
    tangent = cross / (difference + math.copysign(math.hypot(cross, difference), difference))
    return round(tangent * UNIT_SLOPE)
