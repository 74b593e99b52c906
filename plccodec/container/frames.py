"""A frame: a sync word, a strongly coded head that says what it holds, and a body."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from itertools import product

from plccodec.container import blocks
from plccodec.container.blocks import Protection
from plccodec.container.words import open_word, seal_word, word_size
from plccodec.correction.confidence import Tally, tally_of
from plccodec.correction.parity import STRONGEST, STURDY
from plccodec.errors import PlcError

SYNC = b"\x1a\xcf\xfc\x1d"
# A head's fields are its label (kind, protection and number) and a size.
_LABEL, _FIELDS, _SEED = 7, 10, 0x0202
#: The sync word and the coded fields.
HEAD_SIZE = len(SYNC) + word_size(_FIELDS)
# What stands before each payload: the header's identity, and a link to another frame.
_TIES = struct.Struct(">HI")
MAX_PAYLOAD = 2**24 - 1 - _TIES.size
_INDICES = 2**16


class Kind(IntEnum):
    """What a frame holds. A decoder passes over the kinds up to 15 that it does not know."""

    HEADER = 0
    NOTES = 1
    SEGMENT = 2
    SHORT_SEGMENT = 3
    FALLBACK = 4
    SHORT_FALLBACK = 5
    LENGTH = 6
    END = 7


@dataclass(frozen=True)
class Head:
    """What a frame states about itself.

    Attributes:
        number: For a header, the index of the next segment; for a length or an end, the
            recording's length; for a segment or its fallback, what `segment_number` gives.
        size: Bytes in the payload, or None if the frame has no body.
        length: Samples in the segment, which only version 1 states.
    """

    kind: int
    protection: Protection
    number: int
    size: int | None
    length: int | None = None

    @property
    def is_segment(self) -> bool:
        return self.kind in (Kind.SEGMENT, Kind.SHORT_SEGMENT)

    @property
    def is_fallback(self) -> bool:
        return self.kind in (Kind.FALLBACK, Kind.SHORT_FALLBACK)

    @property
    def is_short(self) -> bool:
        return self.kind in (Kind.SHORT_SEGMENT, Kind.SHORT_FALLBACK)

    @property
    def peak(self) -> float:
        return _value(self.number >> 16 & 0xFFFF)

    @property
    def rms(self) -> float:
        return _value(self.number & 0xFFFF)

    def index_near(self, index: int) -> int:
        """The segment's index, of which version 2 keeps the low bits."""
        if self.length is not None:
            return self.number >> 32
        return index + ((self.number >> 32) - index + _INDICES // 2) % _INDICES - _INDICES // 2

    @property
    def label(self) -> bytes:
        first = self.kind << 4 | self.protection.is_lean << 3 | self.protection.strength
        return bytes([first]) + (self.number % 2**48).to_bytes(_LABEL - 1, "big")

    @classmethod
    def of(cls, label: bytes, size: int | None) -> "Head":
        protection = Protection(label[0] & 7, bool(label[0] & 8))
        return cls(label[0] >> 4, protection, int.from_bytes(label[1:], "big"), size)


def segment_number(index: int, peak: float, rms: float) -> int:
    return index << 32 | _code(peak) << 16 | _code(rms)


def _code(value: float) -> int:
    """A float32 without its sign and the lowest 15 bits."""
    return int.from_bytes(struct.pack(">f", min(abs(value), _value(0xFEFF))), "big") >> 15


def _value(code: int) -> float:
    # Infinity and NaN become the largest finite value.
    value: float = struct.unpack(">f", (min(code, 0xFEFF) << 15).to_bytes(4, "big"))[0]
    return value


def stated(loudness: float) -> float:
    """A peak or an rms, as a head keeps it."""
    return _value(_code(loudness))


def _lead(protection: Protection) -> int:
    """The bytes before the payload. A copy of the label outlives a burst that destroys the head."""
    return _LABEL * protection.survives_bursts + _TIES.size


@lru_cache(maxsize=4096)  # a search for the size that fits a budget asks again and again
def frame_size(payload_size: int, protection: Protection) -> int:
    return HEAD_SIZE + blocks.body_size(_lead(protection) + payload_size, protection)


def pack_head(head: Head) -> bytes:
    if (head.size or 0) > MAX_PAYLOAD:
        raise PlcError(f"a frame would hold {head.size:,} bytes; the limit is 16 MiB")
    size = 0 if head.size is None else _TIES.size + head.size
    return SYNC + seal_word(head.label + size.to_bytes(_FIELDS - _LABEL, "big"), _SEED)


def pack_frame(
    head: Head, payload: bytes, identity: int, link: int, *, is_right: bool = True
) -> tuple[bytes, int]:
    """A frame and its checksum. A payload that is known to be damaged gets a wrong one."""
    data = head.label + _TIES.pack(identity, link) + payload
    checksum = zlib.crc32(data) ^ (not is_right)
    data = data if head.protection.survives_bursts else data[_LABEL:]
    return pack_head(head) + blocks.seal(data, checksum, head.protection), checksum


@dataclass(frozen=True)
class Contents:
    """A frame's head and payload as best they are known.

    Attributes:
        checksum: None unless it confirms the payload.
        tally: The flips repaired in the body.
        identity, link: None unless they are confirmed; version 1 has neither.
    """

    head: Head
    payload: bytes
    checksum: int | None
    tally: Tally = Tally()  # noqa: RUF009
    identity: int | None = None
    link: int | None = None

    @property
    def is_right(self) -> bool:
        return self.checksum is not None


class Syntax:
    """How to read the frames of the current version."""

    head_size = HEAD_SIZE

    def open_head(self, data: bytes) -> tuple[Head, Tally] | None:
        """The head in these `head_size` bytes and their flipped bits, or None."""
        word = open_word([data[len(SYNC) :]], _SEED)
        if word is None or 0 < (size := int.from_bytes(word[0][_LABEL:], "big")) < _TIES.size:
            return None
        head = Head.of(word[0][:_LABEL], size - _TIES.size if size else None)
        return head, word[1].plus(tally_of(data[: len(SYNC)], SYNC))

    def body_size(self, head: Head) -> int:
        return 0 if head.size is None else frame_size(head.size, head.protection) - HEAD_SIZE

    def payload_extents(self, head: Head) -> Iterator[slice]:
        lead = _lead(head.protection)
        return blocks.extents(lead, lead + (head.size or 0), head.protection)

    def open_body(self, head: Head, body: bytes, *, repair: bool) -> Contents:
        protection, lead = head.protection, _lead(head.protection)
        seed = 0 if protection.survives_bursts else zlib.crc32(head.label)
        size = lead + (head.size or 0)
        data, checksum, tally = blocks.unseal(body, size, protection, seed, repair=repair)
        if checksum is None or (protection.survives_bursts and data[:_LABEL] != head.label):
            return Contents(head, data[lead:], None)
        ties = _TIES.unpack_from(data, lead - _TIES.size)
        return Contents(head, data[lead:], checksum, tally, *ties)

    def open_headless(self, body: bytes, strength: int | None) -> Contents | None:
        """A frame from its body alone. `strength` is that of the last segment, if any was seen."""
        guesses = range(STURDY, STRONGEST + 1) if strength is None else {strength, STRONGEST}
        # One burst can reach a frame that has no body, and the head after it.
        for protection, skipped in product(map(Protection, guesses), (0, HEAD_SIZE)):
            size = blocks.data_size(max(len(body) - skipped, 0), protection) or 0
            if size < _lead(protection) or not protection.survives_bursts:
                continue
            data, checksum, _ = blocks.unseal(body[skipped:], size, protection, 0, repair=True)
            if checksum is not None:
                head = Head.of(data[:_LABEL], size - _lead(protection))
                if head.protection == protection:
                    return self.open_body(head, body[skipped:], repair=True)
        return None
