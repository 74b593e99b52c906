"""Where each client's samples come from: a file from its start, or one pipe for all of them."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import BinaryIO

from plccodec.codec.decoder import Reader
from plccodec.errors import OptionError, RecordingError
from plccodec.files.damage import warnings_of
from plccodec.serving.dongle import Piece

# Seconds. A client's new frequency takes hold after one piece, and its gain looks as far ahead.
_PIECE = 0.2
# Seconds. After a longer hold-up the clock starts anew, so that no flood follows.
_MOST_LATE = 1.0
# Seconds of a pipe that are kept for a client that is late, and for one that is slow.
_HEAD_START, _BACKLOG = 1.0, 3.0
# A pipe plays this much faster than real time, so that a far clock that is fast builds no delay.
_HURRY = 1.01


class Clock:
    """Keeps a loop to real time."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop, self._due = stop, -float("inf")

    def allow(self, seconds: float) -> None:
        """Wait until it is time to start on so many seconds of signal."""
        now = time.monotonic()
        if self._due < now - _MOST_LATE:
            self._due = now
        self._stop.wait(self._due - now)
        self._due += seconds


class Player:
    """Decodes a recording into pieces.

    Args:
        read: Gives a `Reader` for a path or a stream.
    """

    def __init__(
        self,
        read: Callable[[Path | BinaryIO], Reader],
        is_corrected: bool,
        warn: Callable[[str], None],
    ) -> None:
        self._read, self._is_corrected, self._warn = read, is_corrected, warn

    def open(self, file: Path | BinaryIO) -> Reader:
        """Refuse what no dongle could have received."""
        reader = self._read(file)
        source = reader.summary.source
        if not source.is_complex or source.rate is None:
            with reader:
                if source.is_complex:
                    raise OptionError("the sample rate is unknown; give --rate")
                raise RecordingError(
                    "rtl_tcp carries IQ samples, but this recording has real ones, as sound does; "
                    "use `plc decode` to play it"
                )
        if source.channels > 1:
            self._warn(f"only the first of its {source.channels} channels is served")
        return reader

    def pieces(self, reader: Reader) -> Iterator[Piece]:
        summary, formats = reader.summary, {reader.source.sample_format}
        rate = summary.source.rate or 1
        most = int(_PIECE * rate) + 1
        with reader:
            for capture, _, part in reader._by_capture():
                # On a pipe, a recording with wider samples may follow.
                has_8_bits = formats | reader.report.sample_formats <= {"u8", "i8"}
                for at in range(0, len(part), most):
                    yield Piece(part[at : at + most, :1], rate, capture.frequency, has_8_bits)
        for line in warnings_of(summary, reader.report, is_corrected=self._is_corrected):
            self._warn(line)

    def repeated(self, path: Path, loop: bool) -> Generator[Piece, None, None]:
        is_due = True
        while is_due:
            is_due = False
            for piece in self.pieces(self.open(path)):
                is_due = loop
                yield piece


class Broadcast:
    """One stream for all clients, in real time. It waits for none that is slow."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop, self._changed = stop, threading.Condition()
        # Each with the time at which it ends.
        self._kept = deque[tuple[float, Piece]]()
        self._time, self._listeners = 0.0, 0
        self._has_ended = self._was_heard = False

    @property
    def is_over(self) -> bool:
        """A stream that ended before any client came keeps its last second for the first."""
        return self._has_ended and self._was_heard

    def send(self, pieces: Iterator[Piece], *, is_live: bool) -> None:
        """What is not live loses nothing by waiting, so it pauses while nobody listens."""
        clock = Clock(self._stop)
        for piece in pieces:
            with self._changed:
                self._changed.wait_for(lambda: is_live or self._listeners or self._has_ended)
            clock.allow(piece.seconds / _HURRY)
            with self._changed:
                if self._has_ended:
                    return
                self._time += piece.seconds
                self._kept.append((self._time, piece))
                while self._kept[0][0] < self._time - _BACKLOG:
                    self._kept.popleft()
                self._changed.notify_all()

    def end(self) -> None:
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()

    def pieces(self) -> Generator[Piece | None, None, None]:
        """For one more client. None comes now and then while the stream is silent."""
        with self._changed:
            heard = self._time - _HEAD_START
            self._listeners, self._was_heard = self._listeners + 1, True
            self._changed.notify_all()
        try:
            while not self._has_ended or (self._kept and self._time > heard):
                heard, piece = self._after(heard)
                yield piece
        finally:
            with self._changed:
                self._listeners -= 1

    def _after(self, heard: float) -> tuple[float, Piece | None]:
        with self._changed:
            if not self._kept or self._time <= heard:
                self._changed.wait(_PIECE)
            return next((each for each in self._kept if each[0] > heard), (heard, None))
