"""container.md: a recording of version 2."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from .basics import Cursor, require
from .container import (
    SYNC,
    Frame,
    Header,
    Recording,
    check_notes,
    loudness,
    read_body,
    read_word,
)

HEADER, NOTES, SEGMENT, SHORT_SEGMENT, FALLBACK, SHORT_FALLBACK, LENGTH, END = range(8)


@dataclass(frozen=True)
class Stored:
    """A frame of any kind. With no body, its last four fields are as given here."""

    offset: int
    kind: int
    protection: tuple[int, bool]
    number: int
    identity: int | None = None
    link: int = 0
    payload: bytes = b""
    checksum: int = 0

    def for_engine(self) -> Frame:
        peak, rms = loudness(self.number >> 16 & 0xFFFF), loudness(self.number & 0xFFFF)
        return Frame(peak, rms, self.payload, is_short=self.kind % 2 == 1)


def read_frames(cursor: Cursor) -> Iterator[Stored]:
    """Those of known kinds."""
    while True:
        offset = cursor.at
        require(cursor.take(4) == SYNC, "a sync word")
        head = Cursor(read_word(cursor, 10, 0x0202))
        first, number, size, label = head.uint(1), head.uint(6), head.uint(3), head.data[:7]
        kind, is_lean, strength = first >> 4, bool(first & 8), first & 7
        require(size == 0 or size >= 6, "room for an identity and a link")
        require(kind > END or (size == 0) == (kind == LENGTH), "a body in all but a length")
        ties: tuple[int, int, bytes, int] | tuple[()] = ()
        if size:
            if strength >= 4 and not is_lean:
                data = read_body(cursor, 7 + size, strength, 0)
            else:
                data = label + read_body(cursor, size, strength, zlib.crc32(label), is_lean)
            body = Cursor(data)
            require(body.take(7) == label, "a copy of the label")
            ties = body.uint(2), body.uint(4), data[13:], zlib.crc32(data)
        if kind <= END:
            yield Stored(offset, kind, (strength, is_lean), number, *ties)


def hertz(fields: Cursor) -> float | None:
    code = fields.var()
    return None if code == 0 else fields.f64() if code == 1 else float(code - 2)


def name(fields: Cursor, count: int) -> int | bytes:
    code = fields.var()
    require(code <= count, "a known name")
    return code or fields.string()


def read_header(fields: Cursor) -> tuple[Header, int | None]:
    """The header, and the CRC-32 of its bulky notes if it has any."""
    flags, channels, length = fields.uint(1), fields.var(), fields.var()
    rate, frequency = hertz(fields), hertz(fields)
    require(flags < 128 and math.isfinite(frequency or 0), "known flags, and a finite frequency")
    name(fields, 7), name(fields, 12)
    engines = [(fields.var(), fields.string()) for _ in range(2 if flags & 32 else 1)]
    check_notes(fields.string())
    shape = 2 if flags & 16 else 1, channels, rate, length - 1 if length else None
    header = Header(flags & 7, bool(flags & 8), *shape, *engines)
    return header, fields.uint(4) if flags & 64 else None


def read(cursor: Cursor, start: int) -> Recording:
    """From after the stamp of a prelude that began at `start`."""
    frames = read_frames(cursor)
    first = next(frames)
    require((first.kind, first.number, first.link) == (HEADER, 0, 0), "a header first")
    fields, identity = first.payload, zlib.crc32(first.payload) % 65536
    require(first.identity == identity, "the header's identity")
    header, bulky = read_header(Cursor(fields))
    if bulky is not None:
        notes = next(frames)
        ties = notes.kind, notes.number, notes.identity, notes.link, zlib.crc32(notes.payload)
        require(ties == (NOTES, 0, identity, 0, bulky), "the notes that the header names")
        check_notes(notes.payload)

    segments: list[Stored] = []
    fallbacks: dict[int, Stored] = {}
    lengths = set()
    for frame in frames:
        due, link = len(segments), segments[-1].checksum if segments else 0
        index = due + ((frame.number >> 32) - due + 32768) % 65536 - 32768
        if frame.kind == LENGTH:
            lengths.add(frame.number)
            continue
        require(frame.identity == identity, "the header's identity")
        if frame.kind in (FALLBACK, SHORT_FALLBACK):
            require(index not in fallbacks and -2 <= index - due <= 1, "a fallback by its segment")
            fallbacks[index] = frame
            continue
        require(frame.link == link, "a link to the segment before")
        if frame.kind == END:
            break
        if frame.kind == HEADER:
            require(frame.number == due > 0 and frame.payload == fields, "a repeat of the header")
        else:
            require(frame.kind != NOTES and index == due, "segments in order")
            require(frame.protection == (header.strength, header.is_lean), "the header's parity")
            segments.append(frame)

    offset = (frame.offset - start).to_bytes(6, "big")
    require(frame.payload == offset + fields and lengths <= {frame.number}, "a matching end")
    expected = range(len(segments) if header.fallback else 0)
    require(sorted(fallbacks) == list(expected), "a fallback for each segment, or none")
    for index, fallback in fallbacks.items():
        own = segments[index]
        ties = fallback.kind - 2, fallback.number, fallback.link
        require(ties == (own.kind, own.number, own.checksum), "a fallback that fits its segment")
    copies = [fallbacks[index].for_engine() for index in expected]
    return Recording(header, frame.number, [each.for_engine() for each in segments], copies)
