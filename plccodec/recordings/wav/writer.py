"""Writing WAV, as RF64 beyond 4 GiB."""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import BinaryIO

from plccodec.dsp.pcm import Encoding
from plccodec.errors import RecordingError
from plccodec.recordings.common.leftovers import leftover_names
from plccodec.recordings.common.recording import Report, left_out
from plccodec.recordings.raw.writer import raw_sink
from plccodec.recordings.wav.kept import STAMP, Chunk, Stamp, chunk_bytes, kept_chunks, kept_stamps
from plccodec.recordings.wav.layout import CODES, layout_body
from plccodec.recordings.wav.metadata import chunks_for, held_by
from plccodec.source import Source
from plccodec.support.arrays import Floats
from plccodec.support.outputs import can_rewrite

#: A larger file is RF64.
MAX_RIFF_BYTES = 0xFFFFFFFE
# In a size field: "unknown", or "see the ds64 chunk".
_UNSTATED = 0xFFFFFFFF
_DS64 = struct.Struct("<QQQI")
# Enough for all that surrounds the chunks of metadata.
_FRAMING_BYTES = 128
# A kiwi chunk and the header of the data chunk behind it.
_RUN_BYTES = 8 + STAMP.size + 8


@contextmanager
def write_wav(
    stream: BinaryIO, name: str, source: Source, rate: int, warn: Report, named: Source
) -> Iterator[Callable[[Floats], None]]:
    """Yield a function that appends values. `source.sample_format` is a key of `CODES`.

    Args:
        named: What the name of the file says.
    """
    encoding = Encoding(source.sample_format)
    stamps = kept_stamps(source.extras)
    file: _Plain | _Stamped
    if stamps and _can_stamp(source, encoding, len(stamps)):
        # KiwiSDR's reader stops at any chunk but its own, so none is added.
        chunks = kept_chunks(source.extras)
        held = held_by(chunks, source)
        held = replace(
            held,
            is_complex=source.is_complex,
            frequency=held.frequency or named.frequency,
            start_time=held.start_time or named.start_time,
        )
        if lost := leftover_names(source, held):
            warn(left_out(name, lost, "a KiwiSDR recording has only its file name for that"))
        file = _Stamped(stream, source, rate, chunks, stamps)
    else:
        if stamps:
            warn(left_out(name, ["the kiwi chunks"], "they need a known length under 4 GiB"))
        file = _Plain(stream, source, rate, chunks_for(source))
    yield raw_sink(file.write, encoding)
    file.finish(name, warn)


