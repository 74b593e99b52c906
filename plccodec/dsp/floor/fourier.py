"""One long complex transform, as many short ones. NumPy runs those three times as fast."""

from functools import lru_cache

import numpy as np

from plccodec.support.arrays import Complexes

_ROWS = 256


def fft(signal: Complexes, *, inverse: bool = False) -> Complexes:
    """With NumPy's norm "ortho", which alone keeps single precision."""
    transform = np.fft.ifft if inverse else np.fft.fft
    if len(signal) % (16 * _ROWS):
        return transform(signal, norm="ortho")
    columns = transform(signal.reshape(_ROWS, -1), axis=0, norm="ortho")
    columns *= _twiddles(len(signal), inverse)
    return transform(columns, norm="ortho").T.ravel()


@lru_cache(maxsize=16)
def _twiddles(size: int, inverse: bool) -> Complexes:
    products = np.outer(np.arange(_ROWS), np.arange(size // _ROWS))
    angles = (products * ((1 if inverse else -1) * 2 * np.pi / size)).astype(np.float32)
    turns: Complexes = np.cos(angles) + np.complex64(1j) * np.sin(angles)
    return turns
