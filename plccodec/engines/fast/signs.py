"""Encoding with one comparison a sample."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from plccodec.dsp.measures import energy, peak
from plccodec.engines.fast import payload
from plccodec.engines.fast.bands import Survey
from plccodec.engines.fast.loop import SIZES
from plccodec.engines.fast.payload import Draft
from plccodec.engines.fast.piece import Piece
from plccodec.engines.fast.predictor import WARM_UP, Predictor
from plccodec.engines.fast.settings import Settings
from plccodec.engines.fast.track import Band, scaled
from plccodec.engines.protocol import Encoded, Plain

# At the usual effort, a whole span's predictor is chosen on this share of it, to keep long
# recordings fast. A shorter span comes once in a file, and may take this many segments' time.
_TRIAL_SHARE, _SHORTEST_TRIAL = 1 / 32, 8192
_PASSES = 11
# Samples that are encoded once before, to learn the noise that the warm-up should match.
_PROBE = 3072
# Rounding to this multiple of a size leaves as much noise as one comparison of that size.
_MATCHING_STEP = 2.1
# What a bit a sample is worth when two predictors differ in their cost of sizes.
_DB_PER_BIT = 8
# What a whole span must gain, in dB, for each tap that makes its loop slower.
_DB_PER_TAP = 0.002


def encode(settings: Settings, span: Sequence[Plain]) -> Encoded:
    channels = [
        _channel(settings, [Piece.of(plain.samples[:, channel]) for plain in span])
        for channel in range(settings.source.channels)
    ]
    segments = list(zip(*channels, strict=True))
    payloads = [payload.pack(drafts, 0, settings.source) for drafts in segments]
    return Encoded(payloads, lambda i: payload.samples(segments[i], 0, refined=False))


def _channel(settings: Settings, pieces: list[Piece]) -> list[Draft]:
    """The loudest segments hold most of the error, so they get the trials; the rest follow them."""
    drafts = [Draft.of(piece.track()) for piece in pieces]
    predictor, spare = settings.candidates.usual(), _PASSES - len(pieces)
    live = [i for i, piece in enumerate(pieces) if piece.peak]
    live.sort(key=lambda i: -pieces[i].peak * math.sqrt(len(pieces[i].rest)))
    if live and settings.candidates.effort == 1 and len(pieces) == settings.span:
        length = max(int(_TRIAL_SHARE * settings.span * settings.segment_length), _SHORTEST_TRIAL)
        trial = pieces[live[0]].loudest(length)
        predictor, spare = _search(settings, trial, predictor, spare, _DB_PER_TAP)[1], 0
    for i in live:
        drafts[i], predictor, trials = _search(settings, pieces[i], predictor, spare)
        spare -= trials
    return drafts


def _search(
    settings: Settings, piece: Piece, start: Predictor, trials: int, db_per_tap: float = 0
) -> tuple[Draft, Predictor, int]:
    """The best track, its predictor, and how many others were tried."""
    ratio = settings.ratio or Fraction(1)
    band = Band() if ratio == 1 else Survey(piece.rest).band_of_width(ratio)
    coded = band.to_coded(piece.rest)

    @cache
    def attempt(predictor: Predictor) -> Draft:
        opening = coded[:_PROBE]
        wave, _ = piece.compare(opening, band, peak(opening) / 2, predictor, WARM_UP)
        sizes = np.sort(wave.outcomes.sizes[len(wave.outcomes.sizes) // 2 :])
        late = float(SIZES[sizes[len(sizes) // 2]]) if len(coded) > 2 * WARM_UP else 1 / 64
        # A loud start before a sudden quiet would otherwise cost many bits a sample.
        step = max(_MATCHING_STEP * late * wave.step, peak(coded[:WARM_UP]) * 2**-12)
        wave, z = piece.compare(coded, band, step, predictor, WARM_UP)
        return Draft.of(piece.track(wave), z)

    def cost(predictor: Predictor) -> float:
        track, packed, z = attempt(predictor)
        assert track.wave is not None and z is not None
        error = energy(scaled(z, track.wave.step) - coded) + 1e-300
        bits = 8 * len(packed) / (coded.nbytes / 4)
        return 10 * math.log10(error) + _DB_PER_BIT * bits + db_per_tap * predictor.window

    best = settings.candidates.best(start, cost, trials)
    return attempt(best), best, attempt.cache_info().currsize - 1
