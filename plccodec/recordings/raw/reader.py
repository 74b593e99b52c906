"""Reading bare samples."""

from collections.abc import Iterator

from plccodec.dsp.pcm import Encoding
from plccodec.errors import RecordingError
from plccodec.recordings.common.formats import Format
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.original import Original
from plccodec.recordings.common.recording import Reading, Recording, read_values
from plccodec.source import Source
from plccodec.support.arrays import Floats


def read_raw(
    data: Input, format: Format, iq: bool | None, channels: int | None, reading: Reading
) -> Recording:
    """Read interleaved channels of `format`. With `iq`, a real format's are taken in pairs."""
    if format.sample_format is None:
        raise unknown_samples(data.name)
    width = (channels or 1) * (2 if format.is_complex else 1)
    width = 2 if iq and width == 1 else width
    is_complex = bool(format.is_complex or iq) and width % 2 == 0
    encoding = Encoding(format.sample_format, format.big_endian)
    source = Source(
        channels=width // 2 if is_complex else width,
        is_complex=is_complex,
        length=None if data.size is None else data.size // (encoding.size * width),
        kind="raw",
        sample_format=format.sample_format,
        extras={"big_endian": True} if format.big_endian else {},
    )
    original = Original(data, reading.warn) if reading.exact else None

    def values() -> Iterator[Floats]:
        yield from read_values(data, [None], encoding, width, reading)
        if original and data.position % (encoding.size * width):
            original.differences.append("it ends inside a sample")

    data.rewind()
    return Recording(data.name, source, values(), _original=original)


def unknown_samples(name: str) -> RecordingError:
    return RecordingError(
        f"{name}: cannot tell the sample format from the name; give --format (cu8, cs8, cs16, cf32)"
    )
