"""The streaming decoders: one that reads from a file, and one that is handed the bytes."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any, BinaryIO

from plccodec.codec.assembly import Assembly
from plccodec.codec.inputs import PlcFile, has_paused, opened, pieces
from plccodec.codec.inventory import Inventory, take_inventory
from plccodec.codec.ledger import Ledger, summary_of
from plccodec.codec.options import DecodeOptions
from plccodec.codec.receiver import Receiver
from plccodec.codec.segments import Segment
from plccodec.codec.summary import Summary
from plccodec.container.events import Begin, Event
from plccodec.dsp.pcm import nearest_format
from plccodec.errors import issue_warning
from plccodec.source import Source
from plccodec.spectra import Spectrum
from plccodec.support.arrays import Samples
from plccodec.support.streams import is_regular_file
from plccodec.support.workers import Workers

if TYPE_CHECKING:
    from plccodec.recordings.tuned import Capture


def format_for(formats: Sequence[str]) -> str:
    """A sample format that holds all of these: one of their own, if any does."""
    fitting = (
        each
        for each in (*formats, "i16", "f32")
        if all(nearest_format(other, [each, "f64"]) == each for other in formats)
    )
    return next(fitting, "f64")


class _Pipeline:
    """A receiver that feeds an assembly, from the first header on."""

    def __init__(
        self,
        options: DecodeOptions,
        workers: Workers[Segment],
        warn: Callable[[str], None],
        rate: float | None = None,
        known: Inventory | None = None,
    ) -> None:
        self._ledger = Ledger(is_one_output=True)
        self.report = self._ledger.report
        self.summary: Summary | None = None
        self.assembly: Assembly | None = None
        self.receiver = Receiver(
            repair=options.uses_parity,
            is_file=known is not None,
            workers=workers.beside(),
            soft=options.soft,
        )
        self._options, self._workers, self._warn, self._rate = options, workers, warn, rate
        self._unread: Iterator[Event] = iter(())
        if known:
            self._start(known.summary, known.length, known.size)

    @property
    def is_busy(self) -> bool:
        return self._workers.is_busy or self.receiver.is_busy

    @property
    def has_enough(self) -> bool:
        return bool(self.assembly and self.assembly.has_enough)

    def add(self, data: bytes, *, is_all: bool = False) -> None:
        """Take bytes, and read on until there is a summary."""
        if not self.has_enough:
            self.receiver.scanner.add(data)
        if self.assembly is None:
            events = self.receiver.events(wait=True, is_all=is_all)
            if isinstance(begin := next(events, None), Begin):
                self._start(summary_of(begin))
                self._unread = chain([begin], events)

    def seek(self, known: Inventory, stream: BinaryIO, origin: int) -> None:
        """Pass over the bytes that the samples wanted do not need."""
        assert self.assembly
        # The paper's correction goes by the flips in all that came before.
        has_memory = self._options.corrects and known.tolerates_flips
        first = 0 if has_memory else self.assembly.first
        self._unread = iter(known.seek(stream, origin, self.receiver, first))

    def blocks(self, *, wait: bool, is_all: bool = False) -> Iterator[Samples]:
        if assembly := self.assembly:
            events = chain(self._unread, self.receiver.events(wait=wait, is_all=is_all))
            while not assembly.has_enough and (event := next(events, None)):
                yield from assembly.take(event)
            yield from assembly.blocks(wait=wait)

    def finish(self) -> Iterator[Samples]:
        yield from self.blocks(wait=True, is_all=True)
        self.close()
        assert self.assembly and self.summary
        yield from self.assembly.rest()
        trailing = 0 if self.has_enough else self.receiver.scanner.trailing
        self._ledger.close(self.receiver.findings, trailing)
        self.report.retunes = [at for at in self.assembly.retunes() if at < self.assembly.extent]
        for line in self.assembly.captures.doubts() if self.report.recordings > 1 else ():
            self._warn(line)
        total, count = self.assembly.flip_rates
        if count:
            self.report.flip_rate = total / count
        if not self.report.is_cut_short:
            self._options.sample_range(self.summary.source.rate, self.assembly.extent)

    def spectrum(self) -> Spectrum | None:
        collector = self.assembly and self.assembly.collector
        return collector.spectrum() if collector else None

    def close(self) -> None:
        self.receiver.close()
        self._workers.close()

    def _start(self, summary: Summary, length: int | None = None, size: int | None = None) -> None:
        if self._rate is not None:
            summary = replace(summary, source=replace(summary.source, rate=self._rate))
        self.summary = summary
        self.assembly = Assembly(summary, self._options, self._workers, self._ledger, length, size)
        self.report.retunes = self.assembly.retunes()
        for line in self.assembly.tuning.doubts() if self.assembly.tuning else ():
            self._warn(line)


class Reader:
    """Decodes a binary stream, a path or bytes. Of a file, only the segments wanted are read.

    Recordings that follow each other are decoded in turn. A pipe can be joined at any point, and
    what has arrived on it is passed on without waiting for more.

    Args:
        rate: The sample rate to assume, in place of the file's.
        threads: How many segments to decode at once; all cores by default.
        executor: Where to decode them, in place of threads of its own.
        warn: Gets a line for each doubt about the band or the time, in place of a `PlcWarning`.

    Attributes:
        summary: The file's header.
        first, length: Where the output starts in the recording, and its length if known. On a
            pipe that is the first recording's, and another may follow. `length` alone counts
            resampled samples.
        report: Complete once `blocks` has ended.
    """

    def __init__(
        self,
        stream: PlcFile,
        options: DecodeOptions | None = None,
        *,
        rate: float | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
        warn: Callable[[str], None] = issue_warning,
        _known: Inventory | None = None,
    ) -> None:
        options = options or DecodeOptions()
        with ExitStack() as stack:
            self._stream = stack.enter_context(opened(stream))
            self._is_live = not is_regular_file(self._stream)
            origin = 0 if self._is_live else self._stream.tell()
            known = None if self._is_live else _known or take_inventory(self._stream, options.soft)
            workers = Workers[Segment](threads, executor)
            self._pipeline = pipeline = _Pipeline(options, workers, warn, rate, known)
            stack.callback(pipeline.close)
            self._pieces = pieces(self._stream)
            while pipeline.assembly is None:
                data = next(self._pieces, b"")
                pipeline.add(data, is_all=not data)
            assert pipeline.summary
            self.summary, self.report = pipeline.summary, pipeline.report
            self.first, end = pipeline.assembly.first, pipeline.assembly.end
            length = known.length if known else self.summary.source.length
            self._tuning = tuning = pipeline.assembly.tuning
            if length is not None:
                length = max((length if end is None else min(length, end)) - self.first, 0)
            self._length = length
            self.length = tuning.scaled(length) if tuning and length else length
            if known:
                pipeline.seek(known, self._stream, origin)
            self._stack = stack.pop_all()

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: Any) -> None:
        self._stack.close()

    @property
    def source(self) -> Source:
        """The description of what `blocks` gives, in a format that holds all its recordings.

        It is that of the recording in which the output starts. On a pipe it is the first one's,
        and a later recording's format shows here only once that has been read.
        """
        summary, own = self.summary, self.summary.source
        start, described = summary._joined_from(self.first)[0]
        source = replace(described.source, kind=own.kind, rate=own.rate)
        if self.first > start or self._length != source.length:
            from plccodec.recordings import excerpt

            source = excerpt(source, self.first - start, self._length)
        joined = [
            each.source.sample_format for each in summary.following if summary.can_precede(each)
        ]
        widest = format_for([own.sample_format, *joined, *sorted(self.report.sample_formats)])
        source = replace(source, length=self._length, sample_format=widest)
        return self._tuning.describe(source) if self._tuning else source

    def blocks(self) -> Iterator[Samples]:
        """The samples, once, in arrays of shape (n, channels)."""
        with self:
            pipeline = self._pipeline
            for data in chain([b""], self._pieces):
                pipeline.add(data)
                yield from pipeline.blocks(wait=False)
                if pipeline.has_enough:
                    break
                if self._is_live and pipeline.is_busy and has_paused(self._stream):
                    yield from pipeline.blocks(wait=True)
            yield from pipeline.finish()

    def _by_capture(self) -> Iterator[tuple["Capture", bool, Samples]]:
        """`blocks`, each with its capture and whether that starts with it.

        The caller so learns of every change of frequency, and the report lists no `retunes`.
        """
        assert self._pipeline.assembly
        captures, position = self._pipeline.assembly.captures, 0
        moved = self._tuning.moved if self._tuning else None
        for block in self.blocks():
            for capture, start, part in captures.split(position, block, moved):
                yield capture, capture.start == start, part
            position += len(block)
        self.report.retunes = []

    def spectrum(self) -> Spectrum | None:
        """If the options asked for it. Call it once `blocks` has ended."""
        return self._pipeline.spectrum()


class Decoder:
    """Turns the bytes of a .plc stream, in pieces of any size, into blocks of samples.

    The arguments are those of `Reader`. The stream may be joined at any point.

    Attributes:
        report: Complete once `finish` has ended.
    """

    def __init__(
        self,
        options: DecodeOptions | None = None,
        *,
        threads: int | None = None,
        executor: Executor | None = None,
        warn: Callable[[str], None] = issue_warning,
    ) -> None:
        workers = Workers[Segment](threads, executor)
        self._pipeline = _Pipeline(options or DecodeOptions(), workers, warn)
        self.report = self._pipeline.report

    @property
    def summary(self) -> Summary | None:
        """The file's header, or None until it has arrived."""
        return self._pipeline.summary

    def feed(self, data: bytes) -> Iterator[Samples]:
        """Take bytes. All the blocks that they complete are decoded as the result is iterated."""
        self._pipeline.add(data)
        return self._pipeline.blocks(wait=True)

    def finish(self) -> Iterator[Samples]:
        """Say that no more bytes will come, and get the remaining blocks."""
        self._pipeline.add(b"", is_all=True)
        return self._pipeline.finish()

    def spectrum(self) -> Spectrum | None:
        """If the options asked for it. Call it once `finish` has ended."""
        return self._pipeline.spectrum()
