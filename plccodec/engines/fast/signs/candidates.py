"""The encoder's search for the predictor that suits a signal."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from plccodec.engines.fast.signs.predictor import MAX_MEMORY, MAX_WINDOW, MIN_MEMORY, Predictor

MAX_EFFORT = 3

# (window, memory, taper, hop, block), from bursts to steady tones.
_REAL = [
    (32, 1024, 32, 64, 32),
    (64, 2048, 64, 128, 64),
    (128, 8192, 128, 256, 64),
    (256, 16384, 256, 512, 64),
]
_COMPLEX = [
    (8, 256, 16, 32, 32),
    (16, 1024, 32, 64, 32),
    (32, 4096, 64, 128, 32),
    (64, 4096, 128, 128, 32),
    (128, 8192, 256, 256, 32),
]
# How far the higher efforts may lengthen the ladder's last window.
_REACH = (1, 1, 2, 4)
# A user fixes so long a window for steady tones, which a long taper resolves best.
_STEADY_WINDOW = 512


@dataclass(frozen=True)
class Candidates:
    """The predictors that may be tried. `window`, `memory` and `block` are the user's, if given."""

    is_complex: bool
    effort: int = 1
    window: int | None = None
    memory: int | None = None
    block: int | None = None

    def ladder(self) -> list[Predictor]:
        return list(_ladder(self))

    def usual(self) -> Predictor:
        ladder = self.ladder()
        return ladder[len(ladder) // 2 - (self.is_complex and len(ladder) > 1)]

    def longest_window(self) -> int:
        return self.window or min(self.ladder()[-1].window * _REACH[self.effort], MAX_WINDOW)

    def best(
        self,
        start: Predictor,
        cost: Callable[[Predictor], float],
        headings: tuple[int, ...] = (1, -1),
    ) -> Predictor:
        """Walk downhill in `cost` from `start`; at effort 1, along the ladder in these headings."""
        if self.effort == 0:
            return start
        ladder, costs = self.ladder(), {start: cost(start)}
        best = start
        if self.effort == 1:
            for heading in headings:
                rung = ladder.index(best) + heading
                while 0 <= rung < len(ladder) and ladder[rung] not in costs:
                    costs[ladder[rung]] = cost(ladder[rung])
                    if costs[ladder[rung]] >= costs[best]:
                        break
                    best, rung = ladder[rung], rung + heading
            return best
        untried = ladder
        for _ in range(2 if self.effort == 2 else 6):
            costs |= {each: cost(each) for each in dict.fromkeys(untried) if each not in costs}
            best = min(costs, key=costs.__getitem__)
            untried = list(self._near(best))
        return best

    def _near(self, at: Predictor) -> Iterator[Predictor]:
        for factor in (2, 0.5):
            window = min(max(round(at.window * factor), 4), self.longest_window())
            yield self._fitted(window, at.memory, at.taper, at.hop, at.block)
            yield self._fitted(at.window, round(at.memory * factor), at.taper, at.hop, at.block)
            yield self._fitted(at.window, at.memory, round(at.taper * factor), at.hop, at.block)
        yield self._fitted(at.window, at.memory, at.taper, at.hop // 2, at.block)
        yield self._fitted(at.window, at.memory, at.taper, at.hop, 96 - at.block)

    def _fitted(self, window: int, memory: int, taper: int, hop: int, block: int) -> Predictor:
        """The nearest predictor that is legal and keeps the user's settings."""
        if self.window is not None:
            growth = max(self.window / window, 1)
            window, memory, taper = self.window, round(memory * growth), round(taper * growth)
            if window >= _STEADY_WINDOW:
                taper = max(taper, 4 * window)
        elif self.memory is not None:
            window = min(window, max(self.memory // 8, 1))
        if self.memory is None:
            memory = min(max(memory, MIN_MEMORY, 2 * window), MAX_MEMORY)
        else:
            memory = self.memory
        block = block if self.block is None else self.block
        hop = max(min(hop, memory // 4), window // 4 + 1, block, 1)
        hop = 1 << (hop - 1).bit_length()
        return Predictor(
            window, memory, max(min(taper, 8 * hop, 2048, memory // 2), 16), hop, block
        )


@lru_cache(maxsize=16)
def _ladder(candidates: Candidates) -> tuple[Predictor, ...]:
    rungs = _COMPLEX if candidates.is_complex else _REAL
    return tuple(dict.fromkeys(candidates._fitted(*rung) for rung in rungs))
