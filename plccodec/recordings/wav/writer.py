"""Writing WAV, as RF64 beyond 4 GiB."""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate, count, pairwise
from typing import BinaryIO

from plccodec.dsp.pcm import Encoding, quantise
from plccodec.errors import RecordingError
from plccodec.recordings.common.formats import Format
from plccodec.recordings.common.leftovers import leftover_names
from plccodec.recordings.common.recording import Report, left_out
from plccodec.recordings.raw.writer import raw_sink
from plccodec.recordings.wav.fields import AUXI_BYTES
from plccodec.recordings.wav.kept import STAMP, Chunk, Stamp, chunk_bytes, kept_chunks, kept_stamps
from plccodec.recordings.wav.layout import CODES, layout_of, read_layout
from plccodec.recordings.wav.metadata import chunks_for, held_by
from plccodec.recordings.wav.shell import (
    UNSTATED,
    Framing,
    kept_shell,
    only_in_shell,
    without_shell,
)
from plccodec.source import Source
from plccodec.support.arrays import Floats
from plccodec.support.outputs import can_rewrite

#: A larger file is RF64.
MAX_RIFF_BYTES = 0xFFFFFFFE
_DS64 = struct.Struct("<QQQI")
_DS64_BYTES = 8 + _DS64.size
# Enough for all that surrounds the chunks of metadata.
_FRAMING_BYTES = 256
# A kiwi chunk and the header of the data chunk behind it.
_RUN_BYTES = 8 + STAMP.size + 8
# The `fmt ` chunk of a header of 44 bytes.
_PLAIN_FMT_BYTES = 24


def as_named(source: Source, named: Format, name: str, warn: Report) -> Source:
    """Drop the original's peculiar form, where a format is asked for by name.

    A bare "wav" keeps whatever other programs can read, which KiwiSDR's form is not.
    """
    if "kiwi" in source.extras:
        warn(left_out(name, ["the kiwi chunks (GPS stamps)"], "leave out --format to keep them"))
    elif named.sample_format is None:
        return source
    extras = {key: value for key, value in source.extras.items() if key not in ("kiwi", "fmt")}
    return without_shell(replace(source, extras=extras))


@contextmanager
def write_wav(
    stream: BinaryIO, name: str, source: Source, rate: int, warn: Report, named: Source, exact: bool
) -> Iterator[Callable[[Floats], None]]:
    """Yield a function that appends values. `source.sample_format` is a key of `CODES`.

    Args:
        named: What the name of the file says, and so no chunk has to.
        exact: Keep even the bits that the header calls unused.
    """
    is_file = can_rewrite(stream)
    if shell := kept_shell(source):
        source = replace(source, length=shell.length)
        builder = WavBuilder(source, rate, kept_chunks(source.extras), kept_stamps(source.extras))
    else:
        if lost := only_in_shell(source):
            warn(left_out(name, lost, "only decoding the whole WAV unchanged keeps that"))
        builder = _builder(source, rate, is_file, named, name, warn)

    def framing(size: int | None) -> Framing:
        return shell.around(builder(size), builder.stride) if shell else builder(size)

    stated = None if source.length is None else source.length * builder.stride
    file = _FramedStream(stream, framing(stated))
    sink = raw_sink(file.write, shell.encoding if shell else Encoding(source.sample_format))
    bits = read_layout(layout_of(source, rate)[0], False, name).valid_bits
    if exact or shell or not 0 < bits < 8 * CODES[source.sample_format][1]:
        yield sink
    else:
        yield lambda values: sink(quantise(values, bits) * 2.0 ** (1 - bits))
    if file.size == stated or is_file:
        file.close(framing(file.size), name)
        return
    if stated is not None and file.size > stated:
        warn(
            f"{name}: another recording follows the first, but the header that was sent states "
            f"only {source.length:,} of the {file.size // builder.stride:,} samples; "
            "decode to a file, or to raw samples"
        )
    if lost := [f"the {chunk.label} chunk" for chunk in builder.chunks if chunk.is_behind]:
        reason = "the samples ended elsewhere than the header that was sent says; decode to a file"
        warn(left_out(name, lost, reason))


