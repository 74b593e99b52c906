"""The settings of the estimator that predicts a track's levels."""

from dataclasses import dataclass

from plccodec.errors import OptionError

MAX_WINDOW = 1024
MIN_MEMORY = 64
MAX_MEMORY = 2**20
BLOCKS = (32, 64)
#: Samples at the start of every track that are compared at variable depth. A cold predictor would
#: make one comparison a sample so coarse there that it would hold most of the segment's error.
WARM_UP = 512


@dataclass(frozen=True)
class Predictor:
    """How the taps are estimated from past samples. All lengths are in coded samples.

    Attributes:
        window: M, the number of taps.
        memory: The age at which a sample's weight has decayed to about 2%.
        taper: The number of newest samples whose weight is still rising.
        hop: The distance between two solutions for the taps.
        block: How many signs share one size.
    """

    window: int
    memory: int
    taper: int
    hop: int
    block: int

    def __post_init__(self) -> None:
        if not 1 <= self.window <= MAX_WINDOW:
            raise OptionError(f"window is {self.window}; it must be 1 to {MAX_WINDOW}")
        if not MIN_MEMORY <= self.memory <= MAX_MEMORY:
            raise OptionError(f"memory is {self.memory}; it must be {MIN_MEMORY} to {MAX_MEMORY}")
        if self.block not in BLOCKS:
            raise OptionError(f"block is {self.block}; it must be 32 or 64")
        # The bounds against the hop limit a decoder's work for each sample.
        if self.hop % self.block or not max(self.block, self.window / 4) <= self.hop <= 1024:
            raise OptionError(f"a hop of {self.hop} does not suit the window and the block")
        if not 1 <= self.taper <= min(8 * self.hop, 2048):
            raise OptionError(f"a taper of {self.taper} does not suit the hop")
        # Older weights would fall into the denormal range.
        if self.taper + self.hop + self.window > 4 * self.memory:
            raise OptionError(f"a memory of {self.memory} is too short for window {self.window}")
