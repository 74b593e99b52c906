"""What coding has cost a weak signal.

Such a signal goes through a coder as the noise around it does. If the decoded noise is the
original's times some gain, plus something unrelated, the signal keeps the share of its SNR that
the first part has of the decoded power: the coherence. That holds alike for added noise, for
shrinking and for bands that were emptied.
"""

import math

import numpy as np

from plccodec.dsp.floor.finder import FINE_UNIT, LEAST_DENSITY, survey
from plccodec.dsp.floor.tiles import MOST_BANDS, TILE_CELLS
from plccodec.support.arrays import Floats, Samples

#: In dB. A band of which nothing is left is said to lose this much.
MOST_LOSS = 30.0
# A tile with more than this many times the floor's power holds a signal.
_BARE = 2.5
# Bands this many dB down a filter's slope are not where signals are received.
_SLOPE = 6.0
# The worst part of the band is this many bands wide.
_PART = 4


class LossMeter:
    """Measures the loss over any number of blocks, each with a floor of its own.

    Args:
        unit: The step that the original is rounded to, or 0.
        rate: In Hz, if known.
        most_rows: How much of each block to look at, in rows of 2,048 real values.
        band: The only frequencies that were to be kept, in cycles a sample.
    """

    def __init__(
        self,
        unit: float = 0.0,
        rate: float | None = None,
        most_rows: int = 256,
        band: tuple[float, float] | None = None,
    ) -> None:
        self._unit, self._rate, self._most_rows = unit, rate, most_rows
        self._band = band
        # For each channel and band, sums over the bare tiles: their count, and over the floor
        # seen, the original's power, the decoded power, their product (real and imaginary) and
        # the true floor; then that floor's logarithm.
        self._sums: dict[int, Floats] = {}

    # A block too large for single precision shows no floor, and such a decoding keeps nothing.
    @np.errstate(over="ignore", invalid="ignore")
    def add(self, original: Samples, decoded: Samples) -> None:
        """Take a block of each, of shape (length, channels)."""
        for channel in range(original.shape[1]):
            found = survey(original[:, channel], self._unit, self._rate, self._most_rows)
            if found is None or (found.is_clean and self._unit <= FINE_UNIT):
                continue
            tiling, shape, x = found.tiling, found.shape, found.spectra
            y = tiling.spectra(tiling.frames(decoded[:, channel], found.scale))
            is_bare = (found.tiles < _BARE * found.seen) & found.is_live[:, None]
            is_bare &= shape.is_bare & shape.is_passed & (shape.floor > shape.base - _SLOPE)
            is_bare &= found.tiles > LEAST_DENSITY
            if self._band:
                lowest = -0.5 if np.iscomplexobj(original) else 0.0
                edges = np.linspace(lowest, 0.5, tiling.bands + 1)
                is_bare &= (edges[:-1] >= self._band[0]) & (edges[1:] <= self._band[1])
            if not is_bare.any():
                continue
            products = (tiling.products(*pair) for pair in ((y, y), (y, x), (y, x * 1j)))
            floor = found.tiles * (found.density / found.seen)
            powers = np.array([found.tiles, *products, floor]) / found.seen
            logarithm = np.log(found.density / found.scale**2)
            sums = (np.array([np.ones_like(floor), *powers, logarithm]) * is_bare).sum(axis=1)
            sums[2:5, ~np.isfinite(sums).all(axis=0)] = 0
            spread = MOST_BANDS // tiling.bands
            sums = np.repeat(sums, spread, axis=1) / spread
            self._sums[channel] = self._sums.get(channel, 0) + sums

    def loss(self) -> float | None:
        """In dB, at the worst part of the worst channel; None if no floor was found."""
        return max(map(_worst, self._sums.values()), default=None)

    def spectra(self) -> Floats | None:
        """The worst channel's floor, and the coding noise as if the gain were 1, in two rows.

        They are variances as in `Floor.density`, and NaN in bands that never show the floor.
        """
        if not self._sums:
            return None
        sums = max(self._sums.values(), key=_worst)
        floor = np.exp(sums[-1] / np.where(sums[0] > 0, sums[0], np.nan))
        return np.array([floor, floor * (1 / _kept(sums) - 1)])


def estimate_loss(
    original: Samples,
    decoded: Samples,
    unit: float = 0.0,
    rate: float | None = None,
    band: tuple[float, float] | None = None,
) -> float | None:
    """The dB of SNR that a weak signal loses where it loses most, or None if there is no floor.

    `LossMeter` explains the other arguments.

    >>> noise, added = np.random.default_rng(0).normal(size=(2, 100_000, 1))
    >>> round(estimate_loss(noise, noise + added))
    3
    """
    meter = LossMeter(unit, rate, most_rows=32, band=band)
    meter.add(original, decoded)
    return meter.loss()


def _kept(sums: Floats) -> Floats:
    """The share of its SNR that a weak signal keeps in each band."""
    _, original, decoded, real, imaginary, floor, _ = sums
    tiny = np.finfo(np.float64).tiny
    related = (real**2 + imaginary**2) / np.maximum(original, tiny)
    wanted = related * floor / np.maximum(original, tiny)
    kept: Floats = wanted / np.maximum(wanted + np.maximum(decoded - related, 0), tiny)
    return np.maximum(kept, 10 ** (-MOST_LOSS / 10))


def _worst(sums: Floats) -> float:
    """The worst part's loss, less what chance adds to the worst of many."""
    shown = sums[:, sums[0] >= sums[0].max() / 8]
    counts, kept, window = shown[0], _kept(shown), np.ones(min(_PART, shown.shape[1]))
    tiles = np.convolve(counts, window, "valid")
    parts = np.convolve(kept * counts, window, "valid") / tiles
    added = (1 / parts - 1) / (1 + 2.5 * np.sqrt(2 / (TILE_CELLS * tiles)))
    overall = float(counts.sum() / (kept @ counts)) - 1
    return min(10 * math.log10(1 + max(float(added.max()), overall, 0)), MOST_LOSS)
