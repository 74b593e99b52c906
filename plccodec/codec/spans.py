"""The encoder's job: a span of samples becomes payloads. It may run in another process."""

import math
from dataclasses import dataclass, replace

import numpy as np

from plccodec.codec.budget import SpanBudget
from plccodec.codec.cutter import Span, narrowed
from plccodec.codec.seams import fade_from
from plccodec.container.frames import stated
from plccodec.container.layout import Entry
from plccodec.dsp.measures import decibels, energy, peak
from plccodec.dsp.worst_tile import Tile, worst_tile
from plccodec.engines.margins import within_band
from plccodec.engines.protocol import Coded, Encoded, Engine, Plain, Reception, Request
from plccodec.errors import PlcError
from plccodec.source import Source
from plccodec.support.arrays import Samples, sample_type

# A loss that is not the goal is estimated on no more than one segment in this many.
_LOSS_EVERY = 32


@dataclass(frozen=True)
class CodedSpan:
    """A span's segments, and what was measured on them.

    Attributes:
        spare: The bytes of its budget that it left.
        snr: What a goal of SNR is held against, in dB.
        start: Its first sample.
        tile: The worst, if it was verified and is radio.
    """

    entries: list[Entry]
    spare: int
    signal: float
    noise: float
    snr: float | None
    reception: Reception
    warnings: tuple[str, ...]
    start: int
    tile: Tile | None


@dataclass(frozen=True)
class SpanEncoder:
    """`coarse` is the fallback's engine."""

    source: Source
    engine: Engine
    coarse: Engine | None
    verify: bool

    def __call__(
        self,
        span: Span,
        budget: SpanBudget | None,
        coarse_budget: SpanBudget | None,
        earlier: Samples | None = None,
    ) -> CodedSpan:
        step, goal = self.engine.segment_length, self.engine.goal
        plains = self._plains(span)
        fallbacks: list[bytes | None] = [None] * len(plains)
        if self.coarse and coarse_budget:
            narrow = (
                self._plains(replace(span, samples=narrowed(span.samples)))
                if goal.is_lossless
                else plains
            )
            copies = self.coarse.encode(narrow, coarse_budget).payloads
            fallbacks = [*copies]
            if budget and budget.protection:
                spent = coarse_budget.size - coarse_budget.spare([*map(len, copies)])
                budget = replace(budget, size=budget.size - spent)
        encoded = self.engine.encode([replace(plains[0], earlier=earlier), *plains[1:]], budget)
        first = span.start // step
        entries = [
            Entry(first + i, len(plain.samples), plain.peak, plain.rms, payload, fallbacks[i])
            for i, (plain, payload) in enumerate(zip(plains, encoded.payloads, strict=True))
        ]
        signal, noise, tile = encoded.signal, encoded.noise, None
        if self.verify or (
            goal.snr and not goal.band and span.own.dtype != plains[0].samples.dtype
        ):
            # The engine measures against what it was given, which may have been rounded for it.
            own = [span.own[at : at + step] for at in range(0, span.length, step)]
            wanted = [plain.samples for plain in plains] if goal.band else own
            verified, tile = self._verified(plains, wanted, encoded)
            signal, noise = (
                (sum(map(energy, wanted)), verified)
                if self.verify
                else (signal, max(noise, verified))
            )
        snr = decibels(encoded.signal, max(noise, encoded.noise)) if encoded.signal else None
        spare = budget.spare([*map(len, encoded.payloads)]) if budget and budget.protection else 0
        is_due = -first % _LOSS_EVERY < len(plains)
        seen = encoded.reception or Reception(loss=self._loss(plains, encoded) if is_due else None)
        measured = signal, noise, snr, seen, encoded.warnings
        return CodedSpan(entries, spare, *measured, span.start, tile and tile.after(span.start))

    def _plains(self, span: Span) -> list[Plain]:
        """What the goal keeps of each segment, in no more precision than the engine takes."""
        step, end = self.engine.segment_length, span.lead + span.length
        x = span.samples
        if not self.engine.is_wide:
            x = x.astype(sample_type(self.source.is_complex), copy=False)
        margin = max(self.engine.margin, self.coarse.margin if self.coarse else 0)
        plains = []
        for start in range(span.lead, end, step):
            samples = x[start : min(start + step, end)]
            rms = math.sqrt(energy(samples) / (len(samples) * self.source.width))
            around = x[max(start - margin, 0) : start], x[start + len(samples) :][:margin]
            plain = Plain(samples, stated(peak(samples)), stated(rms), *around)
            plains.append(within_band(plain, self.engine.goal, margin))
        return plains

    def _verified(
        self, span: list[Plain], wanted: list[Samples], encoded: Encoded
    ) -> tuple[float, Tile | None]:
        """Decode each payload alone, hold it to what the encoder's loop saw, and measure its
        error's energy and its worst tile."""
        noise, tail, tiles = 0.0, None, []
        source, goal = self.source, self.engine.goal
        is_radio = self.verify and (source.is_complex or goal.loss is not None)
        for i, (plain, payload) in enumerate(zip(span, encoded.payloads, strict=True)):
            segment = Coded(payload, len(plain.samples), plain.peak, plain.rms)
            unrefined = self.engine.decode(segment, Request(refine=False)).samples
            if goal.is_lossless:  # by their bits, since -0.0 equals 0.0
                if unrefined.tobytes() != wanted[i].tobytes():
                    raise PlcError("verification failed: a frame does not decode to its samples")
                continue
            if not np.array_equal(unrefined, encoded.rebuild(i)):
                raise PlcError(
                    "verification failed: a frame does not decode to what the encoder saw"
                )
            # Dither outside the band and made-up noise are no error in what the goal keeps.
            refine = not (goal.is_dithered(source.unit) or goal.is_squelched)
            decoded = self.engine.decode(segment, Request(refine, original=plain))
            samples, tail = fade_from(tail, decoded.samples), decoded.tail
            noise += energy(samples - wanted[i])
            if is_radio and (tile := worst_tile(wanted[i], samples, source.unit, goal.band)):
                tiles.append(tile.after(i * self.engine.segment_length))
        return noise, max(tiles, default=None)

    def _loss(self, span: list[Plain], encoded: Encoded) -> float | None:
        """Of the loudest whole segment of IQ, since that is where a weak signal suffers most."""
        source = self.source
        if not source.is_complex:
            return None
        if self.engine.goal.is_lossless:
            return 0.0
        from plccodec.dsp.floor import estimate_loss

        i = max(range(len(span)), key=lambda i: (len(span[i].samples), span[i].peak))
        original, band = (span[i].whole or span[i]).samples, self.engine.goal.band
        return estimate_loss(original, encoded.rebuild(i), source.unit, source.rate, band)
