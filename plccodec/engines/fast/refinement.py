"""The decoder's estimate of x from the loop's z. It is outside the loop, and not normative."""

import numpy as np

from plccodec.arrays import Floats, Samples
from plccodec.dsp import spectrogram
from plccodec.engines.fast.loop import SIZES, Outcomes
from plccodec.engines.fast.predictor import Predictor

# The variance of z − x: for rounding, and for one comparison in units of its size squared.
_ROUNDING_NOISE = 1 / 12
_SIGN_NOISE = 0.363
# x lies within half a step of a rounded z, so its mean, given the estimate, lies nearer still.
_ROUNDING_REACH = 0.35
# Every block's length is a multiple of this.
_GRAIN = 32


def refine(z: Samples, outcomes: Outcomes, predictor: Predictor) -> Samples:
    """Shrink the spectrogram's cells that hold only the known noise, then heed the outcomes."""
    parts = 2 if np.iscomplexobj(z) else 1
    z = np.ascontiguousarray(z)
    values, deep = z.view(np.float32), len(outcomes.whole)
    # A long window was chosen for steady tones, and so tells that long frames will suit.
    size = min(max(1 << (16 * predictor.window - 1).bit_length(), 128), 8192)
    noise = np.concatenate(
        [
            np.full(-(-deep // parts // _GRAIN), _ROUNDING_NOISE, np.float32),
            np.repeat(_SIGN_NOISE * np.square(SIZES[outcomes.sizes]), predictor.block // _GRAIN),
        ]
    )[: -(-len(z) // _GRAIN)]
    weights = np.square(spectrogram.sine_window(size // _GRAIN)) * (2 * _GRAIN / size)
    by_frame = (spectrogram.frames(noise, size // _GRAIN) * weights).sum(axis=1, keepdims=True)
    change = _shrunk(z, parts * by_frame, size).view(np.float32) - values

    np.clip(change[:deep], -_ROUNDING_REACH, _ROUNDING_REACH, out=change[:deep])
    innovation = outcomes.innovations[deep:]
    change[deep:] += innovation * _pull(1 + change[deep:] / innovation)
    refined: Samples = (values + change).view(z.dtype)
    return refined


def _shrunk(z: Samples, noise: Floats, size: int) -> Samples:
    window = spectrogram.sine_window(size)
    cells = spectrogram.analyse(z, window)
    # The window halves the power, and each of the two [1, 2, 1] filters multiplies it by 4.
    ratio = _smoothed(_smoothed(spectrogram.power(cells) / (8 * noise)).T).T
    # Noise alone often exceeds its mean, so where many cells are empty the bar is higher.
    empty = np.count_nonzero(ratio < 1, axis=1, keepdims=True) / ratio.shape[1]
    margin = (1 + np.minimum(2 * empty, 0.8)).astype(np.float32)
    cells *= 1 - margin / np.maximum(ratio, margin)
    return spectrogram.synthesise(cells, window, len(z))


def _smoothed(rows: Floats) -> Floats:
    out = rows + rows
    out[1:] += rows[:-1]
    out[:-1] += rows[1:]
    out[0] += rows[0]
    out[-1] += rows[-1]
    return out


def _pull(distance: Floats) -> Floats:
    """The mean of x − estimate, given estimate − level; both in units of the innovation.

    x lies beyond the level, so an estimate near it is pushed out; and an estimate far out
    has been shrunk too much. This is a least-squares fit over many signals, rounded.
    """
    pull: Floats = np.clip(0.65 * np.abs(distance - 0.6) - 0.19, -0.07, 1)
    return pull
