"""Shares a file's bit budget among its spans."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from plccodec.container.frames import MAX_PAYLOAD, frame_size

# The bytes of a track that holds nothing but an offset, at most.
_EMPTY_TRACK = 10


@dataclass(frozen=True)
class Room:
    """The bytes that a span may take: as frames at parity `level`, or if None as bare payloads."""

    size: int
    level: int | None

    def spare(self, sizes: Sequence[int]) -> int:
        if max(sizes) > MAX_PAYLOAD:
            return -1
        if self.level is None:
            return self.size - sum(sizes)
        return self.size - sum(frame_size(size, self.level) for size in sizes)


class Allowance:
    """Each span gets its samples' share of the bits, less what the header and end mark still owe.

    A share does not depend on how earlier spans turned out, so all can be encoded at once.
    """

    def __init__(self, bits: float, level: int, channels: int, overhead: int) -> None:
        self._bytes_per_value = Fraction(float(bits)) / 8
        self._level, self._channels = level, channels
        self._debt = overhead

    def room(self, values: int, segments: int, *, is_last: bool) -> Room:
        share = math.floor(values * self._bytes_per_value)
        paid = self._debt if is_last else min(self._debt, share // 4)
        self._debt -= paid
        room = Room(share - paid, self._level)
        if room.spare([_EMPTY_TRACK * self._channels] * segments) < 0:
            # The file cannot be small enough, so at least its payload has the quality asked for.
            return Room(share, None)
        return room

    def refund(self, size: int) -> None:
        """Pass on the room that a silent span has left."""
        self._debt -= size
