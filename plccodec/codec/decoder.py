"""The streaming decoders: one that reads from a file, and one that is handed the bytes."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, BinaryIO

from plccodec.arrays import Samples
from plccodec.codec.assembly import Assembly
from plccodec.codec.options import DecodeOptions
from plccodec.codec.report import Report
from plccodec.codec.summary import Summary, pieces
from plccodec.container.header import PRELUDE_SIZE, opening_size, unpack_header
from plccodec.container.seeking import Seeker, read_opening
from plccodec.spectra import Spectrum


class Reader:
    """Decodes a binary stream. If it can seek, only the segments that are wanted are read.

    Args:
        rate: The sample rate to assume, in place of the file's.
        threads: How many segments to decode at once; all cores by default.
        executor: Where to decode them, in place of threads of its own.

    Attributes:
        summary: The file's header.
        first, length: Where the output starts in the recording, and its length if known.
        report: Complete once `blocks` has ended.
    """

    def __init__(
        self,
        stream: BinaryIO,
        options: DecodeOptions | None = None,
        *,
        rate: float | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
    ) -> None:
        self._stream = stream
        summary = Summary.of(read_opening(stream))
        seeker = Seeker(stream, summary.opening, summary.timeline) if stream.seekable() else None
        if seeker:
            summary = summary.with_length(seeker.length(), seeker.size)
        if rate is not None:
            summary = replace(summary, source=replace(summary.source, rate=rate))
        self.summary = summary
        self._assembly = Assembly(self.summary, options or DecodeOptions(), threads, executor)
        self.first, end = self._assembly.first, self._assembly.end
        self.length = None if end is None or summary.source.length is None else end - self.first
        self.report = self._assembly.report
        if seeker and self.first:
            offset, index = seeker.frame_before(self.first // summary.engine.segment_length)
            seeker.go_to(offset)
            self._assembly.resume_at(offset, index)

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: Any) -> None:
        self._assembly.close()

    def blocks(self) -> Iterator[Samples]:
        """The samples, once, in arrays of shape (n, channels)."""
        with self:
            for data in pieces(self._stream):
                yield from self._assembly.feed(data)
                if self._assembly.has_enough:
                    break
            yield from self._assembly.finish()

    def spectrum(self) -> Spectrum | None:
        """If the options asked for it. Call it once `blocks` has ended."""
        return self._assembly.spectrum()


class Decoder:
    """Turns the bytes of a .plc file, in pieces of any size, into blocks of samples.

    The arguments are those of `Reader`.

    Attributes:
        summary: The file's header, or None until it has arrived.
        report: Complete once `finish` has ended.
    """

    def __init__(
        self,
        options: DecodeOptions | None = None,
        *,
        threads: int | None = None,
        executor: Executor | None = None,
    ) -> None:
        self.summary: Summary | None = None
        self.report = Report()
        self._start = bytearray()
        self._needed = PRELUDE_SIZE
        self._assembly: Assembly | None = None
        self._assemble: Callable[[Summary], Assembly] = lambda summary: Assembly(
            summary, options or DecodeOptions(), threads, executor
        )

    def feed(self, data: bytes) -> Iterator[Samples]:
        """Take bytes. The blocks that they complete are decoded as the result is iterated."""
        if self._assembly:
            return self._assembly.feed(data)
        self._start += data
        if len(self._start) >= self._needed:
            self._needed = opening_size(bytes(self._start[:PRELUDE_SIZE]))
        if len(self._start) < self._needed:
            return iter(())
        return self._open().feed(bytes(self._start[self._needed :]))

    def finish(self) -> Iterator[Samples]:
        """Say that no more bytes will come, and get the remaining blocks."""
        return (self._assembly or self._open()).finish()

    def spectrum(self) -> Spectrum | None:
        """If the options asked for it. Call it once `finish` has ended."""
        return self._assembly.spectrum() if self._assembly else None

    def _open(self) -> Assembly:
        self.summary = Summary.of(unpack_header(bytes(self._start)))
        self._assembly = self._assemble(self.summary)
        self.report = self._assembly.report
        return self._assembly
