"""specification.md: the conventions, and what the engines share."""

import math
import struct
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


class Invalid(Exception):
    """The file breaks the specification."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise Invalid(f"expected {what}")


class Cursor:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def take(self, size: int) -> bytes:
        require(self.at + size <= len(self.data), "more bytes")
        self.at += size
        return self.data[self.at - size : self.at]

    def uint(self, size: int) -> int:
        return int.from_bytes(self.take(size), "big")

    def f32(self) -> np.float32:
        return np.float32(struct.unpack(">f", self.take(4))[0])

    def f64(self) -> float:
        return float(struct.unpack(">d", self.take(8))[0])

    def signed(self, size: int) -> int:
        return int.from_bytes(self.take(size), "big", signed=True)

    def value(self, parts: int) -> Array:
        return np.array([self.f32() for _ in range(parts)])

    def var(self) -> int:
        number = 0
        for place in range(9):
            byte = self.uint(1)
            number += byte % 128 << 7 * place
            if byte < 128:
                return number
        raise Invalid("expected a var of at most 9 bytes")

    def string(self) -> bytes:
        return self.take(self.var())


def read_runs(fields: Cursor, length: int, parts: int) -> list[tuple[slice, Array]]:
    runs, end, count = [], 0, fields.var()
    require(count <= length // 512, "runs within their limit")
    for _ in range(count):
        start = end + fields.var()
        end = start + fields.var()
        require(end <= length, "a run inside its segment")
        runs.append((slice(start, end), fields.value(parts)))
    return runs


def unrotated(tracks: list[Array], slope: int) -> list[Array]:
    if slope == 0:
        return tracks
    norm = math.sqrt(16384**2 + slope**2)
    c, s = np.float32(16384 / norm), np.float32(slope / norm)
    return [c * tracks[0] - s * tracks[1], c * tracks[1] + s * tracks[0]]


def flush(values: Array) -> Array:
    return np.where(abs(values) < 2.0**-40, np.float32(0), values)


def times(a: Array, b: Array) -> Array:
    """The product, real or complex by the size of the last axis."""
    if a.shape[-1] == 1:
        product: Array = a * b
        return product
    ar, ai, br, bi = a[..., :1], a[..., 1:], b[..., :1], b[..., 1:]
    return np.concatenate([ar * br - ai * bi, ar * bi + ai * br], axis=-1)


def conj(a: Array) -> Array:
    conjugate: Array = a * np.array([1, -1], np.float32)[: a.shape[-1]]
    return conjugate


def in_order(terms: Array) -> Array:
    """The sum along the first axis, one term after another."""
    total: Array = np.add.accumulate(terms)[-1]
    return total


def phasor(turns: float) -> tuple[float, float]:
    quarter = math.floor(4 * turns + 0.5)
    a = (turns - quarter / 4) * 6.283185307179586
    c = s = 1.0
    for n in range(18, 0, -2):
        c = 1 - c * (a * a) / (n * (n - 1))
        s = 1 - s * (a * a) / (n * (n + 1))
    s = s * a
    return [(c, s), (-s, c), (-c, -s), (s, -c)][quarter % 4]


def coded_length(length: int, p: int, q: int) -> int:
    return length if p == q else (length - 1) * p // q + 48


def stretch(z: Array, p: int, q: int, length: int) -> Array:
    """`z` is shaped (coded length, parts)."""
    if p == q:
        return z
    filters = np.zeros((q, 48, 1), np.float32)
    for phase in range(q):
        sine = phasor(phase / (2 * q))[1]
        for j in range(48):
            t = phase / q + (23 - j)
            sinc = 1.0 if t == 0 else (sine if j % 2 else -sine) / (3.141592653589793 * t)
            b = 1 - t * t / 576
            filters[phase, j] = sinc * ((b * b) * (b * b))
    out = np.zeros((length, z.shape[1]), np.float32)
    for i in range(length):
        start, phase = divmod(i * p, q)
        v = filters[phase] * z[start : start + 48]
        s = v[0:8] + v[8:16] + v[16:24] + v[24:32] + v[32:40] + v[40:48]
        out[i] = ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]))
    return out
