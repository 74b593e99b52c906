"""Sorts frames into recordings. This is the one place that decides where a recording ends.

It ends at its END frame, at the header of another recording, or with the stream. But a header or an
END that is out of place may also be a frame that came late or twice. So it is held in doubt until
the next segment, header or end, which either goes on with the open recording or does not.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

from plccodec.container.events import Event, StreamFindings
from plccodec.container.frames import Head, Kind
from plccodec.container.header import Opening, unpack_header
from plccodec.container.layout import OFFSET_SIZE
from plccodec.container.prelude import PRELUDE_SIZE
from plccodec.container.reel import Reel
from plccodec.container.scanner import Frame, Measure
from plccodec.container.timeline import Timeline
from plccodec.errors import FormatError

_MOST_HELD_FRAMES, _MOST_HELD_BYTES = 4096, 2**26
# Only notes, fallbacks and length marks stand between a header and a segment.
_MOST_IN_DOUBT = 8

_Entry: TypeAlias = tuple[Frame, Head]


class Sorter:
    """Takes opened frames in the order of the stream.

    Args:
        keeps_time: Whether a first recording of known length has slots for a missing start.
        is_patient: Whether each slot waits for its fallback, even if it is not needed.
    """

    def __init__(self, measure: Measure, *, keeps_time: bool, is_patient: bool = False) -> None:
        self.findings = StreamFindings()
        self._measure, self._keeps_time, self._is_patient = measure, keeps_time, is_patient
        self._reel: Reel | None = None
        self._held: deque[_Entry] = deque()
        self._held_bytes = 0
        # The latest recording's header; and a header or END in doubt, with the frames since.
        self._fields: bytes | None = None
        self._in_doubt: list[_Entry] = []
        self._is_header_cut = self._is_header_damaged = False

    def resume(self, opening: Opening, index: int) -> None:
        """Go on from the middle of a recording whose header is known."""
        self._open(opening, index, offset=0, first=0)

    def take(self, frame: Frame) -> Iterator[Event]:
        head = frame.contents.head if frame.contents else frame.head
        self._count(frame, head)
        if head and head.kind <= max(Kind):
            yield from self._sort(frame, head)

    def finish(self) -> Iterator[Event]:
        if self._fields is None:
            if self._is_header_cut:
                raise FormatError("the file is cut short inside its header")
            if self._is_header_damaged:
                raise FormatError("the header is damaged beyond repair")
            raise FormatError("the start is missing, and the stream ends before the header repeats")
        while self._in_doubt:
            yield from self._settle_doubt()
        self._drop_held(len(self._held))
        yield from self._close()

    def _count(self, frame: Frame, head: Head | None) -> None:
        findings, contents = self.findings, frame.contents
        findings.flips += frame.tally.flips + (contents.tally.flips if contents else 0)
        findings.heard = findings.heard.plus(frame.tally)
        findings.strays += frame.strays + (0 if head else frame.size)
        findings.is_shifted |= frame.place.bit % 8 > 0
        findings.is_inverted |= frame.place.is_inverted
        if head is None or head.is_segment or head.size is None or head.kind > max(Kind):
            return
        is_right = bool(contents and contents.is_right)
        findings.flaws += not (is_right and frame.head)
        if contents and is_right and head.protection.strength and frame.head:
            findings.heard = findings.heard.plus(contents.tally)
        if head.kind in (Kind.HEADER, Kind.END) and not is_right:
            self._is_header_cut = contents is None and not self._is_header_damaged
            self._is_header_damaged = True

    def _sort(self, frame: Frame, head: Head) -> Iterator[Event]:
        fields, reel = _fields_in(frame, head), self._reel
        if self._in_doubt:
            self._in_doubt.append((frame, head))
            if (
                fields
                or head.is_segment
                or head.kind == Kind.END
                or len(self._in_doubt) > _MOST_IN_DOUBT
            ):
                yield from self._settle_doubt()
        elif fields and self._fields is None:
            yield from self._start(frame, head)
        elif reel and (not fields or reel.is_due(frame, head)) and reel.take(frame, head):
            if fields or head.is_segment:
                self._drop_held(len(self._held))
        elif fields:
            self._in_doubt = [(frame, head)]
            if head.kind == Kind.END and not reel:  # nothing later can matter, so do not wait
                yield from self._settle_doubt()
        else:
            self._hold(frame, head)
        if self._reel:
            yield from self._close() if self._reel.has_ended else self._reel.events()

    def _settle_doubt(self) -> Iterator[Event]:
        """Drop the frame in doubt, or let it end the open recording or start another."""
        ((frame, head), *later), self._in_doubt, reel = self._in_doubt, [], self._reel
        is_same = _fields_in(frame, head) == self._fields
        # The frame is a stray copy if the open recording goes on after it. The frames of version 1
        # do not say whose they are, so there the header must also be the open recording's own.
        goes_on = bool(reel and later and reel.goes_on_with(*later[-1]))
        goes_on &= is_same or not frame.opening
        if _is_first(head):
            is_fresh = any(_has_nothing_before(*entry) for entry in later)
            goes_on &= not (is_fresh and reel and reel.has_segments)
            # A first header starts a recording only if something of that recording has come too.
            # Otherwise each stray copy of it would add a recording of silence.
            kinds = (each.is_segment or (each.is_fallback and not reel) for _, each in later)
            has_own = not is_same or is_fresh or any(kinds)
            has_own |= not reel and any(each.kind == Kind.END for _, each in later)
        else:
            # A repeated header or an end starts a recording only if it has a segment to show.
            own = [*self._held, *later * (head.kind == Kind.HEADER)]
            has_own = any(each.is_segment for _, each in own)
        if goes_on:
            self.findings.orphans += 1
        elif reel and is_same and head.kind == Kind.END and reel.take(frame, head):
            yield from self._close()
        elif has_own:
            yield from self._start(frame, head)
            if self._reel and self._reel.has_ended:
                yield from self._close()
        else:
            self.findings.orphans += 1
        for entry in later:
            yield from self._sort(*entry)

    def _start(self, frame: Frame, head: Head) -> Iterator[Event]:
        """Close the open recording, and open the one whose header this frame holds."""
        try:
            opening = frame.opening or unpack_header(_fields_in(frame, head) or b"")
            segment_length = self._measure(opening.header)
        except FormatError:
            if self._fields is None:
                raise
            self._hold(frame, head)
            return
        yield from self._close(is_followed=True)
        index = -(-head.number // segment_length) if head.kind == Kind.END else head.number
        count, index = (0, 0) if _is_first(head) else self._own_held(opening, index)
        self._drop_held(len(self._held) - count)
        own, self._held, self._held_bytes = [*self._held, (frame, head)], deque(), 0
        offset = own[0][0].offset
        if _is_first(head) and not frame.opening:
            offset = max(offset - PRELUDE_SIZE, 0)
            opening = replace(opening, size=frame.offset + frame.size - offset)
        keeps_time = self._keeps_time and opening.header.source.length is not None
        first = 0 if _is_first(head) or (keeps_time and self._fields is None) else None
        reel = self._open(opening, index, offset, first)
        for earlier in own:
            self.findings.orphans += not reel.take(*earlier)

    def _own_held(self, opening: Opening, index: int) -> tuple[int, int]:
        """How many held frames lead up to a header before segment `index`, and their first."""
        count, identity = 0, opening.identity
        for frame, head in reversed(self._held):
            if frame.contents and frame.contents.identity not in (None, identity):
                break
            if head.is_segment:
                if not 0 <= head.index_near(index) < index:
                    break
                index = head.index_near(index)
            count += 1
        return count, index

    def _open(self, opening: Opening, index: int, offset: int, first: int | None) -> Reel:
        timeline = Timeline(self._measure(opening.header), opening.header.source.length)
        self._fields = opening.fields
        self._reel = Reel(
            opening,
            timeline,
            self.findings,
            index=index,
            offset=offset,
            first=first,
            is_patient=self._is_patient,
        )
        return self._reel

    def _close(self, *, is_followed: bool = False) -> Iterator[Event]:
        reel, self._reel = self._reel, None
        return reel.close(is_followed=is_followed) if reel else iter(())

    def _hold(self, frame: Frame, head: Head) -> None:
        self._held.append((frame, head))
        self._held_bytes += frame.size
        while len(self._held) > _MOST_HELD_FRAMES or self._held_bytes > _MOST_HELD_BYTES:
            self._drop_held(1)

    def _drop_held(self, count: int) -> None:
        self.findings.orphans += count
        for _ in range(count):
            self._held_bytes -= self._held.popleft()[0].size


def _is_first(head: Head) -> bool:
    return (head.kind, head.number) == (Kind.HEADER, 0)


def _has_nothing_before(frame: Frame, head: Head) -> bool:
    """Whether a frame links to no segment, though it is neither a first header nor its notes."""
    if frame.contents is None:  # a length mark, or the end of version 1
        return head.kind == Kind.END
    return frame.contents.link == 0 and not (_is_first(head) or head.kind == Kind.NOTES)


def _fields_in(frame: Frame, head: Head) -> bytes | None:
    """The header that a frame holds, if its checksum confirms one."""
    contents = frame.contents
    if contents and contents.is_right and head.kind in (Kind.HEADER, Kind.END):
        return contents.payload[OFFSET_SIZE * (head.kind == Kind.END) :]
    return frame.opening.fields if frame.opening else None
