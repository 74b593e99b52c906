"""container-1.md: a recording of version 1."""

import zlib

from .basics import Cursor, require
from .container import (
    SAMPLE_FORMATS,
    SYNC,
    Frame,
    Header,
    Recording,
    check_notes,
    loudness,
    read_body,
    read_stamp,
    read_word,
)


def read_header(fields: Cursor) -> Header:
    engine, strength, flags, channels = (fields.uint(n) for n in (1, 1, 1, 2))
    rate, length = fields.f64(), fields.uint(8)
    _kind, sample_format, settings, notes = (fields.string() for _ in range(4))
    require(strength <= 7 and flags <= 1 and sample_format in SAMPLE_FORMATS, "known fields")
    check_notes(notes)
    known = None if length == 2**64 - 1 else length
    return Header(strength, False, 1 + flags, channels, rate or None, known, (engine, settings))


def read(cursor: Cursor, header_size: int) -> Recording:
    """From after the first stamp."""
    require(read_stamp(cursor) == read_stamp(cursor) == (1, header_size), "three equal stamps")
    fields = read_body(cursor, header_size, 7, 0)
    recording, seed = Recording(read_header(Cursor(fields))), zlib.crc32(fields)
    frames = recording.segments
    while True:
        require(cursor.take(4) == SYNC, "a sync word")
        head = Cursor(read_word(cursor, 14, seed))
        index, length, size, peak, rms = (head.uint(n) for n in (4, 3, 3, 2, 2))
        require(index == len(frames), "frames in order")
        if length == 0:
            break
        body = read_body(cursor, 14 + size, recording.header.strength, seed)
        require(body[:14] == head.data, "a copy of the head")
        frames.append(Frame(loudness(peak), loudness(rms), body[14:], length=length))
        recording.length += length

    require(size == (frames[-1].length if frames else 0), "the last segment's length at the end")
    if recording.header.length is None:
        mark = cursor.data[cursor.at - 72 : cursor.at]
        require(cursor.take(3 * 72) == 3 * mark, "four end marks")
    return recording
