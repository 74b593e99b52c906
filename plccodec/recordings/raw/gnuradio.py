"""What GNU Radio's File Meta Sink writes: runs of samples, each with a header.

The headers stand ahead of their runs, or all together in NAME.hdr. Each is two dictionaries in
GNU Radio's serial form, PMT: the fixed fields, and then the stream's other tags.
"""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from plccodec.dsp.pcm import Encoding
from plccodec.errors import RecordingError
from plccodec.recordings.common.formats import Format
from plccodec.recordings.common.inputs import Input, open_input
from plccodec.recordings.common.original import Original
from plccodec.recordings.common.recording import Reading, Recording, ignore, read_values
from plccodec.recordings.common.sniffing import GNURADIO_MARK
from plccodec.recordings.common.times import shift_time, unix_time
from plccodec.recordings.common.untrusted import finite_number
from plccodec.source import MAX_CHANNELS, MAX_RATE, Source

HEADER_SUFFIX = ".hdr"
_FIXED_BYTES = 149
_MAX_HEADER_BYTES = 1 << 20
#: By the number of each of GNU Radio's gr_file_types.
_SAMPLE_FORMATS = dict(enumerate(("i8", "i16", "i32", "i32", "i64", "f32", "f64")))
_FIXED = ("version", "bytes", "strt", "size", "type", "cplx", "rx_rate", "rx_time", "rx_freq")
# A radio whose clock was never set counts from when it was switched on. As a date, this is 1973.
_FIRST_SECOND = 10**8
# PMT's tags.
_SYMBOL, _COMPLEX, _NULL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 2, 5, 6, 7, 8, 9, 10, 12
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_UNIFORM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def header_beside(path: Path) -> Path | None:
    """The file with the detached headers of `path`, if any. Other programs use .hdr too."""
    beside = path.parent / (path.name + HEADER_SUFFIX)
    with suppress(OSError):
        if beside.is_file():
            with beside.open("rb") as file:
                return beside if re.match(GNURADIO_MARK, file.read(12)) else None
    return None


