"""Encoding to a size or an SNR, with one quantiser step across a span of segments.

The squared error is least for its bits when every track has the same step, so that one number is
searched for. Steps lie on a ladder whose rungs are a quarter of an octave apart. Each segment
forecasts its size or error on every rung, which gives the first guess. Coding a segment then shows
by what ratio its forecast was out, and the guess is corrected.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from plccodec.dsp.measures import energy
from plccodec.engines.fast.common import fidelity
from plccodec.engines.protocol import Budget, Plain
from plccodec.source import Source
from plccodec.support.arrays import Floats, Samples

#: The ladder spans float32: a step's rung is the top bits of its float, so 1.0 is on this one.
RUNGS, UNIT_RUNG = 1024, 4 * 127
# After the first of these the search bisects, and accepts three times the slack.
_PATIENT_PASSES, _MOST_PASSES = 7, 14
_MOST_PREPARATIONS = 6
_SKEWS = (1, 0.5, 2, 0.25, 4, 8)
# With so many segments, each is coded once and the last makes up for the others' misses, unless
# that leaves their steps this uneven: the rms of their rungs.
_MANY, _UNEVEN = 4, 1.25
# Steps that are nearer than this many rungs are stored alike.
_CLOSEST = 0.01
# The share of an error that may go unused.
_ERROR_SLACK = 0.015
# The bytes that a run of equal samples can take. Runs may have a quarter of a budget.
_RUN_BYTES = 14

#: A coder's own record of a coded segment. Its bytes are its `payload`.
Attempt = TypeVar("Attempt")
Plan = TypeVar("Plan", bound="Codable[Any]")


def step_at(rung: float) -> float:
    return math.pow(2, (rung - UNIT_RUNG) / 4)


class Codable(Protocol[Attempt]):
    """A segment that can be coded with any step."""

    plain: Plain

    def step_ranges(self) -> list[tuple[float, float]]:
        """For each track with anything to code: its finest step, and one that leaves nothing."""

    def forecast(self, of_error: bool) -> list[Floats]:
        """For each of those tracks, its bytes or its squared error on every rung."""

    def prepare(self, step: float) -> bool:
        """Make the slow choices for a step near this one. Returns False if the last still hold."""

    def draft(self, step: float) -> Attempt: ...

    def samples(self, draft: Attempt) -> Samples:
        """What a decoder will make of a draft."""


def most_runs(budget: Budget, segments: int, channels: int) -> int:
    """How many runs each track can afford."""
    return max(budget.spare([0] * segments), 0) // segments // channels // 4 // _RUN_BYTES


@dataclass(frozen=True)
class Limit:
    """An amount that a span may have at most, and should nearly have: bytes, or squared error.

    Attributes:
        spare: What is left of it after these amounts, one for each segment; negative if too much.
        tolerance: The share of it that may be left.
        grows: Whether it grows with the step, as the error does.
    """

    measure: Callable[[Codable[Any], Any], float]
    spare: Callable[[Sequence[float]], float]
    tolerance: float
    grows: bool

    @classmethod
    def of_size(cls, budget: Budget, slack: float) -> "Limit":
        def spare(sizes: Sequence[float]) -> float:
            return budget.spare([round(size) for size in sizes])

        return cls(lambda _, draft: len(draft.payload), spare, slack, grows=False)

    @classmethod
    def of_snr(cls, signal: float, snr: float, source: Source) -> "Limit":
        def measure(plan: Codable[Any], draft: Any) -> float:
            return fidelity.error_energy(plan.plain.samples, plan.samples(draft), source)

        allowed = signal * 10 ** (-snr / 10)
        return cls(measure, lambda errors: allowed - sum(errors), _ERROR_SLACK, grows=True)


class Levelling(Generic[Attempt]):
    """Finds the drafts that come nearest to a limit without passing it, if any can.

    Args:
        is_hasty: Whether to code each segment only once, where that comes close enough.
        skew: The slow choices are made for this multiple of the step.

    Attributes:
        drafts, amounts: For each segment.
        passes: The drafts of each pass, with what they left of the limit.
    """

    def __init__(
        self, plans: Sequence[Codable[Attempt]], limit: Limit, *, is_hasty: bool, skew: float = 1
    ) -> None:
        self._plans, self._limit = plans, limit
        self._sign = 1 if limit.grows else -1
        self.drafts = [plan.draft(math.inf) for plan in plans]
        self.amounts = [limit.measure(*pair) for pair in zip(plans, self.drafts, strict=True)]
        self.passes = [(limit.spare(self.amounts), list(self.drafts))]
        self._live = live = [i for i, plan in enumerate(plans) if plan.step_ranges()]
        self._ratios = dict.fromkeys(live, 1.0)
        self._rungs: dict[int, float] = {}
        if not live or (limit.spare(self.amounts) >= 0) == limit.grows:
            return  # nothing needs coding, or nothing can be afforded
        # What one more of the amount takes of the limit: parity makes a byte cost more than 1.
        room = max(limit.spare([0] * len(plans)), 1e-300)
        self._price = max(1 - limit.spare([room / len(plans)] * len(plans)) / room, 1)
        self._look()
        for _ in range(_MOST_PREPARATIONS):  # the choices move the forecasts, and so the step
            step = skew * step_at(self._solve(live))
            if not sum(plans[i].prepare(step) for i in live):
                break
            self._look()
        if not (is_hasty and len(live) >= _MANY and self._in_turn()):
            self._settle(live)

    def _look(self) -> None:
        self._forecasts = {
            i: np.sum(self._plans[i].forecast(self._limit.grows), axis=0) + 1e-300
            for i in self._live
        }
        steps = [step for plan in self._plans for pair in plan.step_ranges() for step in pair]
        low, high = UNIT_RUNG + 4 * np.log2(np.maximum([min(steps), max(steps)], 2.0**-126))
        self._bounds = min(float(low), RUNGS - 2), min(float(high), RUNGS - 1)

    def _in_turn(self) -> bool:
        """Code each segment once, and the last until it fits. Returns whether that did well."""
        rung = round(self._solve(self._live))
        order = sorted(self._live, key=lambda i: -self._forecasts[i][rung])
        order.append(order.pop(1))  # the last must be large enough to make up for the others
        for done in range(1, len(order)):
            self._code(order[done - 1 : done], self._solve(order[done - 1 :]))
            # Forecasts miss alike for segments of like size, and most for the smallest.
            ratio = math.sqrt(self._ratios[order[0]] * self._ratios[order[done - 1]])
            self._ratios |= dict.fromkeys(order[done:-1], ratio)
            self._ratios[order[-1]] = self._ratios[order[0]]
        is_close = self._settle(order[-1:])
        rungs, weights = ([each[i] for i in order] for each in (self._rungs, self.amounts))
        return is_close and _variance(rungs, weights) < _UNEVEN**2

    def _settle(self, some: list[int]) -> bool:
        """Give these segments one step that meets the limit. Returns whether it comes close.

        It follows the forecast until it has a pass on each side of the limit, and then
        interpolates between the two. Each is a rung, and what it left over the middle of the slack.
        """
        best: tuple[tuple[bool, float], list[Attempt], list[float]] | None = None
        safe: tuple[float, float] | None = None
        unsafe: tuple[float, float] | None = None
        rung = self._solve(some)
        for passes in range(1, _MOST_PASSES + 1):
            self._code(some, rung)
            spare = self._limit.spare(self.amounts)
            self.passes.append((spare, list(self.drafts)))
            slack = self._limit.tolerance * (sum(self.amounts) + max(spare, 0))
            if best is None or (spare < 0, abs(spare)) < best[0]:
                best = (spare < 0, abs(spare)), list(self.drafts), list(self.amounts)
            if 0 <= spare <= slack * (1 if passes < _PATIENT_PASSES else 3):
                return True
            miss = rung, spare - slack / 2
            safe, unsafe = (miss, unsafe) if spare >= 0 else (safe, miss)
            if safe and unsafe:
                share = min(max(safe[1] / (safe[1] - unsafe[1]), 0.1), 0.9)
                better = safe[0] + (unsafe[0] - safe[0]) * (
                    share if passes < _PATIENT_PASSES else 0.5
                )
            else:
                # Where the forecast is too steep its corrections fall short, so they lengthen.
                move = max(abs(self._solve(some) - rung), _CLOSEST) * 2.5 ** max(passes - 2, 0)
                better = rung + move * self._sign * (1 if safe else -1)
                better = min(max(better, self._bounds[0]), self._bounds[1])
            if abs(better - rung) < _CLOSEST / 2:
                break
            rung = better
        assert best is not None
        _, self.drafts, self.amounts = best
        return False

    def _code(self, some: list[int], rung: float) -> None:
        for i in some:
            self.drafts[i] = draft = self._plans[i].draft(step_at(rung))
            self.amounts[i] = max(self._limit.measure(self._plans[i], draft), 1e-300)
            at = min(int(rung), RUNGS - 2)
            below, above = self._forecasts[i][at : at + 2]
            self._ratios[i] = self.amounts[i] / (below * (above / below) ** (rung - at))
            self._rungs[i] = rung

    def _solve(self, some: list[int]) -> float:
        """The rung at which these segments are forecast to use up what the others have left."""
        low, high = int(self._bounds[0]), math.ceil(self._bounds[1]) + 1
        forecasts = {i: self._forecasts[i][low:high] * self._ratios[i] for i in some}
        total = np.sum(list(forecasts.values()), axis=0)
        others = sum(amount for i, amount in enumerate(self.amounts) if i not in forecasts)
        rungs = np.arange(low, high)[:: self._sign]
        rising = np.log(np.maximum.accumulate(total[:: self._sign]))
        amounts, rung = [0.0 if i in forecasts else a for i, a in enumerate(self.amounts)], 0.0
        for _ in range(2):  # the room depends a little on how it is shared
            room = sum(amounts) + self._limit.spare(amounts) / self._price
            own = room * (1 - self._limit.tolerance / 2) - others
            rung = float(np.interp(math.log(max(own, 1e-300)), rising, rungs))
            at = round(rung) - low
            for i in some:
                amounts[i] = max(own, 0) * float(forecasts[i][at] / total[at])
        return rung


def least_error(
    new_plans: Callable[[], Sequence[Plan]], limit: Limit
) -> tuple[Sequence[Plan], list[Any]]:
    """The best of several searches for a small size, and its drafts.

    Forecasts say little about a few bytes, so one search could do worse with more of them.
    """
    tries = []
    for skew in _SKEWS:
        plans = new_plans()
        for spare, drafts in Levelling(plans, limit, is_hasty=False, skew=skew).passes:
            pairs = zip(plans, drafts, strict=True)
            errors = (energy(plan.samples(draft) - plan.plain.samples) for plan, draft in pairs)
            tries.append(((0, sum(errors)) if spare >= 0 else (-spare, 0), plans, drafts))
    return min(tries, key=lambda each: each[0])[1:]


def _variance(values: Sequence[float], weights: Sequence[float]) -> float:
    pairs, total = list(zip(values, weights, strict=True)), sum(weights)
    mean = sum(value * weight for value, weight in pairs) / total
    return sum((value - mean) ** 2 * weight for value, weight in pairs) / total
