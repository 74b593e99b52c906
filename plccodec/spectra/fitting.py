"""Components fitted to the samples up to some time, under a Hann window."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from plccodec.support.arrays import Complexes, Floats, Samples

# Keeps components that the window cannot tell apart from growing large; it biases by -80 dB.
_RIDGE = 1e-4
# A component is 0 unless it is this many times the power that noise would give it.
_THRESHOLD = 9
# Above this many components, fitting them once more by themselves takes too long.
_MOST_REFITTED = 512
# A damped component may have been this many nepers stronger at the window's start.
_MOST_GROWTH = 12
_STRIDE = 128


class Fit(Protocol):
    """`frequencies` are in cycles a sample; `length` is how many samples the fit wants."""

    frequencies: Floats
    length: int

    def __call__(self, samples: Samples) -> Complexes:
        """Ŝ at the last sample, shaped (channels, N). There may be fewer samples than `length`."""


def _hann(length: int) -> Floats:
    return np.square(np.sin(np.pi * (np.arange(length) + 0.5) / length))


class WholeBand:
    """The bins of a discrete Fourier transform. A steady tone on one has its amplitude there."""

    def __init__(self, length: int, is_complex: bool) -> None:
        self.length = length
        self._bins = np.arange(-length // 2 + length % 2 if is_complex else 0, (length + 1) // 2)
        self._gain = np.where(is_complex | (self._bins == 0), 1, 2)
        self.frequencies: Floats = self._bins / length

    def __call__(self, samples: Samples) -> Complexes:
        weights = _hann(len(samples))
        newest_first = samples[::-1].T * (weights / weights.sum())
        return np.fft.ifft(newest_first, self.length, norm="forward")[:, self._bins] * self._gain


class OnGrid:
    """Thresholded least squares on the model X = ΦS, for exponents z·τ a sample."""

    def __init__(
        self, exponents: Sequence[complex], is_complex: bool, length: int | None, usual: int
    ) -> None:
        grid = np.array(exponents)
        self.frequencies: Floats = grid.imag / math.tau
        gaps = np.diff(np.unique(grid.imag))
        resolving = min(math.ceil(4 * math.tau / gaps.min(initial=math.tau)), 2**17)
        longest = _MOST_GROWTH / max(-grid.real.min(), 1e-12)
        self.length = max(int(min(length or max(usual, resolving), longest)), 1)
        self._is_complex = is_complex
        # A real signal holds each component and its conjugate, at half the amplitude.
        self._mirrored = np.zeros(len(grid), bool) if is_complex else abs(np.sin(grid.imag)) > 1e-9
        self._grid = np.concatenate([grid, grid[self._mirrored].conj()])
        self._near = np.exp(-np.outer(np.arange(_STRIDE), self._grid.conj()))
        self._far = np.exp(-np.outer(np.arange(0, self.length, _STRIDE), self._grid.conj()))
        self._prepared = 0

    def __call__(self, samples: Samples) -> Complexes:
        if len(samples) != self._prepared:
            self._prepare(len(samples))
        states = np.array([self._fit(channel) for channel in samples[::-1].T])
        state: Complexes = states[:, : len(self.frequencies)] * (1 + self._mirrored)
        return state

    def _prepare(self, length: int) -> None:
        """ΦᴴWΦ, scaled to a diagonal of 1. Each entry is three geometric series."""
        rates = -(self._grid.conj()[:, None] + self._grid)
        turn = 1j * math.tau / length
        gram = _series(rates, length) / 2
        for shift in (turn, -turn):
            gram -= np.exp(shift / 2) / 4 * _series(rates + shift, length)
        self._norms = np.sqrt(gram.diagonal().real)
        self._gram = gram / np.outer(self._norms, self._norms) + _RIDGE * np.eye(len(gram))
        self._inverse = np.linalg.inv(self._gram)
        self._weights, self._prepared = _hann(length), length

    def _fit(self, newest_first: Samples) -> Complexes:
        weighted = np.pad(newest_first * self._weights, (0, -len(newest_first) % _STRIDE))
        rows = weighted.reshape(-1, _STRIDE)
        matches = ((rows @ self._near) * self._far[: len(rows)]).sum(axis=0) / self._norms
        state: Complexes = self._inverse @ matches
        power = np.square(abs(state))
        # The residual overstates the noise if the grid misses a signal, and the median does if
        # most components are present.
        total = np.vdot(newest_first, weighted[: len(newest_first)]).real
        residual = (total - np.vdot(matches, state).real) / self._weights.sum()
        kept = np.flatnonzero(power > _THRESHOLD * min(0.75 * residual, 1.44 * np.median(power)))
        sparse = np.zeros_like(state)
        sparse[kept] = state[kept]
        if len(kept) <= _MOST_REFITTED:
            sparse[kept] = np.linalg.solve(self._gram[np.ix_(kept, kept)], matches[kept])
        fitted: Complexes = sparse / self._norms
        return fitted


def _series(rates: Complexes, count: int) -> Complexes:
    """The sum of exp(rate·n) for n below `count`."""
    rates = rates - 1j * math.tau * np.rint(rates.imag / math.tau)
    is_flat = abs(rates) < 1e-12
    return np.where(is_flat, count, np.expm1(rates * count) / np.expm1(np.where(is_flat, 1, rates)))
