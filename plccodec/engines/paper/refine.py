"""A better waveform than the levels, which is free to differ between decoders."""

import numpy as np

from plccodec.arrays import Complexes, Floats, Samples
from plccodec.dsp import spectrogram
from plccodec.engines.paper.loop import Trace

_FRAME = 512
# The variance of a sign's noise in each part, 1 − 2/π, halved by the window.
_SIGN_NOISE = (1 - 2 / np.pi) / 2
# Noise alone often exceeds its mean, so a cell must have this many times as much power.
_MARGIN = 1.3
# 1/g lies within these multiples of how far the window's later estimates move from the level.
_LEAST_STEP, _MOST_STEP = 2 / 3, 5
_ROUNDS = 4
# How far a constant may seem to vary, against the rms, after it has been resampled.
_RIPPLE = 1e-3
_TINY = 1e-24


def refined(trace: Trace, rms: float, *, is_coarse: bool) -> Floats:
    """The estimate of the signal.

    Args:
        rms: In the loop's unit.
        is_coarse: Whether the loop spreads noise over the band, as a quick, forgetful one does.
    """
    length, parts = trace.levels.shape
    estimate: Floats
    constants = [_constant(trace.levels[:, i], trace.signs[:, i], rms) for i in range(parts)]
    if is_coarse and None in constants:
        denoised = _denoised(*map(_joined, (trace.levels, trace.signs, trace.smoothed)))
        estimate = denoised.view(np.float64).reshape(length, parts).astype(np.float32)
    else:
        estimate = (trace.levels + trace.smoothed) / 2
    for part, constant in enumerate(constants):
        if constant is not None:
            estimate[:, part] = constant
    return estimate


def _joined(parts: Floats) -> Samples:
    return parts.astype(np.float64).view(np.complex128 if parts.shape[1] == 2 else np.float64)[:, 0]


def _denoised(levels: Samples, signs: Samples, smoothed: Samples) -> Samples:
    """Shrink the cells of the spectrogram that hold only noise.

    A sign is g·(x − ℓ) plus noise that is nearly white and of known power, so b + g·ℓ is g·x plus
    that noise. The gain g is not in the file, but the right one cancels the levels' own noise in
    the cells that x does not use.
    """
    parts, window = 1 + np.iscomplexobj(levels), spectrogram.sine_window(_FRAME)
    noise = parts * _SIGN_NOISE
    moved = np.square(abs(spectrogram.frames(smoothed - levels, _FRAME) * window))
    step = np.sqrt(_averaged(moved.mean(axis=1, keepdims=True), 1) * 2 / parts + _TINY)
    level_cells, sign_cells = (
        spectrogram.analyse(levels, window),
        spectrogram.analyse(signs, window),
    )

    # Least squares for each frame's g, weighted again and again towards the empty cells.
    gain = 1 / step
    cross, power = (sign_cells * level_cells.conj()).real, spectrogram.power(level_cells)
    for _ in range(_ROUNDS):
        weights = np.maximum(_local_power(sign_cells + gain * level_cells), 1.5 * noise) ** -2
        top, bottom = (
            _averaged((weights * x).sum(axis=1, keepdims=True), 3) for x in (cross, power)
        )
        gain = np.clip(-top / (bottom + _TINY), 1 / (_MOST_STEP * step), 1 / (_LEAST_STEP * step))

    cells = sign_cells + gain * level_cells
    cells *= (1 - _MARGIN * noise / np.maximum(_local_power(cells), _MARGIN * noise)) / gain
    return spectrogram.synthesise(cells, window, len(levels))


def _averaged(rows: Floats, reach: int) -> Floats:
    """The mean of each row and `reach` more on either side."""
    padded = np.pad(rows, ((reach, reach), (0, 0)), mode="edge")
    mean: Floats = np.mean([padded[i : i + len(rows)] for i in range(2 * reach + 1)], axis=0)
    return mean


def _local_power(cells: Complexes) -> Floats:
    return _averaged(_averaged(spectrogram.power(cells), 1).T, 1).T


def _constant(levels: Floats, signs: Floats, rms: float) -> float | None:
    """A value that all the comparisons agree with, if there is one.

    A loop that is fed a constant hunts about it, which would sound as an idle tone.
    """
    low = float(levels.max(where=signs > 0, initial=-np.inf))
    high = float(levels.min(where=signs <= 0, initial=np.inf))
    if high == np.inf:
        return max(low, rms)
    if low == -np.inf:
        return min(high, -rms)
    if low - high > _RIPPLE * rms:
        return None
    return 0 if low <= 0 <= high else (low + high) / 2
