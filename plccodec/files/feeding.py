"""Carries a recording's samples through encoders, and saves what it can when the input fails."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from plccodec.codec.cutter import SampleError
from plccodec.codec.encoder import Encoder
from plccodec.errors import RecordingError
from plccodec.support.arrays import Samples


class WatchedPipe(io.RawIOBase):
    """A pipe that calls `when_idle` again and again while a read waits, if it `tells_idle`.

    Attributes:
        path: That of a FIFO or a device, which may tell the format and name the output.
    """

    path: Path | None = None
    tells_idle = True
    when_idle: Callable[[], None] | None = None


class Feed:
    """Hands the samples out to one encoder after another.

    Args:
        is_live: Whether they cannot be read again.
        pipe: What they come from, if that tells when it is idle.
        is_prompt: Whether a delay has been promised.
        progress: Gets the samples taken so far.
    """

    def __init__(
        self,
        blocks: Iterator[Samples],
        *,
        is_live: bool,
        pipe: WatchedPipe | None,
        is_prompt: bool,
        progress: Callable[[int], None],
    ) -> None:
        self._blocks, self._is_live, self._pipe, self._progress = blocks, is_live, pipe, progress
        # A read that can stall unwatched must leave no finished span behind it.
        self._waits = is_prompt if pipe else is_live
        self._held: Samples | None = None
        self._taken = 0
        # After a failure between the encoder's input and the output, their states are unknown.
        self._is_sending = False

    def has_more(self) -> bool:
        """Wait for a sample, or for the end."""
        if self._held is None:
            self._held = next(self._blocks, None)
        return self._held is not None

    def run(self, encoder: Encoder, write: Callable[[bytes], None], most: int | None) -> None:
        """Write a whole file of the next `most` samples, or of all for None.

        If a live input fails, the file ends after the last good sample, and the error is raised.
        """

        def send(step: Callable[[], bytes]) -> None:
            self._is_sending = True
            if data := step():
                write(data)
            self._is_sending = False

        if self._pipe:
            self._pipe.when_idle = partial(send, encoder.ready)
        try:
            for samples in self._take(most):
                try:
                    send(partial(encoder.write, samples, wait=self._waits))
                except SampleError as error:
                    if self._is_live:
                        send(partial(encoder.write, samples[: error.row]))
                    place = self._taken + error.row
                    raise RecordingError(f"sample {place} is {error.fault}") from None
                self._taken += len(samples)
                self._progress(self._taken)
        except BaseException:
            if self._is_live and not self._is_sending and encoder.source.length is None:
                send(encoder.finish)
            raise
        finally:
            if self._pipe:
                self._pipe.when_idle = None
        send(encoder.finish)

    def _take(self, most: int | None) -> Iterator[Samples]:
        while most != 0 and self.has_more():
            assert self._held is not None
            block, rest = self._held[:most], self._held[most or len(self._held) :]
            self._held = rest if len(rest) else None
            most = most and most - len(block)
            yield block
