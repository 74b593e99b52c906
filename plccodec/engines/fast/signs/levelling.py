"""Encoding to a size or an SNR: variable depth, with one noise floor across a span of segments.

The squared error is least for its bits when every track has the same floor, so that one number is
searched for. A forecast from the spectrogram gives the first guess, and real passes correct it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from plccodec.dsp.runs import find_runs
from plccodec.dsp.stereo import best_slope, rotated
from plccodec.engines.fast.common import fidelity
from plccodec.engines.fast.signs import payload
from plccodec.engines.fast.signs.payload import PackedTrack
from plccodec.engines.fast.signs.plan import SignsPlan
from plccodec.engines.fast.signs.residue import Residue
from plccodec.engines.fast.signs.settings import SignsSettings
from plccodec.engines.protocol import Budget, Encoded, Plain
from plccodec.support.arrays import Samples

_MOST_PASSES = 10
# Bands are chosen anew, this often at most, while the floor moves by more than _DRIFT dB.
_MOST_PLANS, _DRIFT = 7, 2.0
# How close to the goal is close enough, in dB of size (0.5%) and of error.
_SIZE_TOLERANCE, _ERROR_TOLERANCE = 0.022, 0.1
# The bytes that a run can take. Runs may have a quarter of a budget.
_RUN_BYTES = 14


class _Pass(NamedTuple):
    """A span coded at `floor` dB. `excess` is the dB by which size or error exceeds the goal."""

    floor: float
    excess: float


def encode(settings: SignsSettings, span: Sequence[Plain], budget: Budget | None) -> Encoded:
    return _NoiseSearch(settings, span, budget).run()


class _NoiseSearch:
    def __init__(
        self, settings: SignsSettings, span: Sequence[Plain], budget: Budget | None
    ) -> None:
        self._settings, self._span, self._budget = settings, span, budget
        most_runs = None
        if budget is not None:
            room = max(budget.spare([0] * len(span)), 0) // len(span) // settings.source.channels
            most_runs = room // 4 // _RUN_BYTES
        self._slopes = [_slope(p.samples) if payload.is_pair(settings.source) else 0 for p in span]
        self._plans = []
        for plain, slope in zip(span, self._slopes, strict=True):
            channels = list(plain.samples.T)
            channels = rotated(channels[0], channels[1], slope) if slope else channels
            self._plans.append(
                [SignsPlan(Residue.of(each, most_runs), settings) for each in channels]
            )
        self._live = [plan for plans in self._plans for plan in plans if plan.residue.peak]
        # Below the first floor no step can shrink, and above the second nothing is left to code.
        finest = min((plan.residue.finest_step for plan in self._live), default=1)
        coarsest = max([finest, *(plan.residue.peak for plan in self._live)])
        self._floors = 2 * _db(finest) - 11, 2 * _db(coarsest) + 40
        # Size falls as the floor rises, and error grows.
        self._sign, self._tolerance = (-1, _SIZE_TOLERANCE) if budget else (1, _ERROR_TOLERANCE)
        self._best: Encoded
        self._best_rank = True, math.inf
        self._signal = 0.0 if settings.snr is None else fidelity.signal_energy(span)

    def run(self) -> Encoded:
        passes = [self._settle_plans() if self._live else self._pass(0)]
        while self._live and not self._is_close(passes[-1]) and len(passes) < _MOST_PASSES:
            floor = self._next_floor(passes)
            if floor == passes[-1].floor:
                break
            passes.append(self._pass(floor))
        if self._live and self._best_rank[0]:
            self._last_resort(passes[-1].floor)
        originals = [plain.samples for plain in self._span]
        decodeds = [self._best.rebuild(i) for i in range(len(originals))]
        return replace(self._best, warnings=fidelity.vanished(originals, decodeds))

    def _is_close(self, last: _Pass) -> bool:
        return -self._tolerance < last.excess <= 0

    def _settle_plans(self) -> _Pass:
        """Choose bands and predictors at a floor near the one that will meet the goal."""
        goal = self._goal([1] * len(self._span))
        floor = _root(lambda f: self._sign * (self._forecast(f) - goal), *self._floors)
        passes: list[_Pass] = []
        for _ in range(_MOST_PLANS):
            self._plan(floor)
            passes.append(last := self._pass(floor))
            floor = self._next_floor(passes)
            if abs(floor - last.floor) < _DRIFT:
                break
        # Bands can jump with the floor. One that is too wide loses little, and too narrow, all.
        wide = [each.floor for each in passes if self._sign * each.excess < 0]
        if wide and self._sign * last.excess > 1:
            self._plan(max(wide))
            return self._pass(max(wide))
        return last

    def _plan(self, floor: float) -> None:
        for channel in zip(*self._plans, strict=True):
            predictor = self._settings.candidates.usual()
            for plan in channel:
                predictor = plan.prepare(10 ** (floor / 10), predictor)

    def _next_floor(self, passes: list[_Pass]) -> float:
        """Interpolate between the nearest passes on each side, or else follow the slope."""
        last, sign, aim = passes[-1], self._sign, -self._tolerance / 2
        low = [each for each in passes if sign * (each.excess - aim) < 0]
        high = [each for each in passes if sign * (each.excess - aim) >= 0]
        if low and high:
            a, b = max(low, key=lambda each: each.floor), min(high, key=lambda each: each.floor)
            share = (aim - a.excess) / (b.excess - a.excess)
            return a.floor + share * (b.floor - a.floor)
        if len(passes) > 1:
            slope = (last.excess - passes[-2].excess) / (last.floor - passes[-2].floor)
        else:
            above, below = (self._forecast(last.floor + d, is_planned=True) for d in (1, -1))
            slope = (above - below) / 2
        move, reach = sign * (aim - last.excess) / max(sign * slope, 0.01), 10 * len(passes)
        return self._bounded(last.floor + min(max(move, -reach), reach))

    def _bounded(self, floor: float) -> float:
        return min(max(floor, self._floors[0]), self._floors[1])

    def _last_resort(self, floor: float) -> None:
        """Stride toward the safe side until the goal is met or there is no further to go."""
        stride = 0.25
        while True:
            floor = self._bounded(floor - self._sign * stride)
            self._plan(floor)
            if self._pass(floor).excess <= 0 or floor == self._bounded(-self._sign * math.inf):
                return
            stride *= 2

    def _forecast(self, floor: float, *, is_planned: bool = False) -> float:
        """The expected bytes or error at this floor, in dB, with the best bands or the plans'."""
        forecasts = [
            plan.forecast(10 ** (floor / 10), is_planned=is_planned) for plan in self._live
        ]
        return _db(sum(each.bits / 8 if self._budget else each.error for each in forecasts))

    def _goal(self, sizes: Sequence[int]) -> float:
        """The error allowed, or the bytes allowed to payloads in these proportions, in dB."""
        if (budget := self._budget) is None:
            return _db(self._signal) - (self._settings.snr or 0)
        total = sum(sizes)
        low, high = 1, max(budget.spare([0] * len(sizes)), 1) + 1
        while high - low > 1:
            middle = (low + high) // 2
            fits = budget.spare([size * middle // total for size in sizes]) >= 0
            low, high = (middle, high) if fits else (low, middle)
        return _db(low)

    def _pass(self, floor: float) -> _Pass:
        drafts = [[plan.draft(10 ** (floor / 10)) for plan in plans] for plans in self._plans]
        source, slopes = self._settings.source, self._slopes
        payloads = [payload.pack(*each, source) for each in zip(drafts, slopes, strict=True)]
        sizes, noise = [len(each) for each in payloads], 0.0
        if self._budget is None:
            noise = sum(self._error(i, each) for i, each in enumerate(drafts))
            excess = _db(noise) - self._goal(sizes)
        else:
            excess = _db(sum(sizes)) - self._goal(sizes)
            # Parity grows in steps, so only the budget can say on which side a close pass is.
            excess = min(excess, 0) if self._budget.spare(sizes) >= 0 else max(excess, 1e-3)

        def rebuild(i: int) -> Samples:
            return payload.samples(drafts[i], slopes[i], refined=False)

        # The best pass is the nearest that meets the goal, or else the nearest of all.
        if (excess > 0, abs(excess)) < self._best_rank:
            self._best_rank = excess > 0, abs(excess)
            self._best = Encoded(payloads, rebuild, self._signal, noise)
        return _Pass(floor, excess)

    def _error(self, segment: int, drafts: list[PackedTrack]) -> float:
        decoded = payload.samples(drafts, self._slopes[segment], refined=True)
        return fidelity.error_energy(self._span[segment].samples, decoded, self._settings.source)


def _slope(pair: Samples) -> int:
    # A rotation would fill one channel's silence with the other's noise.
    first, second = ([run[:2] for run in find_runs(each)] for each in pair.T)
    return best_slope(pair) if first == second else 0


def _db(value: float) -> float:
    return 10 * math.log10(max(value, 1e-300))


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    while high - low > 0.1:
        middle = (low + high) / 2
        low, high = (low, middle) if rising(middle) > 0 else (middle, high)
    return low
