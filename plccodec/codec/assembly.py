"""Lays decoded segments on the timeline, and fills the gaps that damage has left."""

from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np

from plccodec.arrays import Samples, sample_type
from plccodec.codec.options import DecodeOptions
from plccodec.codec.report import Health, Report
from plccodec.codec.segments import Segment, SegmentDecoder
from plccodec.codec.summary import Summary
from plccodec.container.scanner import Scanner
from plccodec.engines.protocol import Request
from plccodec.errors import OptionError
from plccodec.spectra import Collector, Spectrum
from plccodec.workers import Workers

# A few bytes can claim any length, so the silence that stands in for missing frames is limited: to
# this many real values, and this many more for each byte of the file.
MOST_SILENCE, SILENCE_PER_BYTE = 2**26, 256
_BLOCK_VALUES = 2**18


class Assembly:
    """Takes the bytes after the header, and gives the samples from `first` up to `end`."""

    def __init__(
        self,
        summary: Summary,
        options: DecodeOptions,
        threads: int | None,
        executor: Executor | None,
    ) -> None:
        self._summary, self._source = summary, summary.source
        self.first, self.end = options.sample_range(self._source.rate, self._source.length)
        self.report = Report(flips=summary.opening.flips)
        self._is_excerpt = options.duration is not None
        self._job = _job(summary, options)
        self._scanner = Scanner(summary.opening, summary.timeline, summary.opening.size)
        self._collector = None
        if options.spectrum:
            self._collector = Collector(
                options.spectrum, summary.engine, self._source, self.first, self.end
            )
        self._workers = Workers[Segment](threads, executor)
        self._position = self.first
        self._silence_left = MOST_SILENCE + SILENCE_PER_BYTE * (summary.size or 0)
        self.has_enough = False

    def resume_at(self, offset: int, index: int) -> None:
        """The next bytes will be those of frame `index`, at `offset`."""
        self._scanner = Scanner(self._summary.opening, self._summary.timeline, offset, index)

    def feed(self, data: bytes) -> Iterator[Samples]:
        if not self.has_enough:
            self._scanner.add(data)
        if self._summary.size is None:
            self._silence_left += SILENCE_PER_BYTE * len(data)
        return self._run(is_all=False)

    def finish(self) -> Iterator[Samples]:
        yield from self._run(is_all=True)
        self.close()
        scanner, report = self._scanner, self.report
        length = scanner.timeline.length
        ends = [end for end in (self.end, length) if end is not None]
        if length is not None or self.has_enough:
            yield from self._silence(min(ends))
        elif not ends or self._position < ends[0]:
            report.is_cut_short = True
        if length is not None and self.first >= max(length, 1):
            raise OptionError("start is after the end of the recording")
        report.close(scanner)
        report.has_end_mark |= self.has_enough

    def spectrum(self) -> Spectrum | None:
        return self._collector.spectrum() if self._collector else None

    def close(self) -> None:
        self._workers.close()

    def _run(self, *, is_all: bool) -> Iterator[Samples]:
        for frame in () if self.has_enough else self._scanner.frames(is_all=is_all):
            timeline = self._scanner.timeline
            start, length = timeline.start_of(frame.index), timeline.length_of(frame.index)
            if start + length > self.first and (self.end is None or start < self.end):
                wanted = self._collector.wanted(start, length) if self._collector else ()
                self._workers.submit(self._job, frame, length, wanted)
            self.has_enough = self._is_excerpt and start + length >= (self.end or 0)
            yield from self._results(wait=False)
            if self.has_enough:
                break
        yield from self._results(wait=is_all or self._scanner.has_ended)

    def _results(self, *, wait: bool) -> Iterator[Samples]:
        for segment in self._workers.results(wait=wait):
            timeline = self._scanner.timeline
            start = timeline.start_of(segment.index)
            end = start + timeline.length_of(segment.index)
            end = end if self.end is None else min(end, self.end)
            self.report.flips += segment.flips
            self.report.changed += segment.changed
            if segment.samples is None:
                yield from self._silence(end)
                continue
            yield from self._silence(start)
            self.report.add(segment.health, self._position, end)
            block = segment.samples[self._position - start : end - start]
            if self._collector:
                self._collector.add(block, [start + at for at in segment.states_at], segment.states)
            self._position = end
            yield block

    def _silence(self, end: int) -> Iterator[Samples]:
        """Fill the timeline up to `end`."""
        start, step = self._position, self._scanner.timeline.segment_length
        if end <= start:
            return
        self.report.add(Health.LOST, start, end, frames=-(-end // step) - start // step)
        self._position = end
        values = (end - start) * self._source.width
        if values > self._silence_left:
            self.report.is_cut_short = True
            if self._collector:
                self._collector.skip(end - start)
            return
        self._silence_left -= values
        most = _BLOCK_VALUES // self._source.width
        for at in range(start, end, most):
            shape = min(most, end - at), self._source.channels
            block: Samples = np.zeros(shape, sample_type(self._source.is_complex))
            if self._collector:
                self._collector.add(block, [], None)
            yield block


def _job(summary: Summary, options: DecodeOptions) -> SegmentDecoder:
    engine, level, method = summary.engine, summary.opening.header.level, options.ec_method
    if not engine.tolerates_flips and (options.refit or method in ("sparse", "replay")):
        what = "refit" if options.refit else f"the {method} correction"
        raise OptionError(
            f"{what} is for the paper engine, and this file is the {engine.name} one's"
        )
    if method == "parity" and not level:
        raise OptionError("the file has no parity; it was encoded with --protect 0")
    use_parity = bool(level) and options.corrects and method in ("auto", "parity")
    corrects = options.corrects and engine.tolerates_flips
    correction = method if corrects and method != "parity" else None
    request = Request(options.refine, correction, options.refit)
    return SegmentDecoder(engine, level, summary.opening.seed, use_parity, request)
