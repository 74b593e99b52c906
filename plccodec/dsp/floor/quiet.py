"""The level of noise, from measurements of its power of which many may also hold signals.

The mean of `cells` independent cells of a noise's spectrogram has a gamma distribution with that
shape, which gives the corrections here.
"""

from functools import lru_cache

import numpy as np

from plccodec.support.arrays import Floats

#: The standard deviation of one cell's power is about this many dB.
DB_PER_CELL = 4.343
# The search starts from a low value, and takes it to lie this many deviations under the mean.
_START_DEVIATIONS = 1.645


def gamma_quantile(cells: float, deviations: float) -> float:
    """Where noise of mean 1 is as rare as a normal variable `deviations` out (Wilson-Hilferty)."""
    return float(max(1 - 1 / (9 * cells) + deviations / (3 * cells**0.5), 0.1) ** 3)


def filled(density: Floats) -> float:
    """The share of the band that white noise would fill to vary as much as noise of this shape."""
    relative = density / density.mean()
    return float(1 / np.mean(relative**2))


def quiet_mean(
    powers: Floats, cells: float, deviations: float = 2.0, start: float = 0.05
) -> Floats:
    """The noise's mean along the last axis, from the values within `deviations` of it.

    At least the share `start` of the values must be bare noise.
    """
    place = int(start * powers.shape[-1])
    mean = np.partition(powers, place, axis=-1)[..., place]
    mean = mean / gamma_quantile(cells, -_START_DEVIATIONS)
    limit, share = _truncation(round(cells, 1), deviations)
    for _ in range(3):
        is_quiet = powers <= limit * mean[..., None]
        mean = (powers * is_quiet).sum(axis=-1) / (share * np.maximum(is_quiet.sum(axis=-1), 1))
    quiet: Floats = mean
    return quiet


@lru_cache(maxsize=256)
def _truncation(cells: float, deviations: float) -> tuple[float, float]:
    """The limit for noise of mean 1, and the mean of what stays under it."""
    limit = gamma_quantile(cells, deviations)
    power = (np.arange(400) + 0.5) * (limit / 400)
    likelihood = np.exp((cells - 1) * np.log(power) - cells * (power - 1))
    return limit, float((power * likelihood).sum() / likelihood.sum())
