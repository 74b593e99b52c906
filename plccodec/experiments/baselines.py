"""The two schemes that Table II compares with, each at one bit for a real sample.

The paper describes them in a sentence each, so these are our readings. Both are told what no .plc
decoder is: how many components there are, and how large the signal is.
"""

import math

import numpy as np

from plccodec.engines.paper.tones import Tones
from plccodec.support.arrays import Complexes, Floats

# Samples between updates of the thresholds: two periods of the paper's lowest component.
_BATCH = 2513
_REFINEMENTS = 8


def sigma_delta_signs(signal: Floats, full_scale: float) -> Floats:
    """A first-order, one-bit modulator on each part, for values within ±`full_scale`.

    Its running sum of signs is the nearest that can be to the signal's, so it needs no loop.
    """
    highs = np.floor(np.cumsum((signal / full_scale + 1) / 2, axis=0, dtype=np.float64) + 0.5)
    signs: Floats = 2 * np.diff(highs, axis=0, prepend=0) - 1
    return signs


def sigma_delta(signal: Floats, exponents: Complexes, count: int) -> Complexes:
    """S at sample 0, from sigma-delta bits, by iterative hard thresholding.

    A taper keeps the shaped noise of other frequencies from leaking into a component.
    """
    full_scale = float(abs(signal).max())
    coarse = full_scale * sigma_delta_signs(signal, full_scale)
    tones = Tones(exponents, *signal.shape)
    taper = np.minimum(np.hanning(len(signal) + 2)[1:-1, None] * 10, 1)
    amplitudes: Complexes = np.zeros(len(exponents), np.complex128)
    for _ in range(_REFINEMENTS):
        residual = taper * (coarse - tones.synthesise(amplitudes))
        amplitudes = _largest(amplitudes + tones.analyse(residual) / taper.sum(), count)
    return amplitudes


def adaptive_thresholds(
    signal: Floats, exponents: Complexes, count: int, noise: float, random: np.random.Generator
) -> Complexes:
    """S at sample 0, from comparisons with the estimate so far plus a Gaussian dither.

    After each batch the estimate moves by the signs' correlation with the components, and is
    thresholded, and the dither halves. Once that is below the `noise`, the batches are averaged.
    """
    tones = Tones(exponents, _BATCH, signal.shape[1])
    amplitudes: Complexes = np.zeros(len(exponents), np.complex128)
    dither, averaged = 2 * float(signal.std()), 0
    for start in range(0, len(signal) - _BATCH + 1, _BATCH):
        batch, advance = signal[start : start + _BATCH], np.exp(exponents * start)
        levels = tones.synthesise(amplitudes * advance) + random.normal(0, dither, batch.shape)
        signs = np.where(batch >= levels, 1.0, -1.0)
        # The mean sign is sqrt(2/π)·error/deviation, while the error is the smaller.
        gain = math.sqrt(math.pi / 2) * math.hypot(dither, noise) / _BATCH
        averaged += dither < noise
        step = gain / max(averaged, 1) * tones.analyse(signs) / advance
        amplitudes = _largest(amplitudes + step, count)
        dither /= 2
    return amplitudes


def _largest(amplitudes: Complexes, count: int) -> Complexes:
    kept = np.zeros_like(amplitudes)
    order = np.argsort(-abs(amplitudes))[:count]
    kept[order] = amplitudes[order]
    return kept
