"""The chunks of a WAV that describe it: LIST/INFO, BWF's bext, and the radio programs' auxi."""

import re
import struct
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from typing import Literal

from plccodec.recordings.common.leftovers import apply_leftovers, as_iq, pack_leftovers
from plccodec.recordings.common.times import format_time, normal_time, parse_time, shift_time
from plccodec.source import Source

_INFO = {
    b"INAM": "title",
    b"IART": "artist",
    b"IPRD": "album",
    b"ICMT": "comment",
    b"ICRD": "date",
    b"IGNR": "genre",
    b"ICOP": "copyright",
    b"ITRK": "tracknumber",
    b"IENG": "engineer",
    b"ITCH": "technician",
    b"IKEY": "keywords",
    b"ISBJ": "subject",
    b"ISRC": "source",
}
_INFO_READ = {**_INFO, b"IPRT": "tracknumber"}
# Description, originator and reference, date, time; then fields that stay zero.
_BEXT = struct.Struct("<256s64x10s8s264x")
# Start, stop, centre frequency, converter rate; then fields that stay zero, as in SpectraVue.
_AUXI = struct.Struct("<16s16sII124x")
_SYSTEM_TIME = struct.Struct("<8H")


def chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def read_metadata(
    source: Source, chunks: Mapping[bytes, bytes], order: Literal["big", "little"] = "little"
) -> Source:
    """Add to `source` what the chunks say."""
    tags = {**source.tags, **_read_info(chunks.get(b"INFO", b""), order)}
    if b"bext" in chunks:
        description, date, time = _BEXT.unpack_from(chunks[b"bext"].ljust(_BEXT.size, b"\0"))
        if text := _text(description):
            tags["description"] = text
        # BWF allows any separator.
        stamp = b"T".join(re.sub(rb"\D", b"", field) for field in (date, time))
        source = replace(source, start_time=normal_time(stamp.decode()))
    if b"auxi" in chunks:
        frequency, start_time = _read_auxi(chunks[b"auxi"])
        source = replace(source, frequency=frequency, start_time=start_time or source.start_time)
    if b"auxi" in chunks or b"kiwi" in chunks:
        source = as_iq(source)
    return apply_leftovers(replace(source, tags=tags), chunks.get(b"plc ", b""))


def write_metadata(source: Source) -> bytes:
    """Return the chunks that describe `source`; none for plain audio."""
    tags = source.tags
    time = parse_time(source.start_time)
    chunks: dict[bytes, bytes] = {}
    if source.is_complex:
        chunks[b"auxi"] = _write_auxi(source, time)
    if "description" in tags or (time and not source.is_complex):
        stamp = time.isoformat().encode() if time else b""
        # Cut between characters, not inside one.
        description = _bytes(tags.get("description", ""))[:256].decode(errors="ignore").encode()
        chunks[b"bext"] = _BEXT.pack(description, stamp[:10], stamp[11:19])
    entries = [chunk(name, _bytes(tags[key]) + b"\0") for name, key in _INFO.items() if key in tags]
    if entries:
        chunks[b"INFO"] = b"INFO" + b"".join(entries)
    held = read_metadata(Source(channels=2 if source.is_complex else 1), chunks)
    if leftovers := pack_leftovers(source, held):
        chunks[b"plc "] = leftovers.encode()
    # Some readers lose their place after a chunk of odd size, so the JSON is padded inside.
    return b"".join(
        chunk(b"LIST" if name == b"INFO" else name, body + b" " * (len(body) % 2))
        for name, body in chunks.items()
    )


def _read_info(body: bytes, order: Literal["big", "little"]) -> dict[str, str]:
    tags = {}
    at = 4
    while at + 8 <= len(body):
        name, size = body[at : at + 4], int.from_bytes(body[at + 4 : at + 8], order)
        if name in _INFO_READ and (text := _text(body[at + 8 : at + 8 + size])):
            tags[_INFO_READ[name]] = text
        at += 8 + size
        if size % 2 and body[at : at + 1] == b"\0":
            at += 1
    return tags


def _read_auxi(body: bytes) -> tuple[float | None, str | None]:
    """The centre frequency and the start time."""
    # SDR Console's XML is UTF-16, and the attributes wanted are ASCII.
    narrow = body.replace(b"\0", b"")
    if b"<?xml" in narrow[:8] or b"<SDR" in narrow[:8]:
        centre = re.search(rb'RadioCenterFreq="(\d{1,15}(?:\.\d+)?)"', narrow)
        seconds = re.search(rb'UTCSeconds="(\d{1,10})"', narrow)
        epoch = datetime(1970, 1, 1, tzinfo=timezone.utc)
        return (
            float(centre[1]) or None if centre else None,
            format_time(epoch + timedelta(seconds=int(seconds[1]))) if seconds else None,
        )
    start, _, frequency, _ = _AUXI.unpack_from(body.ljust(_AUXI.size, b"\0"))
    year, month, _, day, hour, minute, second, milli = _SYSTEM_TIME.unpack(start)
    stamp = f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}Z"
    return float(frequency) or None, normal_time(stamp)


def _write_auxi(source: Source, time: datetime | None) -> bytes:
    start = stop = b""
    if time is not None:
        start = stop = _system_time(time)
        if end := parse_time(shift_time(source.start_time, source.length or 0, source.rate)):
            stop = _system_time(end)
    frequency, rate = (
        round(value) if value is not None and 0 <= value <= 2**32 - 1 else 0
        for value in (source.frequency, source.rate)
    )
    return _AUXI.pack(start, stop, frequency, rate)


def _system_time(time: datetime) -> bytes:
    date = (time.year, time.month, time.isoweekday() % 7, time.day)
    return _SYSTEM_TIME.pack(*date, time.hour, time.minute, time.second, time.microsecond // 1000)


def _text(field: bytes) -> str:
    """WAV names no encoding: current programs write UTF-8, and older ones Windows-1252."""
    field = field.partition(b"\0")[0]
    try:
        return field.decode().strip()
    except UnicodeDecodeError:
        return field.decode("cp1252", errors="replace").strip()


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")
