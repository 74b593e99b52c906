"""Encodes a span of segments, for each kind of goal. What only one goal needs is imported late."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plccodec.dsp.bandpass import bandpass
from plccodec.engines.fast.bands.drafts import encoded_from, exact_where_smaller
from plccodec.engines.fast.bands.levelling import Levelling, Limit
from plccodec.engines.fast.bands.segment_plan import (
    Draft,
    SegmentPlan,
    Shaper,
    exact_draft,
    fixed_shapings,
    with_margins,
)
from plccodec.engines.fast.bands.settings import BandsSettings
from plccodec.engines.fast.bands.shaping import PLAIN, Shaping
from plccodec.engines.fast.common import fidelity
from plccodec.engines.protocol import Budget, Encoded, Plain
from plccodec.support.arrays import Floats

# The bytes that a run can take. Runs may have a quarter of a budget.
_RUN_BYTES = 14
# About the bytes of a track beside its code.
_TRACK_BYTES = 8
# The share of an error that may go unused.
_ERROR_TOLERANCE = 0.015
# The estimate of a lossless size is at worst this many times the truth.
_WORST_DOUBT = 2.0
# Below this many bits a sample, only toy signals are lossless.
_LEAST_LOSSLESS_BITS = 1.5


def encode(settings: BandsSettings, span: Sequence[Plain], budget: Budget | None) -> Encoded:
    goal = settings.goal
    if goal.lossless:
        payloads = [exact_draft(plain.samples, settings).payload for plain in span]
        return Encoded(payloads, lambda i: span[i].samples)
    return replace(_lossy(settings, span, budget), band=goal.band)


def _lossy(settings: BandsSettings, span: Sequence[Plain], budget: Budget | None) -> Encoded:
    goal, kept = settings.goal, [_within_band(plain, settings) for plain in span]
    if goal.loss is not None:
        from plccodec.engines.fast.bands.radio import to_loss

        return to_loss(settings, kept, span)
    if goal.snr is not None:
        return _to_snr(settings, kept, goal.snr)
    assert budget is not None
    if goal.is_for_listening:
        return _to_ear(settings, kept, budget)
    return _to_size(settings, kept, budget, _flat(settings))


def _within_band(plain: Plain, settings: BandsSettings) -> Plain:
    if settings.goal.band is None:
        return plain
    rim, whole = settings.rim, with_margins(plain, settings.margin)
    kept = bandpass(whole, settings.goal.band, settings.filter_reach)
    return replace(plain, samples=kept[rim:-rim], before=kept[:rim], after=kept[-rim:])


def _to_ear(settings: BandsSettings, span: Sequence[Plain], budget: Budget) -> Encoded:
    from plccodec.engines.fast.bands.listening.masker import Masker

    shaper = Masker(settings, span, 8 * max(budget.spare([0] * len(span)), 0))
    encoded = _to_size(settings, span, budget, shaper)
    if budget.spare([len(each) for each in encoded.payloads]) >= 0:
        return encoded
    return _to_size(settings, span, budget, _flat(settings))  # the steps alone take too much


def _to_size(
    settings: BandsSettings, span: Sequence[Plain], budget: Budget, shaper: Shaper
) -> Encoded:
    goal, room = settings.goal, max(budget.spare([0] * len(span)), 0)
    most_runs = room // len(span) // settings.source.channels // 4 // _RUN_BYTES
    pieces = [SegmentPlan(plain, settings, shaper, most_runs=most_runs) for plain in span]

    def forecast(piece: SegmentPlan) -> Floats:
        sizes: Floats = np.sum(
            [plan.forecast_sizes() + _TRACK_BYTES for plan in piece.live], axis=0
        )
        return sizes

    def spare(sizes: Sequence[float]) -> float:
        return budget.spare([round(size) for size in sizes])

    limit = Limit(forecast, lambda _, draft: len(draft.payload), spare, goal.slack, False)
    drafts = Levelling(pieces, limit, is_hasty=_is_hasty(settings, span)).drafts
    values = sum(len(plain.samples) for plain in span) * settings.source.width
    if 8 * room > _LEAST_LOSSLESS_BITS * values:
        drafts = exact_where_smaller(pieces, drafts)
    return encoded_from(pieces, drafts)


def _to_snr(settings: BandsSettings, span: Sequence[Plain], snr: float) -> Encoded:
    pieces = [SegmentPlan(plain, settings, _flat(settings)) for plain in span]
    signal = fidelity.signal_energy(span)
    allowed = signal * 10 ** (-snr / 10)

    def forecast(piece: SegmentPlan) -> Floats:
        errors: Floats = np.sum([plan.histogram.errors() for plan in piece.live], axis=0) + 1e-300
        return errors

    def measure(piece: SegmentPlan, draft: Draft) -> float:
        return fidelity.error_energy(piece.plain.samples, piece.samples(draft), settings.source)

    limit = Limit(forecast, measure, lambda errors: allowed - sum(errors), _ERROR_TOLERANCE, True)
    levelled = Levelling(pieces, limit, is_hasty=_is_hasty(settings, span))
    is_missed = sum(levelled.amounts) > allowed
    drafts = [
        piece.exact(math.inf if is_missed else len(draft.payload), _WORST_DOUBT) or draft
        for piece, draft in zip(pieces, levelled.drafts, strict=True)
    ]
    errors = zip(levelled.amounts, drafts, strict=True)
    noise = sum(error for error, draft in errors if draft.tracks is not None)
    return replace(encoded_from(pieces, drafts), signal=signal, noise=noise)


def _flat(settings: BandsSettings) -> Shaper:
    return fixed_shapings(
        [PLAIN if settings.goal.is_plain else Shaping()] * settings.source.channels
    )


def _is_hasty(settings: BandsSettings, span: Sequence[Plain]) -> bool:
    """A span that is not full comes once in a file, and can take its time."""
    return settings.goal.effort < 2 and len(span) >= settings.span
