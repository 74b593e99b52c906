"""SDRangel's .sdriq: 32 bytes of header, then I and Q as 16 bits, or as 24 at the bottom of 32."""

import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from plccodec.dsp.pcm import Encoding
from plccodec.errors import RecordingError
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.leftovers import leftover_names
from plccodec.recordings.common.recording import Reading, Recording, Report, left_out, read_values
from plccodec.recordings.common.sniffing import SDRIQ_BYTES, is_sdriq
from plccodec.recordings.common.times import parse_time, unix_milliseconds, unix_time
from plccodec.recordings.raw.writer import raw_sink
from plccodec.source import Source
from plccodec.support.arrays import Floats

SAMPLE_FORMATS = ("i16", "i24")
# Rate, centre frequency, start time and bits. A CRC-32 follows.
_FIELDS = struct.Struct("<IQQI4x")
# The same before there was a CRC, with the compiler's padding.
_OLD_FIELDS = struct.Struct("<I4xQQI")
# The time was once in seconds, and is now in milliseconds. As the latter, this is 1973.
_FIRST_MILLISECONDS = 10**11


def read_sdriq(data: Input, reading: Reading) -> Recording:
    data.rewind()
    header = data.read(SDRIQ_BYTES)
    layouts = (_FIELDS, _OLD_FIELDS) if len(header) == SDRIQ_BYTES else ()
    readings = (layout.unpack_from(header) for layout in layouts)
    fields = next((each for each in readings if each[0] and each[3] in (16, 24)), None)
    if fields is None:
        raise RecordingError(
            f"{data.name}: the SDRangel header is damaged or cut short; mend it with "
            "SDRangel's rescuesdriq, or give --format (cs16, cs32) and --rate"
        )
    if not is_sdriq(header):
        reading.warn(f"{data.name}: the header fails its CRC; check the rate and the frequency")
    rate, frequency, time, bits = fields
    is_seconds = 0 < time < _FIRST_MILLISECONDS
    encoding = Encoding("i16" if bits == 16 else "i32")
    source = Source(
        rate=float(rate),
        is_complex=True,
        length=None if data.size is None else (data.size - SDRIQ_BYTES) // (2 * encoding.size),
        kind="sdriq",
        sample_format=f"i{bits}",
        frequency=float(frequency) or None,
        start_time=unix_time(time * 1000 if is_seconds else time) if time else None,
        extras={"in_seconds": True} if is_seconds else {},
    )
    values = read_values(data, [None], encoding, 2, replace(reading, wide=False))
    return Recording(data.name, source, values if bits == 16 else _24_bits(values, data, reading))


def _24_bits(values: Iterator[Floats], data: Input, reading: Reading) -> Iterator[Floats]:
    """Scale values that were read as 32 bits. Those of 25 bits or more have been rounded."""
    for block in values:
        block *= 256
        if reading.exact and np.abs(block).max() >= 2:
            raise RecordingError(
                f"{data.name}: states 24 bits but holds values far beyond them, which cannot be "
                "kept exactly; give --format cs32 to keep the file as raw samples"
            )
        yield block


def write_sdriq(
    stream: BinaryIO, name: str, source: Source, rate: int, warn: Report
) -> Callable[[Floats], None]:
    """Write the header, and return a function that appends values."""
    if source.width != 2:
        raise RecordingError(f"{name}: sdriq holds one channel of IQ; write WAV or SigMF")
    start = parse_time(source.start_time)
    time = max(0, unix_milliseconds(start)) if start else 0
    if source.extras.get("in_seconds") is True and time % 1000 == 0:
        time //= 1000
    frequency = round(source.frequency or 0)
    frequency = frequency if 0 <= frequency < 2**64 else 0
    held = Source(
        is_complex=source.is_complex,
        frequency=frequency,
        start_time=source.start_time if time else None,
    )
    if lost := leftover_names(source, held):
        warn(left_out(name, lost, "sdriq cannot hold that, and SigMF can"))
    bits = int(source.sample_format[1:])
    fields = _FIELDS.pack(rate, frequency, time, bits)
    stream.write(fields + struct.pack("<I", zlib.crc32(fields)))
    if bits == 16:
        return raw_sink(stream.write, Encoding("i16"))

    def sink(values: Floats) -> None:
        # SDRangel's filters can overshoot 24 bits, and the file has room for that.
        steps = np.clip(np.rint(np.nan_to_num(values) * 2.0**23), -(2**30), 2**30)
        stream.write(steps.astype("<i4").data)

    return sink
