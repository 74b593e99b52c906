"""A model of hearing: how much an error would be noticed, at each time and frequency.

Distances in frequency are counted in ERBs, the widths of the ear's filters. Powers are relative to
the recording's loudness.
"""

import math
from functools import lru_cache

import numpy as np

from plccodec import kernels
from plccodec.engines.fast.bands import lapped, zones
from plccodec.engines.fast.bands.listening.filling import zone_powers
from plccodec.engines.fast.bands.settings import SMALLEST_BLOCK, power_below
from plccodec.support.arrays import Floats, Samples

#: The recording's loudness is taken to be played this far above the threshold of hearing, in dB.
PLAYBACK = 73.0
# The noise may grow with this power of what masks it. At 1, loud and faint sounds have one SNR.
_FOLLOWING = 0.8
# And with this power of the ERB, since a wide filter's many cells are dear, and errors even out.
_TILT = 0.35
# How masking falls off: in dB an ERB above and below a sound, and by e in so many seconds after it.
_ABOVE, _BELOW, _LASTING = 15.0, 22.0, 0.004
# The longest time between rows, in seconds, and the width of a zone in ERBs.
_ROW_SECONDS, _ZONE_ERBS = 0.007, 1.15
# A zone with fewer cells than this in a row is measured over `_LONG` rows. So that an onset does
# not seem to start early, it counts as at most `_GUARD` times the row's own cells about it.
_FEW_CELLS, _LONG, _GUARD = 4, 4, 4.0
# The longest time between rows in samples, at rates far beyond sound's.
_LONGEST_HOP = 2048


def _erb(hz: Floats) -> Floats:
    """Glasberg and Moore's width of the ear's filter, in Hz."""
    return 24.7 * (1 + 0.00437 * hz)


def _erbs_below(hz: Floats) -> Floats:
    return 21.4 * np.log10(1 + 0.00437 * hz)


def _threshold(hz: Floats) -> Floats:
    """Terhardt's threshold in quiet, in dB, but lower at both ends: sound may be played louder."""
    khz = hz / 1000
    decibels = 1.1 * khz**-0.8 - 6.5 * np.exp(-0.6 * (khz - 3.3) ** 2) + 0.0006 * khz**4
    return np.minimum(decibels, 70)


class Ear:
    """The model at one sample rate.

    Attributes:
        layout: The zones, as `zones` numbers them.
        hop: The samples that a row stands for.
    """

    def __init__(self, rate: float, most_zones: int) -> None:
        top = rate / 2
        wanted = round(float(_erbs_below(np.array(top))) / _ZONE_ERBS)
        count = max(min(wanted, most_zones, zones.MOST_ZONES), 1)
        widening = 1 if rate < 20_000 else 2 if rate < 60_000 else 3
        self.layout = widening * zones.MOST_ZONES + count - 1
        self.hop = min(max(power_below(rate * _ROW_SECONDS), SMALLEST_BLOCK), _LONGEST_HOP)
        edges = np.concatenate([[0], zones.edges(self.layout)]) * (top / 65536)
        hz = (edges[1:] + edges[:-1]) / 2
        self._narrow = int((np.diff(edges) * self.hop < _FEW_CELLS * top).sum())
        above = _erbs_below(hz) - _erbs_below(hz)[:, None]
        falls = np.minimum(np.maximum(_ABOVE * above, -_BELOW * above), 150)
        self._reach = (10 ** (-falls / 10) * _erb(hz)[:, None] / top).astype(np.float32)
        self._lasting = np.array([math.exp(-self.hop / rate / _LASTING)], np.float32)
        self._quiet = (10 ** ((_threshold(hz) - PLAYBACK) / 10)).astype(np.float32)
        self._tilt = (_erb(hz) ** -_TILT).astype(np.float32)

    def excitation(self, signal: Samples, lead: int) -> Floats:
        """The power in the ear's filters: a row for each hop, from `lead` samples into `signal`."""
        long = self.hop * _LONG
        length = -(-(len(signal) - lead) // long) * long
        padded = np.pad(signal, (long // 2, 2 * long), "reflect")[lead:]

        def powers(size: int, fewest: int) -> Floats:
            sizes = np.full(length // size, size, np.int32)
            return zone_powers(lapped.analyse(padded, sizes, long // 2), sizes, self.layout, fewest)

        rows = powers(self.hop, _FEW_CELLS)
        if self._narrow:
            narrow, finer = rows[:, : self._narrow], powers(long, 2)[:, : self._narrow]
            np.minimum(narrow * _GUARD, np.repeat(finer, _LONG, axis=0), out=narrow)
        rows += np.float32(1e-15)  # keeps denormals out
        spread = np.empty_like(rows)
        kernels.call("hearing", "spread", rows, *rows.shape, self._reach, self._lasting, spread)
        return spread

    def likeness(self, first: Samples, second: Samples) -> Floats:
        """For each zone, the correlation of two signals where both can be heard."""
        size = self.hop * _LONG
        sizes = np.full(-(-len(first) // size), size, np.int32)
        a, b = (lapped.analyse(np.pad(each, (0, size)), sizes, 0) for each in (first, second))
        one, other, both = (zone_powers(cells, sizes, self.layout) for cells in (a, b, a + b))
        # Each block counts by its amplitude, so that one loud moment does not speak for all.
        weights = np.sqrt(np.sqrt(one) * np.sqrt(other) + self._quiet)
        likeness: Floats = ((both - one - other) / 2 / weights).sum(axis=0) / weights.sum(axis=0)
        return likeness.clip(-1, 1)

    def keenness(self, excitation: Floats) -> Floats:
        """How much a cell's squared error counts under this excitation."""
        return (excitation + self._quiet) ** np.float32(-_FOLLOWING) * self._tilt


@lru_cache(maxsize=64)
def ear_at(rate: float, most_zones: int) -> Ear:
    return Ear(rate, most_zones)
