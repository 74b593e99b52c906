"""Inner products of exponentials and of their derivatives in z, without summing over samples."""

import math

import numpy as np

from plccodec.support.arrays import Complexes, Floats

_BLOCKS = 32


def overlaps(exponents: Complexes, weights: Floats) -> tuple[Complexes, Complexes, Complexes]:
    """The sums over t of weights[t]·tᵏ·conj(exp(zᵢt))·exp(zⱼt), for k = 0, 1 and 2.

    They are close, not exact: the weights count as constant within each of a few blocks.
    """
    count = min(_BLOCKS, len(weights))
    size = len(weights) / count
    starts = np.arange(count) * size
    edges = starts.astype(int)
    means = np.add.reduceat(weights, edges, dtype=np.float64) / np.diff(edges, append=len(weights))
    at = np.exp(np.outer(edges, exponents))
    s0, s1, s2 = ((at.conj().T * (means * starts**k)) @ at for k in range(3))
    m0, m1, m2 = moments(exponents.conj()[:, None] + exponents, size)
    return s0 * m0, s1 * m0 + s0 * m1, s2 * m0 + 2 * s1 * m1 + s0 * m2


def moments(rates: Complexes, length: float) -> tuple[Complexes, ...]:
    """The integrals of tᵏ·exp(rate·t) from 0 to `length`, for k = 0, 1 and 2."""
    rates = wrapped(rates) * length
    is_flat = abs(rates) < 1e-3
    safe = np.where(is_flat, 1, rates)
    end, integrals = np.exp(safe), [np.expm1(safe) / safe]
    for k in (1, 2):
        integrals.append((end - k * integrals[-1]) / safe)
    return tuple(
        np.asarray(
            np.where(is_flat, 1 / (k + 1) + rates / (k + 2), each) * length ** (k + 1), complex
        )
        for k, each in enumerate(integrals)
    )


def wrapped(exponents: Complexes) -> Complexes:
    """With frequencies within half a cycle a sample."""
    within: Complexes = exponents - 1j * math.tau * np.rint(exponents.imag / math.tau)
    return within
