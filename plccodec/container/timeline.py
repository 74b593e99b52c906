"""Which samples each frame stands for."""

from dataclasses import dataclass

from plccodec.container.frames import Head


@dataclass(frozen=True)
class Timeline:
    """Every segment but the last has `segment_length` samples; `length` is None while unknown."""

    segment_length: int
    length: int | None

    @property
    def frames(self) -> int | None:
        return None if self.length is None else -(-self.length // self.segment_length)

    def start_of(self, index: int) -> int:
        return index * self.segment_length

    def length_of(self, index: int) -> int:
        if self.length is None:
            return self.segment_length
        return min(max(self.length - self.start_of(index), 0), self.segment_length)

    def length_by(self, end: Head) -> int:
        """The recording's length according to an end mark."""
        return self.start_of(end.index - 1) + end.size if end.index else 0

    def admits(self, head: Head) -> bool:
        if head.is_end:
            is_whole = 0 < head.size <= self.segment_length if head.index else head.size == 0
            return is_whole and self.length in (None, self.length_by(head))
        if self.length is None:
            return head.length <= self.segment_length
        return head.length == self.length_of(head.index)
