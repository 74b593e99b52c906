"""Encodes a span of segments, for each kind of goal. What only one goal needs is imported late."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

from plccodec.engines.fast.bands.drafts import (
    draft_at,
    encoded_from,
    exact_if_near,
    exact_where_smaller,
)
from plccodec.engines.fast.bands.segment_plan import (
    Draft,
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
# Below this many bits a sample, hardly any recording is lossless.
_LEAST_LOSSLESS_BITS = 0.5
# A last span with less room for each channel is searched several times.
_FEW_BYTES = 200


def encode(settings: BandsSettings, span: Sequence[Plain], budget: Budget | None) -> Encoded:
    goal = settings.goal
    if goal.is_lossless:
        payloads = [exact_draft(plain.samples, settings).payload for plain in span]
        return Encoded(payloads, lambda i: span[i].samples)
    if goal.is_squelched:
        from plccodec.engines.fast.bands import squelching

        return squelching.encode(settings, span)
    if goal.loss is not None:
        return _to_loss(settings, span)
    if goal.snr is not None:
        return _to_snr(settings, [SegmentPlan(plain, settings, _flat(settings)) for plain in span])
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
        room < _FEW_BYTES * settings.source.channels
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


def _to_loss(settings: BandsSettings, span: Sequence[Plain]) -> Encoded:
    from plccodec.engines.fast.bands import radio

    following = radio.follow_floor(settings, span)
    step, encoded = following.step, None
    if any(floor.doubt for floor in following.floors):
        # To keep every sample is then worth a little room. The quietest segment pays most for it.
        i = min(range(len(span)), key=lambda i: span[i].rms)
        (trial,) = replace(following, shapings=[following.shapings[i]]).plans(settings, [span[i]])
        encoded = exact_if_near(settings, span, trial, step)
    if encoded is None:
        plans = following.plans(settings, span)
        drafts = exact_where_smaller(plans, [draft_at(plan, step) for plan in plans])
        snr = settings.goal.snr
        encoded = _to_snr(settings, plans, drafts) if snr else encoded_from(plans, drafts)
    return replace(encoded, reception=radio.reception(settings, span, following.floors, encoded))


def _to_snr(
    settings: BandsSettings, plans: Sequence[SegmentPlan], least: Sequence[Draft] = ()
) -> Encoded:
    """No segment is coded more coarsely than in `least`, if that is given."""
    span, snr = [plan.plain for plan in plans], settings.goal.snr
    assert snr is not None
    signal = fidelity.signal_energy(span)
    limit = Limit.of_snr(signal, snr, settings.source)
    drafts = list(least)
    errors = [
        fidelity.error_energy(plan.plain.samples, plan.samples(draft), settings.source)
        for plan, draft in zip(plans, drafts, strict=False)
    ]
    if not least or limit.spare(errors) < 0:
        levelled = Levelling(plans, limit, is_hasty=_is_hasty(settings, span))
        pairs = list(zip(levelled.amounts, levelled.drafts, strict=True))
        if least:
            pairs = [min(*two, key=itemgetter(0)) for two in zip(zip(errors, drafts), pairs)]  # noqa: B905
        errors, is_missed = [error for error, _ in pairs], limit.spare(levelled.amounts) < 0
        drafts = [
            plan.exact_within(math.inf if is_missed else len(draft.payload), _WORST_DOUBT) or draft
            for plan, (_, draft) in zip(plans, pairs, strict=True)
        ]
    noise = sum(
        error for error, draft in zip(errors, drafts, strict=True) if draft.tracks is not None
    )
    return replace(encoded_from(plans, drafts), signal=signal, noise=noise)


def _flat(settings: BandsSettings) -> Shaper:
    return fixed_shapings([PLAIN if settings.is_plain else Shaping()] * settings.source.channels)


def _is_hasty(settings: BandsSettings, span: Sequence[Plain]) -> bool:
    """A span that is not full comes once in a file, and can take its time."""
    return settings.goal.effort < 2 and len(span) >= settings.span
