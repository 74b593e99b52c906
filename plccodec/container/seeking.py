"""Finding places in a file without reading all of it."""

import os
from collections.abc import Iterator
from itertools import cycle
from typing import BinaryIO

from plccodec.container.frames import Kind, Syntax
from plccodec.container.header import Opening
from plccodec.container.layout import OFFSET_SIZE, Layout
from plccodec.container.scanner import Frame, Scanner

_READ = 4096
# An end frame takes less than this, and three times its header's fields.
_END_SIZE = 400


class Seeker:
    """Looks about in a regular file, in which a recording starts at `origin`, as offsets do.

    It finds nothing in version 1, whose frames do not say which recording they belong to.
    """

    def __init__(
        self, stream: BinaryIO, origin: int, opening: Opening, segment_length: int
    ) -> None:
        self._stream, self._origin, self._opening = stream, origin, opening
        self._segment_length = segment_length
        self.syntax = Syntax()
        self.size = stream.seek(0, os.SEEK_END) - origin

    def sole_length(self) -> int | None:
        """The recording's length, if the file's end shows that it holds nothing else."""
        opening = self._opening
        start = max(self.size - _END_SIZE - 3 * len(opening.fields), 0)
        for frame in self._frames(start, self.size):
            head = frame.head
            if head and head.kind == Kind.END and frame.offset + frame.size == self.size:
                contents = frame.opened(repair=True).contents
                wanted = frame.offset.to_bytes(OFFSET_SIZE, "big") + opening.fields
                is_own = contents and contents.payload == wanted
                if is_own and opening.header.source.length in (None, head.number):
                    return head.number
        return None

    def place_before(self, index: int, end: int, length: int) -> tuple[int, int]:
        """The offset and index of the last header by segment `index`, where decoding can start.

        The recording has `end` bytes and `length` samples.
        """
        period = Layout(self._opening, self._segment_length, is_tolerant=False).period
        wanted, low, high = index - index % period, self._opening.size, end
        best, beyond = (0, 0), (end, max(length // self._segment_length, index) + 1)
        # The bit rate is mostly even, so two guesses in three go by it. Halving bounds the rest.
        for is_guess in cycle((True, True, False)):
            if best[1] >= wanted or low >= high:
                break
            share = (wanted - period / 2 - best[1]) / (beyond[1] - best[1])
            middle = best[0] + int(share * (beyond[0] - best[0]))
            middle = middle if is_guess and low <= middle < high else (low + high) // 2
            found = next(self._starts(middle, high), None)
            if found and found[1] <= index:
                best, low = found if found[1] else best, found[0] + 1
            else:
                beyond, high = found or beyond, middle
        return best

    def _starts(self, offset: int, limit: int) -> Iterator[tuple[int, int]]:
        for frame in self._frames(offset, limit):
            is_in_step = frame.place == (8 * frame.offset, False) and not frame.opening
            if frame.head and frame.head.kind == Kind.HEADER and is_in_step:
                yield frame.offset, frame.head.number

    def _frames(self, offset: int, limit: int) -> Iterator[Frame]:
        """Those that start from `offset` up to `limit`."""
        if self._opening.version == 1:
            return iter(())
        scanner = Scanner(lambda _: self._segment_length, offset, self.syntax)
        self._stream.seek(self._origin + offset)
        left = limit - offset + self.syntax.head_size - 1

        def pieces() -> Iterator[bytes]:
            nonlocal left
            while left > 0 and (data := self._stream.read(min(_READ, left))):
                left -= len(data)
                yield data

        return scanner.through(pieces())
