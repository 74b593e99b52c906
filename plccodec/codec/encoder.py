"""The streaming encoder."""

import math
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from plccodec.codec import promise
from plccodec.codec.budget import FileBudget
from plccodec.codec.choosing import options_of
from plccodec.codec.cutter import Cutter, Span
from plccodec.codec.doubts import Doubts
from plccodec.codec.framing import layout_for
from plccodec.codec.spans import CodedSpan, SpanEncoder
from plccodec.codec.totals import Totals
from plccodec.container.blocks import Protection
from plccodec.correction.parity import strength_for
from plccodec.engines.protocol import Engine, Options
from plccodec.engines.registry import coarse_engine, with_goal
from plccodec.errors import OptionError, PlcError, PlcWarning, RecordingError
from plccodec.source import Source
from plccodec.support.workers import Workers

#: In seconds.
MIN_DELAY = 0.05
# A span with fewer real values is not worth a thread, so what it leaves can go to the next.
_SMALL_SPAN = 2**15
_MOST_WARNINGS = 32


class Encoder:
    """Turns blocks of samples into the bytes of a .plc file, in bounded memory.

    The bytes do not depend on how the samples are split into blocks, nor on the threads.

    Args:
        source: What the samples are. Its length may be None.
        engine: Which engine, by its name or with its settings.
        protect: The flip rate to survive: 0.025 for the fast engine and 0 for the paper's.
        fallback: Add a coarse copy of each segment, which stands in where the segment is lost.
            By default a file has it if it has parity, needs it, and has no goal of size or quality.
        delay: The most seconds of signal between a sample going in and its leaving a decoder.
        verify: Decode each segment again, check it against the encoder, and measure the SNR.
        threads: How many spans to encode at once; all cores by default.
        executor: Where to encode them, in place of threads of its own.
        warn: Gets a line for each goal missed or thing lost, in place of a `PlcWarning`.
    """

    def __init__(
        self,
        source: Source,
        engine: Options | str | None = None,
        *,
        protect: float | None = None,
        fallback: bool | None = None,
        delay: float | None = None,
        verify: bool = False,
        threads: int | None = None,
        executor: Executor | None = None,
        warn: Callable[[str], None] | None = None,
    ) -> None:
        options = options_of(engine)
        self.source = source
        self.totals = Totals(source.width, rate=source.rate)
        self._warn, self._warned = warn, set[str]()
        self._is_prompt, self._is_finished = delay is not None, False
        strength = strength_for(options.usual_protection if protect is None else protect)
        built = _build(options, source, delay, 1)
        if fallback is None:
            fallback = bool(strength) and not (built.goal.name or built.tolerates_flips)
        if fallback and self._is_prompt:  # a segment's fallback comes with the next segment
            built = _build(options, source, delay, 2)
        self._goal = goal = built.goal
        coarse = coarse_engine(source, built.segment_length) if fallback else None
        self._layout = layout_for(source, built, Protection(strength, self._is_prompt), coarse)
        self._job = SpanEncoder(source, built, coarse, verify)
        self._budget = FileBudget(goal, self._layout, source, is_prompt=self._is_prompt)
        span, margin, scrap = built.span * built.segment_length, built.margin, 0
        if not self._is_prompt:
            margin = max(margin, coarse.margin if coarse else 0)
            # A scrap could neither pay for its own frame, nor lie far from its fallback.
            scrap = span // 2 if goal.bits or (fallback and source.length) else 0
        elif not self._budget.has_room:
            self._say(
                f"a delay of {delay:g} s leaves no room in {goal.bits:g} bits a sample, since each "
                "frame needs a head and parity; allow more delay or more bits"
            )
        if goal.caveat:
            self._say(goal.caveat)
        self._cutter = Cutter(
            source, built, span, margin, scrap, is_measured=bool(verify or goal.snr)
        )
        self._doubts = Doubts(source)
        self._quietest = None
        if goal.loss is not None and goal.floor is None:
            from plccodec.dsp.floor import Quietest

            self._quietest = Quietest(span, source.rate)
        self._workers = Workers[CodedSpan](threads, executor)

    def __enter__(self) -> "Encoder":
        return self

    def __exit__(self, *_: Any) -> None:
        self._workers.close()

    def write(self, samples: ArrayLike, *, wait: bool | None = None) -> bytes:
        """Take samples of shape (n,) or (n, channels), and return the bytes that are ready.

        Args:
            samples: Floats or complex numbers with full scale 1, or integers with their type's.
            wait: Whether to finish the spans that these samples complete, or to leave them to the
                threads and a later call. A live source waits: one with a delay, or no length.
        """
        self._require_open()
        ready = []
        for span in self._cutter.add(samples):
            self._submit(span)
            ready.append(self._collect(wait=False))
        self.totals.length = self._cutter.taken
        if wait is None:
            wait = self._is_prompt or self.source.length is None
        return b"".join([*ready, self.ready(wait=wait)])

    def ready(self, *, wait: bool = False) -> bytes:
        """The bytes that have become ready since the last call; with `wait`, all that can."""
        return self._counted(self._layout.add([])) + self._collect(wait=wait)

    def finish(self) -> bytes:
        """Return the rest of the file."""
        self._require_open()
        self._is_finished = True
        length = self._cutter.taken
        with self:
            if self.source.length not in (None, length):
                raise RecordingError(f"got {length} samples of the {self.source.length} announced")
            for span in self._cutter.rest():
                self._submit(span)
            data = self._collect(wait=True) + self._counted(self._layout.finish(length))
        is_size_news = not self._is_prompt or self._budget.has_room
        for line in promise.shortfalls(self._goal, self.totals, self._layout, of_size=is_size_news):
            self._say(line)
        for line in self._doubts.lines(self._goal, self.totals):
            self._say(line)
        return data

    def _require_open(self) -> None:
        if self._is_finished:
            raise PlcError("the encoder has been finished")

    def _submit(self, span: Span) -> None:
        budget = self._budget.take(span.length, is_last=span.is_last)
        earlier = self._quietest.samples if self._quietest else None
        if self._quietest and not span.is_last:
            self._quietest.add(span.own)
        arguments = span, budget, self._budget.for_fallback(span.length), earlier
        is_small = self._is_prompt and span.length * self.source.width < _SMALL_SPAN
        if is_small or (budget and _is_constant(span)):
            coded = self._job(*arguments)
            self._budget.refund(coded.spare)
            self._workers.put(coded)
        else:
            self._workers.submit(self._job, *arguments)

    def _collect(self, *, wait: bool) -> bytes:
        pieces = []
        for coded in self._workers.results(wait=wait):
            promise.count(self.totals, coded, self._layout)
            self._doubts.add(coded)
            pieces.append(self._layout.add(coded.entries))
            for line in coded.warnings:
                self._say(line)
        return self._counted(b"".join(pieces))

    def _counted(self, data: bytes) -> bytes:
        self.totals.size += len(data)
        return data

    def _say(self, line: str) -> None:
        if line not in self._warned and (len(self._warned) < _MOST_WARNINGS or self._is_finished):
            self._warned.add(line)
            if self._warn:
                self._warn(line)
            else:
                warnings.warn(line, PlcWarning, stacklevel=3)


def check_delay(delay: float | None) -> None:
    if delay is not None and not MIN_DELAY <= delay < math.inf:
        raise OptionError(f"delay is {delay:g}; it must be {MIN_DELAY:g} seconds or more")


def _build(options: Options, source: Source, delay: float | None, parts: int) -> Engine:
    """An engine that needs no more than one of `parts` equal parts of the delay."""
    if delay is None:
        return with_goal(options.build(source), options, source)
    check_delay(delay)
    if source.rate is None:
        raise OptionError("the delay is in seconds, but the rate is unknown; give --rate")
    reach = math.floor(min(delay * source.rate, 2**48)) // parts
    if reach < 1:
        raise OptionError(f"a delay of {delay:g} s is too few samples at {source.rate:g} Hz")
    engine = with_goal(options.build(source, reach), options, source)
    if engine.span * engine.segment_length + engine.margin > reach:
        raise OptionError(f"the {engine.name} engine cannot keep to a delay of {delay:g} s")
    return engine


def _is_constant(span: Span) -> bool:
    samples = span.own
    return bool((samples[::997] == samples[0]).all() and (samples == samples[0]).all())
