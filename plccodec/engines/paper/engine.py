"""The paper's loop behind the engine protocol. NumPy is imported only to encode or decode."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

from plccodec.dsp.ratio import MAX_TERM
from plccodec.engines.goal import Goal
from plccodec.engines.paper.presets import PRESETS
from plccodec.engines.paper.scheme import Scheme
from plccodec.engines.paper.settings import PaperSettings
from plccodec.engines.protocol import (
    MAX_SEGMENT_VALUES,
    Budget,
    Coded,
    Decoded,
    Encoded,
    Plain,
    Request,
)
from plccodec.errors import FormatError, OptionError
from plccodec.source import Source
from plccodec.support.packing import Fields, varint


@dataclass(frozen=True)
class PaperEngine:
    """A `Scheme`, and its place in the header. A payload holds the signs and nothing else.

    Attributes:
        preset: The number of the preset that the settings started from; it is only shown.
    """

    name: ClassVar[str] = "paper"
    number: ClassVar[int] = 2
    tolerates_flips: ClassVar[bool] = True
    margin: ClassVar[int] = 0
    is_wide: ClassVar[bool] = False
    fitting: ClassVar[None] = None
    goal: ClassVar[Goal] = Goal()

    settings: PaperSettings
    preset: int
    is_relative: bool
    segment_length: int
    ratio: Fraction
    rate: float | None
    channels: int
    is_complex: bool

    @property
    def scheme(self) -> Scheme:
        return Scheme(self.settings, self.is_relative, self.ratio, self.channels, self.is_complex)

    @property
    def span(self) -> int:
        return 1

    @property
    def frequencies(self) -> Sequence[float]:
        return [frequency * float(self.ratio) for frequency in self.settings.components.frequencies]

    def pack(self) -> bytes:
        sizes = (self.segment_length, *self.ratio.as_integer_ratio())
        numbers = b"".join(map(varint, sizes))
        return bytes([self.preset, self.is_relative]) + numbers + self.settings.pack()

    @classmethod
    def unpack(cls, data: bytes, source: Source) -> "PaperEngine":
        fields = Fields(data, "paper engine's header")
        preset, units = fields.unpack("BB")
        length = fields.varint("the segment length", MAX_SEGMENT_VALUES // source.width)
        numerator, denominator = (fields.varint("a term of tau", MAX_TERM) for _ in range(2))
        if units > 1:
            raise FormatError(
                f"the paper engine's unit of amplitude is of the unknown kind {units}"
            )
        if length == 0:
            raise FormatError("the paper engine's segment length is 0")
        if not 1 <= numerator <= denominator:
            raise FormatError(f"the header asks for {numerator}/{denominator} comparisons a sample")
        try:
            settings = PaperSettings.unpack(fields)
        except OptionError as error:
            raise FormatError(f"in the paper engine's header, {error}") from None
        if fields.rest():
            raise FormatError("the paper engine's header is too long; it may need a newer plc")
        ratio = Fraction(numerator, denominator)
        layout = source.rate, source.channels, source.is_complex
        return cls(settings, preset, bool(units), length, ratio, *layout)

    def describe(self) -> dict[str, Any]:
        settings = self.settings
        names = {preset.number: name for name, preset in PRESETS.items()}
        return {
            "coder": "paper",
            "preset": names.get(self.preset),
            "grid": self._describe_grid(),
            "tau": None if self.rate is None else float(1 / self.ratio) / self.rate,
            "window": settings.window,
            "lambda1": settings.lambda1,
            "lambda2": settings.lambda2,
            "schedules": {
                name: {"start": schedule.start, "growth": schedule.growth, "max": schedule.cap}
                for name, schedule in (("delta", settings.delta), ("sigma", settings.sigma))
            },
            "amplitude_unit": "segment rms" if self.is_relative else "source",
        }

    def encode(self, span: Sequence[Plain], budget: Budget | None) -> Encoded:
        from plccodec.engines.paper.segments import encode_segment

        results = [encode_segment(self.scheme, plain) for plain in span]
        return Encoded([payload for payload, _ in results], rebuild=lambda i: results[i][1])

    def decode(self, segment: Coded, request: Request) -> Decoded:
        from plccodec.engines.paper.segments import decode_segment

        return decode_segment(self.scheme, segment, request)

    def _describe_grid(self) -> dict[str, Any]:
        components, scale = self.settings.components, (self.rate or 1) * float(self.ratio)
        unit = "Hz" if self.rate else "cycles a sample"
        low, high = scale * min(components.frequencies), scale * max(components.frequencies)
        damping = scale * max(components.dampings)
        summary = f"{components.size} {components.spacing}, {low:.6g} to {high:.6g} {unit}"
        if damping:
            summary += f", damped by up to {damping:.4g}{'/s' if self.rate else ' a sample'}"
        grid = {
            "summary": summary,
            "size": components.size,
            "spacing": components.spacing,
            "unit": unit,
        }
        grid |= {"lowest": low, "highest": high}
        if components.spacing != "uniform" or damping:
            grid["frequencies"] = [scale * frequency for frequency in components.frequencies]
            grid["dampings"] = [scale * damping for damping in components.dampings]
        return grid
