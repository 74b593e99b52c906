"""Reading Wave64, which is WAV with sizes of 64 bits.

libsndfile takes the extensible form's floats for integers, and any later chunk for more samples.
"""

from contextlib import ExitStack
from dataclasses import replace
from typing import BinaryIO

from plccodec.dsp.pcm import Encoding
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.recording import Reading, Recording, read_values
from plccodec.recordings.sndfile import headers
from plccodec.recordings.sndfile.extent import stated_extent, true_samples
from plccodec.recordings.sndfile.reader import read_sndfile
from plccodec.recordings.wav.layout import EXTENSIBLE_BYTES, read_layout
from plccodec.source import Source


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
    stated = stated_extent(file)
    fmt = next((each for each in headers.chunks(file, "W64") if each[0] == b"fmt "), None)
    if stated is None or fmt is None:
        return None
    file.seek(fmt[1])
    layout = read_layout(file.read(min(fmt[2], EXTENSIBLE_BYTES)), False, name)
    if layout.sample_format is None:
        return None
    samples = true_samples(file, stated, name, reading)
    start, size = samples.start, len(samples)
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
