"""What a user can ask of the decoder."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from plccodec.errors import OptionError
from plccodec.spectra.options import SpectrumOptions

Method = Literal["auto", "parity", "sparse", "replay"]


@dataclass(frozen=True)
class DecodeOptions:
    """How to decode.

    Attributes:
        ec: Correct flipped bits. Naming a method implies it.
        ec_method: "auto" takes parity where the file has it, else the best that applies.
        refine: Improve on the loop's own output. Without it, the output is the same everywhere.
        refit: For the paper's engine, fit steady tones to each whole segment.
        start, duration: The part wanted, in seconds.
    """

    ec: bool = False
    ec_method: Method = "auto"
    refine: bool = True
    refit: bool = False
    start: float = 0.0
    duration: float | None = None
    spectrum: SpectrumOptions | None = None

    def __post_init__(self) -> None:
        if self.ec_method not in get_args(Method):
            names = ", ".join(get_args(Method))
            raise OptionError(f"the method is {self.ec_method!r}; it must be one of {names}")
        if not 0 <= self.start < math.inf:
            raise OptionError(f"start is {self.start:g}; it must be 0 or more seconds")
        if self.duration is not None and not 0 < self.duration < math.inf:
            raise OptionError(f"duration is {self.duration:g}; it must be above 0 seconds")

    @property
    def corrects(self) -> bool:
        return self.ec or self.ec_method != "auto"

    @property
    def uses_parity(self) -> bool:
        return self.corrects and self.ec_method in ("auto", "parity")

    def sample_range(self, rate: float | None, length: int | None) -> tuple[int, int | None]:
        """The first sample wanted, and the one after the last if that is known."""
        if not self.start and self.duration is None:
            return 0, length
        if rate is None:
            raise OptionError(
                "start and duration are in seconds, but the rate is unknown; give --rate"
            )
        first = round(min(self.start * rate, 2**62))
        if length is not None and first >= max(length, 1):
            raise OptionError(
                f"start is {self.start:g} s, but the recording lasts {length / rate:g} s"
            )
        if self.duration is None:
            return first, length
        end = first + round(min(self.duration * rate, 2**62))
        return first, end if length is None else min(end, length)
