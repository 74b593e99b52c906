"""Finds what a file holds, with as little reading as it allows."""

from typing import BinaryIO, NamedTuple

from plccodec.codec.inputs import PlcFile, opened, pieces
from plccodec.codec.receiver import Receiver
from plccodec.codec.summary import Listing, Summary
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
        summary = Summary.of(next(event for event in events if isinstance(event, Begin)))
        seeker = Seeker(stream, origin, summary.opening, summary.engine.segment_length)
        if (length := seeker.sole_length()) is not None and not summary.missed:
            return Inventory(summary.with_length(length, seeker.size), length, seeker.size, seeker)
        stream.seek(origin)
    receiver, listing = Receiver(repair=False, is_file=is_regular), Listing()
    listing.add_all(receiver.through(pieces(stream)))
    size = receiver.scanner.received
    return Inventory(listing.summary(size), listing.length, size)


def read_header(file: PlcFile) -> Summary:
    """Read a file's header. A stream that cannot seek is read to its end, for size and length."""
    with opened(file) as stream:
        return take_inventory(stream).summary
