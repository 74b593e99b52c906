"""The signs coder under a goal of size or SNR: each sample is compared until it is placed."""

from collections.abc import Sequence
from typing import NamedTuple

from plccodec.dsp.runs import find_runs
from plccodec.dsp.stereo import best_slope, rotated
from plccodec.engines.fast.common import fidelity
from plccodec.engines.fast.common.levelling import Levelling, Limit, least_error, most_runs
from plccodec.engines.fast.signs import payload
from plccodec.engines.fast.signs.payload import PackedTrack
from plccodec.engines.fast.signs.plan import SignsPlan
from plccodec.engines.fast.signs.residue import Residue
from plccodec.engines.fast.signs.settings import SignsSettings
from plccodec.engines.protocol import Budget, Encoded, Plain
from plccodec.support.arrays import Floats, Samples

# The share of a budget that may go unused.
_SLACK = 0.005
# A last span with less room is searched several times, as its best band is hard to foresee.
_FEW_BYTES = 2000


class _PackedSegment(NamedTuple):
    payload: bytes
    tracks: list[PackedTrack]


class _SignsSegment:
    """A segment's rotation and a plan for each track, as `Levelling` needs them."""

    def __init__(self, plain: Plain, settings: SignsSettings, runs: int | None) -> None:
        self.plain, self._settings = plain, settings
        self._slope = _slope(plain.samples) if payload.is_pair(settings.source) else 0
        channels = list(plain.samples.T)
        channels = rotated(channels[0], channels[1], self._slope) if self._slope else channels
        self._plans = [SignsPlan(Residue.of(each, runs), settings) for each in channels]
        self._live = [plan for plan in self._plans if plan.residue.peak]

    def step_ranges(self) -> list[tuple[float, float]]:
        return [plan.step_range for plan in self._live]

    def forecast(self, of_error: bool) -> list[Floats]:
        return [plan.forecast(of_error) for plan in self._live]

    def prepare(self, step: float) -> bool:
        return sum(plan.prepare(step) for plan in self._live) > 0

    def draft(self, step: float) -> _PackedSegment:
        tracks = [plan.draft(step) for plan in self._plans]
        return _PackedSegment(payload.pack(tracks, self._slope, self._settings.source), tracks)

    def samples(self, draft: _PackedSegment, refined: bool = True) -> Samples:
        return payload.samples(draft.tracks, self._slope, refined)


def encode(settings: SignsSettings, span: Sequence[Plain], budget: Budget | None) -> Encoded:
    source, signal, runs = settings.source, 0.0, None
    if budget is None:
        signal = fidelity.signal_energy(span)
        limit = Limit.of_snr(signal, settings.goal.snr or 0, source)
    else:
        limit, runs = Limit.of_size(budget, _SLACK), most_runs(budget, len(span), source.channels)

    def new_segments() -> Sequence[_SignsSegment]:
        return [_SignsSegment(plain, settings, runs) for plain in span]

    if budget and len(span) < settings.span and budget.spare([0] * len(span)) < _FEW_BYTES:
        segments, drafts = least_error(new_segments, limit)
    else:
        levelled = Levelling(segments := new_segments(), limit, is_hasty=False)
        drafts = levelled.drafts
    unrefined = [a.samples(b, refined=False) for a, b in zip(segments, drafts, strict=True)]
    return Encoded(
        [draft.payload for draft in drafts],
        unrefined.__getitem__,
        signal,
        noise=sum(levelled.amounts) if limit.grows else 0.0,
        warnings=fidelity.vanished([plain.samples for plain in span], unrefined),
    )


def _slope(pair: Samples) -> int:
    # A rotation would fill one channel's silence with the other's noise.
    first, second = ([run[:2] for run in find_runs(each)] for each in pair.T)
    return best_slope(pair) if first == second else 0