def read_gnuradio(
    stack: ExitStack, data: Input, beside: Path | None, named: Format | None, reading: Reading
) -> Recording:
    """Read a file with its headers inside, or in `beside`. `named` is what its name says."""
    headers = stack.enter_context(open_input(beside)) if beside else data
    data.rewind()
    first = _header(headers)
    source = _describe(first, named, headers.name)
    encoding = Encoding(source.sample_format)
    stride = encoding.size * source.width
    original = Original(data, reading.warn) if reading.exact else None
    if original:
        original.differs("it decodes to bare samples, without GNU Radio's headers")
    others = [key for key in first if key not in (*_FIXED, *source.tags)]
    reading.leave_out(data.name, [f"the tag {key!r}" for key in others])

    def spans(reading: Reading) -> Iterator[int | None]:
        """Yield the size of each run. Inside a file, each header is read when its turn comes."""
        header, done = first, 0
        changes: dict[str, int] = {}
        while True:
            end = data.position + header["bytes"]
            yield from () if beside else [header["bytes"]]
            done += header["bytes"] // stride
            if not re.match(GNURADIO_MARK, headers.peek(12)):
                break
            try:
                previous, header = header, _header(headers)
            except RecordingError:
                if headers.peek(1):
                    raise
                break  # the recorder was stopped while it wrote this one
            changes = dict.fromkeys(_changed(first, previous, header, done), done) | changes
        if not beside and header["bytes"] and (data.position < end or data.peek(1)):
            reading.warn(f"{data.name}: is cut short or damaged; read all that is left as samples")
        # A recorder that was killed has not stated the size of its last run.
        yield None
        lost = [f"the change of {key} at sample {at:,}" for key, at in changes.items()]
        if lost:
            reading.warn(
                f"{data.name}: kept every sample, but only the first header describes them; "
                f"left out {', '.join(lost[:9])}"
            )

    if data.size is not None:
        starts, size = (data.position, headers.position), 0
        for span in spans(replace(reading, warn=ignore)):
            size -= data.position
            data.skip(span)
            size += data.position
        source = replace(source, length=size // stride)
        data.seek(starts[0])
        headers.seek(starts[1])
    values = read_values(data, spans(reading), encoding, source.width, reading)
    return Recording(data.name, source, values, (beside,) if beside else (), original)


def _describe(header: dict[str, Any], named: Format | None, name: str) -> Source:
    sample_format = _SAMPLE_FORMATS.get(header["type"], "")
    if sample_format == "i8" and named and named.sample_format == "u8":
        sample_format = "u8"  # GNU Radio has one type for both
    is_complex = header.get("cplx") is True
    stride = Encoding(sample_format).size * (1 + is_complex) if sample_format else 0
    if not stride or header["size"] % stride or not 1 <= header["size"] // stride <= MAX_CHANNELS:
        raise _damaged(name)
    tags = {
        key: str(value)
        for key, value in header.items()
        if key not in _FIXED and isinstance(value, str | int | float)
    }
    seconds, fraction = _time(header)
    start = shift_time(unix_time(1000 * seconds), round(1e6 * fraction), 1e6)
    is_date = seconds >= _FIRST_SECOND
    if (seconds or fraction) and not is_date:
        tags["rx_time"] = str(seconds + fraction)
    rate = finite_number(header.get("rx_rate"))
    return Source(
        rate=rate if rate and 1 / MAX_RATE <= rate <= MAX_RATE else None,
        channels=header["size"] // stride,
        is_complex=is_complex,
        kind="raw",
        sample_format=sample_format,
        frequency=finite_number(header.get("rx_freq")),
        start_time=start if is_date else None,
        tags=tags,
        extras={"gnuradio": True},
    )


def _time(header: dict[str, Any]) -> tuple[int, float]:
    match header.get("rx_time"):
        case [int(seconds), float(fraction)] if abs(fraction) < 1e6:
            return seconds, fraction
    return 0, 0.0


def _changed(
    first: dict[str, Any], previous: dict[str, Any], later: dict[str, Any], done: int
) -> list[str]:
    """The fields in which a header after `done` samples does not follow from the first."""
    keys = [key for key in later if key not in ("bytes", "strt", "rx_time")]
    changed = [key for key in keys if later[key] != first.get(key)]
    if rate := finite_number(first.get("rx_rate")):
        (start, early), (now, late) = _time(first), _time(later)
        # The sink leaves the time as it was where another tag opens a run.
        is_new = (now, late) != _time(previous)
        if is_new and abs((now - start + late - early) * rate - done) >= 1:
            changed.append("rx_time")
    return changed


def _header(data: Input) -> dict[str, Any]:
    try:
        fixed = _dictionary(io.BytesIO(data.read(_FIXED_BYTES)))
        sizes = [fixed[key] for key in ("strt", "bytes", "size", "type")]
        if not all(type(size) is int and size >= 0 for size in sizes):
            raise ValueError("not a size")
        if not _FIXED_BYTES <= fixed["strt"] <= _MAX_HEADER_BYTES:
            raise ValueError("not the size of a header")
        rest = data.read(fixed["strt"] - _FIXED_BYTES)
        return (_dictionary(io.BytesIO(rest)) if rest else {}) | fixed
    except (KeyError, IndexError, ValueError, RecursionError, struct.error):
        raise _damaged(data.name) from None


def _dictionary(stream: io.BytesIO) -> dict[str, Any]:
    """A list of pairs. In older versions its links have the tag of any other pair."""
    found = {}
    while (tag := _number(stream, "B")) != _NULL:
        match _value(stream):
            case [str(key), value] if tag in (_PAIR, _DICT):
                found[key] = value
            case _:
                raise ValueError("not a dictionary")
    return found


def _value(stream: io.BytesIO) -> Any:
    """Lists stand for pairs, tuples and vectors, and bytes for what has no use here."""
    tag = _number(stream, "B")
    if tag < _SYMBOL or tag == _NULL:
        return {0: True, 1: False}.get(tag)
    if tag in _NUMBERS:
        return _number(stream, _NUMBERS[tag])
    if tag == _SYMBOL:
        return stream.read(_number(stream, ">H")).decode(errors="replace")
    if tag in (_PAIR, _DICT, _VECTOR, _TUPLE):
        count = 2 if tag in (_PAIR, _DICT) else _number(stream, ">I")
        return [_value(stream) for _ in range(count)]
    if tag == _UNIFORM:
        kind, count, padding = struct.unpack(">BIB", stream.read(6))
        return stream.read(padding + count * _UNIFORM_BYTES[kind % 128])
    if tag == _COMPLEX:
        return stream.read(16)
    raise ValueError("an unknown tag")


def _number(stream: io.BytesIO, layout: str) -> Any:
    return struct.unpack(layout, stream.read(struct.calcsize(layout)))[0]


def _damaged(name: str) -> RecordingError:
    return RecordingError(
        f"{name}: GNU Radio's header is damaged, or its type and item size do not agree; "
        "give --format and --rate to read raw samples"
    )
