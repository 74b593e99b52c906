"""engine-3.md: what the loop remembers of each band, and the levels and hints that follow from it.

All is float32. A row has a value for each cell of the present block.
"""

import numpy as np

from .basics import Array

HUGE = 2.0**40


def flushed(values: Array) -> Array:
    return np.where(abs(values) < 2.0**-20, np.float32(0), values)


def moved(row: Array, by: int) -> Array:
    """row[k + by] for each k, with zeros beyond both ends."""
    zeros = np.zeros(16, np.float32)
    return np.concatenate([zeros, row, zeros])[16 + by :][: len(row)]


def four(row: Array, first: int) -> Array:
    a, b, c, d = (moved(row, first + i) for i in range(4))
    total: Array = (a + b) + (c + d)
    return total


class Magnitudes:
    """The innovation's last magnitude in each band, and two running means of it."""

    def __init__(self) -> None:
        self.rows, self.blocks = np.zeros((3, 16), np.float32), 0

    def resize(self, cells: int) -> None:
        while self.rows.shape[1] > cells:
            self.rows = (self.rows[:, 0::2] + self.rows[:, 1::2]) * 0.5
        self.rows = self.rows.repeat(cells // self.rows.shape[1], axis=1)

    def hints(self, inverse: Array) -> Array:
        """Hints 0 to 5, and the rise."""
        last, slow, slower = self.rows
        behind = (four(slow, -16) + four(slow, -12)) + (four(slow, -8) + four(slow, -4))
        here = (moved(slow, -1) + moved(slow, 1)) + (slow + slow)
        sizes = last, moved(last, -1) + moved(last, 1), four(slow, 0), slow, slower
        rise = (here * inverse + 1) / (behind * inverse + 4)
        return np.array([np.ones_like(last), *(each * inverse for each in sizes), rise])

    def remember(self, band: slice, innovation: Array) -> None:
        self.blocks += 1
        last, slow, slower = self.rows[:, band]
        last[:] = abs(innovation[band])
        for mean, longest in (slow, 3), (slower, 16):
            mean[:] = flushed(mean + (last - mean) * (1 / np.float32(min(self.blocks, longest))))


class Tones:
    """The z of the last two blocks, and sums of products, since the size of block last changed."""

    def __init__(self, cells: int) -> None:
        self.z = [np.zeros(cells, np.float32)] * 2
        self.sums, self.blocks = np.zeros((3, 3, cells), np.float32), 0

    def levels(self) -> Array:
        (r00, r01, r02), (_, r11, r12), (_, _, r22) = self.sums
        unit = 1 / (r00 + r11 + r22 + 1)
        damping = unit + 2.0**-14
        a, b, c = r11 * unit + damping, r12 * unit, r22 * unit + damping
        p, q, inverse = r01 * unit, r02 * unit, 1 / (a * c - b * b)
        one, two = (p * c - q * b) * inverse, (q * a - p * b) * inverse
        guess = flushed(np.clip(one * self.z[0] + two * self.z[1], -HUGE, HUGE))
        bar = 0.875 if self.blocks == 3 else 0.5
        return np.where(one * p + two * q > bar * r00 * unit, guess, np.float32(0))

    def remember(self, z: Array) -> None:
        rows = [z, *self.z]
        for i in range(3 if self.blocks >= 2 else 0):
            for j in range(i, 3):
                product = rows[i] * rows[j]
                near = (moved(product, -1) + moved(product, 1)) + product
                self.sums[i, j] = flushed(self.sums[i, j] * 0.75 + near)
        self.z, self.blocks = rows[:2], self.blocks + 1
