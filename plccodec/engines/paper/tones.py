"""Sums of exponentials over many samples, as products of two small matrices."""

import math

import numpy as np
from numpy.typing import ArrayLike

from plccodec.support.arrays import Complexes, Floats

# Below this a damped tone counts as gone, which keeps the products clear of the denormals.
_GONE = 1e-12
# Components in one product, which bounds the temporary arrays.
_GROUP = 512


class Tones:
    """The matrix exp(z·τ·m), for m below `length`, on signals shaped (length, `parts`).

    With one part, a signal is the real part of the sum.
    """

    def __init__(self, exponents: ArrayLike, length: int, parts: int) -> None:
        self._exponents = np.asarray(exponents, np.complex128)
        self._length, self._parts = length, parts
        block = math.isqrt(length) + 1
        self._within = self._powers(range(block))
        self._starts = self._powers(range(0, length, block))

    def synthesise(self, amplitudes: Complexes) -> Floats:
        """The signal whose components have these amplitudes at sample 0."""
        blocks, present = self._blocks(), np.flatnonzero(amplitudes)
        for at in range(0, len(present), _GROUP):
            on = present[at : at + _GROUP]
            weighted = self._starts[:, on] * amplitudes[on].astype(np.complex64)
            blocks += weighted @ self._within[:, on].T
        values = blocks.reshape(-1, 1)[: self._length]
        return np.ascontiguousarray(values.view(np.float32)[:, : self._parts])

    def analyse(self, signal: Floats) -> Complexes:
        """The adjoint of `synthesise`: the signal's correlation with each component."""
        blocks = self._blocks()
        blocks.reshape(-1, 1).view(np.float32)[: self._length, : self._parts] = signal
        sums = np.empty_like(self._exponents)
        for at in range(0, len(sums), _GROUP):
            on = slice(at, at + _GROUP)
            partial = (blocks.conj() @ self._within[:, on]) * self._starts[:, on]
            sums[on] = partial.sum(axis=0, dtype=np.complex128).conj()
        return sums

    def energies(self) -> Floats:
        """What each component of amplitude 1 puts into a signal, on average over its phase."""
        decay = np.maximum(-2 * self._exponents.real, 1e-100)
        energies: Floats = np.expm1(-decay * self._length) / np.expm1(-decay) * self._parts / 2
        return energies

    def _blocks(self) -> Complexes:
        return np.zeros((len(self._starts), len(self._within)), np.complex64)

    def _powers(self, times: range) -> Complexes:
        powers = np.empty((len(times), len(self._exponents)), np.complex64)
        for row, time in zip(powers, times, strict=True):
            values = np.exp(self._exponents * time)
            row[:] = np.where(abs(values) < _GONE, 0, values)
        return powers
