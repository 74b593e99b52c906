"""Reading bare samples."""

from plccodec.dsp.pcm import Encoding
from plccodec.errors import RecordingError
from plccodec.recordings.common.formats import Format
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.recording import Reading, Recording, read_values
from plccodec.source import Source


def read_raw(data: Input, format: Format, iq: bool | None, reading: Reading) -> Recording:
    """Read one channel. With `iq`, a real format's values are taken in pairs."""
    if format.sample_format is None:
        raise unknown_samples(data.name)
    is_complex = bool(format.is_complex or iq)
    encoding = Encoding(format.sample_format, format.big_endian)
    width = 2 if is_complex else 1
    source = Source(
        is_complex=is_complex,
        length=None if data.size is None else data.size // (encoding.size * width),
        kind="raw",
        sample_format=format.sample_format,
        extras={"big_endian": True} if format.big_endian else {},
    )
    data.rewind()
    return Recording(data.name, source, read_values(data, [None], encoding, width, reading))


def unknown_samples(name: str) -> RecordingError:
    return RecordingError(
        f"{name}: cannot tell the sample format from the name; give --format (cu8, cs8, cs16, cf32)"
    )
