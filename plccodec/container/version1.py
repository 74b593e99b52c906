"""All that only format version 1 needs: one header, and one kind of frame with a longer head."""

import struct
import zlib
from collections.abc import Iterator, Sequence

from plccodec.container import blocks, frames
from plccodec.container.blocks import Protection
from plccodec.container.frames import SYNC, Contents, Head, Kind
from plccodec.container.header import EngineField, Header, Opening, source_of
from plccodec.container.layout import Entry
from plccodec.container.notes import pack_notes, unpack_notes
from plccodec.container.prelude import START_SIZE, pack_prelude
from plccodec.container.words import open_word, seal_word, word_size
from plccodec.correction.confidence import Tally, tally_of
from plccodec.correction.parity import STRONGEST
from plccodec.errors import FormatError
from plccodec.support.packing import Fields, counted

_FIXED, _UNKNOWN_LENGTH = "BBBHdQ", 2**64 - 1
# Of a head: index, length, size and loudness.
_WIDTHS = (4, 3, 3, 4)
_FIELDS = sum(_WIDTHS)
_END_COPIES = 4


def opening_size(size: int) -> int:
    """The bytes before the first frame, from the size in the stamp."""
    return START_SIZE + blocks.body_size(size, Protection(STRONGEST))


def seal_header(fields: bytes, version: int = 1) -> bytes:
    body = blocks.seal(fields, zlib.crc32(fields), Protection(STRONGEST))
    return pack_prelude(version, len(fields), stamps=3) + body


def pack_header(header: Header) -> Opening:
    source = header.source
    length = _UNKNOWN_LENGTH if source.length is None else source.length
    fixed = header.settings.engine, header.protection.strength, source.is_complex, source.channels
    texts = source.kind.encode(), source.sample_format.encode()
    fields = struct.pack(">" + _FIXED, *fixed, source.rate or 0, length)
    fields += b"".join(map(counted, (*texts, header.settings.data, pack_notes(source))))
    return Opening(header, fields, size=opening_size(len(fields)), version=1)


def unpack_header(start: bytes, size: int) -> tuple[Opening, Tally]:
    """The header in the first `opening_size(size)` bytes, and their flipped bits."""
    body = blocks.unseal(start[START_SIZE:], size, Protection(STRONGEST), 0, repair=True)
    if body.checksum is None:
        raise FormatError("the header is damaged beyond repair")
    fields = Fields(body.data, "header")
    engine, strength, flags, channels, rate, length = fields.unpack(_FIXED)
    if strength > STRONGEST:
        raise FormatError(f"the file has parity strength {strength}, which needs a newer plc")
    if flags > 1:
        raise FormatError(f"the file has flags {flags:#04x}, which need a newer plc")
    names = {key: fields.counted().decode(errors="replace") for key in ("kind", "sample_format")}
    settings, notes = EngineField(engine, fields.counted()), unpack_notes(fields.counted())
    facts = {"rate": rate or None, "channels": channels, "is_complex": bool(flags)}
    facts["length"] = None if length == _UNKNOWN_LENGTH else length
    header = Header(settings, Protection(strength), source_of(notes | names | facts))
    tally = tally_of(start[:START_SIZE], pack_prelude(1, size, stamps=3)).plus(body.tally)
    return Opening(header, body.data, size=len(start), version=1), tally


class Version1Syntax(frames.Syntax):
    """Reads a recording's frames, whose checksums all start from that of its header."""

    head_size = len(SYNC) + word_size(_FIELDS)

    def __init__(self, opening: Opening, segment_length: int) -> None:
        self._seed, self._protection = zlib.crc32(opening.fields), opening.header.protection
        self._segment_length = segment_length
        self._ends = _END_COPIES if opening.header.source.length is None else 1

    def open_head(self, data: bytes) -> tuple[Head, Tally] | None:
        word = open_word([data[len(SYNC) :]], self._seed)
        head = word and self._head(word[0])
        if not (word and head):
            return None
        return head, word[1].plus(tally_of(data[: len(SYNC)], SYNC))

    def body_size(self, head: Head) -> int:
        if head.size is None:
            return (self._ends - 1) * self.head_size
        return blocks.body_size(_FIELDS + head.size, self._protection)

    def payload_extents(self, head: Head) -> Iterator[slice]:
        return blocks.extents(_FIELDS, _FIELDS + (head.size or 0), self._protection)

    def open_body(self, head: Head, body: bytes, *, repair: bool) -> Contents:
        size = _FIELDS + (head.size or 0)
        data, checksum, tally = blocks.unseal(
            body, size, self._protection, self._seed, repair=repair
        )
        is_right = self._head(data[:_FIELDS]) == head
        return Contents(head, data[_FIELDS:], checksum if is_right else None, tally)

    def open_headless(self, body: bytes, strength: int | None) -> Contents | None:
        size = blocks.data_size(len(body), self._protection) or 0
        if size < _FIELDS:
            return None
        data, checksum, tally = blocks.unseal(body, size, self._protection, self._seed, repair=True)
        head = self._head(data[:_FIELDS])
        if checksum is None or head is None or head.size != size - _FIELDS:
            return None
        return Contents(head, data[_FIELDS:], checksum, tally)

    def _head(self, fields: bytes) -> Head | None:
        parts = struct.unpack("".join(f"{width}s" for width in _WIDTHS), fields)
        index, length, size, loudness = (int.from_bytes(part, "big") for part in parts)
        if length:
            kind = Kind.SHORT_SEGMENT if length < self._segment_length else Kind.SEGMENT
            head = Head(kind, self._protection, index << 32 | loudness, size, length)
            return head if length <= self._segment_length else None
        # An end mark counts the frames, and its size is the length of the last one.
        total = max(index - 1, 0) * self._segment_length + size
        is_whole = 0 < size <= self._segment_length if index else size == 0
        return Head(Kind.END, self._protection, total, None) if is_whole else None


class Version1Layout(Version1Syntax):
    """Writes a recording, so that a repaired file can have the bytes of the original."""

    def __init__(self, opening: Opening, segment_length: int) -> None:
        super().__init__(opening, segment_length)
        self._unsent = seal_header(opening.fields)

    def add(self, entries: Sequence[Entry]) -> bytes:
        pieces, self._unsent = [self._unsent], b""
        for entry in entries:
            if entry.payload is not None:
                loudness = frames.segment_number(0, entry.peak, entry.rms)
                fields = _pack(entry.index, entry.length, len(entry.payload), loudness)
                checksum = zlib.crc32(fields + entry.payload, self._seed) ^ (not entry.is_right)
                body = blocks.seal(fields + entry.payload, checksum, self._protection)
                pieces += [SYNC, seal_word(fields, self._seed), body]
        return b"".join(pieces)

    def finish(self, length: int | None) -> bytes:
        if length is None:
            return self.add([])
        count = -(-length // self._segment_length)
        if count >> 8 * _WIDTHS[0]:
            raise FormatError("the header claims more frames than format version 1 can count")
        fields = _pack(count, 0, length - max(count - 1, 0) * self._segment_length, 0)
        return self.add([]) + self._ends * (SYNC + seal_word(fields, self._seed))


def _pack(*values: int) -> bytes:
    return b"".join(v.to_bytes(width, "big") for v, width in zip(values, _WIDTHS, strict=True))
