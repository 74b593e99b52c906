"""What a recording is, apart from its samples."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from plccodec.errors import OptionError

MAX_CHANNELS = 1024
MAX_RATE = 1e12
MAX_LENGTH = 2**48

#: Bits of each integer sample format; None for the others.
SAMPLE_FORMATS: Mapping[str, int | None] = {
    "f32": None,
    "f64": None,
    "u8": 8,
    "i8": 8,
    "u16": 16,
    "i16": 16,
    "i24": 24,
    "u32": 32,
    "i32": 32,
    "i64": 64,
    "ulaw": None,
    "alaw": None,
}
#: The sample formats that hold more than float32 can.
WIDE_FORMATS = ("u32", "i32", "i64", "f64")


@dataclass(frozen=True)
class Source:
    """The description that a .plc header keeps, so that decoding can restore the recording.

    Attributes:
        rate: Samples a second, or None if unknown.
        channels: An I and Q pair counts as one complex channel.
        length: Samples in each channel. It is exact, or None if unknown, as on a pipe.
        kind: The file type that the recording came in: "wav", "raw", "sigmf", "flac" and so on.
        sample_format: How one real value was stored; a key of `SAMPLE_FORMATS`.
        frequency: The centre frequency of a radio capture, in Hz.
        start_time: The time of the first sample, in ISO 8601.
        extras: JSON data that only the file type understands, such as SigMF annotations.
    """

    rate: float | None = None
    channels: int = 1
    is_complex: bool = False
    length: int | None = None
    kind: str = "wav"
    sample_format: str = "f32"
    frequency: float | None = None
    start_time: str | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    extras: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 1 <= self.channels <= MAX_CHANNELS:
            raise OptionError(f"{self.channels} channels; there must be 1 to {MAX_CHANNELS}")
        if self.rate is not None and not 1 / MAX_RATE <= self.rate <= MAX_RATE:
            raise OptionError(
                f"a sample rate of {self.rate:g} Hz; it must be above 0 and at most {MAX_RATE:g}"
            )
        if self.length is not None and not 0 <= self.length <= MAX_LENGTH:
            raise OptionError(f"a length of {self.length} samples; the limit is 2^48")
        if self.frequency is not None and not math.isfinite(self.frequency):
            raise OptionError("the centre frequency is not a finite number")
        if self.sample_format not in SAMPLE_FORMATS:
            raise OptionError(f"unknown sample format {self.sample_format!r}")

    @property
    def unit(self) -> float:
        """The step between values of an integer format, with a full scale of 1; else 0."""
        bits = SAMPLE_FORMATS[self.sample_format]
        return 2.0 ** (1 - bits) if bits else 0.0

    @property
    def is_wide(self) -> bool:
        """Whether the sample format holds more than float32 can."""
        return self.sample_format in WIDE_FORMATS

    @property
    def width(self) -> int:
        """Real values at each instant: the channels, doubled for IQ."""
        return self.channels * (2 if self.is_complex else 1)
