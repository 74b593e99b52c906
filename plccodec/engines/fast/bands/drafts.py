"""The last steps for a span under any goal: lossless where that is smaller, and the warnings."""

import math
from collections.abc import Sequence

import numpy as np

from plccodec.engines.fast.bands.segment_plan import Draft, SegmentPlan
from plccodec.engines.fast.common import fidelity
from plccodec.engines.fast.common.levelling import RUNGS, UNIT_RUNG
from plccodec.engines.protocol import Encoded
from plccodec.support.arrays import real_values

# The estimate of a lossless size is as a rule under this many times the truth.
_USUAL_DOUBT = 1.25
# A true size is rarely under this share of its forecast. Where the floor is in doubt, to be sure
# of every sample is worth the second.
_LEAST_OF_FORECAST, _WORTH_IN_DOUBT = 0.9, 1.15
# Below so many bits a sample, lossless coding wins too rarely to be tried first.
_COSTLY_BITS = 3.5
# A code this short may hold nothing but its blocks and steps.
_FEW_BYTES = 48


def draft_at(plan: SegmentPlan, step: float, *, is_in_doubt: bool) -> Draft:
    """The draft at this step, unless the forecast shows that the lossless one is the better."""
    plan.prepare(step)
    rung, ladder = UNIT_RUNG + 4 * math.log2(step), np.arange(RUNGS)
    size = float(sum(np.interp(rung, ladder, sizes) for sizes in plan.forecast(of_error=False)))
    is_costly = 8 * size > _COSTLY_BITS * real_values(plan.plain.samples).size
    most = size * (_WORTH_IN_DOUBT if is_in_doubt else _LEAST_OF_FORECAST)
    return (plan.exact_within(most, 1) if is_costly else None) or plan.draft(step)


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
