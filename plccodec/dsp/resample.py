"""Bit-exact conversion of one channel between the source's rate and a lower rate of comparisons."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from plccodec import kernels
from plccodec.dsp.exact import phasor
from plccodec.dsp.ratio import MARGIN, TAPS, coded_length
from plccodec.support.arrays import Floats, Samples


@lru_cache(maxsize=16)
def _filters(phases: int) -> Floats:
    """Row p holds sinc(t)·(1 − (t/24)²)⁴ at t = p/phases + MARGIN − tap."""
    offset = MARGIN - np.arange(TAPS)
    t = np.arange(phases)[:, None] / phases + offset
    sines = np.array([[phasor(p / (2 * phases))[1]] for p in range(phases)])
    sinc = np.where(offset % 2, -sines, sines) / np.where(t == 0, 1, np.pi * t)
    sinc[t == 0] = 1
    bell = 1 - t * t / (TAPS * TAPS / 4)
    bell = bell * bell
    filters: Floats = (sinc * (bell * bell)).astype(np.float32)
    return filters


def _joined(real: Floats, imag: Floats) -> Samples:
    return np.stack([real, imag], axis=1).view(np.complex64)[:, 0]


def stretch(coded: Samples, ratio: Fraction, length: int) -> Samples:
    """Interpolate `length` source samples from `coded_length(length, ratio)` coded ones."""
    if len(coded) != coded_length(length, ratio):
        raise ValueError("the coded samples do not match the length")
    if ratio == 1:
        return coded
    if np.iscomplexobj(coded):
        return _joined(stretch(coded.real, ratio, length), stretch(coded.imag, ratio, length))
    out = np.empty(length, np.float32)
    step, phases = ratio.as_integer_ratio()
    coded = np.ascontiguousarray(coded, np.float32)
    kernels.call("resample", "stretch", coded, out, length, _filters(phases), step, phases)
    return out


def shrink(samples: Samples, ratio: Fraction) -> Samples:
    """The coded samples whose `stretch` is the part of `samples` below half the coded rate."""
    if ratio == 1 or len(samples) == 0:
        return samples
    if np.iscomplexobj(samples):
        return _joined(shrink(samples.real, ratio), shrink(samples.imag, ratio))
    step, phases = ratio.as_integer_ratio()
    # A whole number of coded samples, so that the extension does not shift the phases.
    periods = -(-TAPS // step)
    reach = periods * phases
    extended = np.concatenate(
        [_continuation(samples[::-1], reach)[::-1], samples, _continuation(samples, reach)],
        dtype=np.float32,
    )
    coded = np.zeros(coded_length(len(extended), ratio), np.float32)
    filters = _filters(phases)
    kernels.call("resample", "gather", extended, len(extended), coded, filters, step, phases)
    return coded[periods * step :][: coded_length(len(samples), ratio)] * np.float32(ratio)


def _continuation(samples: Floats, count: int) -> Floats:
    """What might follow: the samples turned about the last one, which keeps value and slope."""
    behind = samples[np.maximum(len(samples) - 2 - np.arange(count), 0)]
    continuation: Floats = 2 * samples[-1] - behind
    return continuation
