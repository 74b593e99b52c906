"""What a user can ask of the decoder."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from plccodec.errors import OptionError
from plccodec.source import MAX_RATE
from plccodec.spectra.options import SpectrumOptions
from plccodec.support.soft import SoftFormat, check_soft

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
        spectrum: Gather the components too. They are the whole recording's, whatever the band.
        band: The only frequencies wanted, in Hz. For IQ they count from the centre, or are radio
            frequencies if they fit only as such; and the output is centred on them.
        resample: The output's sample rate. Without `band`, IQ is centred on the file's own band.
        soft: The input is a demodulator's output, with a value for each bit: signed bytes ("s8"),
            little-endian float32 ("f32"), or one hard bit in each byte ("bits"). It implies `ec`.
    """

    ec: bool = False
    ec_method: Method = "auto"
    refine: bool = True
    refit: bool = False
    start: float = 0.0
    duration: float | None = None
    spectrum: SpectrumOptions | None = None
    band: tuple[float, float] | None = None
    resample: float | None = None
    soft: SoftFormat | None = None

    def __post_init__(self) -> None:
        check_soft(self.soft)
        if self.ec_method not in get_args(Method):
            names = ", ".join(get_args(Method))
            raise OptionError(f"the method is {self.ec_method!r}; it must be one of {names}")
        if not 0 <= self.start < math.inf:
            raise OptionError(f"start is {self.start:g}; it must be 0 or more seconds")
        if self.duration is not None and not 0 < self.duration < math.inf:
            raise OptionError(f"duration is {self.duration:g}; it must be above 0 seconds")
        if self.resample is not None and not 1 / MAX_RATE <= self.resample <= MAX_RATE:
            raise OptionError(
                f"resample is {self.resample:g} Hz; it must be above 0 and at most {MAX_RATE:g}"
            )
        if self.band is not None:
            try:
                low, high = map(float, self.band)
            except (TypeError, ValueError):
                raise OptionError(f"band is {self.band!r}; give (low, high) in Hz") from None
            if not low + 1 / MAX_RATE < high:
                raise OptionError(f"band is {low:g} to {high:g} Hz; the lower edge must come first")
            object.__setattr__(self, "band", (low, high))

    @property
    def corrects(self) -> bool:
        return self.ec or self.ec_method != "auto" or self.soft is not None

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