@dataclass(frozen=True)
class WavBuilder:
    """Builds the chunks around samples of a given size in bytes, or None if that is unknown.

    Attributes:
        stamps: With any, the file has KiwiSDR's form: a kiwi and a data chunk for each run.
        may_grow: Leave room for RF64's ds64 chunk.
        aligns: Pad the header for the radio programs that do not walk its chunks.
    """

    source: Source
    rate: int
    chunks: Sequence[Chunk]
    stamps: Sequence[Stamp] = ()
    may_grow: bool = False
    aligns: bool = False

    @property
    def stride(self) -> int:
        return CODES[self.source.sample_format][1] * self.source.width

    def __call__(self, size: int | None) -> Framing:
        known = size or 0
        starts = [at for each in self.stamps if (at := each.start * self.stride) < max(known, 1)]
        runs = [end - start for start, end in pairwise([*(starts or [0]), known])]
        marks = [chunk_bytes(b"kiwi", stamp.body) for stamp in self.stamps[: len(runs)]] or [b""]
        ahead, tail = self._joined(False, size), bytes(known % 2) + self._joined(True, size)
        room = _DS64_BYTES if self.may_grow else 0
        first, last = (b"", self._padding(ahead, room)) if self.aligns else (_junk(room), b"")
        riff_size = 4 + len(first + ahead + last + tail) + known + sum(len(m) + 8 for m in marks)
        magic, sizes = b"RIFF", [riff_size, *runs]
        if riff_size > MAX_RIFF_BYTES and not self.stamps:
            body = _DS64.pack(riff_size + _DS64_BYTES - room, known, known // self.stride, 0)
            magic, first = b"RF64", chunk_bytes(b"ds64", body)
            last = last and _junk(len(last) - room)
        if size is None or magic == b"RF64":
            sizes = [UNSTATED, UNSTATED]
        riff_field, *fields = (struct.pack("<I", min(each, UNSTATED)) for each in sizes)
        gaps = [mark + b"data" + field for mark, field in zip(marks, fields, strict=True)]
        gaps[0] = magic + riff_field + b"WAVE" + first + ahead + last + gaps[0]
        return Framing([*gaps, tail], runs)

    def _joined(self, is_behind: bool, size: int | None) -> bytes:
        body, has_fact = layout_of(self.source, self.rate)
        layout = chunk_bytes(b"fmt ", body)
        if has_fact:
            length = UNSTATED if size is None else min(size // self.stride, UNSTATED)
            layout += chunk_bytes(b"fact", struct.pack("<I", length))
        return b"".join(
            layout if chunk.name == b"fmt " else chunk_bytes(chunk.name, chunk.body)
            for chunk in self.chunks
            if chunk.is_behind == is_behind
        )

    def _padding(self, ahead: bytes, room: int) -> bytes:
        """A JUNK chunk that can spare `room` bytes, and puts the samples in step for all readers.

        SDR++ and SatDump take all from byte 44 for samples. SDRangel, which reads 16 bits only,
        looks for the data chunk at every 8th byte, but steps over an auxi chunk that it meets so.
        """
        added = ahead[_PLAIN_FMT_BYTES:]
        meets_auxi = any(added[at : at + 4] == b"auxi" for at in range(0, len(added), 8))
        step, phase = (8, meets_auxi * AUXI_BYTES) if self.stride == 4 else (self.stride, 0)
        sizes = (room + spare for spare in count(0, 2) if not 0 < spare < 8)
        return _junk(next(size for size in sizes if (len(added) + size - phase) % step == 0))


class _FramedStream:
    """Writes samples, and the gaps of a framing between them. The last run takes any excess."""

    def __init__(self, stream: BinaryIO, framing: Framing) -> None:
        self.size = 0
        self._stream = stream
        self._start = stream.tell() if can_rewrite(stream) else 0
        self._gaps = framing.gaps
        self._edges = [0, *accumulate(framing.runs[:-1])]
        self._begun = 1
        stream.write(self._gaps[0])

    def write(self, content: memoryview) -> None:
        while self._begun < len(self._edges):
            room = self._edges[self._begun] - self.size
            if len(content) <= room:
                break
            self.size += self._stream.write(content[:room])
            content = content[room:]
            self._stream.write(self._gaps[self._begun])
            self._begun += 1
        self.size += self._stream.write(content)

    def close(self, true: Framing, name: str) -> None:
        """End the file, and correct the gaps that were written for another length."""
        self._stream.write(true.gaps[-1])
        at = self._start
        for old, new, run in zip(self._gaps, true.gaps, true.runs, strict=False):
            if len(old) != len(new):
                raise RecordingError(
                    f"{name}: the header that was written cannot state the true length, which is "
                    "far from the one announced; write W64, SigMF or raw samples"
                )
            if old != new:
                end = self._stream.tell()
                self._stream.seek(at)
                self._stream.write(new)
                self._stream.seek(end)
            at += len(old) + run


def _builder(
    source: Source, rate: int, is_file: bool, named: Source, name: str, warn: Report
) -> WavBuilder:
    kept, stamps = kept_chunks(source.extras), kept_stamps(source.extras)
    held = held_by(kept, source)
    held = replace(
        held,
        is_complex=source.is_complex if stamps else named.is_complex,
        frequency=held.frequency or named.frequency,
        start_time=held.start_time or named.start_time,
    )
    size = (source.length or 0) * CODES[source.sample_format][1] * source.width
    size += _FRAMING_BYTES + len(stamps) * _RUN_BYTES
    # The reader of a pipe needs the description first.
    chunks = chunks_for(source, is_file)
    size += sum(len(chunk.body) + 9 for chunk in chunks)
    is_small = source.length is not None and size <= MAX_RIFF_BYTES
    if stamps and is_small and source.width % 2 == 0:
        # KiwiSDR's reader stops at any chunk but its own, so none is added.
        if lost := leftover_names(source, held):
            warn(left_out(name, lost, "KiwiSDR's form cannot hold that; give --format wav"))
        return WavBuilder(source, rate, kept, stamps)
    if stamps:
        warn(left_out(name, ["the kiwi chunks"], "they need a known length under 4 GiB"))
    is_in_name = named.is_complex and held.tags == source.tags and not leftover_names(source, held)
    if is_in_name and all(chunk.name != b"auxi" for chunk in kept):
        chunks = kept
    if source.length is None and not is_file:
        # Behind samples of unknown length, a chunk would be read as more of them.
        chunks = [chunk._replace(is_behind=False) for chunk in chunks]
    may_grow = is_file if source.length is None else not is_small
    is_longer = source.length is None or _bytes_ahead(chunks) != _bytes_ahead(kept)
    return WavBuilder(source, rate, chunks, (), may_grow, source.is_complex and is_longer)


def _bytes_ahead(chunks: Sequence[Chunk]) -> int:
    return sum(8 + len(chunk.body) for chunk in chunks if not chunk.is_behind)


def _junk(size: int) -> bytes:
    """A chunk of `size` bytes in all that readers pass over, or none for 0."""
    return chunk_bytes(b"JUNK", bytes(size - 8)) if size else b""
