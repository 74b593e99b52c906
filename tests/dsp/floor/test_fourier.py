import numpy as np
import pytest

from plccodec.dsp.floor.fourier import fft


@pytest.mark.parametrize("size", [512, 4096, 3 * 2**13, 2**16])
def test_the_transform_is_numpys(size):
    signal = np.random.default_rng(0).standard_normal(2 * size, np.float32).view(np.complex64)
    assert abs(fft(signal) - np.fft.fft(signal, norm="ortho")).max() < 1e-5
    assert abs(fft(signal, inverse=True) - np.fft.ifft(signal, norm="ortho")).max() < 1e-5
