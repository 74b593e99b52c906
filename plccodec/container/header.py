"""The start of a file: the magic, a stamp with the version and a size, and the header."""

import json
import struct
import zlib
from dataclasses import dataclass
from typing import Any

from plccodec.container import blocks
from plccodec.container.words import open_word, seal_word, word_size
from plccodec.correction.parity import FLIP_RATES
from plccodec.errors import FormatError, OptionError
from plccodec.packing import Fields, counted
from plccodec.source import Source
from plccodec.version import FORMAT_VERSION

MAGIC = b"\x89PLC\xd3\x2e\x75\xb8"
# A burst of 200 bits can reach only two of them.
_STAMP_COPIES = 3
#: The magic and the stamps.
PRELUDE_SIZE = len(MAGIC) + _STAMP_COPIES * word_size(4)
MAX_HEADER = 2**24 - 1
MAX_NOTES = 2**26

_MAGIC_DISTANCE = 12
_STAMP_SEED = 0xFFFF
_HEADER_LEVEL = 7  # the strongest parity
_FIXED = "BBBHdQ"
_COMPLEX = 1
_UNKNOWN_LENGTH = 2**64 - 1


@dataclass(frozen=True)
class Header:
    """What a file says before its first frame.

    Attributes:
        engine: The engine's number.
        settings: The engine's own bytes.
        level: The parity level of the frames.
    """

    engine: int
    settings: bytes
    level: int
    source: Source


@dataclass(frozen=True)
class Opening:
    """A header with its place in a file.

    Attributes:
        size: The bytes before the first frame.
        seed: The header's checksum. Those of the frames start from it, which ties them to it.
        flips: The bits that were repaired.
    """

    header: Header
    size: int
    seed: int
    flips: int = 0


def pack_header(header: Header) -> tuple[bytes, Opening]:
    source = header.source
    length = _UNKNOWN_LENGTH if source.length is None else source.length
    fixed = (header.engine, header.level, _COMPLEX * source.is_complex, source.channels)
    data = struct.pack(">" + _FIXED, *fixed, source.rate or 0, length)
    texts = (source.kind.encode(), source.sample_format.encode())
    data += b"".join(map(counted, (*texts, header.settings, _pack_notes(source))))
    if len(data) > MAX_HEADER:
        raise OptionError("the tags and metadata take over 16 MiB compressed, which is the limit")
    packed = seal_header(data)
    return packed, Opening(header, len(packed), zlib.crc32(data))


def seal_header(data: bytes, version: int = FORMAT_VERSION) -> bytes:
    """All that stands before the first frame, from the header's fields."""
    stamp = seal_word(bytes([version]) + len(data).to_bytes(3, "big"), _STAMP_SEED)
    return MAGIC + _STAMP_COPIES * stamp + blocks.seal(data, _HEADER_LEVEL)


def has_magic(start: bytes) -> bool:
    """Whether these first bytes are near enough to the magic."""
    return blocks.distance(start[: len(MAGIC)].ljust(len(MAGIC)), MAGIC) <= _MAGIC_DISTANCE


def opening_size(start: bytes) -> int:
    """The bytes before the first frame, from the first `PRELUDE_SIZE` bytes or all that exist."""
    return PRELUDE_SIZE + blocks.body_size(_read_stamp(start)[0], _HEADER_LEVEL)


def unpack_header(start: bytes) -> Opening:
    size, flips = _read_stamp(start)
    end = PRELUDE_SIZE + blocks.body_size(size, _HEADER_LEVEL)
    if len(start) < end:
        raise FormatError("the file is cut short inside its header")
    opened = blocks.unseal(start[PRELUDE_SIZE:end], size, _HEADER_LEVEL, repair=True)
    if not opened.is_right:
        raise FormatError("the header is damaged beyond repair")
    return Opening(_parse(opened.data), end, zlib.crc32(opened.data), flips + opened.flips)


