"""Sorts frames into recordings, and holds those that come before their header."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from plccodec.container.events import Event, Findings
from plccodec.container.frames import Head, Kind, Tally
from plccodec.container.header import Opening, unpack_header
from plccodec.container.layout import OFFSET_SIZE
from plccodec.container.prelude import PRELUDE_SIZE
from plccodec.container.reel import Reel
from plccodec.container.scanner import Frame, Measure
from plccodec.container.timeline import Timeline
from plccodec.errors import FormatError

_MOST_HELD_FRAMES, _MOST_HELD_BYTES = 4096, 2**26


class Sorter:
    """Takes opened frames in the order of the stream.

    Args:
        keeps_time: Whether a first recording of known length has slots for a missing start.
        is_patient: Whether each slot waits for its fallback, even if it is not needed.
    """

    def __init__(self, measure: Measure, *, keeps_time: bool, is_patient: bool = False) -> None:
        self.findings = Findings()
        self._measure, self._keeps_time, self._is_patient = measure, keeps_time, is_patient
        self._reel: Reel | None = None
        self._held: deque[tuple[Frame, Head]] = deque()
        self._held_bytes = 0
        self._has_header = self._is_header_cut = self._is_header_damaged = False

    def resume(self, opening: Opening, index: int) -> None:
        """Go on from the middle of a recording whose header is known."""
        self._open(opening, index, offset=0, first=0)

    def take(self, frame: Frame) -> Iterator[Event]:
        contents = frame.contents
        head = contents.head if contents else frame.head
        self._count(frame, head)
        if frame.opening:
            yield from self._close(is_followed=True)
            self._drop_held(len(self._held))
            self._open(frame.opening, 0, frame.offset, first=0)
        elif head is None or head.kind > max(Kind):
            return
        elif head.kind in (Kind.HEADER, Kind.END) and contents and contents.is_right:
            yield from self._take_header(frame, head, contents.payload)
        elif self._reel and self._reel.take(frame, head):
            if head.is_segment:
                self._drop_held(len(self._held))
        else:
            self._hold(frame, head)
        if self._reel:
            yield from self._close() if self._reel.has_ended else self._reel.events()

    def finish(self) -> Iterator[Event]:
        if not self._has_header:
            if self._is_header_cut:
                raise FormatError("the file is cut short inside its header")
            if self._is_header_damaged:
                raise FormatError("the header is damaged beyond repair")
            raise FormatError("the start is missing, and the stream ends before the header repeats")
        self._drop_held(len(self._held))
        yield from self._close()

    def _count(self, frame: Frame, head: Head | None) -> None:
        findings, contents = self.findings, frame.contents
        findings.flips += frame.tally.flips + (contents.flips if contents else 0)
        findings.heard = findings.heard.plus(frame.tally)
        findings.strays += frame.strays + (0 if head or frame.opening else frame.size)
        if head is None or head.is_segment or head.size is None or head.kind > max(Kind):
            return
        is_right = bool(contents and contents.is_right)
        findings.flaws += not (is_right and frame.head)
        if contents and is_right and head.protection.strength and frame.head:
            body = Tally(contents.flips, 8 * (frame.size - frame.syntax.head_size))
            findings.heard = findings.heard.plus(body)
        if head.kind in (Kind.HEADER, Kind.END) and not is_right:
            self._is_header_cut = contents is None and not self._is_header_damaged
            self._is_header_damaged = True

    def _take_header(self, frame: Frame, head: Head, payload: bytes) -> Iterator[Event]:
        fields = payload[OFFSET_SIZE:] if head.kind == Kind.END else payload
        is_start = (head.kind, head.number) == (Kind.HEADER, 0)
        reel = self._reel
        if reel and not is_start and reel.opening.fields == fields and reel.take(frame, head):
            self._drop_held(len(self._held))
            return
        yield from self._close(is_followed=True)
        try:
            opening = unpack_header(fields)
            segment_length = self._measure(opening.header)
        except FormatError:
            if not self._has_header:
                raise
            self._hold(frame, head)
            return
        index = -(-head.number // segment_length) if head.kind == Kind.END else head.number
        count, index = (0, 0) if is_start else self._own_held(opening, index)
        self._drop_held(len(self._held) - count)
        own, self._held, self._held_bytes = [*self._held, (frame, head)], deque(), 0
        offset = max(frame.offset - PRELUDE_SIZE, 0) if is_start else own[0][0].offset
        opening = replace(opening, size=frame.offset + frame.size - offset if is_start else 0)
        keeps_time = self._keeps_time and opening.header.source.length is not None
        first = 0 if is_start or (keeps_time and not self._has_header) else None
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
        self._has_header = True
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
