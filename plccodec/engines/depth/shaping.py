"""How the step is to vary over time and frequency, apart from the blocks that will carry it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plccodec.arrays import Floats
from plccodec.engines.depth.lapped import Sizes
from plccodec.engines.depth.loop import MOST_EXPONENT, powers


@dataclass(frozen=True)
class Shaping:
    """The step of each zone of a track over time. By default it is the same everywhere.

    Attributes:
        exponents: A row for each `hop` samples from the first block's start, the last row going on
            for ever. Each is a zone's step over the track's, as `Coding` says.
        scale: The track's step over the one that its span shares.
        thrift: The squared error, in steps, that is accepted to save a bit.
    """

    exponents: NDArray[np.int32] | None = None
    hop: int = 1
    layout: int = 0
    grain: int = 0
    bias: int = 3
    scale: float = 1.0
    thrift: float = 0.37
    is_plain: bool = False

    def for_blocks(self, sizes: Sizes) -> NDArray[np.int32] | None:
        """A row for each block: the least of all the rows that it reaches."""
        rows = self.exponents
        if rows is None:
            return None
        if len(rows) == 1:
            return np.repeat(rows, len(sizes), axis=0)
        ends = np.cumsum(sizes)
        first = np.minimum((ends - sizes) // self.hop, len(rows) - 1)
        last = np.minimum((ends - 1) // self.hop, len(rows) - 1)
        within = np.minimum.reduceat(rows[: last[-1] + 1], first)
        least: NDArray[np.int32] = np.minimum(within, rows[last])
        return least

    def weights(self, exponents: NDArray[np.int32] | None, blocks: int) -> Floats:
        """The span's step over that of each block and zone, for what `for_blocks` gave."""
        if exponents is None:
            return np.full((blocks, 1), 1 / self.scale, np.float32)
        steps = powers()[np.minimum(exponents * self.grain, MOST_EXPONENT)]
        return np.float32(1 / self.scale) / steps
