"""The last steps for a span under any goal: lossless where that is smaller, and the warnings."""

import math
from collections.abc import Sequence

import numpy as np

from plccodec.engines.fast.bands.segment_plan import Draft, SegmentPlan
from plccodec.engines.fast.common import fidelity
from plccodec.engines.fast.common.levelling import RUNGS, UNIT_RUNG
from plccodec.engines.protocol import Encoded
from plccodec.support.arrays import real_values

# The estimate of a lossless size is as a rule under this many times the truth. Once a segment has
# shown how far out it is, the others of its span are within the second factor of that.
_USUAL_DOUBT, _DOUBT_IN_SPAN = 1.25, 1.03
# A true size is rarely under this share of its forecast. Below so many bits a sample, lossless
# coding wins too rarely to be tried first.
_LEAST_OF_FORECAST, _COSTLY_BITS = 0.9, 3.5
# A code this short may hold nothing but its blocks and steps.
_FEW_BYTES = 48


def surely_exact(plan: SegmentPlan, step: float) -> Draft | None:
    """The lossless draft, if the forecast shows that coding at this step could only be larger."""
    rung, ladder = UNIT_RUNG + 4 * math.log2(step), np.arange(RUNGS)
    forecast = sum(np.interp(rung, ladder, sizes) for sizes in plan.forecast(of_error=False))
    least, values = _LEAST_OF_FORECAST * float(forecast), real_values(plan.plain.samples).size
    return plan.exact_within(least, 1) if 8 * least > _COSTLY_BITS * values else None


def exact_where_smaller(plans: Sequence[SegmentPlan], drafts: list[Draft]) -> list[Draft]:
    """Only a look at the largest segment is spent on a span that is far from lossless."""
    sizes = [len(draft.payload) * (draft.tracks is not None) for draft in drafts]
    largest = sizes.index(max(sizes))
    if not plans[largest].may_be_exact(len(drafts[largest].payload), _USUAL_DOUBT):
        return drafts
    chosen, doubts = [], list[float]()
    for plan, draft in zip(plans, drafts, strict=True):
        doubt = min(max(doubts, default=math.inf), _USUAL_DOUBT)
        exact = (
            plan.exact if draft.tracks and plan.may_be_exact(len(draft.payload), doubt) else None
        )
        if exact:
            doubts.append(max(_DOUBT_IN_SPAN * plan.exact_size / len(exact.payload), 1))
        chosen.append(exact if exact and len(exact.payload) <= len(draft.payload) else draft)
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
