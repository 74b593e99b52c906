"""The encoder's choice of blocks: long ones for steady sounds, short ones for onsets and pulses."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plccodec.engines.fast.bands import zones
from plccodec.engines.fast.bands.lapped import Sizes
from plccodec.engines.fast.bands.settings import LARGEST_BLOCK, SMALLEST_BLOCK
from plccodec.support.arrays import Floats


@dataclass(frozen=True)
class Search:
    """Which sizes are tried, and what a block costs beyond its cells.

    Attributes:
        bits, doubt: For the block, and for each root of a bit that it takes. The second keeps
            chance from splitting a block, which would also shorten its neighbours' overlaps.
        is_needed: Whether even the lowest effort must search.
        sizes: The only ones to try between `least` and `most`, if the effort is not to decide.
    """

    least: int = SMALLEST_BLOCK
    most: int = LARGEST_BLOCK
    bits: float = 3.0
    doubt: float = 1.0
    is_needed: bool = False
    sizes: tuple[int, ...] = ()


def cheapest(costs: Mapping[int, Floats], covered: int, search: Search) -> tuple[Sizes, float]:
    """The blocks that hold `covered` samples at the least cost, each at a multiple of its size,
    and that cost.

    `costs` has, for some sizes, the cost of each block if all had that size.
    """
    sizes = sorted(costs)
    best = np.zeros(0, np.float32)
    is_whole = {}
    for i, size in enumerate(sizes):
        own = costs[size] + search.bits + search.doubt * np.sqrt(costs[size])
        if i:
            parts = np.add.reduceat(best, np.arange(0, len(best), size // sizes[i - 1]))
            is_whole[size], best = own <= parts, np.minimum(own, parts)
        else:
            best = own
    chosen = np.full(len(costs[sizes[0]]), sizes[0], np.int32)
    for size in sizes[1:]:
        chosen[np.repeat(is_whole[size], size // sizes[0])[: len(chosen)]] = size
    starts = np.arange(0, covered, sizes[0])
    return chosen.compress(starts % chosen == 0), float(best.sum())


def zone_cells(cells: Sizes, layout: int) -> NDArray[np.int64]:
    """How many cells each zone has, in blocks of these numbers of cells."""
    ends = (np.outer(cells.astype(np.int64), zones.edges(layout)) + 32767) >> 16
    return np.diff(ends, prepend=0)
