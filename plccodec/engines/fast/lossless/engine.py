"""Lossless coding of floating-point sources, behind the engine protocol."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from plccodec.dsp.grid import Grid
from plccodec.engines.fitting_grid import describe_grid, is_even, pack_grid, read_grid
from plccodec.engines.goal import Goal
from plccodec.engines.protocol import (
    MAX_SEGMENT_VALUES,
    Budget,
    Coded,
    Decoded,
    Encoded,
    Fitting,
    Plain,
    Request,
    usual_span,
)
from plccodec.errors import FormatError
from plccodec.source import Source
from plccodec.support.packing import Fields, varint

_WIDE, _EVEN_GRID = 1, 2
_GOAL = Goal("lossless")
# The real values that a spectrum is fitted to; as many as in a lossless file of engine 3.
_FITTED_VALUES = 8192


@dataclass(frozen=True)
class LosslessEngine:
    """Integer sources do not come here: they stay with engine 3, which older decoders read."""

    name: ClassVar[str] = "fast"
    number: ClassVar[int] = 4
    tolerates_flips: ClassVar[bool] = False
    frequencies: ClassVar[None] = None
    margin: ClassVar[int] = 0

    source: Source
    segment_length: int
    is_wide: bool
    grid: Grid | None = None
    goal: Goal = _GOAL
    is_prompt: bool = False

    @property
    def span(self) -> int:
        return 1 if self.is_prompt else usual_span(self.segment_length, self.source.width)

    @property
    def fitting(self) -> Fitting:
        return Fitting(self.grid, _FITTED_VALUES // (1 + self.source.is_complex))

    def pack(self) -> bytes:
        flags = _WIDE * self.is_wide + _EVEN_GRID * is_even(self.grid)
        return varint(self.segment_length) + varint(flags) + pack_grid(self.grid)

    @classmethod
    def unpack(cls, data: bytes, source: Source) -> "LosslessEngine":
        fields = Fields(data, "header")
        length = fields.varint("the segment length", MAX_SEGMENT_VALUES // source.width)
        flags = fields.varint("the flags", 127)
        if not length:
            raise FormatError("the header's settings of the fast engine are out of range")
        return cls(source, length, bool(flags & _WIDE), read_grid(fields, bool(flags & _EVEN_GRID)))

    def describe(self) -> dict[str, Any]:
        rate = self.source.rate
        return {
            "coder": "lossless",
            "grid": describe_grid(self.grid),
            "tau": rate and 1 / rate,
            "window": None,
            "schedules": {"depth": {"all_samples": "variable"}},
            "memory": None,
            "block": None,
            "chosen_by_segment": [],
            "goal": self.goal.name,
        }

    def encode(self, span: Sequence[Plain], budget: Budget | None) -> Encoded:
        from plccodec.engines.fast.lossless import choice

        payloads = [choice.pack(plain.samples, self.source, self.goal.effort) for plain in span]
        return Encoded(payloads, lambda i: span[i].samples)

    def decode(self, segment: Coded, request: Request) -> Decoded:
        from plccodec.engines.fast.lossless import choice

        return Decoded(choice.unpack(segment.payload, segment.length, self.source, self.is_wide))
