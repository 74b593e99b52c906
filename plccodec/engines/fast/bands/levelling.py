"""Encoding to a size or an SNR, with one step across a span of segments.

The squared error is least for its bits when every track has the same step, so that one number is
searched for. It is counted in `survey`'s places. Forecasts give the first guess, and each segment
that is really coded corrects them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from plccodec.engines.fast.bands.forecast import STEPS, step_at
from plccodec.engines.fast.bands.segment_plan import Draft, SegmentPlan
from plccodec.support.arrays import Floats

_PATIENT_PASSES, _MOST_PASSES = 7, 14
# Blocks are chosen again if that has moved the step by more than this many places.
_DRIFT = 5
# With so many segments, each is coded once and the last makes up for the others' misses, unless
# that leaves their steps this uneven: the rms of their places.
_MANY, _UNEVEN = 4, 1.25
# Steps that are nearer than this are stored alike.
_CLOSEST = 0.01


@dataclass(frozen=True)
class Limit:
    """An amount that a span may have at most, and should nearly have: bytes, or squared error.

    Attributes:
        spare: What is left of it after these amounts, one for each segment; negative if too much.
        tolerance: The share of it that may be left.
        grows: Whether it grows with the step.
    """

    forecast: Callable[[SegmentPlan], Floats]
    measure: Callable[[SegmentPlan, Draft], float]
    spare: Callable[[Sequence[float]], float]
    tolerance: float
    grows: bool


class Levelling:
    """Finds the drafts that come nearest to a limit without passing it, if any can.

    Attributes:
        drafts, amounts: For each piece.
    """

    def __init__(self, pieces: Sequence[SegmentPlan], limit: Limit, *, is_hasty: bool) -> None:
        self._pieces, self._limit = pieces, limit
        self._sign = 1 if limit.grows else -1
        self.drafts = [piece.draft(math.inf) for piece in pieces]
        self.amounts = [limit.measure(*pair) for pair in zip(pieces, self.drafts, strict=True)]
        self._live = live = [i for i, piece in enumerate(pieces) if piece.live]
        self._ratios = dict.fromkeys(live, 1.0)
        self._places: dict[int, float] = {}
        if not live or (limit.spare(self.amounts) >= 0) == limit.grows:
            return  # nothing needs coding, or nothing can be afforded
        # What one more of the amount takes of the limit: parity makes a byte cost more than 1.
        room = max(limit.spare([0] * len(pieces)), 1e-300)
        self._price = max(1 - limit.spare([room / len(pieces)] * len(pieces)) / room, 1)
        self._choose_blocks()
        if not (is_hasty and len(live) >= _MANY and self._in_turn()):
            self._settle(live)

    def _choose_blocks(self) -> None:
        self._look()
        for _ in range(2):
            place = self._solve(self._live)
            for piece in self._pieces:
                for plan in piece.live:
                    plan.search(step_at(place))
            self._look()
            if abs(self._solve(self._live) - place) < _DRIFT:
                break

    def _look(self) -> None:
        self._forecasts = {i: self._limit.forecast(self._pieces[i]) for i in self._live}
        peaks = [plan.histogram.peak for piece in self._pieces for plan in piece.live]
        # Below the first no step can shrink, and above the second nothing is left to code.
        low, high = (4 * math.log2(max(each, 2.0**-126)) for each in (min(peaks), max(peaks)))
        zero = -4 * math.log2(step_at(0))
        self._bounds = max(zero + low - 100, 0), min(zero + high + 1, STEPS - 1)

    def _in_turn(self) -> bool:
        """Code each segment once, and the last until it fits. Returns whether that did well."""
        place = round(self._solve(self._live))
        order = sorted(self._live, key=lambda i: -self._forecasts[i][place])
        order.append(order.pop(1))  # the last must be large enough to make up for the others
        for done in range(1, len(order)):
            self._code(order[done - 1 : done], self._solve(order[done - 1 :]))
            # Forecasts miss alike for segments of like size, and most for the smallest.
            ratio = math.sqrt(self._ratios[order[0]] * self._ratios[order[done - 1]])
            self._ratios |= dict.fromkeys(order[done:-1], ratio)
            self._ratios[order[-1]] = self._ratios[order[0]]
        is_close = self._settle(order[-1:])
        places, weights = ([each[i] for i in order] for each in (self._places, self.amounts))
        return is_close and _variance(places, weights) < _UNEVEN**2

    def _settle(self, some: list[int]) -> bool:
        """Give these segments one step that meets the limit. Returns whether it comes close."""
        best: tuple[tuple[bool, float], list[Draft], list[float]] | None = None
        safe: tuple[float, float] | None = None
        unsafe: tuple[float, float] | None = None
        place = self._solve(some)
        for passes in range(1, _MOST_PASSES + 1):
            self._code(some, place)
            spare = self._limit.spare(self.amounts)
            slack = self._limit.tolerance * (sum(self.amounts) + max(spare, 0))
            if best is None or (spare < 0, abs(spare)) < best[0]:
                best = (spare < 0, abs(spare)), list(self.drafts), list(self.amounts)
            if 0 <= spare <= slack * (1 if passes < _PATIENT_PASSES else 3):
                return True
            miss = place, spare - slack / 2
            safe, unsafe = (miss, unsafe) if spare >= 0 else (safe, miss)
            if safe and unsafe:
                share = min(max(safe[1] / (safe[1] - unsafe[1]), 0.1), 0.9)
                better = safe[0] + (unsafe[0] - safe[0]) * (
                    share if passes < _PATIENT_PASSES else 0.5
                )
            else:
                # Where the forecast is too steep its corrections fall short, so they lengthen.
                move = max(abs(self._solve(some) - place), _CLOSEST) * 2.5 ** max(passes - 2, 0)
                better = place + move * self._sign * (1 if safe else -1)
                better = min(max(better, self._bounds[0]), self._bounds[1])
            if abs(better - place) < _CLOSEST / 2:
                break
            place = better
        assert best is not None
        _, self.drafts, self.amounts = best
        return False

    def _code(self, some: list[int], place: float) -> None:
        for i in some:
            self.drafts[i] = draft = self._pieces[i].draft(step_at(place))
            self.amounts[i] = max(self._limit.measure(self._pieces[i], draft), 1e-300)
            at = min(int(place), STEPS - 2)
            below, above = self._forecasts[i][at : at + 2]
            self._ratios[i] = self.amounts[i] / (below * (above / below) ** (place - at))
            self._places[i] = place

    def _solve(self, some: list[int]) -> float:
        """The place at which these segments are forecast to use up what the others have left."""
        low, high = int(self._bounds[0]), math.ceil(self._bounds[1]) + 1
        forecasts = {i: self._forecasts[i][low:high] * self._ratios[i] for i in some}
        total = np.sum(list(forecasts.values()), axis=0)
        others = sum(amount for i, amount in enumerate(self.amounts) if i not in forecasts)
        places = np.arange(low, high)[:: self._sign]
        rising = np.log(np.maximum.accumulate(total[:: self._sign]))
        amounts, place = [0.0 if i in forecasts else a for i, a in enumerate(self.amounts)], 0.0
        for _ in range(2):  # the room depends a little on how it is shared
            room = sum(amounts) + self._limit.spare(amounts) / self._price
            own = room * (1 - self._limit.tolerance / 2) - others
            place = float(np.interp(math.log(max(own, 1e-300)), rising, places))
            at = round(place) - low
            for i in some:
                amounts[i] = max(own, 0) * float(forecasts[i][at] / total[at])
        return place


def _variance(values: Sequence[float], weights: Sequence[float]) -> float:
    pairs, total = list(zip(values, weights, strict=True)), sum(weights)
    mean = sum(value * weight for value, weight in pairs) / total
    return sum((value - mean) ** 2 * weight for value, weight in pairs) / total
