"""How δ and σ grow from one sample to the next."""

from collections.abc import Iterator
from dataclasses import dataclass

from plccodec.errors import OptionError

# With the limits of λ₁, these keep every product in the loop within float32.
MIN_VALUE, MAX_VALUE, MAX_GROWTH = 1e-9, 1e6, 1e3


def check_range(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise OptionError(f"{name} is {value}; it must be {least:g} to {most:g}")


@dataclass(frozen=True)
class Schedule:
    """A value that is multiplied by `growth` after each sample, until it reaches `cap`."""

    start: float
    growth: float
    cap: float

    def check(self, name: str) -> None:
        check_range(f"{name}'s start", self.start, MIN_VALUE, MAX_VALUE)
        check_range(f"{name}'s growth", self.growth, 1, MAX_GROWTH)
        check_range(f"{name}'s maximum", self.cap, self.start, MAX_VALUE)

    def changed(self, start: float | None, growth: float | None, cap: float | None) -> "Schedule":
        """With the values that are not None. An end that is left out gives way to the other."""
        if start is None:
            start = self.start if cap is None else min(self.start, cap)
        if cap is None:
            cap = max(self.cap, start)
        return Schedule(float(start), self.growth if growth is None else float(growth), float(cap))

    def values(self) -> Iterator[float]:
        value = self.start
        while True:
            yield value
            value = min(value * self.growth, self.cap)
