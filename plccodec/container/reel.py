"""Puts one recording's segments in order, each with its fallback."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from plccodec.container.events import Begin, Close, Event, Slot, StreamFindings
from plccodec.container.frames import Contents, Head, Kind
from plccodec.container.header import Opening, unpack_header
from plccodec.container.layout import OFFSET_SIZE
from plccodec.container.scanner import Frame
from plccodec.container.timeline import Timeline


class Reel:
    """Takes the frames of a recording whose header is known.

    Args:
        index: The segment that comes next.
        offset: Where the recording's bytes start.
        first: The segment that the slots start from. None leaves it to what arrives.
        is_patient: Whether to wait for the fallback of a segment that does not need it.
    """

    def __init__(
        self,
        opening: Opening,
        timeline: Timeline,
        findings: StreamFindings,
        *,
        index: int,
        offset: int,
        first: int | None,
        is_patient: bool,
    ) -> None:
        self.opening, self.has_ended = opening, False
        self._timeline, self._findings, self._is_patient = timeline, findings, is_patient
        self._identity = opening.identity
        self._next, self._first, self._done = index, first, first or 0
        self._start = self._offset = offset
        # The end of the latest segment of which no more than the head has arrived.
        self._heard_of = 0
        # The checksums of the latest segments, which later frames link to.
        self._checksums: dict[int, int] = {}
        self._pending: dict[int, Slot] = {}
        self._has_begun = self._has_seam = False

    def take(self, frame: Frame, head: Head) -> bool:
        """Whether the frame can be this recording's."""
        contents = frame.contents
        if contents and contents.identity not in (None, self._identity):
            return False
        if head.is_segment or head.is_fallback:
            fits = self._take_payload(frame, head)
        elif head.kind in (Kind.LENGTH, Kind.END):
            fits = self._take_length(frame, head)
        else:
            fits = self._take_header(frame, head)
        if fits:
            self._offset = frame.offset + frame.size
        return fits

    @property
    def has_segments(self) -> bool:
        """Whether any has come, or is overdue as its late fallback has."""
        return self._next > 0 or 0 in self._pending

    def goes_on_with(self, frame: Frame, head: Head) -> bool:
        """Whether this is for certain a segment, header or end that is still to come."""
        if self.opening.version == 1:  # its frames have no links to tell by
            return head.length is not None and not self.has_segments
        index = head.index_near(self._next) if head.is_segment else head.number
        if head.kind == Kind.END:
            index = replace(self._timeline, length=head.number).frames or 0
        elif not (head.is_segment or (head.kind == Kind.HEADER and index)):
            return False
        is_own = frame.contents is not None and frame.contents.identity == self._identity
        return is_own and index >= self._next and not self._breaks_chain(index, frame.contents)

    def is_due(self, frame: Frame, head: Head) -> bool:
        """Whether `take` may judge a header or an end: it is a repeat, or leaves nothing out."""
        if head.kind == Kind.HEADER:
            return head.number > 0
        return head.number <= self._timeline.start_of(self._next) and self.goes_on_with(frame, head)

    def events(self) -> Iterator[Event]:
        """Those that no later frame can change."""
        if self._first is not None and self.opening.notes is not None:
            yield from self._begin(self._first)
        for index in sorted(self._pending):
            if not self._is_settled(index):
                break
            yield from self._release(index)

    def close(self, *, is_followed: bool) -> Iterator[Event]:
        """Silence stands in for a missing end, unless another recording took its place."""
        is_broken_off = is_followed and not self.has_ended
        for index in sorted(self._pending) if self.has_segments or not is_broken_off else ():
            if self._timeline.length is not None or not self._pending[index].is_short:
                yield from self._release(index)
        yield from self._begin(self._next if self._first is None else self._first)
        if not is_broken_off:
            yield from self._gap(self._timeline.frames or self._heard_of)
        is_open_ended = self._timeline.length is None and not is_followed
        yield Close(
            end=self._position(self._done),
            has_end_mark=self.has_ended,
            is_cut_short=is_broken_off or is_open_ended,
            is_open_ended=is_open_ended,
            is_seam=self._has_seam,
            offset=self._offset,
        )

    def _take_payload(self, frame: Frame, head: Head) -> bool:
        index, contents = head.index_near(self._next), frame.contents
        if head.is_fallback and not (contents and contents.is_right):
            return True
        # A fallback comes at most one segment after its own.
        if index < max(self._next - 2 * head.is_fallback, 0) or not self._admits(index, head):
            return False
        pending = self._pending.get(index) or Slot(index, is_short=head.is_short)
        if head.is_fallback:
            assert contents
            self._advance(index - 1)
            # The first one stays: a patient reader must not end with another than a decoder does.
            if not pending.fallback:
                pending.fallback, pending.is_early = contents, index > self._next
                pending.nearby = pending.nearby.plus(contents.tally).plus(frame.tally)
        else:
            pending.is_seam = self._breaks_chain(index, contents)
            self._advance(index + 1)
            pending.segment, pending.heard = contents, self._findings.heard
            pending.nearby = pending.nearby.plus(frame.tally)
            flips = frame.tally.flips + (contents.tally.flips if contents else 0)
            pending.is_mended = bool(flips) or frame.head is None
            if contents and contents.checksum is not None:
                self._checksums[index] = contents.checksum
        if self._breaks_chain(index + 1, pending.fallback):
            self._findings.orphans += 1
            pending.fallback = None
        if index >= self._done:
            self._pending[index] = pending
        return True

    def _admits(self, index: int, head: Head) -> bool:
        timeline = self._timeline
        if timeline.length is None:
            if head.is_short and head.length:
                self._timeline = replace(timeline, length=timeline.start_of(index) + head.length)
            return True
        is_its_length = head.length in (None, timeline.length_of(index))
        return timeline.admits(index, head.is_short) and is_its_length

    def _take_length(self, frame: Frame, head: Head) -> bool:
        timeline, contents = replace(self._timeline, length=head.number), frame.contents
        frames = timeline.frames or 0
        if self._timeline.length not in (None, head.number) or frames < self._next:
            return False
        if self._timeline.length is None and head.number < self._timeline.start_of(self._done):
            return False  # it would end inside a whole segment, so it is another recording's
        self._timeline = timeline
        self._discard(lambda i, pending: not timeline.admits(i, pending.is_short))
        if head.kind == Kind.END:
            self._has_seam = self._breaks_chain(frames, contents)
            self._advance(frames)
            self.has_ended = True
            if contents and contents.is_right:
                size = int.from_bytes(contents.payload[:OFFSET_SIZE], "big")
                self._findings.flaws += size != frame.offset - self._start
        return True

    def _take_header(self, frame: Frame, head: Head) -> bool:
        contents = frame.contents
        if not (contents and contents.is_right):
            return True
        if head.kind == Kind.NOTES:
            if self.opening.notes is None and not self._has_begun:
                found = unpack_header(self.opening.fields, contents.payload)
                self.opening = replace(found, size=frame.offset + frame.size - self._start)
            return True
        if not self._next <= head.number <= (self._timeline.frames or head.number):
            return False
        self._advance(head.number)
        return True

    def _breaks_chain(self, index: int, contents: Contents | None) -> bool:
        """Whether a frame that should link to the segment before `index` links to another."""
        link = contents.link if contents else None
        return link is not None and self._checksums.get(index - 1, link) != link

    def _advance(self, index: int) -> None:
        self._next = max(self._next, index)
        self._checksums = {i: crc for i, crc in self._checksums.items() if i >= self._next - 2}
        if self._timeline.length is None:  # only the last segment is short
            self._discard(lambda i, pending: pending.is_short and i < self._next - 1)

    def _discard(self, is_foreign: Callable[[int, Slot], bool]) -> None:
        for index in [index for index, each in self._pending.items() if is_foreign(index, each)]:
            del self._pending[index]
            self._findings.orphans += 1

    def _is_settled(self, index: int) -> bool:
        pending = self._pending[index]
        if index >= self._next or (pending.is_short and self._timeline.length is None):
            return False
        if not self.opening.header.fallback or index < self._next - 2:
            return True
        # The fallback of a missing segment before this one may be just behind it.
        if index == self._next - 1 and index > self._done:
            return False
        return bool(pending.fallback) or (pending.is_confirmed and not self._is_patient)

    def _release(self, index: int) -> Iterator[Event]:
        pending = self._pending.pop(index)
        if self._first is None and index and not pending.segment:
            self._done = index + 1
            return
        if not (pending.segment or pending.fallback):  # it becomes part of a gap, if one follows
            self._heard_of = index + 1
            return
        yield from self._begin(index if self._first is None else self._first)
        yield from self._gap(index)
        self._done = index + 1
        if self._is_patient and self.opening.header.fallback and not pending.fallback:
            self._findings.flaws += 1
        start, end = self._position(index), self._position(index + 1)
        yield replace(pending, start=start, end=end, offset=self._offset)

    def _begin(self, first: int) -> Iterator[Begin]:
        if not self._has_begun:
            self._has_begun, self._first, self._done = True, first, first
            yield Begin(self.opening, self._timeline.start_of(first), self._start)

    def _gap(self, index: int) -> Iterator[Slot]:
        if (done := self._done) < index:
            self._done = index
            start, end = self._position(done), self._position(index)
            yield Slot(done, start, end, self._offset, count=index - done)

    def _position(self, index: int) -> int:
        return self._timeline.start_of(index) - self._timeline.start_of(self._first or 0)
