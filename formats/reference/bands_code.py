"""engine-3.md: the code, and the counts that its models start from."""

from bisect import bisect_right
from functools import cache
from itertools import accumulate

import numpy as np

STEP_COUNTS = [256, 192, 96, 48, 24, 16, 8, 8, 4, 4, 4, 4, 4, 4, 4, 16]


class Model:
    def __init__(self, counts: list[int]) -> None:
        self.counts, self.interval = counts + [0] * (16 - len(counts)), 1
        self.share_out()

    def share_out(self) -> None:
        below = [0, *accumulate(self.counts)]
        scale = 32752 * 2**24 // below[16]
        self.starts = [s + (below[s] * scale >> 24) for s in range(16)] + [32768]
        if below[16] > 2**18:
            self.counts = [count // 2 for count in self.counts]
        self.due = self.interval
        if self.interval < 256:
            self.interval += (self.interval + 3) // 4

    def learn(self, symbol: int) -> None:
        self.counts[symbol] += 64
        self.due -= 1
        if self.due == 0:
            self.share_out()


def first_counts(name: str, *context: int) -> list[int]:
    if name == "depth":
        return depth_counts(*context)
    if name == "quiet":
        excess = max(context[0] - 7, 0)
        return [4 << context[0] >> excess, 256 >> excess]
    if name == "size":
        return [{0: 128, 1: 48}.get(abs(s - context[0]), 8) for s in range(11)]
    return {"levels": [32, 32], "change": [64, 64, 64]}.get(name, STEP_COUNTS)


@cache
def depth_counts(context: int, odd: int) -> list[int]:
    rank = context if context < 36 else context - 4
    m, left, counts = np.float32((9 + 2 * (rank % 4) << rank // 4) / 512), np.float32(10240), []
    for j in range(15):
        if j == 0:
            odds = m * m / (m + 0.75) * (10 if odd else 1) + 1 / 32
        elif j == 1:
            odds = m * m / (2 * m + (3 if odd else 6)) + 1 / 128
        else:
            odds = m * m / (2 * m + 6) + 1 / 16
        share = left / (1 + odds)
        counts.append(int(share))
        left = left - share
    return [*counts, int(left)]


class Code:
    """A model is named by a word and its context, and is made when it is first used."""

    def __init__(self, data: bytes) -> None:
        self.front, self.back = iter(data), reversed(data)
        self.value, self.range = self.bytes_in(0, 8), 2**64 - 1
        self.bits: list[int] = []
        self.models: dict[tuple[str | int, ...], Model] = {}

    def bytes_in(self, value: int, count: int) -> int:
        for _ in range(count):
            value = (256 * value + next(self.front, 0)) % 2**64
        return value

    def symbol(self, name: str, *context: int) -> int:
        if (name, *context) not in self.models:
            self.models[(name, *context)] = Model(first_counts(name, *context))
        model, unit = self.models[(name, *context)], self.range >> 15
        s = bisect_right(model.starts, min(self.value // unit, 32767)) - 1
        self.value -= unit * model.starts[s]
        self.range = unit * (model.starts[s + 1] - model.starts[s])
        if self.range < 2**32:
            self.value, self.range = self.bytes_in(self.value, 4), self.range << 32
        model.learn(s)
        return s

    def plain(self, count: int) -> int:
        value = 0
        for place in range(count):
            if not self.bits:
                byte = next(self.back, 0)
                self.bits = [byte >> i & 1 for i in reversed(range(8))]
            value |= self.bits.pop() << place
        return value

    def number(self, name: str, *context: int) -> int:
        s = self.symbol(name, *context)
        if s < 15:
            return s
        bits = 0
        while bits < 25 and self.plain(1):
            bits += 1
        return 14 + 2**bits + self.plain(bits)

    def signed(self, name: str) -> int:
        size = self.number(name)
        return -size if size and self.plain(1) else size
