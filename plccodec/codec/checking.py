"""Checks a file's frames without decoding them."""

from collections.abc import Iterator
from typing import BinaryIO

from plccodec.codec.inputs import PlcFile, opened, pieces
from plccodec.codec.ledger import Ledger
from plccodec.codec.receiver import Receiver
from plccodec.codec.report import Health, Report
from plccodec.codec.summary import Summary
from plccodec.container.events import Event, Slot
from plccodec.support.soft import SoftFormat
from plccodec.support.streams import is_regular_file


class Inspection:
    """Reads a whole file with all its parity.

    Attributes:
        ledger: Complete once `events` has ended.
    """

    def __init__(
        self, stream: BinaryIO, soft: SoftFormat | None = None, *, is_one_output: bool = False
    ) -> None:
        self._stream, self.ledger = stream, Ledger(is_one_output=is_one_output)
        self._receiver = Receiver(
            repair=True, is_file=is_regular_file(stream), is_patient=True, soft=soft
        )

    def events(self) -> Iterator[Event]:
        ledger = self.ledger
        for event in self._receiver.through(pieces(self._stream)):
            ledger.take(event)
            if isinstance(event, Slot):
                start, end = ledger.start + event.start, ledger.start + event.end
                health = Health.REPAIRED if event.is_mended else Health.INTACT
                health = health if event.is_confirmed else Health.LOST
                ledger.count(
                    event, health, start, end, health is Health.LOST and bool(event.fallback)
                )
                ledger.report.frames[health] += event.count - 1
            yield event
        ledger.close(self._receiver.findings, self._receiver.scanner.trailing)

    def summary(self) -> Summary:
        return self.ledger.summary(self._receiver.scanner.received)


def check(file: PlcFile, *, soft: SoftFormat | None = None) -> tuple[Summary, Report]:
    """Count the frames that are intact, that parity can repair, and that it cannot.

    `DecodeOptions` explains `soft`.
    """
    with opened(file) as stream:
        inspection = Inspection(stream, soft)
        for _ in inspection.events():
            pass
    return inspection.summary(), inspection.ledger.report
