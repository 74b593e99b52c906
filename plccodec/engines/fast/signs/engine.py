"""The signs coder behind the engine protocol."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

from plccodec.dsp.ratio import MAX_TERM
from plccodec.engines.fast.signs.candidates import Candidates
from plccodec.engines.fast.signs.predictor import MAX_MEMORY, MAX_WINDOW, WARM_UP
from plccodec.engines.fast.signs.settings import SignsSettings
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
)
from plccodec.errors import FormatError
from plccodec.source import Source
from plccodec.support.packing import Fields, varint

_WINDOW_FIXED, _VARIABLE_DEPTH, _EVEN_GRID = 1, 2, 4


@dataclass(frozen=True)
class SignsEngine(SignsSettings):
    """`SignsSettings` as a header stores them, and the way to the code that uses them."""

    name: ClassVar[str] = "fast"
    number: ClassVar[int] = 1
    tolerates_flips: ClassVar[bool] = False
    margin: ClassVar[int] = 0
    is_wide: ClassVar[bool] = False
    frequencies: ClassVar[None] = None
    # Released programs may read the goal under these names.
    bits = property(lambda self: self.goal.bits)
    snr = property(lambda self: self.goal.snr)
    has_goal = property(lambda self: self.variable_depth)

    @property
    def fitting(self) -> Fitting:
        # A long window or memory was chosen for steady tones, which a long fit measures best.
        return Fitting(self.grid, min(max(32 * self.window, self.candidates.memory or 0), 2**17))

    def pack(self) -> bytes:
        fixed = self.candidates
        flags = _WINDOW_FIXED * (fixed.window is not None) + _VARIABLE_DEPTH * self.variable_depth
        ratio = self.ratio.as_integer_ratio() if self.ratio else (0, 0)
        flags += _EVEN_GRID * is_even(self.grid)
        fields = (self.segment_length, flags, self.window, fixed.memory, fixed.block, *ratio)
        return b"".join(varint(field or 0) for field in fields) + pack_grid(self.grid)

    @classmethod
    def unpack(cls, data: bytes, source: Source) -> "SignsEngine":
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
        grid = read_grid(fields, bool(flags & _EVEN_GRID))
        goal = Goal("size" if flags & _VARIABLE_DEPTH else None)
        return cls(source, length, window, ratio, candidates, grid, goal)

    def describe(self) -> dict[str, Any]:
        fixed, rate = self.candidates, self.source.rate
        chosen = {
            "tau": self.ratio is None and self.variable_depth,
            "window": fixed.window is None,
            "memory": fixed.memory is None,
            "block": fixed.block is None and not self.variable_depth,
        }
        depth = {"first_samples": "variable", "warm_up": WARM_UP, "then": 1}
        return {
            "coder": "signs",
            "grid": describe_grid(self.grid),
            "tau": rate and float(1 / (rate * (self.ratio or 1))),
            "window": self.window,
            "schedules": {"depth": {"all_samples": "variable"} if self.variable_depth else depth},
            "memory": fixed.memory,
            "block": fixed.block,
            "chosen_by_segment": [name for name, is_chosen in chosen.items() if is_chosen],
        }

    def encode(self, span: Sequence[Plain], budget: Budget | None) -> Encoded:
        if self.variable_depth:
            from plccodec.engines.fast.signs import variable_depth

            return variable_depth.encode(self, span, budget)
        from plccodec.engines.fast.signs import one_bit

        return one_bit.encode(self, span)

    def decode(self, segment: Coded, request: Request) -> Decoded:
        from plccodec.engines.fast.signs import payload

        tracks, slope = payload.unpack(segment.payload, segment.length, self.source, self.window)
        return Decoded(payload.samples(tracks, slope, request.refine))
