"""How the step is to vary over time and frequency, apart from the blocks that will carry it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from plccodec.engines.fast.bands.blocks import Search
from plccodec.engines.fast.bands.lapped import Sizes
from plccodec.engines.fast.bands.loop import MOST_EXPONENT, Exponents, powers
from plccodec.support.arrays import Floats, Samples


@dataclass(frozen=True)
class Shaping:
    """The step of each zone of a track over time. By default it is the same everywhere.

    Attributes:
        exponents: A row for each `hop` samples from the first block's start, the last row going on
            for ever. Each is a zone's step over the track's, as `Coding` says, and is
            from 0 to `MOST_EXPONENT`.
        scale: The track's step over the one that its span shares.
        direct_share: What is left of `scale` in a direct track.
        thrift: The squared error, in steps, that is accepted to save a bit.
        fill, likeness: As `Coding` says.
        search: How the blocks are to be chosen.
        offset: The track's, if it is not to be found from the signal.
        analyse: Stands in for `lapped.analyse`, to leave cells out. The track is then not direct.
    """

    exponents: Exponents = None
    hop: int = 1
    layout: int = 0
    grain: int = 0
    bias: int = 3
    scale: float = 1.0
    direct_share: float = 1.0
    thrift: float = 0.37
    is_plain: bool = False
    fill: int = 0
    likeness: tuple[int, ...] = ()
    search: Search = field(default_factory=Search)
    offset: complex | None = None
    analyse: Callable[[Samples, Sizes], Floats] | None = None

    def for_blocks(self, sizes: Sizes) -> Exponents:
        """A row of exponents for each block, if the step varies."""
        return None

    def for_samples(self) -> "Shaping":
        """For a direct track, whose noise is white: the finest step of each row."""
        finest = None if self.exponents is None else self.exponents.min(axis=1, keepdims=True)
        return replace(self, exponents=finest, layout=0, scale=self.scale * self.direct_share)

    def fitted(
        self, cells: Floats, sizes: Sizes, step: float, unit: float
    ) -> "tuple[Shaping, Exponents] | None":
        """What to code these blocks with, if that depends on their cells and the span's step."""
        return None

    def weights(self) -> Floats:
        """For each exponent, the span's step over that of a zone which has it."""
        return _inverse_steps(self.grain) * np.float32(1 / self.scale)


@cache
def _inverse_steps(grain: int) -> Floats:
    return 1 / powers()[np.minimum(np.arange(MOST_EXPONENT + 1) * grain, MOST_EXPONENT)]


#: The same step everywhere, with no trellis.
PLAIN = Shaping(bias=0, thrift=0.55, is_plain=True)
