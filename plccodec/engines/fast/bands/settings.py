"""What the bands coder's encoders and its decoder are told."""

from dataclasses import dataclass

from plccodec.dsp.grid import Grid
from plccodec.engines.goal import Goal
from plccodec.source import Source

#: The sizes of a block, in samples. Each is a power of two.
SMALLEST_BLOCK, LARGEST_BLOCK = 16, 16384
MAX_LEAD = 1024
MAX_TAIL = 1024
#: The goals that a header can name, by their numbers.
GOALS = ("size", "snr", "loss", "lossless", "listening", "squelch")
# How far --squelch looks beyond a span: two of its longest blocks.
_LOOK_BEYOND = 2 * LARGEST_BLOCK


@dataclass(frozen=True)
class BandsSettings:
    """The bands coder's settings for one recording.

    A track's blocks overlap. So that a segment decodes on its own, they start `lead` samples before
    it, and end at least `tail` + `lead` after it.

    Attributes:
        tail: Samples after the segment that are decoded too, to fade into the next one.
        span: Segments that share one step.
        is_wide: Whether samples are in double precision.
        is_plain: Whether to give up the trellis, and so about 0.8 dB, for speed.
        slack: The share of a budget that may go unused. More of it saves passes.
        is_prompt: Whether a delay leaves no time to look further ahead than the blocks do.
    """

    source: Source
    segment_length: int
    lead: int
    tail: int = 0
    span: int = 1
    is_wide: bool = False
    grid: Grid | None = None
    goal: Goal = Goal(GOALS[0])  # noqa: RUF009
    is_plain: bool = False
    slack: float = 0.005
    is_prompt: bool = False

    @property
    def rim(self) -> int:
        """The samples that a track's blocks need on each side of its segment, at most."""
        return self.tail + 2 * self.lead

    @property
    def margin(self) -> int:
        beyond = _LOOK_BEYOND if self.goal.is_squelched and not self.is_prompt else 0
        return max(self.rim + self.goal.band_reach, beyond)

    @property
    def parts(self) -> int:
        return 2 if self.source.is_complex else 1

    def covered(self, length: int) -> int:
        """The samples that the blocks of a segment of this length must hold."""
        return length + self.rim

    def largest_block(self, length: int) -> int:
        return min(1 << (self.covered(length) - 1).bit_length(), LARGEST_BLOCK)


def power_below(number: float) -> int:
    """The greatest power of two that is not above `number`, or 1."""
    return 1 << max(int(number).bit_length() - 1, 0)


def even_block(covered: int) -> int:
    """The size of block that a whole segment of about this many samples is a multiple of."""
    return max(power_below(covered / 16), SMALLEST_BLOCK)
