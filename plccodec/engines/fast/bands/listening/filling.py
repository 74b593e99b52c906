"""Noise for the cells that were too small to code, since the ear hears a hole in a spectrum."""

import numpy as np

from plccodec import kernels
from plccodec.engines.fast.bands import lapped, zones
from plccodec.engines.fast.bands.lapped import Sizes
from plccodec.engines.fast.bands.loop import ALIKE, MOST_EXPONENT, Coding, powers
from plccodec.support.arrays import Floats, Samples

# Low down, noise mostly stands in for harmonics and sounds rough. High up it stands in for noise,
# and too little sounds dull.
_HERTZ, _GAINS = (2000, 5000), (0.9, 1.25)


def zone_powers(cells: Floats, sizes: Sizes, layout: int, fewest: int = 1) -> Floats:
    """For each block, the mean square of each zone's cells, or of the `fewest` nearest to it."""
    edges = zones.edges(layout)
    out = np.empty((len(sizes), len(edges)), np.float32)
    kernels.call("hearing", "powers", cells, sizes, len(sizes), edges, len(edges), fewest, out)
    return out


def filled(
    z: Floats,
    sizes: Sizes,
    exponents: Sizes,
    coding: Coding,
    rate: float | None,
    seed: int,
    other: Samples | None,
) -> Floats:
    """`z` with noise in its zeros.

    A zone gets less as its coded cells grow, since zeros between strong tones are truly small. It
    gets none if its exponent is 0.

    Args:
        other: The signal that `Coding.likeness` refers to, from the start of its blocks. Noise
            that is as like it as the sound was stays where the sound was between the speakers.
    """
    steps = powers()[np.minimum(exponents * coding.grain, MOST_EXPONENT)]
    missing = np.maximum(steps * steps - zone_powers(z, sizes, coding.layout), 0)
    edges = zones.edges(coding.layout)
    gains = np.interp(edges * ((rate or 0) / 2 / 65536), _HERTZ, _GAINS) * (coding.fill / 64)
    levels = np.sqrt(missing) * (exponents > 0) * gains.astype(np.float32)
    guide = likeness = None
    if coding.likeness and other is not None:
        signal = np.zeros_like(z)
        with np.errstate(all="ignore"):
            np.divide(other[: len(z)], np.float32(coding.step), out=signal[: len(other)])
        guide = lapped.analyse(signal, sizes, 0)
        likeness = np.array(coding.likeness, np.float32) / ALIKE
    z = z.copy()
    blocks = sizes, len(sizes), edges, len(edges)
    kernels.call("hearing", "fill", z, *blocks, levels, seed, guide, likeness)
    return z
