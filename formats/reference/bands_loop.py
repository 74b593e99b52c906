"""engine-3.md: the loop, which turns a track's code into the cells of its blocks."""

import math
from dataclasses import dataclass

import numpy as np

from .bands_code import Code
from .bands_past import HUGE, Magnitudes, Tones
from .basics import Array, in_order, require

FIRST_WEIGHTS = {
    "first": [20, 1, 1, 1, 1, 1, 52, 8, 8],
    "short": [12, 26, 13, 3, 26, 26, 40, 2, 8],
    "long": [8, 26, 19, 3, 12, 8, 38, 2, 8],
}
# By the state, and then by the depth's parity.
NEXT_STATE = [(0, 2), (5, 7), (1, 3), (4, 6), (2, 0), (7, 5), (3, 1), (6, 4)]


@dataclass(frozen=True)
class Coding:
    low: int
    high: int
    predicts: bool
    is_plain: bool
    layout: int
    grain: int
    bias: int


def power(exponent: int) -> np.float32:
    """About 2^(exponent/16)."""
    root = math.sqrt(math.sqrt(math.sqrt(math.sqrt(2))))
    return np.float32(math.prod([root] * (exponent % 16)) * 2 ** (exponent // 16))


def rank_of(spread: np.float32) -> int:
    return min(max((int(spread.view(np.int32)) >> 21) - 484, 0), 123)


class Weights:
    def __init__(self, first: list[int]) -> None:
        self.w = np.array(first, np.float32) / 256
        self.sums, self.groups = np.zeros((2, 9, 8), np.float32), 0

    def note(self, hints: Array, away: Array, spread: Array) -> None:
        trust = 1 / (spread * (spread + 1))
        for total, size in zip(
            self.sums, (np.minimum(away, 6 * (spread + 1)), spread), strict=True
        ):
            terms = hints * (size * trust)
            total += terms[:, :8] + terms[:, 8:]
        self.groups += 1

    def learn(self) -> None:
        if self.groups >= 8:
            seen, foreseen = (in_order(each.T) for each in self.sums)
            ratio = (seen * self.w + 12) / (foreseen * self.w + 12)
            self.w = np.clip(self.w * np.clip(ratio, 0.5, 2), 2.0**-10, 4)
            self.sums[:], self.groups = 0, 0


class Loop:
    def __init__(self, data: bytes, coding: Coding) -> None:
        self.code, self.coding = Code(data), coding
        self.magnitudes, self.tones = Magnitudes(), Tones(0)
        self.weights = {name: Weights(first) for name, first in FIRST_WEIGHTS.items()}
        self.exponents = [0] * (coding.layout % 64 + 1)
        self.state = self.used_levels = 0

    def run(self, covered: int, parts: int) -> list[Array]:
        """The z of each block."""
        blocks, s, held = [], 5, 0
        while held < covered:
            s = self.code.symbol("size", s)
            require(s <= 10 and 16 << s < 2 * covered, "a block that is not too large")
            blocks.append(self.block((16 << s) * parts))
            held += 16 << s
        return blocks

    def block(self, cells: int) -> Array:
        coding, step = self.coding, self.steps(cells)
        if cells != len(self.tones.z[0]):
            self.magnitudes.resize(cells)
            self.tones = Tones(cells)
        band = slice(coding.low * cells // 4096 * 16, (coding.high * cells + 4095) // 4096 * 16)
        level, z = np.zeros((2, cells), np.float32)
        if coding.predicts and self.tones.blocks >= 3:
            self.used_levels = min(self.code.symbol("levels", self.used_levels), 1)
            level = self.tones.levels() if self.used_levels else level
        innovation = self.innovation(band, step)
        z[band] = np.clip(level + innovation, -HUGE, HUGE)[band]
        self.magnitudes.remember(band, innovation)
        if coding.predicts:
            self.tones.remember(z)
        return z

    def steps(self, cells: int) -> Array:
        """Moves on to the next block's exponents, and gives each cell's step."""
        coding, exponents, n = self.coding, self.exponents, len(self.exponents)
        if coding.grain and (change := self.code.symbol("change")):
            move = self.code.signed("shift")
            for i, before in enumerate(exponents):
                move += self.code.signed("shape") if change > 1 and i > 0 else 0
                exponents[i] = min(max(before + move, 0), 384)
                move = exponents[i] - before if change > 1 else move
        w = (0, 3, 11, 31)[coding.layout // 64]
        step, start = np.zeros(cells, np.float32), 0
        for i, exponent in enumerate(exponents, 1):
            edge = 65536 * (i * n**3 + w * i**4) // ((1 + w) * n**4)
            end = (edge * cells + 32767) >> 16
            step[start:end], start = power(min(exponent * coding.grain, 384)), end
        return step

    def innovation(self, band: slice, step: Array) -> Array:
        inverse, slow, first = 1 / step, self.magnitudes.rows[1], band.start
        kind = "first" if not self.magnitudes.blocks else "short" if len(step) <= 512 else "long"
        weights, hints = self.weights[kind], self.magnitudes.hints(inverse)
        away = [int(min((slow[first] + slow[first + 1]) * 0.5 * inverse[first] + 0.5, 2**25))] * 16
        innovation = np.zeros_like(step)
        for chunk in range(first, band.stop, 256):
            for at in range(chunk, min(chunk + 256, band.stop), 16):
                group = slice(at, at + 16)
                innovation[group] = self.group(weights, hints[:, group], away) * step[group]
            weights.learn()
        return innovation

    def group(self, weights: Weights, hints: Array, away: list[int]) -> Array:
        """The innovations of 16 cells, in their own steps. `away` gains their magnitudes."""
        w, rise = weights.w, hints[6]
        base = lanes = in_order(w[:6, None] * hints[:6])
        for half in (8, 4, 2, 1):
            lanes = lanes[:half] + lanes[half:]
        rank = rank_of(lanes[0] / 16 + w[7] * np.float32(sum(away[-16:])))
        if self.code.symbol("quiet", min(rank // 2, 11)):
            away += [0] * 16
            self.state = 0
            return np.zeros(16, np.float32)

        near, wide, spread = np.zeros((3, 16), np.float32)
        for i in range(16):
            near[i], wide[i] = sum(away[-2:]), sum(away[-16:])
            spread[i] = (base[i] + w[6] * near[i]) + (w[7] + w[8] * rise[i]) * wide[i]
            away.append(self.magnitude(rank_of(spread[i])))
        signs = [1 - 2 * self.code.plain(1) if each else 0 for each in away[-16:]]
        sizes = np.array(away[-16:]).astype(np.float32)
        weights.note(np.array([*hints[:6], near, wide, rise * wide]), sizes, spread)
        result: Array = (sizes + self.coding.bias / 64) * np.array(signs, np.float32)
        return result

    def magnitude(self, rank: int) -> int:
        shift, odd = max(rank // 4 - 8, 0), self.state % 2
        high = self.code.number("depth", 36 + rank % 4 if shift else rank, odd)
        depth = min((high << shift) + self.code.plain(shift), 2**25)
        self.state = 0 if self.coding.is_plain else NEXT_STATE[self.state][depth % 2]
        return 2 * depth - odd if depth else 0
