"""Grids as the loop and the header have them, measured against τ and not in seconds."""

import math
import struct
from dataclasses import dataclass
from functools import cached_property

from plccodec.dsp.grid import Grid, evenly_spaced
from plccodec.errors import FormatError, OptionError
from plccodec.support.packing import Fields, varint

MAX_COMPONENTS = 4096
MAX_KIND = 8
_LISTED, _UNIFORM, _DAMPED = 0, 1, 2


@dataclass(frozen=True)
class Components:
    """`size` components, with frequencies in cycles a comparison and dampings in 1/τ.

    Attributes:
        kind: 0 if `numbers` lists a frequency and a damping for each component. 1 if they are the
            first and last of evenly spaced frequencies u. From 2 on, the frequency is
            u·|2u|^(kind − 2), which crowds towards 0, and two more numbers give the damping
            a + b·|frequency|.
    """

    size: int
    kind: int
    numbers: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 1 <= self.size <= MAX_COMPONENTS:
            cause = "too large" if self.size > 0 else "empty"
            raise OptionError(
                f"the grid is {cause}: {self.size} components, and the paper engine takes 1 to "
                f"{MAX_COMPONENTS}"
            )
        if not all(map(math.isfinite, self.numbers)):
            raise OptionError("the grid is not finite")
        if not all(abs(frequency) <= 0.5 for frequency in self.frequencies):
            raise OptionError("the grid reaches beyond half the rate of comparisons")
        if not all(damping >= 0 for damping in self.dampings):
            raise OptionError("the grid is growing: a damping is below 0")

    @classmethod
    def uniform(cls, first: float, last: float, size: int) -> "Components":
        return cls(size, _UNIFORM, (first, last))

    @classmethod
    def of(cls, grid: Grid, rate: float) -> "Components":
        """`grid` at `rate` comparisons a second."""
        if abs((farthest := max(grid.frequencies, key=abs)) / rate) > 0.5:
            raise OptionError(
                f"the grid reaches {farthest:.10g} Hz, but {rate:.10g} comparisons a second carry "
                f"only ±{rate / 2:.10g} Hz"
            )
        if grid.is_uniform:
            return cls.uniform(grid.frequencies[0] / rate, grid.frequencies[-1] / rate, len(grid))
        pairs = zip(grid.frequencies, grid.dampings, strict=True)
        return cls(len(grid), _LISTED, tuple(value / rate for pair in pairs for value in pair))

    @classmethod
    def unpack(cls, fields: Fields) -> "Components":
        size = fields.varint("the grid's size", MAX_COMPONENTS)
        (kind,) = fields.unpack("B")
        if kind > MAX_KIND:
            raise FormatError(f"the grid's spacing is of the unknown kind {kind}")
        count = {_LISTED: 2 * size, _UNIFORM: 2}.get(kind, 4)
        return cls(size, kind, fields.unpack(f"{count}d"))

    def pack(self) -> bytes:
        return varint(self.size) + struct.pack(f">B{len(self.numbers)}d", self.kind, *self.numbers)

    @property
    def spacing(self) -> str:
        return "listed" if self.kind == _LISTED else "uniform" if self.kind <= _DAMPED else "warped"

    @cached_property
    def frequencies(self) -> tuple[float, ...]:
        if self.kind == _LISTED:
            return self.numbers[::2]
        frequencies = even = evenly_spaced(self.numbers[0], self.numbers[1], self.size)
        for _ in range(self.kind - _DAMPED):
            frequencies = tuple(f * abs(2 * u) for f, u in zip(frequencies, even, strict=True))
        return frequencies

    @cached_property
    def dampings(self) -> tuple[float, ...]:
        if self.kind == _LISTED:
            return self.numbers[1::2]
        least, slope = self.numbers[2:] or (0.0, 0.0)
        return tuple(least + slope * abs(frequency) for frequency in self.frequencies)

    @property
    def exponents(self) -> tuple[complex, ...]:
        """z·τ for each component."""
        return Grid(self.frequencies, self.dampings).exponents(1)
