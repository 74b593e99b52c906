"""The last steps for a span under any goal: lossless where that is smaller, and the warnings."""

import math
from collections.abc import Sequence

import numpy as np

from plccodec.engines.fast.bands.segment_plan import Draft, SegmentPlan, exact_draft
from plccodec.engines.fast.bands.settings import BandsSettings
from plccodec.engines.fast.common import fidelity
from plccodec.engines.fast.common.levelling import RUNGS, UNIT_RUNG
from plccodec.engines.fast.lossless.payload import Inexact
from plccodec.engines.protocol import Encoded, Plain
from plccodec.support.arrays import real_values

# The estimate of a lossless size is as a rule under this many times the truth.
_USUAL_DOUBT = 1.25
# A true size is rarely under the first share of its forecast, so the second is at most about a
# quarter over it.
_LEAST_OF_FORECAST, _NEAR_FORECAST = 0.9, 1.15
# Below so many bits a sample, lossless coding wins too rarely to be tried first.
_COSTLY_BITS = 3.5
# A code this short may hold nothing but its blocks and steps.
_FEW_BYTES = 48


def draft_at(plan: SegmentPlan, step: float) -> Draft:
    """The draft at this step, unless the forecast shows that the lossless one is smaller."""
    return _exact_within_forecast(plan, step, _LEAST_OF_FORECAST) or plan.draft(step)


def exact_if_near(
    settings: BandsSettings, span: Sequence[Plain], trial: SegmentPlan, step: float
) -> Encoded | None:
    """The whole span lossless, if that takes little more than this step for one of its segments."""
    if not (known := _exact_within_forecast(trial, step, _NEAR_FORECAST)):
        return None
    try:
        drafts = [known if x is trial.plain else exact_draft(x.samples, settings) for x in span]
    except Inexact:
        return None
    signal = fidelity.signal_energy(span) if settings.goal.snr else 0
    return Encoded([draft.payload for draft in drafts], lambda i: span[i].samples, signal)


def _exact_within_forecast(plan: SegmentPlan, step: float, share: float) -> Draft | None:
    plan.prepare(step)
    rung, ladder = UNIT_RUNG + 4 * math.log2(step), np.arange(RUNGS)
    size = float(sum(np.interp(rung, ladder, sizes) for sizes in plan.forecast(of_error=False)))
    is_costly = 8 * size > _COSTLY_BITS * real_values(plan.plain.samples).size
    return plan.exact_within(share * size, 1) if is_costly else None


def exact_where_smaller(plans: Sequence[SegmentPlan], drafts: list[Draft]) -> list[Draft]:
    """The span comes out no larger than it would be lossless.

    A span that is far from that costs only a look at its largest segment. In any other, a segment
    is tried if it is likely to win, or might win more than the ones before it have saved.
    """
    sizes = [len(draft.payload) * (draft.tracks is not None) for draft in drafts]
    largest = sizes.index(max(sizes))
    if not plans[largest].may_be_exact(len(drafts[largest].payload), _USUAL_DOUBT):
        return drafts
    chosen, saved = [], 0.0
    for plan, draft in zip(plans, drafts, strict=True):
        size = len(draft.payload)
        is_worth_trying = plan.may_be_exact(max(size, _USUAL_DOUBT * (size - saved)), 1)
        exact = draft if draft.tracks is None else plan.exact if is_worth_trying else None
        chosen.append(exact if exact and len(exact.payload) <= size else draft)
        least = len(exact.payload) if exact else plan.exact_size / _USUAL_DOUBT
        saved += least - len(chosen[-1].payload)
    return chosen


def encoded_from(plans: Sequence[SegmentPlan], drafts: Sequence[Draft]) -> Encoded:
    warnings: tuple[str, ...] = ()
    if _may_have_vanished(plans, drafts):
        decoded = [plan.samples(draft) for plan, draft in zip(plans, drafts, strict=True)]
        warnings = fidelity.vanished([plan.plain.samples for plan in plans], decoded)
    payloads = [draft.payload for draft in drafts]
    return Encoded(payloads, lambda i: plans[i].samples(drafts[i]), warnings=warnings)


def _may_have_vanished(plans: Sequence[SegmentPlan], drafts: Sequence[Draft]) -> bool:
    """Whether some track has next to no code in all the span."""
    if any(draft.tracks is None for draft in drafts) or not any(plan.live for plan in plans):
        return False
    sizes = np.sum(
        [[len(t.wave.code) if t.wave else 0 for t in draft.tracks or ()] for draft in drafts],
        axis=0,
    )
    return bool(sizes.min() <= max(0.05 * sizes.max(), _FEW_BYTES * len(drafts)))
