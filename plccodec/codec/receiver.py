"""From a stream's bytes to its recordings' segments: scanning, repairing and sorting frames."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from plccodec.container.events import Event
from plccodec.container.frames import Syntax
from plccodec.container.header import Header, Opening
from plccodec.container.scanner import Frame, Scanner
from plccodec.container.sorter import Sorter
from plccodec.engines.registry import engine_of
from plccodec.support.soft import SoftFormat

if TYPE_CHECKING:  # reading a header starts no threads, and does not pay to import them
    from plccodec.support.workers import Workers


def segment_length_of(header: Header) -> int:
    if header.fallback:  # a recording is taken only if all of it can be decoded
        engine_of(*header.fallback, header.source)
    return engine_of(*header.settings, header.source).segment_length


class Receiver:
    """Takes bytes and gives events. Neither threads nor the sizes of the pieces change them.

    Args:
        repair: Whether to use the segments' parity. That of other frames is always used.
        is_file: A file keeps its timeline if its start is missing, and is given up on sooner.
        is_patient: Whether each slot waits for its fallback, even if it is not needed.
        workers: Where to repair frames, if not here.
        soft: The format, if the bytes are a demodulator's values.
    """

    def __init__(
        self,
        *,
        repair: bool,
        is_file: bool,
        is_patient: bool = False,
        workers: "Workers[Frame] | None" = None,
        soft: SoftFormat | None = None,
    ) -> None:
        self.scanner = Scanner(segment_length_of, is_file=is_file, soft=soft)
        self._sorter = Sorter(segment_length_of, keeps_time=is_file, is_patient=is_patient)
        self.findings = self._sorter.findings
        self.findings.is_demodulated = soft is not None
        self._repair = repair
        self._workers = workers if repair else None

    @property
    def is_busy(self) -> bool:
        return bool(self._workers and self._workers.is_busy)

    def resume(self, opening: Opening, syntax: Syntax, offset: int, index: int) -> None:
        """The next bytes will be those at `offset`, where segment `index` is due."""
        self.scanner = Scanner(segment_length_of, offset, syntax)
        self._sorter.resume(opening, index)

    def events(self, *, wait: bool = False, is_all: bool = False) -> Iterator[Event]:
        """Those of the bytes that the scanner has; with `is_all`, no more will come."""
        for frame in self.scanner.frames(is_all=is_all):
            if self._workers:
                self._workers.submit(frame.opened, self._repair)
                yield from self._sorted(wait=False)
            else:
                yield from self._sorter.take(frame.opened(self._repair))
        yield from self._sorted(wait=wait or is_all)
        if is_all:
            yield from self._sorter.finish()

    def through(self, pieces: Iterable[bytes]) -> Iterator[Event]:
        """All the events in the rest of a file."""
        for data in pieces:
            self.scanner.add(data)
            yield from self.events()
        yield from self.events(is_all=True)

    def close(self) -> None:
        if self._workers:
            self._workers.close()

    def _sorted(self, *, wait: bool) -> Iterator[Event]:
        for frame in self._workers.results(wait=wait) if self._workers else ():
            yield from self._sorter.take(frame)
