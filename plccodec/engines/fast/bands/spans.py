"""Encodes a span of segments, for each kind of goal. What only one goal needs is imported late."""

import math
from collections.abc import Sequence
from dataclasses import replace

from plccodec.engines.fast.bands.drafts import encoded_from, exact_where_smaller
from plccodec.engines.fast.bands.segment_plan import (
    SegmentPlan,
    Shaper,
    exact_draft,
    fixed_shapings,
)
from plccodec.engines.fast.bands.settings import BandsSettings
from plccodec.engines.fast.bands.shaping import PLAIN, Shaping
from plccodec.engines.fast.common import fidelity
from plccodec.engines.fast.common.levelling import Levelling, Limit, least_error, most_runs
from plccodec.engines.protocol import Budget, Encoded, Plain

# The estimate of a lossless size is at worst this many times the truth.
_WORST_DOUBT = 2.0
# Below this many bits a sample, only toy signals are lossless.
_LEAST_LOSSLESS_BITS = 1.5
# A last span with less room is searched several times.
_FEW_BYTES = 100


def encode(settings: BandsSettings, span: Sequence[Plain], budget: Budget | None) -> Encoded:
    goal = settings.goal
    if goal.is_lossless:
        payloads = [exact_draft(plain.samples, settings).payload for plain in span]
        return Encoded(payloads, lambda i: span[i].samples)
    if goal.loss is not None:
        from plccodec.engines.fast.bands.radio import to_loss

        return to_loss(settings, span, [plain.whole or plain for plain in span])
    if goal.snr is not None:
        return _to_snr(settings, span, goal.snr)
    assert budget is not None
    if goal.is_for_listening:
        return _to_ear(settings, span, budget)
    return _to_size(settings, span, budget, _flat(settings))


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
    runs = most_runs(budget, len(span), settings.source.channels)
    limit, room = Limit.of_size(budget, settings.slack), budget.spare([0] * len(span))

    def new_plans() -> Sequence[SegmentPlan]:
        return [SegmentPlan(plain, settings, shaper, most_runs=runs) for plain in span]

    if (
        room < _FEW_BYTES
        and len(span) < settings.span
        and settings.goal.effort
        and not settings.goal.is_for_listening
    ):
        plans, drafts = least_error(new_plans, limit)
    else:
        plans = new_plans()
        drafts = Levelling(plans, limit, is_hasty=_is_hasty(settings, span)).drafts
    values = sum(len(plain.samples) for plain in span) * settings.source.width
    if 8 * room > _LEAST_LOSSLESS_BITS * values:
        drafts = exact_where_smaller(plans, drafts)
    return encoded_from(plans, drafts)


def _to_snr(settings: BandsSettings, span: Sequence[Plain], snr: float) -> Encoded:
    plans = [SegmentPlan(plain, settings, _flat(settings)) for plain in span]
    signal = fidelity.signal_energy(span)
    limit = Limit.of_snr(signal, snr, settings.source)
    levelled = Levelling(plans, limit, is_hasty=_is_hasty(settings, span))
    is_missed = limit.spare(levelled.amounts) < 0
    drafts = [
        plan.exact(math.inf if is_missed else len(draft.payload), _WORST_DOUBT) or draft
        for plan, draft in zip(plans, levelled.drafts, strict=True)
    ]
    errors = zip(levelled.amounts, drafts, strict=True)
    noise = sum(error for error, draft in errors if draft.tracks is not None)
    return replace(encoded_from(plans, drafts), signal=signal, noise=noise)


def _flat(settings: BandsSettings) -> Shaper:
    return fixed_shapings([PLAIN if settings.is_plain else Shaping()] * settings.source.channels)


def _is_hasty(settings: BandsSettings, span: Sequence[Plain]) -> bool:
    """A span that is not full comes once in a file, and can take its time."""
    return settings.goal.effort < 2 and len(span) >= settings.span
