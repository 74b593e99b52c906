"""The decoder's estimate of x from the loop's z. It is outside the loop, and not normative.

z is x plus nearly white noise of a known power. The cells of its spectrogram that hold only that
noise are shrunk, and then each value heeds its comparison. `kernels/refine.c` does both.
"""

from functools import cache

import numpy as np

from plccodec import kernels
from plccodec.dsp.spectrogram import sine_window
from plccodec.engines.fast.signs import loop
from plccodec.engines.fast.signs.loop import SIZES, Outcomes
from plccodec.engines.fast.signs.predictor import Predictor
from plccodec.support.arrays import Floats, Samples

# The variance of z − x: for rounding, and for one comparison of each size.
_ROUNDING_NOISE = 1 / 12
_SIGN_NOISE = 0.363 * np.square(SIZES)
# Every block's length is a multiple of this.
_GRAIN = 32
_EDGE = np.square(np.linspace(0, 1, 24, dtype=np.float32))


def refine(z: Samples, outcomes: Outcomes, predictor: Predictor) -> Samples:
    parts = 2 if np.iscomplexobj(z) else 1
    z = np.ascontiguousarray(z)
    # A long window was chosen for steady tones, and so tells that long frames will suit.
    size = min(max(1 << (16 * predictor.window - 1).bit_length(), 128), 8192)
    half, window = size // 2, _window(size, parts)
    halves = _extended(z, half, predictor.window).view(np.float32).reshape(-1, half * parts)
    frames = np.empty((len(halves) - 1, size * parts), np.float32)
    np.multiply(halves[:-1], window[: half * parts], out=frames[:, : half * parts])
    np.multiply(halves[1:], window[half * parts :], out=frames[:, half * parts :])

    forward, backward = (np.fft.fft, np.fft.ifft) if parts == 2 else (np.fft.rfft, np.fft.irfft)
    # Any other norm makes NumPy compute in double precision, at a third of the speed. NumPy 1
    # does so whatever the norm.
    cells = np.ascontiguousarray(forward(frames.view(z.dtype), norm="ortho"), np.complex64)
    noise = parts * _noise(outcomes, predictor.block, parts, size, len(frames))
    room = np.empty(4 * cells.shape[1] + 2, np.float32)
    kernels.call("refine", "shrink", cells, *cells.shape, noise, room)
    frames = np.ascontiguousarray(backward(cells, norm="ortho"), z.dtype).view(np.float32)

    refined, known = np.empty_like(z), (z, outcomes.innovations, len(outcomes.whole))
    kernels.call("refine", "heed", frames, window, half * parts, *known, len(z) * parts, refined)
    # Any error in predicting what follows is smoothed into the last samples.
    end = slice(-min(len(z), len(_EDGE)), None)
    refined[end] += _EDGE[end] * (z[end] - refined[end])
    return refined


@cache
def _window(size: int, parts: int = 1) -> Floats:
    return np.repeat(sine_window(size), parts)


def _extended(z: Samples, half: int, taps: int) -> Samples:
    """`z` between predictions of what came before and after it, in whole half frames.

    A mirror image would meet it at a kink, which shrinking would smooth into a click.
    """
    extended = np.zeros((2 - len(z) // -half) * half, z.dtype)
    count = min(half, 1 << len(z).bit_length())
    taps, fade = min(taps, count // 2), np.square(_window(2 * count)[count:])
    before, after = (loop.continuation(each, taps, count) * fade for each in (z[::-1], z))
    np.concatenate([before[::-1], z, after], out=extended[half - count : half + len(z) + count])
    return extended


def _noise(outcomes: Outcomes, block: int, parts: int, size: int, frames: int) -> Floats:
    """The variance of z − x in one real value, under each frame's window."""
    by_grain = np.concatenate(
        [
            np.full(-(-len(outcomes.whole) // parts // _GRAIN), _ROUNDING_NOISE, np.float32),
            np.repeat(_SIGN_NOISE[outcomes.sizes], block // _GRAIN),
        ]
    )
    half = size // 2 // _GRAIN
    halves = by_grain.take(np.arange(-half, frames * half), mode="clip").reshape(-1, half)
    weights = np.square(_window(2 * half)) / half
    noise: Floats = (halves[:-1] * weights[:half] + halves[1:] * weights[half:]).sum(axis=1)
    return noise
