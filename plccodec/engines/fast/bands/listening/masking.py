"""From what the ear would notice to the steps that a track's blocks state."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from plccodec import kernels
from plccodec.engines.fast.bands import zones
from plccodec.engines.fast.bands.lapped import Sizes
from plccodec.engines.fast.bands.listening.filling import zone_powers
from plccodec.engines.fast.bands.loop import MOST_EXPONENT, Exponents
from plccodec.engines.fast.bands.shaping import Shaping
from plccodec.support.arrays import Floats

# Steps are stated to 3 dB. One that is 1.5 dB off loses a cell only a twentieth of a bit.
_GRAIN = 8
# The rms of a zone, in steps, under which next to none of its cells is coded.
_DROWNED = 0.5
# What a cell loses by a fill that is an octave too loud, if it lies just under its step. Then
# about the bits of a shifted row, a reshaped row, a zone that departs from the one below it, and
# each grain of a departure.
_EXCESS, _SHIFT, _SHAPE, _TURN, _STEP = 2.5, 2.0, 2.0, 2.0, 1.2


@dataclass(frozen=True, eq=False)
class Masking(Shaping):
    """A shaping that follows the ear.

    A block's error spreads evenly over its window, so its ideal step follows from the mean keenness
    there. The quiet before an onset outweighs all else in that mean. A block that reaches across
    one must therefore be coded finely, and the search prefers short blocks: there is no pre-echo.

    Attributes:
        keenness: A row for each `hop` samples: how much a squared error counts in each zone. The
            greatest is 1, and has the track's step.
        faintest: The rms of cells that are not worth filling.
    """

    keenness: Floats = field(kw_only=True)
    faintest: float = field(kw_only=True)

    def for_blocks(self, sizes: Sizes) -> Exponents:
        """The ideal steps, by which blocks are chosen and sizes forecast."""
        exponents: Sizes = (self._octaves(sizes) * (16 / self.grain) + 0.5).astype(np.int32)
        return exponents.clip(0, MOST_EXPONENT // self.grain)

    def fitted(
        self, cells: Floats, sizes: Sizes, step: float, unit: float
    ) -> tuple[Shaping, Exponents]:
        """The steps that are worth their own bits.

        A zone that its ideal step would empty gets a finer one, which just empties it. That tells a
        decoder how loud the zone was.
        """
        ideal, drowning = self._octaves(sizes), math.log2(_DROWNED * step * self.scale)
        powers = zone_powers(cells, sizes, self.layout, 2) + np.float32(1e-36)
        drowned = np.log2(powers) / 2 + (math.log2(unit) - drowning)
        lowest = min(float(ideal.min()) - _GRAIN / 32, math.log2(self.faintest) - drowning)
        lowest -= lowest % (_GRAIN / 16)  # so that steps move with the span's, and not in jumps
        matched = np.maximum(drowned, lowest)
        heed = np.exp2(np.minimum(matched - ideal, 0)) * np.float32(_EXCESS)
        rows = [(each - lowest) * (16 / _GRAIN) for each in (ideal, drowned, matched)]
        prices = np.array([_GRAIN / 16, _SHIFT, _SHAPE, _TURN, _STEP], np.float32)
        edges, exponents = zones.edges(self.layout), np.empty(ideal.shape, np.int32)
        blocks = sizes, len(sizes), edges, len(edges), MOST_EXPONENT // _GRAIN
        kernels.call("hearing", "choose", *rows, heed, *blocks, prices, exponents)
        return replace(self, grain=_GRAIN, scale=self.scale * 2**lowest), exponents

    def _octaves(self, sizes: Sizes) -> Floats:
        rows = self.keenness
        means = np.empty((len(sizes), rows.shape[1]), np.float32)
        kernels.call("hearing", "means", rows, *rows.shape, self.hop, sizes, len(sizes), means)
        return np.log2(means) * np.float32(-0.5)
