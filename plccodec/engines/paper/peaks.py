"""Finds tones, steady or damped, in what a model has left unexplained."""

import math

import numpy as np
from numpy.typing import NDArray

from plccodec.engines.paper.loop import joined
from plccodec.engines.paper.overlaps import moments, wrapped
from plccodec.support.arrays import Complexes, Floats

# The dampings that are tried, in nepers over the whole signal.
_DECAYS = (0, 4, 16, 64, 256)
_PADDING = 4
_CANDIDATES, _MOST = 128, 32
# A peak with less than this share of the strongest one's power may be a trace of that one's error.
_RANGE = 0.03


def find_peaks(
    scores: Floats, weights: Floats, known: Complexes, threshold: float
) -> tuple[Complexes, Complexes]:
    """The exponents and amplitudes of tones whose power in `scores` is `threshold` times noise's.

    Adding a signal to the model lowers each score by that signal times its weight. A damped tone
    beside a `known` one is passed over, since it would only mimic the loop's cold start.
    """
    length = len(scores)
    found = [
        _candidates(scores, weights, decay / length) for decay in _DECAYS if decay < length / 4
    ]
    if not found:
        return np.zeros(0, complex), np.zeros(0, complex)
    exponents, heights, scales = map(np.concatenate, zip(*found, strict=True))
    is_damped = exponents.real * length < 0
    heights[is_damped & is_near(exponents[:, None], known, length).any(axis=1)] = 0
    norms = np.sqrt(moments(2 * exponents.real + 0j, length)[0].real)
    least = max(threshold, _RANGE * np.square(abs(heights)).max(initial=0))
    taken: list[int] = []
    amplitudes: list[complex] = []
    # Matching pursuit: a tone also shows at other dampings and beside its frequency.
    while len(taken) < _MOST and np.square(abs(heights)).max(initial=0) > least:
        best = int(abs(heights).argmax())
        taken.append(best)
        amplitudes.append(heights[best] * scales[best])
        shared = moments(exponents.conj() + exponents[best], length)[0] / (norms * norms[best])
        heights = np.where(
            is_near(exponents, exponents[best], length), 0, heights - shared * heights[best]
        )
    return exponents[taken], np.array(amplitudes, complex)


def is_near(
    first: Complexes, second: Complexes, length: int, radians: float = 12
) -> NDArray[np.bool_]:
    """Whether tones with these exponents overlap, or drift apart by less than `radians`."""
    width = radians / length - np.minimum(first.real, second.real)
    near: NDArray[np.bool_] = abs(wrapped(first - second).imag) < width
    return near


def _candidates(
    scores: Floats, weights: Floats, damping: float
) -> tuple[Complexes, Complexes, Floats]:
    """The highest peaks: exponents, heights in standard errors, and amplitudes at height 1."""
    length = min(len(scores), math.ceil(4 / damping)) if damping else len(scores)
    envelope = np.exp(-damping * np.arange(length, dtype=np.float32))
    scores, size = scores[:length] * envelope[:, None], 1 << (_PADDING * length - 1).bit_length()
    error = math.sqrt(np.square(scores, dtype=np.float64).sum()) + 1e-30
    transform = np.fft.fft if scores.shape[1] == 2 else np.fft.rfft
    heights = transform(joined(scores / np.float32(error)), size)
    sizes = abs(heights)
    tops = np.flatnonzero((sizes >= np.roll(sizes, 1)) & (sizes > np.roll(sizes, -1)))
    tops = tops[np.argsort(-sizes[tops])[:_CANDIDATES]]
    energy = float(weights[:length].sum(axis=1, dtype=np.float64) @ np.square(envelope)) / 2 + 1e-30
    exponents = wrapped(tops.astype(complex) * (1j * math.tau / size) - damping)
    return exponents, heights[tops].astype(complex), np.full(len(tops), error / energy)
