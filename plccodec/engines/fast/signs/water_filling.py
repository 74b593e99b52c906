"""Reverse water-filling: what a level of noise would cost, and which band is worth coding at it.

A `density` is the coding noise's, as the variance of white noise in one real value.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from plccodec.dsp import spectrogram
from plccodec.engines.fast.signs.track import CENTRES, Band
from plccodec.support.arrays import Floats, Samples

_BANDS = 128
# The loop's cost over the ideal for each coded value, in bits: what a narrower band saves.
_OVERHEAD = 0.3
# A slight extra cost for each further band, so that a flat spectrum is not all in or all out.
_WIDENING = np.cumsum(np.linspace(-0.1, 0.1, _BANDS))


class Forecast(NamedTuple):
    """A band, its bits, and the error's energy."""

    band: Band
    bits: float
    error: float


class PowerMap:
    """The power of one channel in cells of time and frequency."""

    def __init__(self, samples: Samples) -> None:
        self._is_complex = np.iscomplexobj(samples)
        parts = 2 if self._is_complex else 1
        window = np.square(spectrogram.sine_window(8 * _BANDS // parts))
        unit = float(np.abs(samples).max()) or 1.0  # keeps the squares within float32
        power = spectrogram.power(spectrogram.analyse(samples / max(unit, 1e-37), window))
        pooled = sum(power[:, i : 4 * _BANDS : 4] for i in range(4))
        self._unit = max(unit, 1e-37) ** 2
        self._cells: Floats = np.asarray(pooled) / np.float32(4 * 3 / 8 * parts) + np.float32(1e-30)
        self._logs = np.log2(self._cells)
        self._mean = self._cells.mean(axis=0, dtype=np.float64)
        self._values = len(samples) * parts
        self._strongest = self._cells.max(axis=0)
        self._noise = float(np.median(self._mean))

    def forecast(self, density: float, band: Band | None = None) -> Forecast:
        """What this density gives with `band`, or else with the best band for it."""
        level = min(max(density / self._unit, 1e-30), 1e30)
        log = np.float32(math.log2(level))
        bits = np.maximum(self._logs - log, 0).mean(axis=0, dtype=np.float64) / 2 + _OVERHEAD
        error = np.minimum(self._cells, np.float32(level)).mean(axis=0, dtype=np.float64)
        if band is None:
            # At this density, one bit is worth 2·ln 2 times the density in squared error.
            worth = (self._mean - error) / level - 2 * math.log(2) * bits
            first, count = self._best_stretch(worth, level)
            ratio = Fraction(count + 2, _BANDS)
            band = self._band(first, count, ratio if ratio < 0.95 else Fraction(1))
        inside = self._inside(band)
        share = self._values / _BANDS
        outside = self._mean[~inside].sum() * share * self._unit
        total = error[inside].sum() * share * self._unit + outside
        return Forecast(band, bits[inside].sum() * share, total)

    def band_of_width(self, ratio: Fraction) -> Band:
        """The band of this width that holds the most power."""
        count = max(int(0.9 * ratio * _BANDS), 1)
        sums = np.cumsum(np.concatenate([[0], self._mean, self._mean]))
        held = (sums[count:] - sums[:-count])[:_BANDS]
        # Of the starts that hold nearly as much, the middle one keeps the signal off the edges.
        near = np.roll(held >= 0.999 * held.max(), -int(held.argmin()))
        starts = np.flatnonzero(near)
        return self._band(int(starts[len(starts) // 2] + held.argmin()), count, ratio)

    def _best_stretch(self, worth: Floats, level: float) -> tuple[int, int]:
        """The first of the neighbouring bands that are worth the most, and their number."""
        worth = np.minimum(worth, _BANDS)  # keeps the sums exact; this much outweighs all the rest
        if not self._is_complex:
            return 0, int((np.cumsum(worth) - _WIDENING).argmax()) + 1
        # In a radio capture a weak or brief signal may be the one that matters, so any band that
        # stands clear of the capture's own noise is kept if the loop could show it at all.
        steady = self._mean > max(4 * self._noise, level / 10)
        brief = self._strongest > max(10 * self._noise, level)
        worth = np.where(steady | brief, _BANDS, worth)
        sums = np.cumsum(np.concatenate([[0], worth, worth]))
        ends = np.arange(_BANDS)[:, None] + np.arange(1, _BANDS + 1)
        first, last = divmod(int((sums[ends] - sums[:_BANDS, None] - _WIDENING).argmax()), _BANDS)
        return first, last + 1

    def _band(self, first: int, count: int, ratio: Fraction) -> Band:
        if not self._is_complex or ratio == 1:
            return Band(ratio)
        return Band(ratio, (round((first + count / 2) * CENTRES / _BANDS) - 1) % CENTRES)

    def _inside(self, band: Band) -> Samples:
        middles = (np.arange(_BANDS) + 0.5) / _BANDS
        if self._is_complex:
            middles = 2 * abs((middles - band.centre / CENTRES + 0.5) % 1 - 0.5)
        return middles <= float(band.ratio)
