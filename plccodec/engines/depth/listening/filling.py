"""Noise for the cells that were too small to code, since the ear hears a hole in a spectrum."""

import numpy as np

from plccodec import kernels
from plccodec.arrays import Floats
from plccodec.engines.depth import zones
from plccodec.engines.depth.lapped import Sizes
from plccodec.engines.depth.loop import MOST_EXPONENT, Coding, powers


def zone_powers(cells: Floats, sizes: Sizes, layout: int, fewest: int = 1) -> Floats:
    """For each block, the mean square of each zone's cells, or of the `fewest` nearest to it."""
    edges = zones.edges(layout)
    out = np.empty((len(sizes), len(edges)), np.float32)
    kernels.call("hearing", "powers", cells, sizes, len(sizes), edges, len(edges), fewest, out)
    return out


def filled(z: Floats, sizes: Sizes, exponents: Sizes, coding: Coding, seed: int) -> Floats:
    """`z` with noise in its zeros.

    A zone gets less as its coded cells grow, since zeros between strong tones are truly small. It
    gets none if its exponent is 0.
    """
    steps = powers()[np.minimum(exponents * coding.grain, MOST_EXPONENT)]
    missing = np.maximum(steps * steps - zone_powers(z, sizes, coding.layout), 0)
    levels = np.sqrt(missing) * (exponents > 0) * np.float32(coding.fill / 64)
    z, edges = z.copy(), zones.edges(coding.layout)
    kernels.call("hearing", "fill", z, sizes, len(sizes), edges, len(edges), levels, seed)
    return z
