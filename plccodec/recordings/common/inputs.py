"""One way to read bytes from a file, a pipe or a stream that returns short reads."""

import io
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from plccodec.errors import RecordingError
from plccodec.support.streams import is_regular_file

#: The most that a pipe may hold before its first sample, since all of that is kept in memory.
MAX_HEADER_BYTES = 64 << 20
_COPY_BYTES = 1 << 20


class Input:
    """Bytes with look-ahead. Positions count from where the stream stood at first.

    Attributes:
        size: The bytes there were on opening, or None on a pipe. Later growth is ignored.
        observer: Gets every byte that is read or skipped from now on.
    """

    def __init__(self, stream: BinaryIO, name: str, size: int | None = None) -> None:
        self.name = name
        self.position = 0
        self.size = size
        self.observer: Callable[[bytes], object] | None = None
        self._stream = stream
        self._origin = 0
        if size is None and is_regular_file(stream):
            self._origin = stream.tell()
            self.size = max(0, stream.seek(0, os.SEEK_END) - self._origin)
            stream.seek(self._origin)
        # A BufferedReader's read() would sit on a live pipe's data until the count is full.
        self._read = stream.read1 if type(stream) is io.BufferedReader else stream.read
        self._ahead = bytearray()
        self._behind: bytearray | None = bytearray() if self.size is None else None
        self._ended = False

    def peek(self, count: int) -> bytes:
        """Return the next `count` bytes, fewer only at the end, without moving on."""
        while len(self._ahead) < count and (piece := self._fetch(count - len(self._ahead))):
            self._ahead += piece
        return bytes(self._ahead[:count])

    def arrived(self, most: int) -> bytes:
        """Return up to `most` of the next bytes, without moving on or waiting for more than one."""
        if not self._ahead:
            self._ahead += self._fetch(most)
        return bytes(self._ahead[:most])

    def read(self, count: int) -> bytes:
        """Return the next `count` bytes, fewer only at the end."""
        return b"".join(self.pieces(count))

    def pieces(self, count: int | None, most: int = _COPY_BYTES) -> Iterator[bytes]:
        """Yield the next `count` bytes, or all for None, as they arrive, `most` at a time."""
        end = None if count is None else self.position + count
        while wanted := most if end is None else min(most, end - self.position):
            piece = bytes(self._ahead[:wanted]) or self._fetch(wanted)
            if not piece:
                return
            del self._ahead[:wanted]
            self.position += len(piece)
            self._remember(piece)
            if self.observer:
                self.observer(piece)
            yield piece

    def skip(self, count: int | None) -> None:
        """Move on by `count` bytes, or to the end for None or if fewer remain."""
        if self.size is None or self.observer:
            for _ in self.pieces(count):
                pass
        else:
            self.seek(self.size if count is None else min(self.size, self.position + count))

    def tail(self, count: int) -> bytes:
        """Return the last `count` bytes of a file, or none of a pipe, without moving on."""
        if self.size is None:
            return b""
        position = self.position
        self.seek(max(0, self.size - count))
        last = self.peek(count)
        self.seek(position)
        return last

    def seek(self, position: int) -> None:
        """Move to `position`. Files only."""
        self._stream.seek(self._origin + position)
        self.position = position
        self._ahead.clear()
        self._ended = False

    def rewind(self) -> None:
        """Go back to the start. A pipe can do so once, and must before its samples are read."""
        if self.size is not None:
            self.seek(0)
        elif self._behind is not None:
            self._ahead[:0] = self._behind
            self._behind = None
            self.position = 0

    @contextmanager
    def as_file(self) -> Iterator[BinaryIO]:
        """Give all the bytes as an unbuffered file, spooling them if they are not in one."""
        self.rewind()
        descriptor = _descriptor(self._stream)
        if self.size is not None and self._origin == 0 and descriptor is not None:
            with io.FileIO(descriptor, closefd=False) as file:
                file.seek(0)
                yield file
            return
        with tempfile.TemporaryFile() as spool:
            spool.writelines(self.pieces(None))
            spool.flush()
            with io.FileIO(spool.fileno(), closefd=False) as file:
                file.seek(0)
                yield file

    def _fetch(self, count: int) -> bytes:
        if self.size is not None:
            count = min(count, self.size - self.position - len(self._ahead))
        if count <= 0 or self._ended:
            return b""
        piece = self._read(count)
        self._ended = not piece
        return piece

    def _remember(self, piece: bytes) -> None:
        if self._behind is None:
            return
        if self.position > MAX_HEADER_BYTES:
            raise RecordingError(
                f"{self.name}: no samples in the first {MAX_HEADER_BYTES >> 20} MiB; "
                "read it from an uncompressed file instead"
            )
        self._behind += piece


@contextmanager
def open_input(path: Path) -> Iterator[Input]:
    if path.is_dir():
        raise RecordingError(f"{path}: is a folder; name a recording inside it")
    try:
        stream = path.open("rb")
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror}") from error
    with stream:
        yield Input(stream, str(path))


def _descriptor(stream: BinaryIO) -> int | None:
    """The descriptor of a plain file object. That of a wrapper, say gzip's, holds other bytes."""
    raw = getattr(stream, "raw", stream)
    return raw.fileno() if isinstance(raw, io.FileIO) else None
