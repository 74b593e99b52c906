"""Zones (scale-factor bands): neighbouring bands that share a step."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

MOST_ZONES = 64
#: How much zones can widen with frequency: the mean is about 1 + this times the first.
WIDENINGS = (0, 3, 11, 31)


@cache
def edges(layout: int) -> NDArray[np.int32]:
    """The upper edge of each zone, in 65536ths of the band.

    A layout is the number of zones less one, plus `MOST_ZONES` times the index of their widening.
    """
    count, widening = layout % MOST_ZONES + 1, WIDENINGS[layout // MOST_ZONES]
    i = np.arange(1, count + 1, dtype=np.int64)
    curve = i * count**3 + widening * i**4
    return (65536 * curve // ((1 + widening) * count**4)).astype(np.int32)
