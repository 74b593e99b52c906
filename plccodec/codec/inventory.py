"""Finds what a file holds, with as little reading as it allows."""

from typing import BinaryIO, NamedTuple

from plccodec.codec.inputs import PlcFile, opened, pieces
from plccodec.codec.ledger import Ledger, summary_of
from plccodec.codec.receiver import Receiver
from plccodec.codec.summary import Summary
from plccodec.container.events import Begin
from plccodec.container.seeking import Seeker
from plccodec.support.streams import is_regular_file

_FIRST_READS = 4096


class Inventory(NamedTuple):
    """A file's recordings, the samples that it decodes to if known, and its bytes.

    There is a `seeker` only for a regular file that is one whole recording.
    """

    summary: Summary
    length: int | None
    size: int
    seeker: Seeker | None = None


def take_inventory(stream: BinaryIO) -> Inventory:
    """Read the start and the end of a regular file, and if they do not agree, all of it."""
    is_regular = is_regular_file(stream)
    if is_regular:
        origin = stream.tell()
        events = Receiver(repair=False, is_file=True).through(pieces(stream, _FIRST_READS))
        summary = summary_of(next(event for event in events if isinstance(event, Begin)))
        seeker = Seeker(stream, origin, summary.opening, summary.engine.segment_length)
        if (length := seeker.sole_length()) is not None and not summary.missed:
            return Inventory(summary.with_length(length, seeker.size), length, seeker.size, seeker)
        stream.seek(origin)
    receiver, ledger = Receiver(repair=False, is_file=is_regular), Ledger(is_one_output=True)
    for event in receiver.through(pieces(stream)):
        ledger.take(event)
    size = receiver.scanner.received
    return Inventory(ledger.summary(size), None if ledger.is_open_ended else ledger.start, size)


def read_header(file: PlcFile) -> Summary:
    """Read a file's header. A stream that cannot seek is read to its end, for size and length."""
    with opened(file) as stream:
        return take_inventory(stream).summary
