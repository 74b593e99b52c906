"""The header: what a decoder must know about a recording before it can use any frame."""

import struct
import zlib
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from plccodec.container.blocks import Protection
from plccodec.container.frames import MAX_PAYLOAD
from plccodec.container.notes import pack_notes, unpack_notes
from plccodec.errors import FormatError, OptionError
from plccodec.source import Source
from plccodec.support.packing import Fields, counted, varint
from plccodec.version import FORMAT_VERSION

_LEAN, _COMPLEX, _FALLBACK, _BULKY = 8, 16, 32, 64
# Names that take one byte. Their order is part of the format.
_KINDS = ("wav", "raw", "sigmf", "flac", "aiff", "ogg", "mp3")
_FORMATS = ("u8", "i8", "u16", "i16", "i24", "u32", "i32", "i64", "f32", "f64", "ulaw", "alaw")
# Notes up to this size are in every copy of the header. Others are written once.
_MOST_REPEATED = 96
_ANY = 2**63


class EngineField(NamedTuple):
    """An engine's number, and its own bytes."""

    engine: int
    data: bytes


@dataclass(frozen=True)
class Header:
    """What a file says about a recording.

    Attributes:
        protection: That of the segments' frames.
        fallback: The engine of the coarse copy of each segment, if there is one.
    """

    settings: EngineField
    protection: Protection
    source: Source
    fallback: EngineField | None = None


@dataclass(frozen=True)
class Opening:
    """A header as a file stores it.

    Attributes:
        fields: The header's bytes.
        notes: The bulky notes that follow it once. None if they should, but have not been found.
        size: The bytes from the magic to the end of the first header and those notes.
    """

    header: Header
    fields: bytes
    notes: bytes | None = b""
    size: int = 0
    version: int = FORMAT_VERSION

    @property
    def identity(self) -> int:
        """What every frame of the recording carries, to tie it to this header."""
        return zlib.crc32(self.fields) & 0xFFFF


def pack_header(header: Header) -> Opening:
    source = header.source
    brief, bulky = _split_notes(replace(source, frequency=None))
    flags = header.protection.strength + _LEAN * header.protection.is_lean
    flags += _COMPLEX * source.is_complex + _FALLBACK * bool(header.fallback) + _BULKY * bool(bulky)
    engines = filter(None, (header.settings, header.fallback))
    fields = [
        bytes([flags]),
        varint(source.channels),
        varint(0 if source.length is None else source.length + 1),
        _pack_hertz(source.rate),
        _pack_hertz(source.frequency),
        _pack_name(source.kind, _KINDS),
        _pack_name(source.sample_format, _FORMATS),
        *(varint(settings.engine) + counted(settings.data) for settings in engines),
        counted(brief),
        zlib.crc32(bulky).to_bytes(4, "big") if bulky else b"",
    ]
    if len(bulky) > MAX_PAYLOAD:
        raise OptionError("the tags and metadata take over 16 MiB compressed, which is the limit")
    return Opening(header, b"".join(fields), bulky)


def unpack_header(data: bytes, bulky: bytes | None = None) -> Opening:
    """`bulky` notes are used only if they are the ones that the header names."""
    fields = Fields(data, "header")
    (flags,) = fields.take(1)
    if flags >= 2 * _BULKY:
        raise FormatError(f"the file has flags {flags:#04x}, which need a newer plc")
    channels, length = fields.varint("the channels", _ANY), fields.varint("the length", _ANY)
    facts = {"channels": channels, "length": length - 1 if length else None}
    facts |= {"is_complex": bool(flags & _COMPLEX)}
    hertz = {name: _read_hertz(fields) for name in ("rate", "frequency")}
    names = {"kind": _read_name(fields, _KINDS), "sample_format": _read_name(fields, _FORMATS)}
    settings = _read_settings(fields)
    fallback = _read_settings(fields) if flags & _FALLBACK else None
    notes = unpack_notes(fields.counted())
    if not flags & _BULKY:
        bulky = b""
    elif fields.unpack("I") != (zlib.crc32(bulky or b""),):
        bulky = None
    source = source_of(notes | unpack_notes(bulky or b"") | facts | hertz | names)
    protection = Protection(flags % _LEAN, bool(flags & _LEAN))
    return Opening(Header(settings, protection, source, fallback), data, bulky)


def source_of(facts: dict[str, Any]) -> Source:
    try:
        return Source(**facts)
    except OptionError as error:
        raise FormatError(f"the header is invalid: {error}") from None


def _split_notes(source: Source) -> tuple[bytes, bytes]:
    """The notes that repeat with the header, and any that are too bulky to."""
    notes = pack_notes(source)
    if len(notes) <= _MOST_REPEATED:
        return notes, b""
    # Short values say how to write the samples: a channel mask, a byte order.
    short = {key: value for key, value in source.extras.items() if isinstance(value, int)}
    brief = pack_notes(replace(source, tags={}, extras=short))
    return brief if len(brief) <= _MOST_REPEATED else b"", notes


def _read_settings(fields: Fields) -> EngineField:
    return EngineField(fields.varint("the engine", _ANY), fields.counted())


def _pack_hertz(value: float | None) -> bytes:
    if value is None:
        return varint(0)
    if 0 <= value < 2**48 and value == int(value):
        return varint(int(value) + 2)
    return varint(1) + struct.pack(">d", value)


def _read_hertz(fields: Fields) -> float | None:
    code = fields.varint("a frequency", _ANY)
    return float(fields.unpack("d")[0] if code == 1 else code - 2) if code else None


def _pack_name(name: str, known: tuple[str, ...]) -> bytes:
    return varint(known.index(name) + 1) if name in known else varint(0) + counted(name.encode())


def _read_name(fields: Fields, known: tuple[str, ...]) -> str:
    code = fields.varint("a name's number", len(known))
    return known[code - 1] if code else fields.counted().decode(errors="replace")
