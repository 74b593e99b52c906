"""Reading WAV, RIFX and RF64."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

from plccodec.dsp.pcm import Encoding
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.leftovers import as_iq
from plccodec.recordings.common.recording import Reading, Recording, ignore, read_values
from plccodec.recordings.wav.chunks import ChunkWalk
from plccodec.recordings.wav.exactness import OriginalWav
from plccodec.recordings.wav.kept import MAX_STAMPS, Stamp
from plccodec.recordings.wav.layout import FmtChunk, read_layout
from plccodec.recordings.wav.metadata import read_metadata
from plccodec.source import Source
from plccodec.support.arrays import Floats

_PROBE_BYTES = 1 << 14


def read_wav(stack: ExitStack, data: Input, reading: Reading) -> Recording:
    """Read a WAV in two passes: one for its description, and one for its samples.

    On a pipe the first pass ends at the first sample.
    """
    walk = ChunkWalk(data, ignore)
    runs: list[range] = []
    size = 0
    probe = b""
    for span in walk.spans():
        if not size and walk.format_body and _is_24_in_32(_layout(walk, data)):
            probe = _probe(data, min(walk.stated_size or _PROBE_BYTES, _PROBE_BYTES))
        start = runs.pop().start if runs and runs[-1].stop == data.position else data.position
        is_last = data.size is None and bool(walk.format_body)
        size -= data.position
        data.skip(0 if is_last else span)
        size += data.position
        # More runs than this cannot be kept apart, so their places are of no use.
        del runs[MAX_STAMPS:]
        runs.append(range(start, data.position))
        if is_last:
            break
    layout = _layout(walk, data)
    if layout.sample_format is None or not reading.exact:
        reading.leave_out(data.name, walk.found.lost)
    if layout.sample_format is None:
        from plccodec.recordings.sndfile.reader import read_sndfile

        found = read_sndfile(stack, data, reading)
        return replace(found, source=read_metadata(found.source, walk.found.chunks, []))
    headroom = 8 if _is_low_aligned(probe, layout) and not walk.big_endian else 0
    is_zero_filled = bool(headroom) and max(probe[2::4], default=0) > 127 and not any(probe[3::4])
    encoding = Encoding(layout.sample_format, walk.big_endian, headroom, is_zero_filled)
    stride = encoding.size * layout.channels
    kept_layout = {} if walk.big_endian else {"fmt": [walk.format_body.hex(), walk.has_fact]}
    source = Source(
        rate=float(layout.rate) or None,
        channels=layout.channels,
        length=None if data.size is None else size // stride,
        sample_format=layout.sample_format,
        extras=layout.extras | kept_layout,
    )
    stamps = [Stamp.read(offset // stride, body) for offset, body in walk.found.stamps]
    if stamps and data.size is None:
        source, stamps = as_iq(source), []
    source = read_metadata(source, walk.found.chunks, stamps)
    original = OriginalWav(data, reading, encoding, walk.found.lost) if reading.exact else None
    if original and data.size is None:
        original.read_head(runs[0].start, walk.stated_size, walk.riff_end, stride)
    elif original:
        original.read_gaps(runs, size, stride)
    values = _values(data, walk, encoding, layout.channels, reading, original)
    return Recording(data.name, source, values, _original=original)


def _values(
    data: Input,
    first: ChunkWalk,
    encoding: Encoding,
    width: int,
    reading: Reading,
    original: OriginalWav | None,
) -> Iterator[Floats]:
    data.rewind()
    # A file cut inside a sample has one flaw, not two.
    flaws: list[str] = []
    walk = ChunkWalk(data, flaws.append)
    noting = replace(reading, warn=flaws.append)
    size = 0
    for values in read_values(data, walk.spans(), encoding, width, noting, original, padded=True):
        size += len(values) * encoding.size
        yield values
    if original:
        data.skip(None)
        original.check_end(size)
    if flaws:
        is_kept = original and not original.differences
        reading.warn(flaws[0] + ("; the file itself comes back as it is" if is_kept else ""))
    if data.size is None:
        late = walk.found.chunks[len(first.found.chunks) :]
        names = [f"the {chunk.label} chunk" for chunk in late]
        names += ["the kiwi chunks (GPS stamps)"] if walk.found.stamps else []
        names += [name for name in walk.found.lost if name not in first.found.lost]
        advice = "what follows the first sample is kept only from an uncompressed file, not a pipe"
        reading.leave_out(data.name, names, advice)


def _layout(walk: ChunkWalk, data: Input) -> FmtChunk:
    return read_layout(walk.format_body, walk.big_endian, data.name)


def _is_24_in_32(layout: FmtChunk) -> bool:
    return layout.sample_format == "i32" and layout.valid_bits == 24


def _probe(data: Input, most: int) -> bytes:
    """The first samples. A live pipe is kept waiting for many only while they are silent."""
    few = data.peek(min(most, 256))
    return few if data.size is None and any(few) else data.peek(most)


def _is_low_aligned(probe: bytes, layout: FmtChunk) -> bool:
    """24 bits belong at the top of 32, but arecord and others put them at the bottom."""
    if not any(probe):
        return bool(probe) and layout.mask is None
    return any(probe[0::4]) and set(probe[3::4]) <= {0, 255}
