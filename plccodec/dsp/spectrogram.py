"""Short-time spectra under half-overlapping windows, for refinement and for the encoder's plans."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plccodec.support.arrays import Complexes, Floats, Samples


def sine_window(size: int) -> Floats:
    """Its squares at half overlap add up to 1."""
    return np.sin(np.pi / size * (np.arange(size) + 0.5)).astype(np.float32)


def frames(samples: Samples, size: int) -> Samples:
    """Frames that cover each sample twice. The signal is mirrored at its ends."""
    half = size // 2
    padded = np.pad(samples, (half, half + -len(samples) % half), mode="symmetric")
    return sliding_window_view(padded, size)[::half]


def analyse(samples: Samples, window: Floats) -> Complexes:
    """A row for each frame. White noise has its variance times mean(window²) in every cell."""
    transform = np.fft.fft if np.iscomplexobj(samples) else np.fft.rfft
    # Any other norm makes NumPy compute in double precision, at a third of the speed.
    return transform(frames(samples, len(window)) * window, norm="ortho")


def synthesise(cells: Complexes, window: Floats, length: int) -> Samples:
    """The reverse of `analyse` with a sine window."""
    transform = np.fft.ifft if cells.shape[1] == len(window) else np.fft.irfft
    pieces = transform(cells, norm="ortho")
    pieces *= window
    half = len(window) // 2
    joined: Samples = (pieces[:-1, half:] + pieces[1:, :half]).ravel()[:length]
    return joined


def power(cells: Complexes) -> Floats:
    return np.square(cells.real) + np.square(cells.imag)