class _Wav:
    """The chunks around the samples."""

    def __init__(self, stream: BinaryIO, source: Source, rate: int, chunks: list[Chunk]) -> None:
        self._stream = stream
        self._start = stream.tell() if can_rewrite(stream) else None
        code, size = CODES[source.sample_format]
        self._has_fact = code != 1
        self._stride = size * source.width
        self._stated = None if source.length is None else source.length * self._stride
        self._size = 0
        self._layout = layout_body(source, rate)
        # Behind samples of unknown length, a chunk would be read as more of them.
        can_follow = self._start is not None or self._stated is not None
        self._ahead = [chunk for chunk in chunks if not (chunk.is_behind and can_follow)]
        self._behind = [chunk for chunk in chunks if chunk.is_behind and can_follow]

    def _joined(self, chunks: Sequence[Chunk], size: int | None = None) -> bytes:
        """The bytes of `chunks`, in a file with `size` bytes of samples."""
        layout = chunk_bytes(b"fmt ", self._layout)
        if self._has_fact:
            length = _UNSTATED if size is None else min(size // self._stride, _UNSTATED)
            layout += chunk_bytes(b"fact", struct.pack("<I", length))
        return b"".join(
            layout if chunk.name == b"fmt " else chunk_bytes(chunk.name, chunk.body)
            for chunk in chunks
        )

    def _close_samples(self, name: str, warn: Report) -> bool:
        """Write what follows the samples, and return whether the header must be put right."""
        if self._start is not None or self._size == self._stated:
            self._stream.write(bytes(self._size % 2) + self._joined(self._behind))
        elif self._behind:
            lost = [f"the {chunk.label} chunk" for chunk in self._behind]
            warn(left_out(name, lost, "the samples did not have the length announced"))
        return self._start is not None and self._size != self._stated

    def _rewrite(self, position: int, content: bytes) -> None:
        end = self._stream.tell()
        self._stream.seek((self._start or 0) + position)
        self._stream.write(content)
        self._stream.seek(end)


class _Plain(_Wav):
    """All the samples in one data chunk."""

    def __init__(self, stream: BinaryIO, source: Source, rate: int, chunks: list[Chunk]) -> None:
        super().__init__(stream, source, rate, chunks)
        self._room = MAX_RIFF_BYTES - len(self._joined(chunks)) - _FRAMING_BYTES
        stated = self._stated
        self._may_grow = self._start is not None if stated is None else stated > self._room
        stream.write(self._header(stated))

    def write(self, content: memoryview) -> None:
        self._size += self._stream.write(content)

    def finish(self, name: str, warn: Report) -> None:
        if self._close_samples(name, warn):
            if not self._may_grow and self._size > self._room:
                raise RecordingError(f"{name}: got far more samples than were announced")
            self._rewrite(0, self._header(self._size))

    def _header(self, size: int | None) -> bytes:
        """All that precedes the samples. A file that may grow has room for RF64's ds64 chunk."""
        chunks = self._joined(self._ahead, size)
        first = chunk_bytes(b"JUNK", bytes(_DS64.size)) if self._may_grow else b""
        magic, riff_field, data_field = b"RIFF", _UNSTATED, _UNSTATED
        if size is not None:
            riff_size = 4 + len(first) + len(chunks) + 8 + size + size % 2
            riff_size += len(self._joined(self._behind))
            if riff_size <= MAX_RIFF_BYTES:
                riff_field, data_field = riff_size, size
            else:
                sizes = _DS64.pack(riff_size, size, size // self._stride, 0)
                magic, first = b"RF64", chunk_bytes(b"ds64", sizes)
        opening = struct.pack("<4sI4s", magic, riff_field, b"WAVE")
        return opening + first + chunks + struct.pack("<4sI", b"data", data_field)


class _Stamped(_Wav):
    """KiwiSDR's form: a kiwi chunk and a data chunk for each run of samples."""

    def __init__(
        self, stream: BinaryIO, source: Source, rate: int, chunks: list[Chunk], stamps: list[Stamp]
    ) -> None:
        super().__init__(stream, source, rate, chunks)
        stated = self._stated or 0
        self._stamps = [stamp for stamp in stamps if stamp.start * self._stride < max(stated, 1)]
        self._edges = [stamp.start * self._stride for stamp in self._stamps] + [stated]
        self._runs = 0
        stream.write(self._header(stated, len(self._stamps)))
        self._open_run()

    def write(self, content: memoryview) -> None:
        while self._runs < len(self._stamps):
            room = self._edges[self._runs] - self._size
            if len(content) <= room:
                break
            self._size += self._stream.write(content[:room])
            content = content[room:]
            self._open_run()
        self._size += self._stream.write(content)

    def finish(self, name: str, warn: Report) -> None:
        if self._close_samples(name, warn):
            header = self._header(self._size, self._runs)
            self._rewrite(0, header)
            begun = self._edges[self._runs - 1]
            field = len(header) + begun + self._runs * _RUN_BYTES - 4
            self._rewrite(field, struct.pack("<I", min(self._size - begun, _UNSTATED)))

    def _open_run(self) -> None:
        size = self._edges[self._runs + 1] - self._edges[self._runs]
        stamp = chunk_bytes(b"kiwi", self._stamps[self._runs].body)
        self._stream.write(stamp + struct.pack("<4sI", b"data", size))
        self._runs += 1

    def _header(self, size: int, runs: int) -> bytes:
        chunks = self._joined(self._ahead, size)
        riff_size = 4 + len(chunks) + runs * _RUN_BYTES + size + len(self._joined(self._behind))
        return struct.pack("<4sI4s", b"RIFF", min(riff_size, _UNSTATED), b"WAVE") + chunks


def _can_stamp(source: Source, encoding: Encoding, runs: int) -> bool:
    if source.length is None or source.width % 2:
        return False
    size = source.length * encoding.size * source.width + runs * _RUN_BYTES
    return size + sum(len(each.body) + 9 for each in kept_chunks(source.extras)) < MAX_RIFF_BYTES
