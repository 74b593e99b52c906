"""Reading WAV, RIFX and RF64."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace

from plccodec.dsp.pcm import Encoding
from plccodec.errors import RecordingError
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
    for span in walk.spans():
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
    encoding = Encoding(layout.sample_format, walk.big_endian)
    if layout.sample_format == "i32" and layout.valid_bits == 24 and not walk.big_endian:
        encoding = _24_in_32(_probe(data, walk.stated_size), layout)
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
        advice = (
            "chunks that follow the first sample cannot be kept from a pipe or a compressed file"
        )
        reading.leave_out(data.name, names, advice)


def _layout(walk: ChunkWalk, data: Input) -> FmtChunk:
    return read_layout(walk.format_body, walk.big_endian, data.name)


def _probe(data: Input, stated_size: int | None) -> Iterator[bytes]:
    """All the samples of a file. Of a pipe, only the first: a few, or more if those are silent."""
    if data.size is None:
        most = min(stated_size or _PROBE_BYTES, _PROBE_BYTES)
        few = data.peek(min(most, 256))
        yield few if any(few) else data.peek(most)
        return
    data.rewind()
    rest = b""
    for span in ChunkWalk(data, ignore).spans():
        for piece in data.pieces(span):
            joined = rest + piece
            whole = len(joined) - len(joined) % 4
            rest = joined[whole:]
            yield joined[:whole]


def _24_in_32(samples: Iterable[bytes], layout: FmtChunk) -> Encoding:
    """24 bits belong at the top of 32, but arecord and others put them at the bottom."""
    is_silent, uses_bottom, has_negative, extends_sign = True, False, False, False
    for piece in samples:
        if _uses_top(piece):
            return Encoding("i32")
        is_silent &= not piece.strip(b"\0")
        uses_bottom |= bool(piece[0::4].strip(b"\0"))
        has_negative |= not piece[2::4].isascii()
        extends_sign |= 255 in piece[3::4]
    # Silence tells nothing, but arecord writes the plain header, and not the extensible one.
    if uses_bottom or (is_silent and layout.mask is None):
        return _AtBottom("i32", False, 8, has_negative and not extends_sign)
    return Encoding("i32")


def _uses_top(words: bytes) -> bool:
    """Whether the top byte of any 32-bit word holds more than a sign."""
    return bool(words[3::4].translate(None, b"\0\xff"))


class _AtBottom(Encoding):
    """24 bits at the bottom of 32. A pipe's first samples may have suggested that wrongly."""

    def decode(
        self, data: bytes | memoryview, name: str, wide: bool = False, may_round: bool = False
    ) -> Floats:
        if _uses_top(bytes(data)):
            raise RecordingError(
                f"{name}: began like 24-bit samples at the bottom of 32-bit words, but now uses "
                "the top byte too; save it as an uncompressed file, and encode that"
            )
        return super().decode(data, name, wide, may_round)
