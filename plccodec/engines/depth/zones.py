"""Zones: neighbouring bands that share a step."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

MOST_ZONES = 64
#: A layout is the number of zones less one, plus this if they widen with frequency.
WIDENING = 64
LAYOUTS = 2 * WIDENING


@cache
def edges(layout: int) -> NDArray[np.int32]:
    """The upper edge of each zone, in 65536ths of the band."""
    count = layout % WIDENING + 1
    i = np.arange(1, count + 1)
    if layout < WIDENING:
        return (65536 * i // count).astype(np.int32)
    return (4096 * (i * count**3 + 15 * i**4) // count**4).astype(np.int32)
