"""Puts a recording's frames in order: the header and its repeats, segments, fallbacks, the end."""

from collections.abc import Sequence
from dataclasses import dataclass

from plccodec.container.blocks import Protection
from plccodec.container.frames import (
    HEAD_SIZE,
    Head,
    Kind,
    frame_size,
    pack_frame,
    pack_head,
    segment_number,
)
from plccodec.container.header import Opening
from plccodec.container.prelude import PRELUDE_SIZE, pack_prelude
from plccodec.correction.parity import STRONGEST

# The header repeats within this time and this many values, so a late listener has little to hold.
_PERIOD_SECONDS, _PERIOD_VALUES = 5, 2**23
# A header longer than this, as with a grid of listed frequencies, repeats more rarely.
_LONG_HEADER = 512
#: An end frame's payload starts with its own offset, which shows whether a file is one recording.
OFFSET_SIZE = 6
# Where the header has no length it must outlast a local injury, so it also stands in bare heads.
_LENGTH_MARKS = 2


@dataclass(frozen=True)
class Entry:
    """A segment to be written. Only a file that is being repaired lacks a payload, or a right one.

    Attributes:
        fallback: The payload of the coarse copy.
        is_seam: Whether it is known not to follow from the segment before, which must still show.
    """

    index: int
    length: int
    peak: float
    rms: float
    payload: bytes | None
    fallback: bytes | None = None
    is_right: bool = True
    is_seam: bool = False


class Layout:
    """Takes a recording's segments a span at a time, and gives its bytes.

    Args:
        is_tolerant: Whether segments are of use with flips that their parity cannot repair.
    """

    def __init__(self, opening: Opening, segment_length: int, *, is_tolerant: bool) -> None:
        header, source = opening.header, opening.header.source
        self._opening, self.segment_length = opening, segment_length
        self._identity, self._length = opening.identity, source.length
        self.protection, self.has_fallback = header.protection, header.fallback is not None
        self.fallback_protection = Protection(STRONGEST, not header.protection.survives_bursts)
        # A repeat need survive no more than something in the frames around it does.
        strength = STRONGEST if header.fallback or is_tolerant else header.protection.strength
        self._repeat_protection = Protection(strength, is_lean=True)
        reach = _PERIOD_VALUES // source.width
        if source.rate is not None:
            reach = min(reach, int(_PERIOD_SECONDS * source.rate))
        self._reach = reach * (1 + len(opening.fields) // _LONG_HEADER)
        self.period = max(self._reach // segment_length, 1)
        self._link = self._size = self._next = 0
        self._late = b""

    @property
    def repeat_size(self) -> int:
        return frame_size(len(self._opening.fields), self._repeat_protection)

    def overhead(self, length: int) -> int:
        """All the bytes of a recording of this length, but for its segments and fallbacks."""
        fields, notes = self._opening.fields, self._opening.notes
        size = PRELUDE_SIZE + frame_size(len(fields), Protection(STRONGEST, is_lean=True))
        size += frame_size(len(notes), self.fallback_protection) if notes else 0
        size += frame_size(OFFSET_SIZE + len(fields), self._repeat_protection)
        repeats = max(length - 1, 0) // self.segment_length // self.period
        repeats -= bool(repeats) and not self._has_repeat(repeats * self.period)
        if self._length is None:
            size += HEAD_SIZE * (_LENGTH_MARKS + bool(length % self.segment_length))
        return size + repeats * self.repeat_size

    def add(self, span: Sequence[Entry]) -> bytes:
        """Take segments that follow each other, and give their frames. For a span of four:

            F1 S0 F2 S1 F0 F3 S2 S3

        So a whole frame always parts a fallback F from its segment S, and one burst of errors
        cannot reach both. The first fallback is late, since the frames before its span have gone.
        """
        pieces = [] if self._size else [self._start()]
        if span and span[0].index != self._next:  # what was to part them has been lost
            pieces, self._late = [*pieces, self._late], b""
        frames = []
        for entry in span:
            is_due = entry.index and self._has_repeat(entry.index)
            repeat = self._header(entry.index, self._repeat_protection) if is_due else b""
            frames.append((repeat, self._segment(entry), self._fallback(entry)))
            self._next = entry.index + 1
        for i, (repeat, segment, fallback) in enumerate(frames):
            early = frames[i + 1][2] if i + 1 < len(frames) else b""
            pieces += [repeat, early, self._announcement(span[i]), segment, self._late]
            self._late = b"" if i else fallback
        return self._sent(pieces)

    def finish(self, length: int | None) -> bytes:
        """With no length, the recording breaks off without an end."""
        if length is None:
            return self.add([]) + self._late
        marks = _LENGTH_MARKS * [_length_mark(length)] if self._length is None else []
        data = self.add([]) + self._sent([self._late, *marks])
        payload = self._size.to_bytes(OFFSET_SIZE, "big") + self._opening.fields
        return data + self._frame(Kind.END, self._repeat_protection, length, payload)

    def _has_repeat(self, index: int) -> bool:
        """The last one is left out if the end, which also holds the header, comes soon enough."""
        since = (index - self.period) * self.segment_length
        is_needed = self._length is None or self._length - since > self._reach
        return index % self.period == 0 and is_needed

    def _start(self) -> bytes:
        data = pack_prelude() + self._header(0, Protection(STRONGEST, is_lean=True))
        if notes := self._opening.notes:
            data += self._frame(Kind.NOTES, self.fallback_protection, 0, notes)
        return data

    def _header(self, index: int, protection: Protection) -> bytes:
        return self._frame(Kind.HEADER, protection, index, self._opening.fields)

    def _announcement(self, entry: Entry) -> bytes:
        if self._length is not None or entry.length == self.segment_length:
            return b""
        return _length_mark(entry.index * self.segment_length + entry.length)

    def _segment(self, entry: Entry) -> bytes:
        if entry.payload is None:
            return b""
        head = self._head(Kind.SEGMENT, self.protection, entry, entry.payload)
        data, self._link = pack_frame(
            head, entry.payload, self._identity, self._link ^ entry.is_seam, is_right=entry.is_right
        )
        return data

    def _fallback(self, entry: Entry) -> bytes:
        if entry.fallback is None:
            return b""
        head = self._head(Kind.FALLBACK, self.fallback_protection, entry, entry.fallback)
        return pack_frame(head, entry.fallback, self._identity, self._link)[0]

    def _head(self, kind: Kind, protection: Protection, entry: Entry, payload: bytes) -> Head:
        number = segment_number(entry.index, entry.peak, entry.rms)
        return Head(kind + (entry.length < self.segment_length), protection, number, len(payload))

    def _frame(self, kind: Kind, protection: Protection, number: int, payload: bytes) -> bytes:
        head = Head(kind, protection, number, len(payload))
        return pack_frame(head, payload, self._identity, self._link)[0]

    def _sent(self, pieces: list[bytes]) -> bytes:
        data = b"".join(pieces)
        self._size += len(data)
        return data


def _length_mark(length: int) -> bytes:
    return pack_head(Head(Kind.LENGTH, Protection(0), length, None))
