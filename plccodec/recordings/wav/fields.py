"""The fields inside the chunks that describe a recording: INFO, BWF's bext, auxi and GUANO."""

import re
import struct
from collections.abc import Mapping
from datetime import datetime

from plccodec.recordings.common.times import normal_time, parse_time, shift_time, unix_time
from plccodec.recordings.wav.kept import list_body, list_entries
from plccodec.source import Source

INFO_TAGS = {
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
    b"IPRT": "tracknumber",
}
#: The fixed part of a bext chunk (EBU Tech 3285), and where its fields lie.
BEXT_BYTES = 602
BEXT_DESCRIPTION, BEXT_STAMP, BEXT_REFERENCE = slice(0, 256), slice(320, 338), slice(338, 346)
#: An auxi chunk as SpectraVue lays it out.
AUXI_BYTES = 164
AUXI_TIMES, AUXI_FREQUENCY, AUXI_RATE = slice(0, 32), slice(32, 36), slice(36, 40)
#: What recorders put there for a frequency that does not fit.
CAPPED_FREQUENCIES = (2**31 - 1, 2**31, 2**32 - 1)
GUANO_TIME = re.compile(rb"^([ \t]*Timestamp[ \t]*:[ \t]*)([^\r\n\0]*)", re.MULTILINE)

_SYSTEM_TIME = struct.Struct("<8H")


def put(body: bytes, field: slice, content: bytes) -> bytes:
    """`body` with a field replaced, and filled up with zeros."""
    size = field.stop - field.start
    start = body[: field.start].ljust(field.start, b"\0")
    return start + content[:size].ljust(size, b"\0") + body[field.stop :]


def field_text(field: bytes) -> str:
    """WAV names no encoding: current programs write UTF-8, and older ones Windows-1252."""
    field = field.partition(b"\0")[0]
    return (field.decode() if is_utf8(field) else field.decode("cp1252", "replace")).strip()


def is_utf8(field: bytes) -> bool:
    field = field.partition(b"\0")[0]
    return field.decode(errors="ignore").encode() == field


def info_tags(body: bytes) -> dict[str, str]:
    entries = list_entries(body)
    texts = ((INFO_TAGS[name], field_text(field)) for name, field in entries if name in INFO_TAGS)
    return {key: text for key, text in texts if text}


def without_info_tags(body: bytes, keys: set[str]) -> bytes:
    entries = list_entries(body)
    others = [entry for entry in entries if INFO_TAGS.get(entry[0]) not in keys]
    return body if others == entries else list_body(b"INFO", others)


def with_info_tags(body: bytes, tags: Mapping[str, str]) -> bytes:
    added = [
        (name, tags[key].encode(errors="replace") + b"\0")
        for name, key in INFO_TAGS.items()
        if key in tags and name != b"IPRT"
    ]
    return list_body(b"INFO", list_entries(body) + added)


def bext_time(body: bytes) -> str | None:
    stamp = body[BEXT_STAMP]
    # BWF allows any separator.
    digits = (re.sub(rb"\D", b"", part).decode() for part in (stamp[:10], stamp[10:]))
    return normal_time("T".join(digits))


def with_bext_time(body: bytes, text: str | None) -> bytes:
    time = parse_time(text)
    stamp = time.isoformat().encode() if time else b""
    return put(body, BEXT_STAMP, stamp[:10] + stamp[11:19])


def with_bext_description(body: bytes, text: str) -> bytes:
    # Cut between characters, not inside one.
    field = text.encode(errors="replace")[BEXT_DESCRIPTION].decode(errors="ignore").encode()
    return put(body, BEXT_DESCRIPTION, field)


def guano_time(body: bytes) -> str | None:
    match = GUANO_TIME.search(body)
    return normal_time(match[2].decode("latin-1")) if match else None


def is_xml_auxi(body: bytes) -> bool:
    """SDR Console writes XML, in UTF-16, in place of the usual fields."""
    return re.search(rb"<\?xml|<SDR", body[:20].replace(b"\0", b"")[:8]) is not None


def is_sdrangel_auxi(body: bytes) -> bool:
    """SDRangel states a start, by the local clock, but never a stop."""
    start, stop = body[:16], body[16:32]
    return len(body) == AUXI_BYTES and any(start) and not any(stop)


def read_auxi(body: bytes) -> tuple[float | None, str | None]:
    """The centre frequency and the start time."""
    if is_xml_auxi(body):
        narrow = body.replace(b"\0", b"")
        centre = re.search(rb'RadioCenterFreq="(\d{1,15}(?:\.\d+)?)"', narrow)
        seconds = re.search(rb'UTCSeconds="(\d{1,10})"', narrow)
        return (
            float(centre[1]) or None if centre else None,
            unix_time(1000 * int(seconds[1])) if seconds else None,
        )
    zone = "" if is_sdrangel_auxi(body) else "Z"
    body = body.ljust(AUXI_BYTES, b"\0")
    year, month, _, day, hour, minute, second, milli = _SYSTEM_TIME.unpack_from(body)
    stamp = f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}{zone}"
    return float(int.from_bytes(body[AUXI_FREQUENCY], "little")) or None, normal_time(stamp)


def with_auxi_times(body: bytes, text: str | None, source: Source) -> bytes:
    """Put in the start, and the stop that the length of `source` gives."""
    start = parse_time(text)
    if start is None:
        return body
    stop = parse_time(shift_time(text, source.length or 0, source.rate)) or start
    ending = b"" if is_sdrangel_auxi(body) else _system_time(stop)
    return put(body, AUXI_TIMES, _system_time(start) + ending)


def with_auxi_hertz(body: bytes, field: slice, hertz: float | None) -> bytes:
    """Put in a frequency or a rate; 0 stands for one that does not fit."""
    whole = round(hertz) if hertz is not None and 0 <= hertz <= 2**32 - 1 else 0
    return put(body, field, whole.to_bytes(4, "little"))


def _system_time(time: datetime) -> bytes:
    date = (time.year, time.month, time.isoweekday() % 7, time.day)
    return _SYSTEM_TIME.pack(*date, time.hour, time.minute, time.second, time.microsecond // 1000)
