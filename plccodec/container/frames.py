"""A frame: a sync word, a strongly coded head, and a body that holds one segment's payload."""

import struct
from dataclasses import dataclass

from plccodec.container import blocks
from plccodec.container.header import Opening
from plccodec.container.words import open_word, seal_word, word_size

SYNC = b"\x1a\xcf\xfc\x1d"
FIELDS_SIZE = 14
#: The sync word and the coded fields.
HEAD_SIZE = len(SYNC) + word_size(FIELDS_SIZE)
MAX_PAYLOAD = 2**24 - 1

# Where the header has no length only the end mark gives it, so that must outlast a local injury.
_END_COPIES = 4


@dataclass(frozen=True)
class Head:
    """What a frame states about its segment.

    An end mark is a head alone, with no length; `index` counts the frames, and `size` is the length
    of the last segment.

    Attributes:
        length: Samples in the segment.
        size: Bytes in the payload.
        peak, rms: Of the segment's real values, as `stated` rounds them.
    """

    index: int
    length: int
    size: int
    peak: float = 0.0
    rms: float = 0.0

    @property
    def is_end(self) -> bool:
        return self.length == 0

    def pack(self) -> bytes:
        values = (self.index, self.length, self.size, _code(self.peak), _code(self.rms))
        return b"".join(v.to_bytes(n, "big") for v, n in zip(values, (4, 3, 3, 2, 2), strict=True))

    @classmethod
    def unpack(cls, fields: bytes) -> "Head":
        index, length, size, peak, rms = (
            int.from_bytes(field, "big") for field in struct.unpack("4s3s3s2s2s", fields)
        )
        return cls(index, length, size, _value(peak), _value(rms))


def _code(value: float) -> int:
    """A float32 without its sign and the lowest 15 bits."""
    return int.from_bytes(struct.pack(">f", abs(value)), "big") >> 15


def _value(code: int) -> float:
    # Infinity and NaN become the largest finite value.
    value: float = struct.unpack(">f", (min(code, 0xFEFF) << 15).to_bytes(4, "big"))[0]
    return value


def stated(loudness: float) -> float:
    """A peak or an rms, as a head keeps it."""
    return _value(_code(loudness))


def frame_size(payload_size: int, level: int) -> int:
    return HEAD_SIZE + blocks.body_size(FIELDS_SIZE + payload_size, level)


def pack_frame(head: Head, payload: bytes, level: int, seed: int) -> bytes:
    """The body repeats the head's fields, so a frame outlives a burst that destroys its head."""
    return SYNC + seal_word(head.pack(), seed) + blocks.seal(head.pack() + payload, level, seed)


def end_size(opening: Opening) -> int:
    return HEAD_SIZE * (_END_COPIES if opening.header.source.length is None else 1)


def pack_end(frames: int, last_length: int, opening: Opening) -> bytes:
    mark = SYNC + seal_word(Head(frames, 0, last_length).pack(), opening.seed)
    return mark * (end_size(opening) // HEAD_SIZE)


def open_head(data: bytes, seed: int) -> tuple[Head, int] | None:
    """The head in these `HEAD_SIZE` bytes and the number of flipped bits, or None."""
    word = open_word([data[len(SYNC) :]], seed)
    if word is None:
        return None
    return Head.unpack(word[0]), word[1] + blocks.distance(data[: len(SYNC)], SYNC)


@dataclass(frozen=True)
class Frame:
    """A frame as it was received.

    Attributes:
        head: None if it was destroyed; the index then comes from the neighbours.
        body: None if the file ends inside it.
        offset: Where it starts in the file.
        flips: Those in the head.
    """

    index: int
    head: Head | None
    body: bytes | None
    offset: int
    flips: int = 0


@dataclass(frozen=True)
class Contents:
    """A frame's head and payload as best they are known."""

    head: Head
    payload: bytes
    is_right: bool
    flips: int


def open_frame(frame: Frame, level: int, seed: int, *, repair: bool) -> Contents | None:
    """None if nothing in the frame can be used."""
    if frame.body is None:
        return None
    size = blocks.data_size(len(frame.body), level)
    if size is None or size < FIELDS_SIZE:
        return None
    data, is_right, flips = blocks.unseal(frame.body, size, level, seed, repair=repair)
    copy = Head.unpack(data[:FIELDS_SIZE])
    if frame.head is None:
        if not is_right or copy.index != frame.index:
            return None
        return Contents(copy, data[FIELDS_SIZE:], True, flips)
    return Contents(frame.head, data[FIELDS_SIZE:], is_right and copy == frame.head, flips)
