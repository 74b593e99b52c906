"""The fast engine behind the engine protocol."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

from plccodec.engines.fast.candidates import Candidates
from plccodec.engines.fast.predictor import MAX_MEMORY, MAX_WINDOW, WARM_UP
from plccodec.engines.grid import Grid
from plccodec.engines.protocol import (
    MAX_SEGMENT_VALUES,
    Budget,
    Coded,
    Decoded,
    Encoded,
    Plain,
    Request,
)
from plccodec.engines.ratio import MAX_TERM
from plccodec.errors import FormatError, OptionError
from plccodec.packing import Fields, varint
from plccodec.source import Source

# The encoder's look-ahead, over which it levels the noise.
_SPAN_SEGMENTS, _SPAN_VALUES = 8, 2**20

#: Components that a spectrum can be fitted on. The fit holds a few square matrices of that size.
MAX_GRID = 2048

_WINDOW_FIXED, _VARIABLE_DEPTH, _EVEN_GRID = 1, 2, 4


@dataclass(frozen=True)
class FastEngine:
    """The fast engine's settings for one recording.

    Each track of each segment states its own predictor and τ; these are the bounds on them.

    Attributes:
        window: M, at most.
        ratio: The coded rate over the source's, where the user fixed τ.
        grid: Where a decoder should fit the spectrum. The loop does not use it.
        bits, snr: The encoder's goal. A header records only that there was one.
    """

    name: ClassVar[str] = "fast"
    tolerates_flips: ClassVar[bool] = False
    frequencies: ClassVar[None] = None

    source: Source
    segment_length: int
    window: int
    ratio: Fraction | None
    candidates: Candidates
    bits: float | None = None
    snr: float | None = None
    grid: Grid | None = None
    has_goal: bool = False

    @property
    def variable_depth(self) -> bool:
        return self.has_goal or self.bits is not None or self.snr is not None

    @property
    def span(self) -> int:
        return max(
            1, min(_SPAN_SEGMENTS, _SPAN_VALUES // (self.segment_length * self.source.width))
        )

    def pack(self) -> bytes:
        fixed = self.candidates
        flags = _WINDOW_FIXED * (fixed.window is not None) + _VARIABLE_DEPTH * self.variable_depth
        ratio = self.ratio.as_integer_ratio() if self.ratio else (0, 0)
        grid = (*self.grid.frequencies, *self.grid.dampings) if self.grid else ()
        if self.grid and self.grid.is_uniform:
            flags, grid = flags + _EVEN_GRID, (grid[0], self.grid.frequencies[-1])
        fields = (self.segment_length, flags, self.window, fixed.memory, fixed.block, *ratio)
        return b"".join(
            varint(field or 0) for field in (*fields, len(self.grid or ()))
        ) + struct.pack(f">{len(grid)}d", *grid)

    @classmethod
    def unpack(cls, data: bytes, source: Source) -> "FastEngine":
        fields = Fields(data, "header")
        length = fields.varint("the segment length", MAX_SEGMENT_VALUES // source.width)
        flags = fields.varint("the flags", 127)
        window = fields.varint("the window", MAX_WINDOW)
        memory = fields.varint("the memory", MAX_MEMORY)
        block = fields.varint("the block", 64)
        step, phases = (fields.varint("the rate ratio", MAX_TERM) for _ in range(2))
        if not (length and window) or step > phases:
            raise FormatError("the header's settings of the fast engine are out of range")
        fixed = window if flags & _WINDOW_FIXED else None
        candidates = Candidates(source.is_complex, 1, fixed, memory or None, block or None)
        ratio = Fraction(step, phases) if step else None
        grid, has_goal = _read_grid(fields, flags), bool(flags & _VARIABLE_DEPTH)
        return cls(source, length, window, ratio, candidates, grid=grid, has_goal=has_goal)

    def describe(self) -> dict[str, Any]:
        fixed, rate = self.candidates, self.source.rate
        chosen = {
            "tau": self.ratio is None and self.variable_depth,
            "window": fixed.window is None,
            "memory": fixed.memory is None,
            "block": fixed.block is None and not self.variable_depth,
        }
        depth = {"first_samples": "variable", "warm_up": WARM_UP, "then": 1}
        grid: dict[str, Any] = {"summary": "continuous: components may lie at any frequency"}
        if self.grid:
            low, high = min(self.grid.frequencies), max(self.grid.frequencies)
            grid["summary"] += (
                f"; spectra are fitted on {len(self.grid)} from {low:g} to {high:g} Hz"
            )
            grid |= {"frequency_hz": self.grid.frequencies, "damping": self.grid.dampings}
        return {
            "grid": grid,
            "tau": rate and float(1 / (rate * (self.ratio or 1))),
            "window": self.window,
            "schedules": {"depth": {"all_samples": "variable"} if self.variable_depth else depth},
            "memory": fixed.memory,
            "block": fixed.block,
            "chosen_by_segment": [name for name, is_chosen in chosen.items() if is_chosen],
        }

    def encode(self, span: Sequence[Plain], budget: Budget | None) -> Encoded:
        if self.variable_depth:
            from plccodec.engines.fast import levelling

            return levelling.encode(self, span, budget)
        from plccodec.engines.fast import signs

        return signs.encode(self, span)

    def decode(self, segment: Coded, request: Request) -> Decoded:
        from plccodec.engines.fast import payload

        tracks, slope = payload.unpack(segment.payload, segment.length, self.source, self.window)
        return Decoded(payload.samples(tracks, slope, request.refine))


def _read_grid(fields: Fields, flags: int) -> Grid | None:
    size = fields.varint("the grid's size", MAX_GRID)
    if size == 0:
        return None
    try:
        if flags & _EVEN_GRID:
            first, last = fields.unpack("dd")
            return Grid.uniform(first, last, size)
        return Grid(fields.unpack(f"{size}d"), fields.unpack(f"{size}d"))
    except OptionError as error:
        raise FormatError(f"the header is invalid: {error}") from None


def check_grid(grid: Grid | None) -> None:
    if grid and len(grid) > MAX_GRID:
        raise OptionError(
            f"the grid is too large: {len(grid)} components, and the fast engine fits {MAX_GRID}"
        )
