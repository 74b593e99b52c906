"""Finding places in a file without reading all of it."""

import os
from typing import BinaryIO

from plccodec.container.frames import HEAD_SIZE, Head, end_size
from plccodec.container.header import PRELUDE_SIZE, Opening, opening_size, unpack_header
from plccodec.container.scanner import find_head
from plccodec.container.timeline import Timeline

_READ = 8192


def read_opening(stream: BinaryIO) -> Opening:
    """Read up to the first frame, and no further."""
    start = _read(stream, PRELUDE_SIZE)
    return unpack_header(start + _read(stream, opening_size(start) - len(start)))


def _read(stream: BinaryIO, size: int) -> bytes:
    data = bytearray()
    while len(data) < size and (piece := stream.read(min(size - len(data), 2**20))):
        data += piece
    return bytes(data)


class Seeker:
    """Looks about in a seekable stream that stands at its first frame. Offsets are the file's."""

    def __init__(self, stream: BinaryIO, opening: Opening, timeline: Timeline) -> None:
        self._stream, self._opening, self._timeline = stream, opening, timeline
        self._origin = stream.tell() - opening.size
        self.size = stream.seek(0, os.SEEK_END) - self._origin
        self.go_to(opening.size)

    def go_to(self, offset: int) -> None:
        self._stream.seek(self._origin + offset)

    def length(self) -> int | None:
        """The recording's length, from the header or else from an end mark at the file's end."""
        if self._timeline.length is not None:
            return self._timeline.length
        offset = max(self.size - end_size(self._opening), self._opening.size)
        while (found := self._head_from(offset, self.size)) and not found[1].is_end:
            offset = found[0] + HEAD_SIZE
        self.go_to(self._opening.size)
        return self._timeline.length_by(found[1]) if found else None

    def frame_before(self, index: int) -> tuple[int, int]:
        """The offset and index of the last frame that is not after frame `index`, by bisection."""
        best, low, high = (self._opening.size, 0), self._opening.size, self.size
        while best[1] < index and low < high:
            middle = (low + high) // 2
            found = self._head_from(middle, high)
            if found and found[1].index <= index and not found[1].is_end:
                best, low = (found[0], found[1].index), found[0] + HEAD_SIZE
            else:
                high = middle
        return best

    def _head_from(self, offset: int, limit: int) -> tuple[int, Head] | None:
        while offset < limit:
            self.go_to(offset)
            data = _read(self._stream, min(_READ, limit - offset) + HEAD_SIZE - 1)
            if found := find_head(data, 0, self._opening.seed, self._timeline):
                return offset + found[0], found[1]
            offset += _READ
        return None
