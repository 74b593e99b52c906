"""Reading WAV, RIFX and RF64."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

from plccodec.arrays import Floats
from plccodec.dsp.pcm import Encoding
from plccodec.errors import RecordingError
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.recording import Reading, Recording, ignore, read_values
from plccodec.recordings.sndfile.reader import read_sndfile
from plccodec.recordings.wav.chunks import ChunkWalk
from plccodec.recordings.wav.metadata import read_metadata
from plccodec.source import MAX_CHANNELS, Source

#: The format code and the bytes in a value, for each sample format that WAV holds.
CODES = {
    "u8": (1, 1),
    "i16": (1, 2),
    "i24": (1, 3),
    "i32": (1, 4),
    "i64": (1, 8),
    "f32": (3, 4),
    "f64": (3, 8),
    "alaw": (6, 1),
    "ulaw": (7, 1),
}
EXTENSIBLE = 0xFFFE
_SAMPLE_FORMATS = {code: name for name, code in CODES.items()}
#: Front centre for one channel, front left and right for two: what no mask means too.
USUAL_MASKS = {1: 4, 2: 3}
_PROBE_BYTES = 1 << 14


@dataclass(frozen=True)
class _Layout:
    """The content of a `fmt ` chunk. `sample_format` is None for compressed samples."""

    sample_format: str | None
    channels: int
    rate: int
    valid_bits: int
    mask: int | None


def read_wav(stack: ExitStack, data: Input, reading: Reading) -> Recording:
    """Read a WAV in two passes: one for its description, and one for its samples.

    On a pipe the first pass ends at the first sample.
    """
    walk = ChunkWalk(data, ignore)
    size = 0
    probe = b""
    for span in walk.spans():
        if not size and _is_24_in_32(walk, data.name):
            probe = _probe(data, min(walk.stated_size or _PROBE_BYTES, _PROBE_BYTES))
        if data.size is None and b"fmt " in walk.chunks:
            break
        start = data.position
        data.skip(span)
        size += data.position - start
    layout = _read_layout(walk, data.name)
    if layout.sample_format is None:
        found = read_sndfile(stack, data, reading)
        return replace(found, source=read_metadata(found.source, walk.chunks, walk.order))
    headroom = 8 if _is_low_aligned(probe, layout) and walk.order == "little" else 0
    encoding = Encoding(layout.sample_format, walk.order == "big", headroom)
    has_mask = layout.mask not in (None, 0, USUAL_MASKS.get(layout.channels))
    source = Source(
        rate=float(layout.rate) or None,
        channels=layout.channels,
        length=None if data.size is None else size // (encoding.size * layout.channels),
        sample_format=layout.sample_format,
        extras={"channel_mask": layout.mask} if has_mask else {},
    )
    source = read_metadata(source, walk.chunks, walk.order)
    return Recording(data.name, source, _values(data, encoding, layout.channels, reading))


def _values(data: Input, encoding: Encoding, width: int, reading: Reading) -> Iterator[Floats]:
    data.rewind()
    # A file cut inside a sample has one flaw, not two.
    flaws: list[str] = []
    spans = ChunkWalk(data, flaws.append).spans()
    noting = replace(reading, warn=flaws.append)
    yield from read_values(data, spans, encoding, width, noting, padded=True)
    if flaws:
        reading.warn(flaws[0])


def _read_layout(walk: ChunkWalk, name: str) -> _Layout:
    body = walk.chunks.get(b"fmt ", b"")
    if len(body) < 16:
        raise RecordingError(
            f"{name}: the WAV header is damaged (no usable fmt chunk); "
            "give --format to read it as raw samples"
        )
    order = ">" if walk.order == "big" else "<"
    code, channels, rate, _, stride, bits = struct.unpack_from(f"{order}HHIIHH", body)
    valid_bits, mask = bits, None
    if code == EXTENSIBLE and len(body) >= 28:
        valid_bits, mask, code = struct.unpack_from(f"{order}HII", body, 18)
        # sox swaps only the first two bytes of the GUID for RIFX.
        code = code & 0xFFFF or code >> 16
    if not 1 <= channels <= MAX_CHANNELS:
        raise RecordingError(f"{name}: has {channels} channels; there must be 1 to {MAX_CHANNELS}")
    size = (bits + 7) // 8
    if (bits, stride) == (24, 4 * channels):
        size = 4
    sample_format = _SAMPLE_FORMATS.get((code, size))
    if sample_format is None and code in (1, 3):
        raise RecordingError(
            f"{name}: cannot read WAV samples of {bits} bits; convert it to 16, 24 or 32 bits"
        )
    return _Layout(sample_format, channels, rate, valid_bits, mask)


def _is_24_in_32(walk: ChunkWalk, name: str) -> bool:
    if b"fmt " not in walk.chunks:
        return False
    layout = _read_layout(walk, name)
    return layout.sample_format == "i32" and layout.valid_bits == 24


def _probe(data: Input, most: int) -> bytes:
    """The first samples. A live pipe is kept waiting for many only while they are silent."""
    few = data.peek(min(most, 256))
    return few if data.size is None and any(few) else data.peek(most)


def _is_low_aligned(probe: bytes, layout: _Layout) -> bool:
    """24 bits belong at the top of 32, but arecord and others put them at the bottom."""
    if not any(probe):
        return bool(probe) and layout.mask is None
    return any(probe[0::4]) and set(probe[3::4]) <= {0, 255}
