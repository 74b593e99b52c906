"""Encodes a span of segments, for each kind of goal. What only one goal needs is imported late."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plccodec.arrays import Floats
from plccodec.dsp.bandpass import bandpass
from plccodec.engines import goals
from plccodec.engines.depth.levelling import Levelling, Limit
from plccodec.engines.depth.piece import Draft, Piece, Shaper, exact_draft, with_margins
from plccodec.engines.depth.settings import Settings
from plccodec.engines.depth.shaping import PLAIN, Shaping
from plccodec.engines.protocol import Budget, Encoded, Plain

# The bytes that a run can take. Runs may have a quarter of a budget.
_RUN_BYTES = 14
# About the bytes of a track beside its code.
_TRACK_BYTES = 8
# The share of an error that may go unused.
_ERROR_TOLERANCE = 0.015
# How far the estimate of a lossless size may lie above the truth: at worst, and as a rule.
_WORST_DOUBT, _USUAL_DOUBT = 2.0, 1.25
# Below this many bits a sample, only toy signals are lossless.
_LEAST_LOSSLESS_BITS = 1.5


def encode(settings: Settings, span: Sequence[Plain], budget: Budget | None) -> Encoded:
    goal = settings.goal
    if goal.lossless:
        payloads = [exact_draft(plain.samples, settings).payload for plain in span]
        return Encoded(payloads, lambda i: span[i].samples)
    return replace(_lossy(settings, span, budget), band=goal.band)


def _lossy(settings: Settings, span: Sequence[Plain], budget: Budget | None) -> Encoded:
    goal, kept = settings.goal, [_within_band(plain, settings) for plain in span]
    if goal.loss is not None:
        return _to_loss(settings, kept, span)
    if goal.snr is not None:
        return _to_snr(settings, kept, goal.snr)
    assert budget is not None
    if goal.is_for_listening:
        return _to_ear(settings, kept, budget)
    return _to_size(settings, kept, budget, _flat(settings))


def _within_band(plain: Plain, settings: Settings) -> Plain:
    if settings.goal.band is None:
        return plain
    rim, whole = settings.rim, with_margins(plain, settings.margin)
    kept = bandpass(whole, settings.goal.band, settings.filter_reach)
    return replace(plain, samples=kept[rim:-rim], before=kept[:rim], after=kept[-rim:])


def _to_ear(settings: Settings, span: Sequence[Plain], budget: Budget) -> Encoded:
    from plccodec.engines.depth.listening.masker import Masker

    shaper = Masker(settings, span, 8 * max(budget.spare([0] * len(span)), 0))
    encoded = _to_size(settings, span, budget, shaper)
    if budget.spare([len(each) for each in encoded.payloads]) >= 0:
        return encoded
    return _to_size(settings, span, budget, _flat(settings))  # the steps alone take too much


def _to_size(settings: Settings, span: Sequence[Plain], budget: Budget, shaper: Shaper) -> Encoded:
    goal, room = settings.goal, max(budget.spare([0] * len(span)), 0)
    most_runs = room // len(span) // settings.source.channels // 4 // _RUN_BYTES
    pieces = [Piece(plain, settings, shaper, most_runs=most_runs) for plain in span]

    def forecast(piece: Piece) -> Floats:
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
        drafts = _exact_where_smaller(pieces, drafts)
    return _encoded(pieces, drafts)


def _to_snr(settings: Settings, span: Sequence[Plain], snr: float) -> Encoded:
    pieces = [Piece(plain, settings, _flat(settings)) for plain in span]
    signal = goals.signal_energy(span)
    allowed = signal * 10 ** (-snr / 10)

    def forecast(piece: Piece) -> Floats:
        errors: Floats = np.sum([plan.survey.errors() for plan in piece.live], axis=0) + 1e-300
        return errors

    def measure(piece: Piece, draft: Draft) -> float:
        return goals.error_energy(piece.plain.samples, piece.samples(draft), settings.source)

    limit = Limit(forecast, measure, lambda errors: allowed - sum(errors), _ERROR_TOLERANCE, True)
    levelled = Levelling(pieces, limit, is_hasty=_is_hasty(settings, span))
    is_missed = sum(levelled.amounts) > allowed
    drafts = [
        piece.exact(math.inf if is_missed else len(draft.payload), _WORST_DOUBT) or draft
        for piece, draft in zip(pieces, levelled.drafts, strict=True)
    ]
    errors = zip(levelled.amounts, drafts, strict=True)
    noise = sum(error for error, draft in errors if draft.tracks is not None)
    return replace(_encoded(pieces, drafts), signal=signal, noise=noise)


def _to_loss(settings: Settings, span: Sequence[Plain], whole: Sequence[Plain]) -> Encoded:
    """The floor is found on `whole`, from which no band was cut."""
    from plccodec.engines.depth.radio import follow_floor

    following = follow_floor(settings, whole)
    pieces, drafts = [], []
    for plain, shapings in zip(span, following.shapings, strict=True):
        pieces.append(piece := Piece(plain, settings, _given(shapings), rotates=False))
        for plan in piece.live:
            plan.search(following.step)
        drafts.append(piece.draft(following.step))
    encoded = _encoded(pieces, _exact_where_smaller(pieces, drafts))
    return replace(encoded, floor=following.floor, warnings=following.warnings)


def _given(shapings: Sequence[Shaping]) -> Shaper:
    return lambda signals, slope: shapings


def _flat(settings: Settings) -> Shaper:
    return _given([PLAIN if settings.goal.is_plain else Shaping()] * settings.source.channels)


def _is_hasty(settings: Settings, span: Sequence[Plain]) -> bool:
    """A span that is not full comes once in a file, and can take its time."""
    return settings.goal.effort < 2 and len(span) >= settings.span


def _exact_where_smaller(pieces: Sequence[Piece], drafts: list[Draft]) -> list[Draft]:
    """Only a look at the largest segment is spent on a span that is far from lossless."""
    largest = max(range(len(drafts)), key=lambda i: len(drafts[i].payload))
    if not pieces[largest].may_be_exact(len(drafts[largest].payload), _USUAL_DOUBT):
        return drafts
    return [
        piece.exact(len(draft.payload), _USUAL_DOUBT) or draft
        for piece, draft in zip(pieces, drafts, strict=True)
    ]


def _encoded(pieces: Sequence[Piece], drafts: Sequence[Draft]) -> Encoded:
    warnings: tuple[str, ...] = ()
    if _may_have_vanished(pieces, drafts):
        decoded = [piece.samples(draft) for piece, draft in zip(pieces, drafts, strict=True)]
        warnings = goals.vanished([piece.plain.samples for piece in pieces], decoded)
    payloads = [draft.payload for draft in drafts]
    return Encoded(payloads, lambda i: pieces[i].samples(drafts[i]), warnings=warnings)


def _may_have_vanished(pieces: Sequence[Piece], drafts: Sequence[Draft]) -> bool:
    """Whether some track has next to no code in all the span."""
    if any(draft.tracks is None for draft in drafts) or not any(piece.live for piece in pieces):
        return False
    sizes = np.sum(
        [[len(t.wave.code) if t.wave else 0 for t in draft.tracks or ()] for draft in drafts],
        axis=0,
    )
    return bool(sizes.min() <= 0.05 * sizes.max())
