"""All that coding a segment depends on."""

from dataclasses import dataclass
from fractions import Fraction

from plccodec.dsp.ratio import coded_length
from plccodec.engines.paper.settings import PaperSettings


@dataclass(frozen=True)
class Scheme:
    """One loop for each channel.

    Attributes:
        is_relative: Whether the loop's unit of amplitude is a segment's rms, or else 1.
        ratio: Comparisons for each source sample.
    """

    settings: PaperSettings
    is_relative: bool
    ratio: Fraction
    channels: int
    is_complex: bool

    @property
    def is_coarse(self) -> bool:
        """Whether the loop is a quick, forgetful one, which spreads its noise over the band."""
        return self.is_relative and min(self.settings.components.dampings) > 0

    def shape(self, length: int) -> tuple[int, int, int]:
        """Of the signs for `length` samples, in the payload's order: time, channel, I and Q."""
        return coded_length(length, self.ratio), self.channels, 2 if self.is_complex else 1

    def unit(self, rms: float) -> float:
        """The loop's unit of amplitude in a segment that states this rms."""
        return rms if self.is_relative else 1.0
