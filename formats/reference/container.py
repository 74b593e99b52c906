"""container.md: words and bodies, and what a recording of either version yields."""

import binascii
import json
import struct
import zlib
from dataclasses import dataclass, field

from .basics import Cursor, Invalid, require
from .codes import convolve, deconvolve, parity, parity_size

SYNC = bytes.fromhex("1acffc1d")
SAMPLE_FORMATS = b"u8 i8 u16 i16 i24 u32 i32 i64 f32 f64 ulaw alaw".split()


@dataclass(frozen=True)
class Header:
    """An engine is its number and its settings. What is unknown is None."""

    strength: int
    is_lean: bool
    parts: int
    channels: int
    rate: float | None
    length: int | None
    engine: tuple[int, bytes]
    fallback: tuple[int, bytes] | None = None

    def __post_init__(self) -> None:
        require(1 <= self.channels <= 1024 and (self.length or 0) <= 2**48, "a size within limits")
        require(self.rate is None or 1e-12 <= self.rate <= 1e12, "a rate within its limits")


@dataclass(frozen=True)
class Frame:
    """Version 1 states a segment's `length`, and version 2 whether it `is_short`."""

    peak: float
    rms: float
    payload: bytes
    length: int | None = None
    is_short: bool | None = None


@dataclass
class Recording:
    header: Header
    length: int = 0
    segments: list[Frame] = field(default_factory=list)
    fallbacks: list[Frame] = field(default_factory=list)

    def lengths(self, segment: int) -> list[int]:
        """The samples in each segment, given the engine's segment length."""
        require(self.header.length in (None, self.length), "the header's length")
        require(len(self.segments) == -(-self.length // segment), "a frame for each segment")
        lengths = [min(segment, self.length - at) for at in range(0, self.length, segment)]
        for frame, length in zip(self.segments, lengths, strict=True):
            require(frame.length == length or frame.is_short == (length < segment), "its length")
        return lengths


def read_word(cursor: Cursor, size: int, seed: int) -> bytes:
    coded = cursor.take(4 * (size + 3))
    data = deconvolve(coded)
    require(convolve(data) == coded, "a word of the convolutional code")
    check = binascii.crc_hqx(data[:size], seed % 65536 | 1)
    require(data[size:] == check.to_bytes(2, "big"), "the right CRC-16")
    return data[:size]


def read_stamp(cursor: Cursor) -> tuple[int, int]:
    stamp = Cursor(read_word(cursor, 4, 0xFFFF))
    return stamp.uint(1), stamp.uint(3)


def read_body(cursor: Cursor, size: int, strength: int, seed: int, is_lean: bool = False) -> bytes:
    count, data = (size + 4 + 8191) // 8192, b""
    for i in range(count):
        block = cursor.take((size + 4) // count + (i < (size + 4) % count))
        stored = cursor.take(parity_size(strength, len(block), is_lean))
        require(stored == parity(strength, block, is_lean), "the parity")
        data += block
    require(data[size:] == zlib.crc32(data[:size], seed).to_bytes(4, "big"), "the right CRC-32")
    return data[:size]


def loudness(code: int) -> float:
    return float(struct.unpack(">f", (min(code, 0xFEFF) << 15).to_bytes(4, "big"))[0])


def check_notes(packed: bytes) -> None:
    try:
        text = zlib.decompressobj(-15).decompress(packed, 2**26 + 1) if packed else b"{}"
        require(len(text) <= 2**26 and isinstance(json.loads(text), dict), "a JSON object")
    except (zlib.error, ValueError, RecursionError):
        raise Invalid("expected notes that are deflated JSON") from None
