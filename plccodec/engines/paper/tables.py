"""P and Φ as the kernel wants them, from + - * / alone, so that every machine has the same."""

import numpy as np

from plccodec.dsp.exact import phasor
from plccodec.engines.paper.components import Components
from plccodec.support.arrays import Floats

# Smaller entries become 0, which keeps their products clear of the denormals.
_NEGLIGIBLE = 2.0**-40


def make_tables(components: Components, window: int) -> Floats:
    """P, H, and E and O for each pair of rows, as in kernels/paper.c; shaped (tables, 2, N)."""
    cos, sin = np.array([phasor(frequency / 2) for frequency in components.frequencies]).T
    growth = _exp(np.array(components.dampings) / 2)
    # Steps of half a sample, since the middle of an even window lies between two.
    ahead = _powers(cos / growth, sin / growth, max(window, 3))
    behind = _powers(cos * growth, -sin * growth, window)
    tables = np.empty((2 + 2 * ((window + 1) // 2), 2, components.size), np.float32)
    tables[0], tables[1] = ahead[2], behind[window - 1]
    tables[2::2] = (ahead[window - 1 :: -2] + behind[window - 1 :: -2]) / 2
    tables[3::2] = (ahead[window - 1 :: -2] - behind[window - 1 :: -2]) / 2
    tables[abs(tables) < _NEGLIGIBLE] = 0
    return tables


def _exp(x: Floats) -> Floats:
    """By its series, for x from 0 to 4."""
    value: Floats = np.ones_like(x)
    for n in range(30, 0, -1):
        value = 1 + value * x / n
    return value


def _powers(real: Floats, imag: Floats, count: int) -> Floats:
    """In real arithmetic, because NumPy may fuse the operations of a complex product."""
    powers = np.zeros((count, 2, len(real)))
    powers[0, 0] = 1
    for k in range(1, count):
        a, b = powers[k - 1]
        powers[k] = a * real - b * imag, a * imag + b * real
    return powers
