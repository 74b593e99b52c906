"""Finds what a file holds, and where to start for a sample, with as little reading as it allows."""

from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from plccodec.codec.inputs import PlcFile, opened, pieces
from plccodec.codec.ledger import MOST_LISTED, Ledger, summary_of
from plccodec.codec.receiver import Receiver, segment_length_of
from plccodec.codec.report import Report
from plccodec.codec.summary import Summary
from plccodec.container.events import Begin, Close, Event
from plccodec.container.seeking import Seeker
from plccodec.support.soft import SoftFormat
from plccodec.support.streams import is_regular_file

_FIRST_READS = 4096


class _Stretch(NamedTuple):
    """A recording, and where its samples start in the output."""

    start: int
    begin: Begin
    close: Close


class Inventory(NamedTuple):
    """A file's recordings and its bytes.

    Attributes:
        extent: The samples that it decodes to.
        report: What is known before any segment is decoded.
        stretches: The recordings in which a search by position can be trusted.
    """

    summary: Summary
    extent: int
    size: int
    report: Report
    stretches: tuple[_Stretch, ...]
    is_open_ended: bool = False

    @property
    def length(self) -> int | None:
        """The extent, unless the file ends without saying that there is no more."""
        return None if self.is_open_ended else self.extent

    @property
    def tolerates_flips(self) -> bool:
        """Whether the engine of any recording does."""
        return any(each.engine.tolerates_flips for each in (self.summary, *self.summary.following))

    def seek(self, stream: BinaryIO, origin: int, receiver: Receiver, first: int) -> list[Event]:
        """Move a stream whose file starts at `origin`, and a new receiver, close to sample `first`.

        Returns the beginnings and ends of the recordings that were passed over.
        """
        stretches = [each for each in self.stretches if first and each.start <= first]
        # The start of a recording that was joined late cannot be told from its bytes alone.
        while stretches and stretches[-1].begin.missed:
            stretches.pop()
        stream.seek(origin)
        if not stretches:
            return []
        *passed, (start, begin, close) = stretches
        segment_length = segment_length_of(begin.opening.header)
        seeker = Seeker(stream, origin + begin.offset, begin.opening, segment_length)
        # The first segment needs the tail of the one before, whose fallback comes earlier still.
        wanted = min(first - start, close.end) // segment_length - 2
        # A frame that is cut short claims bytes of the recording after it.
        later = [each.begin.offset for each in self.stretches[len(stretches) :]]
        size = min([close.offset, *later]) - begin.offset
        offset, index = seeker.place_before(wanted, size, close.end)
        if index:
            receiver.resume(begin.opening, seeker.syntax, offset, index)
        stream.seek(origin + (begin.offset if passed or index else 0) + offset)
        return [event for each in passed for event in (each.begin, each.close)]


def take_inventory(stream: BinaryIO, soft: SoftFormat | None = None) -> Inventory:
    """Read the start and the end of a regular file, and if they do not agree, all of it."""
    is_regular = is_regular_file(stream)
    if is_regular and not soft:
        origin = stream.tell()
        events = Receiver(repair=False, is_file=True).through(pieces(stream, _FIRST_READS))
        begin = next(event for event in events if isinstance(event, Begin))
        seeker = Seeker(stream, origin, begin.opening, summary_of(begin).engine.segment_length)
        if (length := seeker.sole_length()) is not None and not begin.missed:
            close = Close(length, True, False, False, False, seeker.size)
            ledger, stretches = _account(iter([begin, close]))
            return Inventory(
                ledger.summary(seeker.size), length, seeker.size, ledger.report, stretches
            )
        stream.seek(origin)
    receiver = Receiver(repair=False, is_file=is_regular, soft=soft)
    ledger, stretches = _account(receiver.through(pieces(stream)))
    size, report = receiver.scanner.received, ledger.report
    report.orphans = receiver.findings.orphans
    # A header that is out of place would mislead the search, and soft values have other offsets.
    stretches = () if report.orphans or soft else stretches
    return Inventory(
        ledger.summary(size), ledger.start, size, report, stretches, ledger.is_open_ended
    )


def _account(events: Iterator[Event]) -> tuple[Ledger, tuple[_Stretch, ...]]:
    ledger, stretches = Ledger(is_one_output=True), list[_Stretch]()
    for event in events:
        if isinstance(event, Begin):
            begin = event
        elif isinstance(event, Close) and len(stretches) < MOST_LISTED:
            stretches.append(_Stretch(ledger.start, begin, event))
        ledger.take(event)
    return ledger, tuple(stretches)


def read_header(file: PlcFile) -> Summary:
    """Read a file's header. A stream that cannot seek is read to its end, for size and length."""
    with opened(file) as stream:
        return take_inventory(stream).summary
