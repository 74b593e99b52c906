"""Quick looks at a track's cells, from which the encoder forecasts what a step will give."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.engines.fast.bands import zones
from plccodec.engines.fast.bands.lapped import Sizes
from plccodec.engines.fast.bands.loop import SLICES, Exponents
from plccodec.engines.fast.bands.shaping import Shaping
from plccodec.engines.fast.common.levelling import RUNGS, UNIT_RUNG
from plccodec.support.arrays import Floats

# About so many cells are counted.
_SAMPLE = 2**14
# In steps: the size at which a cell starts to cost a choice of blocks, and at which it is coded.
_COSTLY, _WORTH_CODING = 0.6, 1.2
# With a fill: about the bits of a zone's step, and of a cell that lies just under its ideal one.
_ZONE_BITS, _FAINT_BITS = 1.0, 0.25


def _weighing(
    exponents: Exponents, shaping: Shaping, cells: int, factor: float = 1.0
) -> tuple[Exponents, NDArray[np.int32], int, Floats, Floats]:
    edges, weights = zones.edges(shaping.layout), shaping.weights() * np.float32(factor)
    return exponents, edges, len(edges), weights, np.empty(cells, np.float32)


def block_costs(cells: Floats, sizes: Sizes, shaping: Shaping, step: float) -> Floats:
    """About the bits of each block, if all have one size."""
    costs, each = np.empty(len(sizes), np.float32), len(cells) // len(sizes)
    factor = min(1 / (_COSTLY * step), 2.0**60)
    weighing = _weighing(shaping.for_blocks(sizes), shaping, each, factor)
    kernels.call("forecast", "costs", cells, len(sizes), each, *weighing, costs)
    return costs


@cache
def _curves() -> tuple[Floats, Floats, Floats]:
    """The bytes of one cell, its squared error in steps, and its further bytes with a fill, by its
    bin from far above the step to far below. All are fits to recordings."""
    size = np.exp2((np.arange(RUNGS, -RUNGS - 200, -1).clip(-400, 400) + 0.7) / 4)
    square, coded = np.square(size), 1 - 1 / (1 + size**8)
    sizes, errors = coded * np.log2(100 + 8 * square) / 16, coded * 0.3 + square / (1 + size**8)
    return sizes, errors, (1 - coded) * size**0.25 * (_FAINT_BITS / 8)


class Histogram:
    """The magnitudes of a track's cells over their zones' steps.

    Args:
        unit: What a cell of 1 stands for. It is a power of two.
    """

    def __init__(
        self, cells: Floats, sizes: Sizes, exponents: Exponents, shaping: Shaping, unit: float
    ) -> None:
        stride, parts = len(cells) // _SAMPLE | 1, len(cells) // int(sizes.sum())
        counts, largest = np.zeros(RUNGS, np.int32), np.zeros(SLICES, np.float32)
        weighing = _weighing(exponents, shaping, int(sizes.max()) * parts)
        blocks = cells, sizes, len(sizes), parts
        kernels.call("forecast", "tally", *blocks, *weighing, stride, counts, largest)
        is_fitted = shaping.fill and exponents is not None
        self._step_bytes = len(sizes) * len(weighing[1]) * _ZONE_BITS / 8 if is_fitted else 0
        self._largest = largest.astype(np.float64) * unit
        self.peak = float(self._largest.max())
        top = min(max(int(largest.max().view(np.int32)) >> 21, 1), RUNGS - 1)
        counts[top] = max(counts[top], 1)  # the sample may have missed a lone tone
        self._counts = counts[top : max(top - 160, 0) : -1] * float(stride)
        self._top = min(max(top + 4 * (math.frexp(unit)[1] - 1), 0), RUNGS - 1)

    def sizes(self) -> Floats:
        """The forecast of the code's bytes."""
        if not self._step_bytes:
            return self._summed(_curves()[0])
        return self._summed(_curves()[0] + _curves()[2]) + self._step_bytes

    def errors(self) -> Floats:
        """The forecast of the squared error."""
        return self._summed(_curves()[1]) * np.exp2((np.arange(RUNGS) - UNIT_RUNG) / 2)

    def slices(self, step: float) -> tuple[int, int] | None:
        """The part of the band that has cells worth coding, if any has."""
        live = np.flatnonzero(self._largest > _WORTH_CODING * step)
        return (int(live[0]), int(live[-1]) + 1) if len(live) else None

    def _summed(self, curve: Floats) -> Floats:
        near = curve[RUNGS - self._top :][: RUNGS + len(self._counts) - 1]
        return np.correlate(near, self._counts)
