"""The encoder's job: a span of samples becomes payloads. It may run in another process."""

import math
from dataclasses import dataclass, replace

import numpy as np

from plccodec.codec.budget import SpanBudget
from plccodec.codec.cutter import Span
from plccodec.codec.seams import fade_from
from plccodec.container.frames import stated
from plccodec.container.layout import Entry
from plccodec.dsp.measures import energy, peak
from plccodec.engines.protocol import Coded, Encoded, Engine, Plain, Request
from plccodec.errors import PlcError
from plccodec.source import Source
from plccodec.support.arrays import Samples, sample_type

# However short the spans, the loss is estimated on no more than one segment in this many.
_LOSS_EVERY = 32


@dataclass(frozen=True)
class CodedSpan:
    """A span's segments, and what was measured on them.

    Attributes:
        spare: The bytes of its budget that it left.
        loss: What a weak signal lost in one of them, in dB.
    """

    entries: list[Entry]
    spare: int
    signal: float
    noise: float
    floor: float | None
    loss: float | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class SpanEncoder:
    """`coarse` is the fallback's engine."""

    source: Source
    engine: Engine
    coarse: Engine | None
    verify: bool

    def __call__(
        self, span: Span, budget: SpanBudget | None, coarse_budget: SpanBudget | None
    ) -> CodedSpan:
        step = self.engine.segment_length
        starts = range(span.lead, span.lead + span.length, step)
        ends = [*starts[1:], span.lead + span.length]
        bounds = list(zip(starts, ends, strict=True))
        bare = [_plain(span.samples[start:end]) for start, end in bounds]

        def plains(engine: Engine) -> list[Plain]:
            kind = sample_type(self.source.is_complex, engine.is_wide)
            x, margin = span.samples.astype(kind, copy=False), engine.margin
            return [
                replace(
                    each, samples=x[a:b], before=x[max(a - margin, 0) : a], after=x[b:][:margin]
                )
                for each, (a, b) in zip(bare, bounds, strict=True)
            ]

        fallbacks: list[bytes | None] = [None] * len(bare)
        if self.coarse and coarse_budget:
            copies = self.coarse.encode(plains(self.coarse), coarse_budget).payloads
            fallbacks = [*copies]
            if budget and budget.protection:
                spent = coarse_budget.size - coarse_budget.spare([*map(len, copies)])
                budget = replace(budget, size=budget.size - spent)
        encoded = self.engine.encode(plains(self.engine), budget)
        first = span.start // step
        entries = [
            Entry(first + i, len(plain.samples), plain.peak, plain.rms, payload, fallbacks[i])
            for i, (plain, payload) in enumerate(zip(bare, encoded.payloads, strict=True))
        ]
        signal, noise = encoded.signal, encoded.noise
        if self.verify:
            signal, noise = energy(span.own), self._verified_noise(bare, encoded)
        spare = budget.spare([*map(len, encoded.payloads)]) if budget and budget.protection else 0
        loss = self._loss(bare, encoded) if -first % _LOSS_EVERY < len(bare) else None
        return CodedSpan(entries, spare, signal, noise, encoded.floor, loss, encoded.warnings)

    def _verified_noise(self, span: list[Plain], encoded: Encoded) -> float:
        """Decode each payload alone, and hold it to what the encoder's own loop saw."""
        noise, tail = 0.0, None
        for i, (plain, payload) in enumerate(zip(span, encoded.payloads, strict=True)):
            segment = Coded(payload, len(plain.samples), plain.peak, plain.rms)
            unrefined = self.engine.decode(segment, Request(refine=False)).samples
            if not np.array_equal(unrefined, encoded.rebuild(i)):
                raise PlcError(
                    "verification failed: a frame does not decode to what the encoder saw"
                )
            decoded = self.engine.decode(segment, Request())
            noise += energy(fade_from(tail, decoded.samples) - plain.samples)
            tail = decoded.tail
        return noise

    def _loss(self, span: list[Plain], encoded: Encoded) -> float | None:
        """Of the loudest whole segment of IQ, since that is where a weak signal suffers most."""
        source = self.source
        if not source.is_complex:
            return None
        from plccodec.dsp.floor import estimate_loss

        i = max(range(len(span)), key=lambda i: (len(span[i].samples), span[i].peak))
        return estimate_loss(
            span[i].samples, encoded.rebuild(i), source.unit, source.rate, encoded.band
        )


def _plain(samples: Samples) -> Plain:
    values = samples.size * (1 + np.iscomplexobj(samples))
    return Plain(samples, stated(peak(samples)), stated(math.sqrt(energy(samples) / values)))
