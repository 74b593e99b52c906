"""Writing WAV, as RF64 beyond 4 GiB."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

from plccodec.arrays import Floats
from plccodec.dsp.pcm import Encoding
from plccodec.errors import RecordingError
from plccodec.outputs import can_rewrite
from plccodec.recordings.raw.writer import raw_sink
from plccodec.recordings.wav.metadata import chunk, write_metadata
from plccodec.recordings.wav.reader import CODES, EXTENSIBLE, USUAL_MASKS
from plccodec.source import Source

#: A larger file is RF64.
MAX_RIFF_BYTES = 0xFFFFFFFE
# In a size field: "unknown", or "see the ds64 chunk".
_UNSTATED = 0xFFFFFFFF
_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")
_DS64 = struct.Struct("<QQQI")


@contextmanager
def write_wav(
    stream: BinaryIO, name: str, source: Source, rate: int
) -> Iterator[Callable[[Floats], None]]:
    """Yield a function that appends values. `source.sample_format` is a key of `CODES`."""
    encoding = Encoding(source.sample_format)
    stride = encoding.size * source.width
    start = stream.tell() if can_rewrite(stream) else None
    chunks = _format_chunk(source, rate) + write_metadata(source)
    has_fact = CODES[source.sample_format][0] != 1
    stated = None if source.length is None else source.length * stride
    # 64 bytes cover the chunk headers that `_header` adds.
    reserve = start is not None if stated is None else stated + len(chunks) + 64 > MAX_RIFF_BYTES
    stream.write(_header(chunks, stated, stride, has_fact, reserve))
    size = 0

    def write(content: memoryview) -> None:
        nonlocal size
        size += stream.write(content)

    yield raw_sink(write, encoding)
    # After a stream of unknown length, a pad byte would read as a sample.
    if size % 2 and (start is not None or size == stated):
        stream.write(b"\0")
    if start is None or size == stated:
        return
    if not reserve and size + len(chunks) + 64 > MAX_RIFF_BYTES:
        raise RecordingError(f"{name}: got far more than the {source.length} samples announced")
    end = stream.tell()
    stream.seek(start)
    stream.write(_header(chunks, size, stride, has_fact, reserve))
    stream.seek(end)


def _header(chunks: bytes, size: int | None, stride: int, has_fact: bool, reserve: bool) -> bytes:
    """All that precedes the samples. `reserve` leaves room for RF64's ds64 chunk."""
    if has_fact:
        length = _UNSTATED if size is None else min(size // stride, _UNSTATED)
        chunks += chunk(b"fact", struct.pack("<I", length))
    first = chunk(b"JUNK", bytes(_DS64.size)) if reserve else b""
    magic, riff_field, data_field = b"RIFF", _UNSTATED, _UNSTATED
    if size is not None:
        riff_size = 4 + len(first) + len(chunks) + 8 + size + size % 2
        if riff_size <= MAX_RIFF_BYTES:
            riff_field, data_field = riff_size, size
        else:
            magic, first = b"RF64", chunk(b"ds64", _DS64.pack(riff_size, size, size // stride, 0))
    opening = struct.pack("<4sI4s", magic, riff_field, b"WAVE")
    return opening + first + chunks + struct.pack("<4sI", b"data", data_field)


def _format_chunk(source: Source, rate: int) -> bytes:
    code, size = CODES[source.sample_format]
    stride = size * source.width
    mask = source.extras.get("channel_mask")
    if type(mask) is not int or not 0 < mask < 2**32:
        mask = 0
    fields = struct.pack(
        "<HIIHH", source.width, rate, min(rate * stride, 2**32 - 1), stride, 8 * size
    )
    # The plain form is kept wherever it can be, since simple readers know no other.
    if not mask and (source.width in USUAL_MASKS or code != 1):
        return chunk(b"fmt ", struct.pack("<H", code) + fields + (b"" if code == 1 else bytes(2)))
    extension = struct.pack("<HHII", 22, 8 * size, mask, code) + _GUID_TAIL
    return chunk(b"fmt ", struct.pack("<H", EXTENSIBLE) + fields + extension)
