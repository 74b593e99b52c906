"""The set Z of complex exponents that a signal is modelled on, in the user's units."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from plccodec.errors import OptionError
from plccodec.support.quantities import parse_quantity

MAX_SIZE = 2**16


@dataclass(frozen=True)
class Grid:
    """Component i is exp(z·t), with z = −dampings[i] + 2πj·frequencies[i].

    Attributes:
        frequencies: In Hz; for IQ, from the centre frequency.
        dampings: In 1/s, one for each frequency; 0 is a steady tone.

    >>> Grid.parse("0:1k:3").frequencies
    (0.0, 500.0, 1000.0)
    """

    frequencies: tuple[float, ...]
    dampings: tuple[float, ...]

    def __post_init__(self) -> None:
        _check_size(len(self.frequencies))
        if len(self.dampings) != len(self.frequencies):
            raise OptionError(
                f"the grid has {len(self.frequencies)} frequencies and {len(self.dampings)} "
                "dampings; give one for each"
            )
        for i, (frequency, damping) in enumerate(zip(self.frequencies, self.dampings, strict=True)):
            if not (math.isfinite(frequency) and math.isfinite(damping)):
                raise OptionError(f"the grid is not finite at component {i + 1}")
            if damping < 0:
                raise OptionError(
                    f"the grid is growing at component {i + 1}, whose damping is {damping:g}/s; "
                    "it must be 0 or more"
                )

    def __len__(self) -> int:
        return len(self.frequencies)

    @classmethod
    def of(cls, frequencies: Iterable[float], dampings: Iterable[float] | float = 0.0) -> "Grid":
        """Any frequencies, with a damping for each or one for all."""
        hertz = tuple(map(float, frequencies))
        each = dampings if isinstance(dampings, Iterable) else [dampings] * len(hertz)
        return cls(hertz, tuple(map(float, each)))

    @classmethod
    def uniform(cls, start: float, stop: float, count: int) -> "Grid":
        """Evenly spaced steady tones, with `start` and `stop` both among them."""
        _check_size(count)
        if count > 1 and start == stop:
            raise OptionError(f"the grid starts and stops at {start:g} Hz, but has {count} tones")
        return cls.of(evenly_spaced(start, stop, count))

    @classmethod
    def from_exponents(cls, exponents: Iterable[complex]) -> "Grid":
        """From the paper's z, in rad/s."""
        values = tuple(map(complex, exponents))
        return cls.of((z.imag / math.tau for z in values), (0.0 - z.real for z in values))

    @classmethod
    def read(cls, path: Path) -> "Grid":
        """From a text file with a line for each component: its frequency, and any damping."""
        from plccodec.dsp.grid_file import read_components

        try:
            return cls(*read_components(path))
        except OptionError as error:
            raise OptionError(f"{path}: {error}") from None

    @classmethod
    def parse(cls, text: str) -> "Grid":
        """From `START:STOP:N`, or the name of a file."""
        fields = [field.strip() for field in text.split(":")]
        if len(fields) == 3 and re.fullmatch(r"[+-]?\d{1,30}", fields[2]):
            return cls.uniform(_bound(fields[0]), _bound(fields[1]), int(fields[2]))
        if not text.strip():
            raise OptionError("the grid is empty; give START:STOP:N in Hz, or a file")
        return cls.read(Path(text))

    @property
    def is_uniform(self) -> bool:
        """Whether `Grid.uniform` gives this very grid."""
        even = evenly_spaced(self.frequencies[0], self.frequencies[-1], len(self))
        return even == self.frequencies and not any(self.dampings)

    def exponents(self, rate: float) -> tuple[complex, ...]:
        """z·τ for each component, with τ = 1/rate."""
        return tuple(
            complex(0.0 - damping / rate, math.tau * frequency / rate)
            for frequency, damping in zip(self.frequencies, self.dampings, strict=True)
        )


def evenly_spaced(first: float, last: float, count: int) -> tuple[float, ...]:
    """`count` values from `first` to `last`; only `first` if there is one."""
    inner = (first + (last - first) * i / (count - 1) for i in range(1, count - 1))
    return (first, *inner, last)[:count]


def _check_size(count: int) -> None:
    if count < 1:
        raise OptionError("the grid is empty; it needs at least one component")
    if count > MAX_SIZE:
        raise OptionError(f"the grid is too large: {count} components, and the limit is {MAX_SIZE}")


def _bound(text: str) -> float:
    if text.lower().lstrip("+-") in ("inf", "infinity", "nan"):
        raise OptionError(f"the grid is not finite: it runs to {text}")
    try:
        return parse_quantity(text)
    except OptionError as error:
        raise OptionError(f"in the grid, {error}") from None
