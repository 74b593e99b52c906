"""Reading through gzip, bzip2, xz, lzma and zstd, in memory that does not depend on the content."""

import io
import re
import zlib
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias, cast

from plccodec.errors import RecordingError
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.recording import Report

SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd", ".gzip", ".lzma")
#: The largest dictionary or window. `xz -9` has 64 MiB, and `zstd --long` 128.
MAX_WINDOW_BYTES = 128 << 20
#: Beyond `_FREE_BYTES`, what goes into a temporary file may be this many times its packed size.
MAX_SPOOLED_RATIO = 200

_FREE_BYTES = 64 << 20
_PIECE_BYTES = 1 << 18
# zstandard cannot bound its output, but so much input gives at most 16 MiB.
_ZSTD_FEED_BYTES = 512
_MARKS = {
    "gzip": rb"\x1f\x8b\x08[\0-\x1f]",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\0",
    # This has no mark: only the usual settings, and then the dictionary's size and the content's.
    "lzma": rb"\x5d\0(?!\0{3})(.\0\0|\0.\0|\0\0.)(\xff{8}|(?!\0{5}).{5}\0{3})\0",
    # The second opens a frame for a decoder to skip, such as pzstd puts first.
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
#: Takes a decompressor and input. Yields the output, and returns the input beyond a stream's end.
_Drain: TypeAlias = Callable[[Any, bytes], Generator[bytes, None, bytes]]


def inner_path(path: Path) -> Path:
    """`path` less any compressor's suffix."""
    return path.with_suffix("") if path.suffix.lower() in SUFFIXES else path


def compression(data: Input) -> str | None:
    """The name of the method that `data` is compressed by, if any."""
    # The short look spares a live pipe a wait.
    start = data.peek(14 if data.peek(2) == b"\x5d\0" else 10)
    method = next((name for name, mark in _MARKS.items() if re.match(mark, start, re.DOTALL)), None)
    if method in ("gzip", "lzma"):
        # These marks are weak enough for raw samples to show them by chance.
        make, drain, failures = _decompressor(method)
        try:
            next(drain(make(), data.peek(64)), None)
        except failures:
            return None
    return method


def not_compressed(name: str) -> RecordingError:
    """For a file whose name says that it is compressed, and whose content is of no known kind."""
    return RecordingError(
        f"{name}: is not in a known form of gzip, bzip2, xz, lzma or zstd; "
        "decompress it first, or drop that suffix if it holds bare samples"
    )


def stored_name(data: Input) -> str | None:
    """The name that gzip notes in its header."""
    match = re.match(rb"(?s)\x1f\x8b\x08\x08.{6}([^\0/\\]+)\0", data.peek(300))
    return match[1].decode(errors="replace") if match else None


class Decompressed(io.RawIOBase):
    """The content of compressed data.

    Attributes:
        is_spooled: Set it before copying the content to a file, which a bomb must not fill.
    """

    _position: int
    _ready: memoryview
    _pieces: Iterator[bytes]

    def __init__(self, data: Input, method: str, warn: Report, can_seek: bool = False) -> None:
        self.is_spooled = False
        self._data = data
        self._method = method
        self._warn = warn
        self._can_seek = can_seek
        self._restart()

    def as_input(self) -> Input:
        return Input(cast(BinaryIO, self), self._data.name)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._can_seek

    def tell(self) -> int:
        return self._position

    def seek(self, position: int, whence: int = io.SEEK_SET) -> int:
        """Going back costs decompressing all again."""
        position += self._position if whence == io.SEEK_CUR else 0
        if position < self._position:
            self._restart()
        while self._position < position and self.read(position - self._position):
            pass
        return self._position

    def read(self, count: int = -1) -> bytes:
        self._ready = self._ready or memoryview(next(self._pieces, b""))
        count = len(self._ready) if count < 0 else count
        piece, self._ready = self._ready[:count], self._ready[count:]
        self._position += len(piece)
        most = _FREE_BYTES + MAX_SPOOLED_RATIO * self._data.position
        if self.is_spooled and self._position > most:
            raise RecordingError(
                f"{self._data.name}: grows over {MAX_SPOOLED_RATIO} times when decompressed; "
                "decompress it first if that is right"
            )
        return bytes(piece)

    def readinto(self, buffer: Any) -> int:
        piece = self.read(len(buffer))
        buffer[: len(piece)] = piece
        return len(piece)

    def _restart(self) -> None:
        self._data.rewind()
        self._position = 0
        self._ready = memoryview(b"")
        self._pieces = filter(None, self._unpack())

    def _unpack(self) -> Iterator[bytes]:
        """Streams may follow each other, with zeros between."""
        name, method = self._data.name, self._method
        start, drain, failures = _decompressor(method)
        unpacker = None
        ended_at = None
        try:
            for piece in self._data.pieces(None, _PIECE_BYTES):
                while piece := piece if unpacker else piece.lstrip(b"\0"):
                    unpacker = unpacker or start()
                    piece = yield from drain(unpacker, piece)
                    if unpacker.eof:
                        unpacker, ended_at = None, self._position
        except failures as error:
            if ended_at != self._position:
                raise RecordingError(
                    f"{name}: {method} cannot decompress it ({error}); it is damaged, or needs "
                    f"over {MAX_WINDOW_BYTES >> 20} MiB; decompress it first"
                ) from error
            self._warn(f"{name}: ignored what follows the last whole {method} stream")
        else:
            if unpacker:
                self._warn(f"{name}: the {method} stream is cut short; kept what is there")


def _decompressor(method: str) -> tuple[Callable[[], Any], _Drain, tuple[type[Exception], ...]]:
    """What makes a decompressor, what runs it, and what it raises."""
    if method == "gzip":
        return lambda: zlib.decompressobj(31), _drain_zlib, (zlib.error,)
    if method == "bzip2":
        import bz2

        return bz2.BZ2Decompressor, _drain_buffered, (OSError,)
    if method in ("xz", "lzma"):
        import lzma

        most = MAX_WINDOW_BYTES + (1 << 20)
        return lambda: lzma.LZMADecompressor(memlimit=most), _drain_buffered, (lzma.LZMAError,)
    import zstandard

    context = zstandard.ZstdDecompressor(max_window_size=MAX_WINDOW_BYTES)
    return context.decompressobj, _drain_zstd, (zstandard.ZstdError,)


def _drain_zlib(unpacker: Any, piece: bytes) -> Generator[bytes, None, bytes]:
    while not unpacker.eof and (output := unpacker.decompress(piece, _PIECE_BYTES)):
        yield output
        piece = unpacker.unconsumed_tail
    return bytes(unpacker.unused_data)


def _drain_buffered(unpacker: Any, piece: bytes) -> Generator[bytes, None, bytes]:
    yield unpacker.decompress(piece, _PIECE_BYTES)
    while not (unpacker.eof or unpacker.needs_input):
        yield unpacker.decompress(b"", _PIECE_BYTES)
    return bytes(unpacker.unused_data)


def _drain_zstd(unpacker: Any, piece: bytes) -> Generator[bytes, None, bytes]:
    for at in range(0, len(piece), _ZSTD_FEED_BYTES):
        yield unpacker.decompress(piece[at : at + _ZSTD_FEED_BYTES])
        if unpacker.eof:
            return bytes(unpacker.unused_data) + piece[at + _ZSTD_FEED_BYTES :]
    return b""
