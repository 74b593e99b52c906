"""Encoding with one comparison a sample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from plccodec.engines.fast import payload
from plccodec.engines.fast.bands import Survey
from plccodec.engines.fast.loop import SIZES
from plccodec.engines.fast.payload import Draft
from plccodec.engines.fast.piece import Piece
from plccodec.engines.fast.predictor import WARM_UP, Predictor
from plccodec.engines.fast.track import Band, scaled
from plccodec.engines.protocol import Encoded, Plain
from plccodec.metrics import energy, peak

if TYPE_CHECKING:
    from plccodec.engines.fast.engine import FastEngine

# Segments that the usual effort may encode for each channel of a span, trials included.
_PASSES = 11
# Samples that are encoded once before, to learn the noise that the warm-up should match.
_PROBE = 3072
# Rounding to this multiple of a size leaves as much noise as one comparison of that size.
_MATCHING_STEP = 2.1
# What a bit a sample is worth when two predictors differ in their cost of sizes.
_DB_PER_BIT = 8


def encode(engine: FastEngine, span: Sequence[Plain]) -> Encoded:
    channels = [
        _channel(engine, [Piece.of(plain.samples[:, channel]) for plain in span])
        for channel in range(engine.source.channels)
    ]
    segments = list(zip(*channels, strict=True))
    payloads = [payload.pack(drafts, 0, engine.source) for drafts in segments]
    return Encoded(payloads, lambda i: payload.samples(segments[i], 0, refined=False))


def _channel(engine: FastEngine, pieces: list[Piece]) -> list[Draft]:
    """The loudest segments hold most of the error, so they get the trials; the rest follow them."""
    drafts = [Draft.of(piece.track()) for piece in pieces]
    predictor, spare = engine.candidates.usual(), _PASSES - len(pieces)
    loudness = [piece.peak * math.sqrt(len(piece.rest)) for piece in pieces]
    for i in sorted(range(len(pieces)), key=lambda i: -loudness[i]):
        if pieces[i].peak:
            drafts[i], predictor, trials = _search(engine, pieces[i], predictor, spare)
            spare -= trials
    return drafts


def _search(
    engine: FastEngine, piece: Piece, start: Predictor, trials: int
) -> tuple[Draft, Predictor, int]:
    """The best track, its predictor, and how many others were tried."""
    ratio = engine.ratio or Fraction(1)
    band = Band() if ratio == 1 else Survey(piece.rest).band_of_width(ratio)
    coded = band.to_coded(piece.rest)

    @cache
    def attempt(predictor: Predictor) -> tuple[Draft, float]:
        opening = coded[:_PROBE]
        wave, _ = piece.compare(opening, band, peak(opening) / 2, predictor, WARM_UP)
        sizes = SIZES[wave.outcomes.sizes]
        late = float(np.median(sizes[len(sizes) // 2 :])) if len(coded) > 2 * WARM_UP else 1 / 64
        # A loud start before a sudden quiet would otherwise cost many bits a sample.
        step = max(_MATCHING_STEP * late * wave.step, peak(coded[:WARM_UP]) * 2**-12)
        wave, z = piece.compare(coded, band, step, predictor, WARM_UP)
        draft = Draft.of(piece.track(wave), z)
        error = energy(scaled(z, wave.step) - coded) + 1e-300
        bits = 8 * len(draft.packed) / (coded.nbytes / 4)
        return draft, 10 * math.log10(error) + _DB_PER_BIT * bits

    best = engine.candidates.best(start, lambda predictor: attempt(predictor)[1], trials)
    return attempt(best)[0], best, attempt.cache_info().currsize - 1
