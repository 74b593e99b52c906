"""Checks a file's frames without decoding them."""

from collections.abc import Iterator
from typing import BinaryIO

from plccodec.codec.inputs import PlcFile, opened, pieces
from plccodec.codec.receiver import Receiver
from plccodec.codec.report import Health, Report
from plccodec.codec.summary import Listing, Summary
from plccodec.container.events import Begin, Close, Event
from plccodec.support.streams import is_regular_file


class Inspection:
    """Reads a whole file with all its parity.

    Attributes:
        report: Complete once `events` has ended.
    """

    def __init__(self, stream: BinaryIO) -> None:
        self.report = Report()
        self._stream, self._listing = stream, Listing()
        self._receiver = Receiver(repair=True, is_file=is_regular_file(stream), is_patient=True)

    def events(self) -> Iterator[Event]:
        report, base = self.report, 0
        for event in self._receiver.through(pieces(self._stream)):
            self._listing.add(event)
            if isinstance(event, Begin):
                report.add_begin(event)
            elif isinstance(event, Close):
                base += event.end
                report.add_close(event, base)
            elif event.count > 1:
                report.add(Health.LOST, base + event.start, base + event.end, event.count)
            else:
                health = Health.REPAIRED if event.is_mended else Health.INTACT
                health = health if event.is_confirmed else Health.LOST
                is_coarse = health is Health.LOST and event.fallback is not None
                report.add_slot(event, health, base + event.start, base + event.end, is_coarse)
            yield event
        report.close(self._receiver.findings, self._receiver.scanner.trailing)

    def summary(self) -> Summary:
        return self._listing.summary(self._receiver.scanner.received)


def check(file: PlcFile) -> tuple[Summary, Report]:
    """Count the frames that are intact, that parity can repair, and that it cannot."""
    with opened(file) as stream:
        inspection = Inspection(stream)
        for _ in inspection.events():
            pass
    summary, report = inspection.summary(), inspection.report
    report.skipped = sum(not summary.can_precede(each) for each in summary.following)
    return summary, report
