"""Finds the frames in a stream of bytes, whatever has been flipped, lost or inserted."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from plccodec.container.frames import (
    HEAD_SIZE,
    MAX_PAYLOAD,
    SYNC,
    Frame,
    Head,
    end_size,
    frame_size,
    open_head,
)
from plccodec.container.header import Opening
from plccodec.container.timeline import Timeline
from plccodec.correction.convolutional import find_sync

# Of 32 bits. It misses 2% of sync words at the highest flip rate and passes 0.1% of other places.
_SYNC_DISTANCE = 7


def find_head(
    data: bytes | bytearray, start: int, seed: int, timeline: Timeline, first_index: int = 0
) -> tuple[int, Head, int] | None:
    """The offset of the next whole head with at least this index, the head, and its flips."""
    while 0 <= (start := find_sync(data, SYNC, start, _SYNC_DISTANCE)) <= len(data) - HEAD_SIZE:
        found = open_head(bytes(data[start : start + HEAD_SIZE]), seed)
        if found and found[0].index >= first_index and timeline.admits(found[0]):
            return start, *found
        start += 1
    return None


class Scanner:
    """Takes the bytes after the header, or from a frame's start on, and gives frames in order.

    Attributes:
        timeline: It learns an unknown length from the end mark, or from a short segment.
        has_ended: Whether an end mark was found.
        end_flips: Flipped bits in the end mark.
        received: The offset after the last byte taken.
        strays: Bytes before the end mark that belong to no frame.
    """

    def __init__(self, opening: Opening, timeline: Timeline, offset: int, index: int = 0) -> None:
        self.timeline = timeline
        self.has_ended = False
        self.end_flips = 0
        self.strays = 0
        self._opening = opening
        self._index = index
        self._data = bytearray()
        # Offsets in the file: of _data, where a head should be, and where a search would go on.
        self._base = self._expected = self._searched = self.received = offset
        # A search keeps this much behind it, for the body of a frame whose head was destroyed.
        most = min(4096 + 8 * timeline.segment_length * opening.header.source.width, MAX_PAYLOAD)
        self._longest = frame_size(most, opening.header.level)

    @property
    def trailing(self) -> int:
        """Bytes after the end mark."""
        return max(self.received - self._expected, 0) if self.has_ended else 0

    def add(self, data: bytes) -> None:
        self.received += len(data)
        if not self.has_ended:
            self._data += data

    def through(self, pieces: Iterable[bytes]) -> Iterator[Frame]:
        """All the frames in the rest of a file."""
        for data in pieces:
            self.add(data)
            yield from self.frames()
        yield from self.frames(is_all=True)

    def frames(self, *, is_all: bool = False) -> Iterator[Frame]:
        """The frames that are complete; with `is_all`, no more bytes will come."""
        while not self.has_ended and (found := self._next_head(is_all)):
            offset, head, flips = found
            level = self._opening.header.level
            end = offset + (HEAD_SIZE if head.is_end else frame_size(head.size, level))
            if end > self.received and not is_all:
                return
            frames = []
            if head.index == self._index + 1 and self._base <= self._expected < offset - HEAD_SIZE:
                body = self._slice(self._expected + HEAD_SIZE, offset)
                frames.append(Frame(self._index, None, body, self._expected))
            else:
                self.strays += max(offset - self._expected, 0)
            if head.is_end:
                self.timeline = replace(self.timeline, length=self.timeline.length_by(head))
                self.has_ended, self.end_flips = True, flips
                self._expected = offset + end_size(self._opening)
            else:
                whole = self._slice(offset + HEAD_SIZE, end) if end <= self.received else None
                frames.append(Frame(head.index, head, whole, offset, flips))
                self._pass(head, offset, end)
            yield from frames

    def _pass(self, head: Head, offset: int, end: int) -> None:
        if head.length < self.timeline.segment_length:
            length = self.timeline.start_of(head.index) + head.length
            self.timeline = replace(self.timeline, length=length)
        # If bytes were lost from the body, the next head lies inside what was taken for it.
        self._index, self._expected, self._searched = head.index + 1, end, offset + HEAD_SIZE
        self._forget(self._searched)

    def _next_head(self, is_all: bool) -> tuple[int, Head, int] | None:
        seed = self._opening.seed
        if self._expected + HEAD_SIZE > self.received:
            if not is_all:
                return None
        elif self._expected >= self._base:
            here = open_head(self._slice(self._expected, self._expected + HEAD_SIZE), seed)
            if here and here[0].index == self._index and self.timeline.admits(here[0]):
                return self._expected, *here
        found = find_head(self._data, self._searched - self._base, seed, self.timeline, self._index)
        if found:
            self._searched = self._base + found[0]
            return self._searched, found[1], found[2]
        self._searched = max(self._searched, self.received - HEAD_SIZE + 1)
        if self._searched - self._expected > self._longest:
            self._forget(self._searched)
        return None

    def _slice(self, start: int, end: int) -> bytes:
        return bytes(self._data[start - self._base : end - self._base])

    def _forget(self, offset: int) -> None:
        del self._data[: offset - self._base]
        self._base = offset
