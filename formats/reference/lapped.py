"""engine-3.md: from cells to samples. A complex number is a last axis of two."""

import math
from functools import cache
from itertools import accumulate, pairwise

import numpy as np

from .basics import Array, phasor, times

HALF_ROOT = np.float32(float.fromhex("0x1.6a09e6p-1"))


@cache
def twiddles(n: int) -> Array:
    return np.array([phasor(-k / n) for k in range(n // 2)], np.float32)


@cache
def twists(size: int) -> Array:
    turns = np.array([phasor(-(i + 0.125) / (2 * size)) for i in range(size // 2)])
    return (turns * math.sqrt(math.sqrt(2 / size))).astype(np.float32)


@cache
def rise(overlap: int) -> Array:
    places = ((i + 0.5) / overlap for i in range(overlap))
    return np.array([phasor(t * t * (3 - 2 * t) / 4)[1] for t in places], np.float32)


def fft(rows: Array) -> Array:
    """Of each row. The even and the odd points go down together, as twice as many rows."""
    if rows.shape[1] == 1:
        return rows
    even, odd = np.split(fft(np.concatenate([rows[:, 0::2], rows[:, 1::2]])), 2)
    turned = times(odd, twiddles(rows.shape[1]))
    return np.concatenate([even + turned, even - turned], axis=1)


def dct(cells: Array) -> Array:
    w, out = twists(len(cells)), np.empty_like(cells)
    u = times(np.stack([cells[0::2], cells[::-2]], axis=-1), w)
    v = times(fft(u[None])[0], w)
    out[0::2], out[::-2] = v[:, 0], -v[:, 1]
    return out


def unfolded(blocks: list[Array]) -> Array:
    x, sizes = np.concatenate([dct(block) for block in blocks]), [len(each) for each in blocks]
    for edge, pair in zip(accumulate(sizes), pairwise(sizes), strict=False):
        reach, i = min(pair) // 2, np.arange(min(pair) // 2)
        a, b = x[edge - 1 - i], x[edge + i]
        high, low = rise(2 * reach)[reach + i], rise(2 * reach)[reach - 1 - i]
        x[edge - 1 - i], x[edge + i] = high * a + low * b, high * b - low * a
    return x


def synthesise(blocks: list[Array], parts: int) -> Array:
    """Shaped (length, parts)."""
    if parts == 1:
        return unfolded(blocks)[:, None]
    halves = [np.split(block, 2) for block in blocks]
    real = unfolded([(above + below[::-1]) * HALF_ROOT for below, above in halves])
    imaginary = unfolded([(above[::-1] - below) * HALF_ROOT for below, above in halves])
    imaginary[1::2] = -imaginary[1::2]
    return np.stack([real, imaginary], axis=1)
