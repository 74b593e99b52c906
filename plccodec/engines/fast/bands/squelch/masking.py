"""Which of a track's cells its boxes hold. An encoder and a decoder go by the same rule."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.engines.fast.bands import lapped
from plccodec.engines.fast.bands.lapped import Sizes
from plccodec.engines.fast.bands.squelch.description import TICK, Box, Description
from plccodec.support.arrays import Floats, Samples


class Mask:
    """A track's boxes, ready for blocks of any sizes. `is_tight` is as in `Description`."""

    def __init__(self, boxes: Sequence[Box], parts: int, lead: int, is_tight: bool = False) -> None:
        rows = [(TICK * b.start, TICK * b.end, b.low, b.high, b.level) for b in boxes]
        self._boxes, self._parts, self._lead = np.array(rows, np.int32).reshape(-1, 5), parts, lead
        self._is_tight = is_tight

    @classmethod
    def of(cls, description: Description, parts: int, lead: int) -> "Mask":
        return cls(description.boxes, parts, lead, description.is_tight)

    def kept(self, sizes: Sizes) -> NDArray[np.bool_]:
        """For each cell."""
        return self._laid(sizes)[0]

    def analyse(self, signal: Samples, sizes: Sizes) -> Floats:
        """As `lapped.analyse`, with 0 in the cells that are not kept."""
        kept, touched = self._laid(sizes)
        return lapped.analyse(signal, sizes, self._lead, touched, kept)

    def _laid(self, sizes: Sizes) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        kept, touched = np.zeros(int(sizes.sum()) * self._parts, bool), np.zeros(len(sizes), bool)
        blocks = sizes, len(sizes), self._parts, self._lead, self._is_tight
        kernels.call("squelch", "mask", self._boxes, len(self._boxes), *blocks, kept, touched)
        return kept, touched
