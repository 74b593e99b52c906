"""Shrinks the cells of a spectrogram that hold only noise, whose power is known."""

import numpy as np

from plccodec.dsp import spectrogram
from plccodec.support.arrays import Floats, Samples

#: The frames in which noise is described.
FRAME = 512
#: The variance of what a sign holds besides its share of a Gaussian error.
SIGN_NOISE = 1 - 2 / np.pi
# Noise alone often exceeds its mean, so a cell and its neighbours need this many times its power.
_MARGIN = 1.4
# A wider region must exceed the noise by this share, which removes most of the chance peaks.
_WIDE_MARGIN = 0.8
_TINY = 1e-20


def denoised(signal: Samples, noise: Floats, size: int) -> Samples:
    """With frames of `size`. `noise` is a variance a sample, for each frame or each cell."""
    window = spectrogram.sine_window(size)
    cells = spectrogram.analyse(signal, window)
    floor: Floats = np.asarray(noise / 2 + _TINY, np.float32)
    ratios = spectrogram.power(cells) / floor
    gains = 1 - _MARGIN / np.maximum(averaged(ratios, 1, 1), _MARGIN)
    gains *= np.clip((averaged(ratios, 2, 8) - 1) / _WIDE_MARGIN, 0, 1)
    # What is left stands for the signal in a Wiener filter.
    wanted = averaged(ratios * gains * gains, 0, 1)
    return spectrogram.synthesise(cells * (wanted / (wanted + 1)), window, len(signal))


def frame_means(values: Floats, size: int) -> Floats:
    """The mean of `values` under each of the spectrogram's windows."""
    weights = np.square(spectrogram.sine_window(size)) * (2 / size)
    means: Floats = (spectrogram.frames(values, size) * weights).sum(axis=1)
    return means


def averaged(cells: Floats, frames: int, bins: int) -> Floats:
    """The mean of each cell and so many more on either side, in time and in frequency."""
    for reach in (frames, bins):
        if reach:
            padded = np.concatenate([cells[:1]] * reach + [cells] + [cells[-1:]] * reach)
            rows = [padded[i : i + len(cells)] for i in range(2 * reach + 1)]
            cells = sum(rows[1:], rows[0]) / len(rows)
        cells = cells.T
    return cells
