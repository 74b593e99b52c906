"""A better waveform than the levels, which is free to differ between decoders."""

from collections.abc import Sequence

import numpy as np

from plccodec.engines.paper.denoise import FRAME, denoised, frame_means
from plccodec.engines.paper.edges import REACH, cold_length, extended
from plccodec.engines.paper.flips import Noise, follow_flipped
from plccodec.engines.paper.loop import Trace, joined
from plccodec.engines.paper.scheme import Scheme
from plccodec.engines.paper.settings import PaperSettings
from plccodec.engines.paper.worth import worths
from plccodec.support.arrays import Floats

# Short frames suit onsets and long ones tones, so the results of several are averaged. Against
# flips, whose noise lies right under the signal, longer ones pay.
_SIZES, _SIZES_FOR_FLIPS = (512, 4096), (512, 2048, 8192)
# The noise of a sign: a little over `SIGN_NOISE`, since its worth is only a guess.
_NOISE = 0.42
# How far a constant may seem to vary, against the rms, after it has been resampled.
_RIPPLE = 1e-3


def refined(
    scheme: Scheme, traces: Sequence[Trace], rms: float, *, is_measured: bool, flip_rate: float = 0
) -> list[Floats]:
    """The estimate of each channel.

    Args:
        rms: In the loop's unit.
        is_measured: Whether that is truly the rms of the values that the loops compared.
        flip_rate: The share of the signs whose noise is to be filtered out.
    """
    constants = [
        [_constant(*part, rms) for part in zip(trace.levels.T, trace.signs.T, strict=True)]
        for trace in traces
    ]
    if not any(None in each for each in constants):
        return [np.full(traces[0].levels.shape, each, np.float32) for each in constants]
    runs: list[tuple[Trace, Noise | None]] = [
        follow_flipped(scheme.settings, trace.signs, flip_rate) if flip_rate else (trace, None)
        for trace in traces
    ]
    if scheme.is_coarse:
        found = worths(scheme.settings, runs, rms if is_measured else None)
        estimates = [
            _with_signs(scheme.settings, *run, worth)
            for run, worth in zip(runs, found, strict=True)
        ]
    else:
        estimates = [_smoothed(*run) for run in runs]
        power = float(np.square(estimates, dtype=np.float64).mean())
        if flip_rate and is_measured and power > rms**2:
            # Flips can unhinge a precise loop. Whatever power is not the signal's is noise.
            estimates = [estimate * np.float32(rms**2 / power) for estimate in estimates]
    for estimate, values in zip(estimates, constants, strict=True):
        for part, value in enumerate(values):
            if value is not None:
                estimate[:, part] = value
    return estimates


def _with_signs(
    settings: PaperSettings, trace: Trace, noise: Noise | None, worth: Floats
) -> Floats:
    """The levels and what the signs say of their error, without the noise of either."""
    places = np.arange(len(trace.levels)) / (FRAME // 2)
    worth = np.interp(places, np.arange(len(worth)), worth).astype(np.float32)
    noisy = extended(
        trace.levels + worth[:, None] * trace.signs, cold_length(settings, trace.signs)
    )
    return _filtered(noisy, noise, np.pad(worth, REACH, mode="edge"))[REACH:-REACH]


def _smoothed(trace: Trace, noise: Noise | None) -> Floats:
    """For a precise loop, the window's later estimates improve on the levels."""
    estimate = (trace.levels + trace.smoothed) / 2
    return _filtered(estimate, noise, np.zeros(len(estimate), np.float32)) if noise else estimate


def _filtered(signal: Floats, noise: Noise | None, worth: Floats) -> Floats:
    """`signal` holds the signs at `worth` for each sample, and the `noise` of flips."""
    parts, usual = signal.shape[1], _SIZES_FOR_FLIPS if noise else _SIZES
    sizes = [size for size in usual if size <= max(len(signal), FRAME)]
    # In units of its peak, the squares of a loop that has run away still fit a float32.
    peak = float(max(abs(signal).max(), worth.max())) or 1.0
    total = np.zeros_like(joined(signal))
    for size in sizes:
        each = np.sqrt(frame_means(np.square(worth, dtype=np.float64), size))[:, None]
        variance = parts * _NOISE * each**2
        if noise:
            variance = variance + noise.at(size, size if parts == 2 else size // 2 + 1).of_sum(each)
        total += denoised(joined(signal / peak), variance / peak**2, size)
    return total.view(np.float32).reshape(signal.shape) * np.float32(peak / len(sizes))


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
