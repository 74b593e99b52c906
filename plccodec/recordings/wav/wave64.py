"""Reading Wave64, which is WAV with sizes of 64 bits.

libsndfile takes the extensible form's floats for integers, and any later chunk for more samples.
"""

import os
from contextlib import ExitStack
from dataclasses import replace
from typing import BinaryIO

from plccodec.dsp.pcm import Encoding
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.recording import Reading, Recording, read_values
from plccodec.recordings.sndfile import headers
from plccodec.recordings.sndfile.reader import read_sndfile
from plccodec.recordings.wav.layout import read_layout
from plccodec.source import MAX_LENGTH, Source

# Chunks are padded to a multiple of 8 bytes.
_MOST_PADDING = 7
_FMT_BYTES = 40


def read_wave64(stack: ExitStack, data: Input, reading: Reading) -> Recording:
    file = stack.enter_context(data.as_file())
    found = _read_plain(file, data.name, reading)
    if found is None:
        file.seek(0)
        found = read_sndfile(stack, Input(file, data.name), reading)
    length = None if data.size is None else found.source.length
    return replace(found, source=replace(found.source, length=length))


def _read_plain(file: BinaryIO, name: str, reading: Reading) -> Recording | None:
    """None unless the samples are uncompressed, and the header is whole."""
    chunks = list(headers.chunks(file, "W64"))
    places = {label: (start, size) for label, start, size in reversed(chunks)}
    if not (b"fmt " in places and b"data" in places):
        return None
    file.seek(places[b"fmt "][0])
    layout = read_layout(file.read(min(places[b"fmt "][1], _FMT_BYTES)), False, name)
    if layout.sample_format is None:
        return None
    end = file.seek(0, os.SEEK_END)
    start, stated = places[b"data"]
    # A program that writes to a pipe states no size, or a huge one.
    is_stated = 0 < stated < MAX_LENGTH
    size = end - start
    is_followed = any(start < at <= end - count for _, at, count in chunks)
    if is_followed or (is_stated and 0 <= size - stated <= _MOST_PADDING):
        size = stated
    elif is_stated and size < stated:
        reading.warn(f"{name}: is cut short; kept the samples that are there")
    elif is_stated:
        reading.warn(f"{name}: holds more samples than its header says; read them all")
    encoding = Encoding(layout.sample_format)
    stride = encoding.size * layout.channels
    source = Source(
        rate=float(layout.rate) or None,
        channels=layout.channels,
        length=size // stride,
        kind="w64",
        sample_format=layout.sample_format,
        extras=layout.extras,
    )
    reading.leave_out(name, headers.unread(file, "W64", source))
    file.seek(start)
    # FFmpeg counts the padding into the size, so part of a sample is no flaw.
    values = read_values(
        Input(file, name), [size - size % stride], encoding, layout.channels, reading
    )
    return Recording(name, source, values)
