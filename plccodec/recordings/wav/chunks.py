"""Walking the chunks of a WAV, whose stated sizes are often wrong."""

import re
from collections.abc import Generator, Iterator

from plccodec.errors import RecordingError
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.recording import Report
from plccodec.recordings.common.sniffing import id3_size
from plccodec.recordings.common.trailers import (
    MAX_JUNK_BYTES,
    TAG,
    is_another,
    is_placeholder,
    unread_rest,
)
from plccodec.recordings.wav.found import FoundChunks
from plccodec.recordings.wav.kept import Chunk

_WRAP = 1 << 32
_PIECE_BYTES = 1 << 18
_FINAL = b"LIST"
_MAX_FINAL_BYTES = 1 << 12
_KNOWN = (b"fmt ", b"ds64", b"data", b"fact", b"JUNK", b"PEAK", b"LIST", b"cue ", b"smpl", b"plc ",
          b"auxi", b"kiwi", b"bext", b"iXML", b"guan", b"id3 ", b"ID3 ")  # fmt: skip
# A header with more is taken for damage; it may be endless zeros.
_MAX_EARLY_CHUNKS = 10_000
_MAX_FORMAT_BYTES = 1 << 10
_NAME = re.compile(rb"[\w][\w -]{3}")


class ChunkWalk:
    """One pass over a WAV.

    Attributes:
        found: The metadata met so far.
        format_body: That of the `fmt ` chunk, once it is met.
        has_fact: Whether a `fact` chunk has been met.
        stated_size: What the latest data chunk gives as its size; None for a placeholder.
    """

    def __init__(self, data: Input, warn: Report) -> None:
        self.format_body = b""
        self.has_fact = False
        self.stated_size: int | None = None
        self._data = data
        self._warn = warn
        self._sizes = b""
        # The bytes of samples so far, or None before the first data chunk.
        self._offset: int | None = None
        data.skip(id3_size(data.peek(10)))
        self._start = data.position
        header = data.read(12)
        self.big_endian = header[:4] == b"RIFX"
        self.found = FoundChunks(self.big_endian)
        if self._start:
            self.found.lose("the ID3 tag ahead of the WAV")
        self._riff_size = self._number(header[4:8])

    def spans(self) -> Iterator[int | None]:
        """Stop at each run of samples and yield its size in bytes, or None for all the rest.

        The caller reads or skips the run before asking for the next.
        """
        data = self._data
        has_samples = False
        count = 0
        while len(header := data.read(8)) == 8:
            name, size = header[:4], self._number(header[4:])
            if name == b"data":
                has_samples = True
                self._offset = (self._offset or 0) + size
                if not (yield from self._samples(size)):
                    return
                continue
            count += 1
            is_garbled = any(header) and not all(32 <= byte < 127 for byte in name)
            if not has_samples and (is_garbled or count > _MAX_EARLY_CHUNKS):
                break
            self._metadata(name, size)
            self._skip_pad(size)
            if has_samples and not self._chunk_follows():
                self._leave_rest()
                return
        if not has_samples:
            raise RecordingError(
                f"{data.name}: the WAV header is damaged or cut short (no data chunk); "
                "give --format to read it as raw samples"
            )

    def _samples(self, stated: int) -> Generator[int | None, None, bool]:
        """Yield the runs of one data chunk, and return whether another chunk follows."""
        data = self._data
        size = self._full_size(stated)
        is_unstated = is_placeholder(size)
        self.stated_size = None if is_unstated else size
        start = data.position
        if is_unstated and size:
            yield from self._unbounded(size)
        else:
            yield size
        if data.position < start + size:
            if not is_unstated:
                self._warn(
                    f"{data.name}: is cut short, with {data.position - start} of {size} bytes "
                    "of samples; kept those"
                )
            return False
        pad = size % 2
        if len(data.peek(pad + 1)) <= pad:
            return False
        if self._chunk_follows() or (pad and self._chunk_follows(1)):
            self._skip_pad(size)
            return True
        if is_unstated and not is_another(data.peek(13)):
            yield from self._unbounded(None)
        elif self._more_samples_follow():
            yield None
            if (data.position - start - size) % _WRAP > 1:
                self._warn(f"{data.name}: holds more samples than its header says; read them all")
        else:
            data.skip(pad)
            self._leave_rest()
        return False

    def _full_size(self, size: int) -> int:
        """Restore the bits above 32, from RF64's ds64 chunk or from the size of the file."""
        data = self._data
        if self._sizes:
            self._riff_size = self._number(self._sizes[:8])
            if size == _WRAP - 1:
                return self._number(self._sizes[8:16])
        if data.size is None or (self._start + 8 + self._riff_size - data.size) % _WRAP:
            return size
        start = data.position
        wraps = (data.size - start - size) // _WRAP
        if wraps <= 0:
            return size
        self._riff_size = data.size - self._start - 8
        data.seek(start + size + size % 2)
        is_one_of_many = data.peek(4) in _KNOWN
        data.seek(start)
        return size if is_one_of_many else size + wraps * _WRAP

    def _unbounded(self, most: int | None) -> Iterator[int]:
        """Yield up to `most` bytes of samples, less the LIST chunk that GStreamer ends with."""
        data = self._data
        end = None if most is None else data.position + most
        if data.size is not None:
            yield max(0, min(end or data.size, data.size - _MAX_FINAL_BYTES) - data.position)
        while data.position != end and (ahead := data.arrived(_PIECE_BYTES)):
            at = ahead.find(_FINAL)
            if at < 0:
                # A tail that may grow into the mark waits for the bytes that settle it.
                at = len(ahead) - max(n for n in range(4) if ahead.endswith(_FINAL[:n]))
            if at == 0:
                if data.peek(12)[8:] == b"INFO" and data.peek(4) == _FINAL:
                    rest = data.peek(_MAX_FINAL_BYTES + 1)
                    if self._number(rest[4:8]) == len(rest) - 8:
                        data.skip(8)
                        if len(rest) > 12:
                            self._metadata(_FINAL, len(rest) - 8)
                        data.skip(None)
                        return
                at = 1
            yield at if end is None else min(at, end - data.position)

    def _metadata(self, name: bytes, size: int) -> None:
        data = self._data
        self.has_fact |= name == b"fact"
        if name == b"ds64":
            self._sizes = self._sizes or data.peek(min(size, 16))
        elif name == b"fmt ":
            if not self.format_body:
                self.format_body = data.peek(min(size, _MAX_FORMAT_BYTES))
                self.found.chunks.append(Chunk(name, b""))
        elif self.found.wants(name, size):
            body = data.read(size)
            if len(body) == size:
                self.found.add(name, body, self._offset)
            else:
                self.found.lose(f"the {Chunk(name, body).label} chunk (cut short)")
            return
        data.skip(size)

    def _skip_pad(self, size: int) -> None:
        """Some writers omit the byte that should follow a chunk of odd size."""
        if size % 2 and (self._data.peek(1) == b"\0" or not self._chunk_follows()):
            self._data.skip(1)

    def _chunk_follows(self, offset: int = 0) -> bool:
        data = self._data
        header = data.peek(offset + 8)[offset:]
        if len(header) < 8 or not _NAME.match(header):
            return False
        if header[:4] not in _KNOWN and is_another(data.peek(offset + 12)[offset:]):
            return False
        # Samples can spell a name by chance, so an unknown one must also have a fitting size.
        end = data.position + offset + 8 + self._number(header[4:])
        fits_riff = not is_placeholder(self._riff_size) and end <= self.riff_end
        return header[:4] in _KNOWN or fits_riff or data.size in (end, end + 1)

    @property
    def riff_end(self) -> int:
        """Where the header says that the file ends."""
        return self._start + 8 + self._riff_size

    def _more_samples_follow(self) -> bool:
        """Whether the size is stale, as after a recorder's crash, or wrapped, on a pipe."""
        if not is_placeholder(self._riff_size) and self.riff_end > self._data.position + 8:
            return False
        rest = self._data.peek(MAX_JUNK_BYTES + 1)
        return len(rest) > MAX_JUNK_BYTES and not (TAG.match(rest) or is_another(rest))

    def _leave_rest(self) -> None:
        data = self._data
        rest = data.peek(MAX_JUNK_BYTES)
        if TAG.match(rest):
            self.found.lose("the ID3 or APE tag behind the WAV")
        elif line := unread_rest(rest, data.size and data.size - data.position):
            self._warn(f"{data.name}: {line}")

    def _number(self, field: bytes) -> int:
        return int.from_bytes(field, "big" if self.big_endian else "little")
