"""Which samples each segment stands for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timeline:
    """Every segment but the last has `segment_length` samples; `length` is None while unknown."""

    segment_length: int
    length: int | None

    @property
    def frames(self) -> int | None:
        return None if self.length is None else -(-self.length // self.segment_length)

    def start_of(self, index: int) -> int:
        start = index * self.segment_length
        return start if self.length is None else min(start, self.length)

    def length_of(self, index: int) -> int:
        return self.start_of(index + 1) - self.start_of(index)

    def admits(self, index: int, is_short: bool) -> bool:
        """Whether a recording of known length has such a segment."""
        length = self.length_of(index)
        return length > 0 and is_short == (length < self.segment_length)
