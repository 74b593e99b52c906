"""Lays decoded segments on the timeline, and fills the gaps that damage has left."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from plccodec.codec.ledger import Ledger
from plccodec.codec.options import DecodeOptions
from plccodec.codec.report import Health
from plccodec.codec.seams import LONGEST_FADE, fade_from, mirrored_tail
from plccodec.codec.segments import Segment, SegmentDecoder, check_options
from plccodec.codec.summary import Summary
from plccodec.container.events import Begin, Event, Slot
from plccodec.engines.protocol import Decoded
from plccodec.support.arrays import Samples, sample_type
from plccodec.support.workers import Workers

if TYPE_CHECKING:
    from plccodec.codec.captures import Captures
    from plccodec.codec.tuning import Tuning
    from plccodec.spectra.collector import Collector

# A few bytes can claim any length, so the silence that stands in for missing frames is limited: to
# this many real values, and this many more for each byte of the file.
MOST_SILENCE, SILENCE_PER_BYTE = 2**26, 256
_BLOCK_VALUES = 2**18


@dataclass(frozen=True)
class _Job:
    """A slot that is being decoded, with where it starts in the output."""

    slot: Slot
    start: int
    segment_length: int
    states_at: tuple[int, ...] = ()


class Assembly:
    """Takes the events of a stream, and gives the samples that `options` ask for.

    Args:
        summary: The first recording's. Later ones follow it if they have its rate and channels.
        length, size: The samples and the bytes of the whole file, if they are known.

    Attributes:
        first, end: The samples wanted; `end` is None while unknown.
        extent: How far the recordings have reached so far.
        has_enough: Whether an excerpt is complete.
        tuning: What turns those samples into a band or a rate, if one is wanted.
        flip_rates: The engine's own estimates, as their sum and their count.
    """

    def __init__(
        self,
        summary: Summary,
        options: DecodeOptions,
        workers: Workers[Segment],
        ledger: Ledger,
        length: int | None = None,
        size: int | None = None,
    ) -> None:
        check_options(summary, options)
        self._summary, self._options, self._workers = summary, options, workers
        self._ledger, self._report, self._size, source = ledger, ledger.report, size, summary.source
        self.first, self.end = options.sample_range(source.rate, length)
        self._stop = None if options.duration is None else self.end
        # What few runs need is imported here, since starting is much of a short run's time.
        self.collector: Collector | None = None
        if options.spectrum:
            from plccodec.spectra import collector

            self.collector = collector.Collector(
                options.spectrum, summary.engine, source, self.first, self.end
            )
        self.tuning: Tuning | None = None
        if options.band or options.resample:
            from plccodec.codec import tuning

            self.tuning = tuning.Tuning(summary, options, self.first, self.captures)
        self._type = sample_type(source.is_complex, summary.engine.is_wide)
        self._decoder: SegmentDecoder | None = None
        self._jobs: deque[_Job] = deque()
        self.extent = self._silent_values = self._longest_tail = 0
        # The segment before: how it ended, and whether it was exact, or the fallback.
        self._tail: Samples | None = None
        self._mirror: Samples | None = None
        self._was_exact, self._was_coarse = True, False
        self.has_enough = False
        self.flip_rates = 0.0, 0

    @cached_property
    def captures(self) -> "Captures":
        from plccodec.codec.captures import Captures

        return Captures(self._summary, self.first, self.end)

    def retunes(self) -> list[int]:
        """For the report. A band of radio frequencies is followed, so its output has none."""
        is_joined = self._summary.following or self._report.recordings > 1
        is_followed = self.tuning and self.tuning.is_fixed
        return self.captures.retunes() if is_joined and not is_followed else []

    def take(self, event: Event) -> Iterator[Samples]:
        self._ledger.take(event)
        if isinstance(event, Begin):
            summary = self._ledger.current
            self._decoder = SegmentDecoder.of(summary, self._options) if summary else None
            if summary and self._report.recordings > 1 + len(self._summary.following):
                self.captures.add(self._ledger.start, summary.source)
        elif isinstance(event, Slot) and self._decoder:
            self._submit(event, self._decoder)
        return self.blocks(wait=False)

    def blocks(self, *, wait: bool) -> Iterator[Samples]:
        """Those that are ready; with `wait`, all that have been started on."""
        for segment in self._workers.results(wait=wait):
            for block in self._place(self._jobs.popleft(), segment):
                yield from self.tuning.feed(block) if self.tuning else [block]

    def rest(self) -> Iterator[Samples]:
        """What a filter still holds after the last segment."""
        return self.tuning.finish() if self.tuning else iter(())

    def _submit(self, slot: Slot, decoder: SegmentDecoder) -> None:
        start, self.extent = self._ledger.start + slot.start, self._ledger.start + slot.end
        self.has_enough = self._stop is not None and self.extent >= self._stop
        if self.extent <= self.first - LONGEST_FADE * self._options.refine:
            return
        states_at: tuple[int, ...] = ()
        if slot.segment is None and slot.fallback is None:
            self._workers.put(Segment(Health.LOST))
        else:
            is_wanted = self.extent > self.first and decoder.engine == self._summary.engine
            if self.collector and is_wanted:
                states_at = self.collector.wanted(start, slot.end - slot.start)
            self._workers.submit(decoder, slot, states_at)
        self._jobs.append(_Job(slot, start, decoder.engine.segment_length, states_at))

    def _place(self, job: _Job, segment: Segment) -> Iterator[Samples]:
        slot, decoded, report = job.slot, segment.decoded, self._report
        start, end = max(job.start, self.first), job.start + slot.end - slot.start
        end = end if self._stop is None else min(end, self._stop)
        samples, unsure = self._joined(slot, segment)
        if end <= start:
            return
        if slot.count > 1:
            step = job.segment_length
            count = -(-(end - job.start) // step) - (start - job.start) // step
            report.add(Health.LOST, start, end, count)
        else:
            report.add(Health.DAMAGED, start, min(job.start + unsure, end), frames=0)
            self._ledger.count(slot, segment.health, start, end, segment.is_coarse)
        if decoded is None or samples is None:
            yield from self._silence(end - start, slot.offset)
            return
        report.changed += segment.changed
        if decoded.flip_rate is not None:
            self.flip_rates = self.flip_rates[0] + decoded.flip_rate, self.flip_rates[1] + 1
        block = samples[start - job.start : end - job.start]
        if self.collector:
            self._collect(self.collector, block, job, decoded)
        yield block

    @staticmethod
    def _collect(collector: "Collector", block: Samples, job: _Job, decoded: Decoded) -> None:
        if job.states_at and decoded.states is not None:
            positions = [job.start + at for at in job.states_at]
            collector.add(block, positions, decoded.states, decoded.exponents)
        else:
            collector.add(block, [], None)

    def _joined(self, slot: Slot, segment: Segment) -> tuple[Samples | None, int]:
        """The samples after a fade from the segment before, and how many of them it has spoilt."""
        decoded, is_within = segment.decoded, slot.start > 0 and self._options.refine
        tail, was_exact = self._tail, self._was_exact
        if tail is None and (segment.is_coarse or self._was_coarse):
            tail = self._mirror
        self._was_exact = segment.health in (Health.INTACT, Health.REPAIRED)
        self._was_coarse, self._tail, self._mirror = segment.is_coarse, None, None
        if decoded is None:
            return None, 0
        samples = decoded.samples.astype(self._type, copy=False)
        self._tail, self._mirror = decoded.tail, mirrored_tail(samples)
        if decoded.tail is not None and self._was_exact:
            self._longest_tail = max(self._longest_tail, len(decoded.tail))
        if not is_within:
            return samples, 0
        # The intact file would have faded from the true tail.
        unsure = 0 if was_exact else max(self._longest_tail, 0 if tail is None else len(tail))
        return fade_from(tail, samples), min(unsure, LONGEST_FADE)

    def _silence(self, length: int, offset: int) -> Iterator[Samples]:
        source = self._summary.source
        allowed = MOST_SILENCE + SILENCE_PER_BYTE * (self._size or offset)
        if self._silent_values + length * source.width > allowed:
            self._report.is_cut_short = True
            if self.collector:
                self.collector.skip(length)
            return
        self._silent_values += length * source.width
        most = _BLOCK_VALUES // source.width
        for at in range(0, length, most):
            block: Samples = np.zeros((min(most, length - at), source.channels), self._type)
            if self.collector:
                self.collector.add(block, [], None)
            yield block
