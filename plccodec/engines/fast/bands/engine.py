"""The bands coder behind the engine protocol."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from plccodec.dsp.grid import Grid
from plccodec.engines.fast.bands.settings import (
    GOALS,
    LARGEST_BLOCK,
    MAX_LEAD,
    MAX_TAIL,
    SMALLEST_BLOCK,
    BandsSettings,
    even_block,
    power_below,
)
from plccodec.engines.fitting_grid import describe_grid, is_even, pack_grid, read_grid
from plccodec.engines.goal import Goal
from plccodec.engines.protocol import (
    MAX_SEGMENT_VALUES,
    SPAN_SEGMENTS,
    Budget,
    Coded,
    Decoded,
    Encoded,
    Fitting,
    Plain,
    Request,
    Signal,
    usual_span,
)
from plccodec.errors import FormatError
from plccodec.source import Source
from plccodec.support.packing import Fields, varint

_WIDE, _EVEN_GRID, _GOAL_SHIFT = 1, 2, 2
_SPAN_VALUES = 2**21
# A level is predicted from this many earlier cells of its band.
_WINDOW = 2


@dataclass(frozen=True)
class BandsEngine(BandsSettings):
    """`BandsSettings` as a header stores them, and the way to the code that uses them."""

    name: ClassVar[str] = "fast"
    number: ClassVar[int] = 3
    tolerates_flips: ClassVar[bool] = False
    frequencies: ClassVar[None] = None

    @classmethod
    def of(
        cls, source: Source, goal: Goal, longest: int, grid: Grid | None, *, is_prompt: bool
    ) -> "BandsEngine":
        """For segments that, with their margin, have at most `longest` samples.

        A longer lead costs cells, and a shorter one smears the spectrum of the outer blocks.
        """
        lead = _lead(longest / (32 if is_prompt else 256))
        tail = (lead // 2 if is_prompt else lead) if goal.is_for_listening else 0
        # Under a loss, a step in the error at a seam would fill a stop band. Lossless files are cut
        # alike, so that a loss which ends in exact segments is never the larger file.
        if goal.loss is not None or goal.is_lossless:
            tail = min(lead // 4, 64)
        longest -= goal.band_reach * is_prompt
        even = even_block(longest)
        length = max(longest // even * even - tail - 2 * lead, 1)
        span = 1 if is_prompt else usual_span(length, source.width, _SPAN_VALUES)
        shape = length, lead, tail, span, goal.is_lossless and source.is_wide
        engine = cls(source, *shape, grid, goal, is_prompt=is_prompt)
        return engine if goal.effort else replace(engine, is_plain=True, slack=0.015)

    @classmethod
    def coarse(cls, source: Source, segment_length: int) -> "BandsEngine":
        """For a few bytes a segment, in little time."""
        own = Goal("size", effort=0)
        lead = _lead(segment_length / 256)
        return cls(source, segment_length, lead, span=SPAN_SEGMENTS, goal=own, slack=0.15)

    @property
    def fitting(self) -> Fitting:
        return Fitting(self.grid, LARGEST_BLOCK // self.parts // 2)

    def pack(self) -> bytes:
        flags = _WIDE * self.is_wide + _EVEN_GRID * is_even(self.grid)
        flags += GOALS.index(self.goal.name) << _GOAL_SHIFT
        fields = self.segment_length, flags, self.lead.bit_length() - 1, self.tail
        band = struct.pack(">ff", *self.goal.band) if self.goal.band else b""
        return b"".join(map(varint, fields)) + pack_grid(self.grid) + band

    @classmethod
    def unpack(cls, data: bytes, source: Source) -> "BandsEngine":
        fields = Fields(data, "header")
        length = fields.varint("the segment length", MAX_SEGMENT_VALUES // source.width)
        flags = fields.varint("the flags", 127)
        lead = 1 << fields.varint("the lead", MAX_LEAD.bit_length() - 1)
        tail = fields.varint("the tail", MAX_TAIL)
        if not length or 2 * lead < SMALLEST_BLOCK:
            raise FormatError("the header's settings of the fast engine are out of range")
        grid, name = read_grid(fields, bool(flags & _EVEN_GRID)), _goal_name(flags >> _GOAL_SHIFT)
        goal = Goal(name, band=_band(fields.rest(), source))
        return cls(source, length, lead, tail, 1, bool(flags & _WIDE), grid, goal)

    def describe(self) -> dict[str, Any]:
        rate = self.source.rate
        return {
            "coder": "lossless" if self.goal.is_lossless else "bands",
            "grid": describe_grid(self.grid),
            "tau": rate and 1 / rate,
            "window": _WINDOW,
            "schedules": {"depth": {"all_samples": "variable"}},
            "memory": None,
            "block": None,
            "chosen_by_segment": [] if self.goal.is_lossless else ["tau"],
            "goal": self.goal.name,
            "band": rate and self.goal.band and [edge * rate for edge in self.goal.band],
        }

    def encode(self, span: Sequence[Plain], budget: Budget | None) -> Encoded:
        from plccodec.engines.fast.bands import spans

        return spans.encode(self, span, budget)

    def decode(self, segment: Coded, request: Request) -> Decoded:
        from plccodec.engines.fast.bands import payload

        length = segment.length
        samples = payload.decode(segment.payload, length, self, refine=request.refine)
        if request.original and self.goal.is_squelched:
            from plccodec.engines.margins import with_margins

            original = with_margins(request.original, self.rim)
            samples = samples + payload.left_out(segment.payload, original, self)[: len(samples)]
        if request.refine and self.goal.band and self.goal.is_dithered(self.source.unit):
            from plccodec.dsp.bandpass import dithered

            seed = zlib.crc32(segment.payload)
            samples = dithered(samples, self.goal.band, self.source.unit, seed)
        return Decoded(samples[:length], tail=samples[length:] if len(samples) > length else None)

    def signals(self, segment: Coded) -> list[Signal]:
        from plccodec.engines.fast.bands import payload
        from plccodec.engines.fast.bands.squelch.description import signals_of

        return signals_of(
            payload.descriptions(segment.payload, segment.length, self), segment.length, self
        )


def _band(data: bytes, source: Source) -> tuple[float, float] | None:
    """It may follow the settings. A decoder can do without it, so any other bytes are no error."""
    low, high = struct.unpack(">ff", data[:8]) if len(data) >= 8 else (0.0, 0.0)
    return (low, high) if -0.5 * source.is_complex <= low < high <= 0.5 else None


def _goal_name(number: int) -> str:
    """A goal is only shown, so one that a later encoder adds need not stop this decoder."""
    return GOALS[number if number < len(GOALS) else 0]


def _lead(about: float) -> int:
    return min(max(power_below(about), SMALLEST_BLOCK // 2), MAX_LEAD)
