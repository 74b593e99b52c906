"""What a sign is worth: how far the signal lies from the level, as the recording goes on.

A sign is (x − ℓ)/w plus noise that is nearly white, so ℓ + w·b is x plus that noise. The worth w
is not in the file. It is found for each frame of `FRAME` samples, in one of two ways.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from plccodec.dsp import spectrogram
from plccodec.engines.paper.denoise import FRAME, SIGN_NOISE, averaged, frame_means
from plccodec.engines.paper.flips import Noise
from plccodec.engines.paper.loop import Loop, Trace, joined
from plccodec.engines.paper.settings import PaperSettings
from plccodec.support.arrays import Floats

# w over the error's deviation: 1.25 if that is Gaussian, and 1.11 if it is a tone.
_SHAPE = 1.15
# How far the signal's power may be from what w makes it, and a doubtful ln w from its guess.
_POWER_DEVIATION, _GUESS_DEVIATION = 0.05, 0.6
# What it costs to doubt every guess, in squared deviations.
_RELUCTANCE = 50
# In cycles a sample, where the noise that a loop is calibrated on begins to fall.
_CORNER = 0.03
# w lies within these multiples of how far the window's later estimates move from the level.
_LEAST_STEP, _MOST_STEP = 2 / 3, 5
_ROUNDS = 4
_TINY = 1e-12


def worths(
    settings: PaperSettings, runs: Sequence[tuple[Trace, Noise | None]], rms: float | None
) -> list[Floats]:
    """For each channel's run, w in each frame. `rms` is of all channels, if it is known."""
    guesses: list[Floats]
    doubts: list[Floats]
    if settings.is_quick:
        repeats, table = _calibration(settings, runs[0][0].signs.shape[1])
        guesses = [np.interp(_repeats(trace.signs), repeats, table) for trace, _ in runs]
        # Signs tell well how near a loop is, but not how far behind.
        doubts = [np.clip(np.log(guess / table[0]) - 0.3, 0.1, 1) for guess in guesses]
    else:
        guesses = [_by_cancelling(trace, noise) for trace, noise in runs]
        doubts = [np.full_like(guess, 0.5) for guess in guesses]
    if rms is None:
        return guesses
    # Each guess moves as far as it is in doubt, until the signal has its stated power. Failing
    # that, all move alike: a tone too high for a quick loop looks like idling.
    shifts = np.linspace(-3, 6, 73)
    tried = [
        guess * np.exp(np.vstack([np.outer(shifts, doubt), np.outer(shifts / 2, doubt > 0)]))
        for guess, doubt in zip(guesses, doubts, strict=True)
    ]
    powers = np.mean([_power(*run, each) for run, each in zip(runs, tried, strict=True)], axis=0)
    moves = np.square(shifts / _GUESS_DEVIATION)
    costs = np.square((powers / rms**2 - 1) / _POWER_DEVIATION) + np.r_[moves, moves + _RELUCTANCE]
    return [each[costs.argmin()] for each in tried]


def _repeats(signs: Floats) -> Floats:
    """The correlation of neighbouring signs: −1 while the loop idles, 1 while it lags."""
    return frame_means((signs * np.roll(signs, 1, axis=0)).mean(axis=1), FRAME)


@lru_cache(maxsize=2)
def _calibration(settings: PaperSettings, parts: int) -> tuple[Floats, Floats]:
    """Rising values of `_repeats`, and w at each: from the loop itself, on swelling noise."""
    steps, length = 24, 1024
    white = np.random.default_rng(0).standard_normal((length, parts))
    slope = 1 / (1 + np.square(np.fft.rfftfreq(length) / _CORNER))
    noise = np.fft.irfft(np.fft.rfft(white, axis=0) * slope[:, None], axis=0)
    signal = np.geomspace(0.02, 10, steps)[:, None, None] * (noise / noise.std())
    trace = Loop(settings).acquire(signal.reshape(-1, parts).astype(np.float32))
    errors, signs = signal - trace.levels.reshape(signal.shape), trace.signs.reshape(signal.shape)
    repeats = (signs[:, 1:] * signs[:, :-1]).mean(axis=(1, 2))
    return np.sort(repeats), np.sort(_SHAPE * np.sqrt(np.square(errors).mean(axis=(1, 2))))


def _power(trace: Trace, noise: Noise | None, worths: Floats) -> Floats:
    """The power of each of the signal's parts, as each row of `worths` would have it."""
    levels, parts = trace.levels.astype(np.float64), trace.levels.shape[1]
    own, cross = np.square(levels).mean(), frame_means((levels * trace.signs).mean(axis=1), FRAME)
    if noise:
        own, cross = own - noise.levels.mean() / parts, cross - noise.cross.mean() / parts
    power: Floats = own + (worths * (2 * cross + worths / _SHAPE)).mean(axis=1)
    return power


def _by_cancelling(trace: Trace, noise: Noise | None) -> Floats:
    """The right w cancels the levels' own noise in the cells that the signal does not use."""
    parts, window = trace.levels.shape[1], spectrogram.sine_window(FRAME)
    moved = np.square(trace.smoothed - trace.levels, dtype=np.float64).mean(axis=1)
    step = np.sqrt(averaged(frame_means(moved, FRAME)[:, None], 1, 0)) + _TINY
    levels, signs = (
        spectrogram.analyse(joined(each), window).astype(np.complex128) * 2**0.5
        for each in (trace.levels, trace.signs)
    )
    cross, power = (signs * levels.conj()).real, spectrogram.power(levels)
    if noise:
        cross, power = cross - noise.cross, power - noise.levels

    # Least squares for each frame's 1/w, weighted again and again towards the empty cells.
    worth = step
    for _ in range(_ROUNDS):
        floor = parts * SIGN_NOISE + (noise.of_sum(worth) / worth**2 if noise else 0)
        local = averaged(spectrogram.power(signs + levels / worth), 1, 1)
        weights = np.maximum(local, 1.5 * floor) ** -2
        top, bottom = (
            averaged((weights * x).sum(axis=1, keepdims=True), 3, 0) for x in (cross, power)
        )
        gain = -top / np.maximum(bottom, _TINY**2)
        worth = 1 / np.clip(gain, 1 / (_MOST_STEP * step), 1 / (_LEAST_STEP * step))
    return worth[:, 0]
