"""Runs the kernel on one channel. Signals here are float32, shaped (length, 1 or 2 parts)."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np

from plccodec import kernels
from plccodec.engines.paper.settings import PaperSettings
from plccodec.engines.paper.tables import make_tables
from plccodec.support.arrays import Complexes, Floats, Samples

_LANES = 16
# Multiplications in one call of the kernel, roughly; between calls Python can see a Ctrl-C.
_WORK = 2**29


class Mode(IntEnum):
    """Where the signs come from; kernels/paper.c says what each needs."""

    ACQUIRE = 0
    FOLLOW = 1
    REPLAY = 2
    CORRECT = 3
    SENSE = 4


@dataclass(frozen=True)
class Trace:
    """One run of the loop.

    Attributes:
        levels: ℓ.
        signs: b, as the loop last had them.
        smoothed: Each sample as ΦŜ has it when it leaves the window.
        states: Ŝ after each of the samples asked for, shaped (times, N).
        final: Ŝ after the last sample.
    """

    levels: Floats
    signs: Floats
    smoothed: Floats
    states: Complexes
    final: Complexes


@dataclass(frozen=True)
class Loop:
    """The loop from a cold start. `times` are the samples, ascending, at which Ŝ is wanted."""

    settings: PaperSettings
    times: Sequence[int] = ()

    def acquire(self, signal: Floats) -> Trace:
        """The encoder."""
        return self.run(Mode.ACQUIRE, np.zeros(signal.shape, np.float32), signal)

    def follow(self, signs: Floats) -> Trace:
        """The decoder."""
        return self.run(Mode.FOLLOW, signs, signs)

    def run(
        self, mode: Mode, signs: Floats, given: Floats, rule: tuple[float, float] = (0, 0)
    ) -> Trace:
        settings, size = self.settings, self.settings.components.size
        length, parts = signs.shape
        if given.shape != signs.shape or parts not in (1, 2):
            raise ValueError("the signs and the signal must have one shape, with 1 or 2 parts")
        if not all(0 <= time < length for time in self.times):
            raise ValueError("a state is wanted at a sample that is not there")
        n = _padded(size)
        shape, memory = _cold_start(settings, parts)
        signs = np.array(signs, np.float32, order="C")
        levels, smoothed = np.empty_like(signs), np.empty_like(signs)
        inputs = np.ascontiguousarray(given, np.float32), np.array(rule, np.float32)
        buffers = shape, _constants(settings), memory, levels, signs, smoothed, *inputs

        states = np.empty((len(self.times) + 1, size), np.complex64)
        done, stride = 0, _WORK // (n * settings.window)
        for row, time in enumerate([*self.times, length - 1]):
            while done <= time:
                end = min(done + stride, int(time) + 1)
                kernels.call("paper", "run", int(mode), done, end, *buffers)
                done = end
            states[row].real, states[row].imag = memory[:size], memory[n : n + size]
        return Trace(levels, signs, smoothed, states[:-1], states[-1])


class Stepper:
    """The loop from a cold start, a sample at a time, for whoever makes the comparisons.

    Attributes:
        levels: ℓ, up to the sample whose signs are next.
        signs: b. The caller fills a row, and then takes a `step`.
    """

    def __init__(self, settings: PaperSettings, length: int, parts: int) -> None:
        self.levels, self.signs, smoothed = np.zeros((3, length + 1, parts), np.float32)
        shape, memory = _cold_start(settings, parts)
        self._buffers = shape, _constants(settings), memory, self.levels, self.signs, smoothed
        self._done = 0

    def step(self) -> None:
        if self._done + 1 >= len(self.levels):
            raise ValueError("the loop has had all its samples")
        first, self._done = self._done, self._done + 1
        kernels.call("paper", "run", int(Mode.SENSE), first, first + 2, *self._buffers, None, None)


def joined(parts: Floats) -> Samples:
    """A signal as one row of real or complex numbers."""
    kind = np.complex64 if parts.shape[1] == 2 else np.float32
    return np.ascontiguousarray(parts, np.float32).view(kind)[:, 0]


def _cold_start(settings: PaperSettings, parts: int) -> tuple[bytes, Floats]:
    """The kernel's `shape` and `memory`."""
    n = _padded(settings.components.size)
    memory = _aligned(6 * n + _LANES + 2 * parts * settings.window)
    memory[2 * n : 2 * n + 2] = settings.delta.start, settings.sigma.start
    return struct.pack("=4q", n, settings.window, parts, any(settings.components.dampings)), memory


def _padded(size: int) -> int:
    return -(-size // _LANES) * _LANES


def _aligned(count: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    room = np.zeros(count + _LANES, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][:count]


@lru_cache(maxsize=2)
def _constants(settings: PaperSettings) -> Floats:
    tables = make_tables(settings.components, settings.window)
    size, delta, sigma = settings.components.size, settings.delta, settings.sigma
    constants = _aligned(_LANES + 2 * len(tables) * _padded(size))
    scale = math.pi * settings.lambda1
    constants[:2] = 2 / scale, settings.lambda2 / scale
    constants[2:6] = delta.growth, delta.cap, sigma.growth, sigma.cap
    constants[_LANES:].reshape(len(tables), 2, -1)[..., :size] = tables
    return constants
