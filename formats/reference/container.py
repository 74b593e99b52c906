"""Section 2, the container."""

import binascii
import struct
import zlib
from dataclasses import dataclass

from .basics import Cursor, require
from .codes import convolve, deconvolve, parity, parity_size


@dataclass(frozen=True)
class Header:
    engine: int
    level: int
    parts: int
    channels: int
    rate: float
    length: int
    settings: bytes


@dataclass(frozen=True)
class Frame:
    length: int
    peak: float
    rms: float
    payload: bytes


def read_word(cursor: Cursor, size: int, seed: int) -> bytes:
    coded = cursor.take(4 * (size + 3))
    data = deconvolve(coded)
    require(convolve(data) == coded, "a word of the convolutional code")
    check = binascii.crc_hqx(data[:size], seed % 65536 | 1)
    require(data[size:] == check.to_bytes(2, "big"), "the right CRC-16")
    return data[:size]


def read_body(cursor: Cursor, size: int, level: int, seed: int) -> bytes:
    count, data = (size + 4 + 8191) // 8192, b""
    for i in range(count):
        block = cursor.take((size + 4) // count + (i < (size + 4) % count))
        require(cursor.take(parity_size(level, len(block))) == parity(level, block), "the parity")
        data += block
    require(data[size:] == zlib.crc32(data[:size], seed).to_bytes(4, "big"), "the right CRC-32")
    return data[:size]


def loudness(code: int) -> float:
    return float(struct.unpack(">f", (min(code, 0xFEFF) << 15).to_bytes(4, "big"))[0])


def read_header(data: bytes) -> Header:
    fields = Cursor(data)
    engine, level, flags, channels = fields.uint(1), fields.uint(1), fields.uint(1), fields.uint(2)
    require(level <= 7 and flags <= 1 and 1 <= channels <= 1024, "header fields within limits")
    rate, length = fields.f64(), fields.uint(8)
    _kind, _sample_format, settings, _notes = (fields.string() for _ in range(4))
    return Header(engine, level, 1 + flags, channels, rate, length, settings)


def read_file(data: bytes) -> tuple[Header, list[Frame]]:
    cursor = Cursor(data)
    require(cursor.take(8) == bytes.fromhex("89504c43d32e75b8"), "the magic")
    stamp, *copies = (read_word(cursor, 4, 0xFFFF) for _ in range(3))
    require(copies == [stamp, stamp] and stamp[0] == 1, "three stamps of version 1")
    header_data = read_body(cursor, int.from_bytes(stamp[1:], "big"), 7, 0)
    header, seed = read_header(header_data), zlib.crc32(header_data)

    frames: list[Frame] = []
    while True:
        require(cursor.take(4) == bytes.fromhex("1acffc1d"), "a sync word")
        head = Cursor(read_word(cursor, 14, seed))
        index, length, size, peak, rms = (head.uint(n) for n in (4, 3, 3, 2, 2))
        require(index == len(frames), "frames in order")
        if length == 0:
            break
        body = read_body(cursor, 14 + size, header.level, seed)
        require(body[:14] == head.data, "a copy of the head")
        frames.append(Frame(length, loudness(peak), loudness(rms), body[14:]))

    require(size == (frames[-1].length if frames else 0), "the last segment's length at the end")
    if header.length == 2**64 - 1:
        mark = data[cursor.at - 72 : cursor.at]
        require(cursor.take(3 * 72) == 3 * mark, "four end marks")
    else:
        require(header.length == sum(frame.length for frame in frames), "the header's length")
    require(cursor.at == len(data), "nothing after the end mark")
    return header, frames
