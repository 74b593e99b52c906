"""Gathering the chunks that a walk meets, within a limit."""

from plccodec.recordings.wav.kept import (
    MAX_KEPT_BYTES,
    MAX_STAMPS,
    NOT_KEPT,
    STAMP,
    Chunk,
    list_body,
    list_entries,
)

_MAX_CHUNKS = 1000
_MAX_NAMES = 20
# These hold no numbers in the file's byte order, so they mean the same in RIFX and RIFF.
_ORDERLESS = (b"iXML", b"axml", b"_PMX", b"guan", b"id3 ", b"ID3 ", b"plc ")


class FoundChunks:
    """The chunks to keep, and names for those that cannot be.

    Attributes:
        chunks: In the file's order. `fmt ` is there for its place alone.
        stamps: The body of each kiwi chunk, with the bytes of samples that precede it.
    """

    def __init__(self, big_endian: bool) -> None:
        self.chunks: list[Chunk] = []
        self.stamps: list[tuple[int, bytes]] = []
        self.lost: list[str] = []
        self._big_endian = big_endian
        self._room = MAX_KEPT_BYTES

    def wants(self, name: bytes, size: int) -> bool:
        """Whether to read a chunk's body and `add` it. One that is too large is noted as lost."""
        if name in NOT_KEPT or not all(32 <= byte < 127 for byte in name):
            return False
        label = name.decode().strip()
        if self._is_stamp(name, size):
            if len(self.stamps) < MAX_STAMPS:
                return True
            self.lose(f"the kiwi chunks after the first {MAX_STAMPS:,}")
        elif size + 8 > self._room:
            self.lose(f"the {label} chunk (over the limit of {MAX_KEPT_BYTES >> 20} MiB in all)")
        elif len(self.chunks) >= _MAX_CHUNKS:
            self.lose(f"the {label} chunk (over the limit of {_MAX_CHUNKS:,} chunks)")
        else:
            return True
        return False

    def add(self, name: bytes, body: bytes, offset: int | None) -> None:
        """Keep a chunk that follows `offset` bytes of samples, or precedes all for None."""
        chunk = Chunk(name, body, offset is not None)
        if self._is_stamp(name, len(body)) and (self.stamps or not offset):
            self.stamps.append((offset or 0, body))
            return
        if self._big_endian and chunk.is_list(b"INFO"):
            chunk = chunk._replace(body=list_body(b"INFO", list_entries(body, big_endian=True)))
        elif self._big_endian and name not in _ORDERLESS:
            self.lose(f"the {chunk.label} chunk (big-endian)")
            return
        self._room -= len(body) + 8
        self.chunks.append(chunk)

    def lose(self, name: str) -> None:
        if name not in self.lost and len(self.lost) < _MAX_NAMES:
            self.lost.append(name)

    def _is_stamp(self, name: bytes, size: int) -> bool:
        return name == b"kiwi" and size == STAMP.size and not self._big_endian