def _read_stamp(start: bytes) -> tuple[int, int]:
    """The size of the header's data, and the flips in the magic and the stamp."""
    if not start:
        raise FormatError("the file is empty")
    is_ours = has_magic(start) or MAGIC.startswith(start)
    if len(start) < PRELUDE_SIZE:
        raise FormatError(
            "the file is cut short inside its header" if is_ours else "not a .plc file"
        )
    size = word_size(4)
    copies = [start[at : at + size] for at in range(len(MAGIC), PRELUDE_SIZE, size)]
    tries = (open_word(some, _STAMP_SEED) for some in [copies, *([copy] for copy in copies)])
    stamp = next(filter(None, tries), None)
    if stamp is None:
        raise FormatError("the header is damaged beyond repair" if is_ours else "not a .plc file")
    fields = stamp[0]
    if fields[0] != FORMAT_VERSION:
        raise FormatError(
            f"the file has format version {fields[0]}, but this plc reads version "
            f"{FORMAT_VERSION}; install a newer plc"
        )
    flips = blocks.distance(
        start[:PRELUDE_SIZE], MAGIC + _STAMP_COPIES * seal_word(fields, _STAMP_SEED)
    )
    return int.from_bytes(fields[1:], "big"), flips


def _parse(data: bytes) -> Header:
    fields = Fields(data, "header")
    engine, level, flags, channels, rate, length = fields.unpack(_FIXED)
    if level >= len(FLIP_RATES):
        raise FormatError(f"the file has parity level {level}, which needs a newer plc")
    if flags & ~_COMPLEX:
        raise FormatError(f"the file has flags {flags:#04x}, which need a newer plc")
    kind, sample_format = (fields.counted().decode(errors="replace") for _ in range(2))
    settings, notes = fields.counted(), _unpack_notes(fields.counted())
    try:
        source = Source(
            rate=rate or None,
            channels=channels,
            is_complex=bool(flags),
            length=None if length == _UNKNOWN_LENGTH else length,
            kind=kind,
            sample_format=sample_format,
            **notes,
        )
    except OptionError as error:
        raise FormatError(f"the header is invalid: {error}") from None
    return Header(engine, settings, level, source)


def _pack_notes(source: Source) -> bytes:
    notes = {
        "frequency": None if source.frequency is None else float(source.frequency),
        "start_time": source.start_time,
        "tags": dict(source.tags) or None,
        "extras": dict(source.extras) or None,
    }
    notes = {key: value for key, value in notes.items() if value is not None}
    if not all(isinstance(text, str) for tag in source.tags.items() for text in tag):
        raise OptionError("the names and values of tags must be text")
    try:
        text = json.dumps(notes, separators=(",", ":")).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise OptionError(f"the tags and metadata must be JSON data: {error}") from None
    if len(text) > MAX_NOTES:
        raise OptionError("the tags and metadata take over 64 MiB, which is the limit")
    packer = zlib.compressobj(9, wbits=-15)
    return packer.compress(text) + packer.flush() if notes else b""


def _unpack_notes(packed: bytes) -> dict[str, Any]:
    if not packed:
        return {}
    try:
        unpacker = zlib.decompressobj(wbits=-15)
        text = unpacker.decompress(packed, MAX_NOTES + 1)
        if len(text) > MAX_NOTES:
            raise FormatError("the header's metadata is over its limit of 64 MiB")
        notes = json.loads(text)
        known = {key: notes[key] for key in notes.keys() & _NOTE_TYPES}
        if "frequency" in known:
            known["frequency"] = float(known["frequency"])
    except (zlib.error, ValueError, TypeError, OverflowError, RecursionError, AttributeError):
        raise FormatError("the header's metadata is not a compressed JSON object") from None
    for key, value in known.items():
        if not isinstance(value, _NOTE_TYPES[key]):
            raise FormatError(f"the header's {key} has the wrong type")
    if not all(isinstance(value, str) for value in known.get("tags", {}).values()):
        raise FormatError("the header's tags are not all text")
    return known


_NOTE_TYPES = {"frequency": float, "start_time": str, "tags": dict, "extras": dict}
