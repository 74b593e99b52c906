"""Keeps one band of a signal. Frequencies are in cycles a sample."""

from functools import lru_cache

import numpy as np

from plccodec.support.arrays import Complexes, Samples

# Kaiser's window with this shape stops 100 dB, over a skirt of 3.2 / reach cycles a sample.
_SHAPE, _SKIRT = 10.0, 3.2


@lru_cache(maxsize=4)
def _response(band: tuple[float, float], reach: int, size: int, is_complex: bool) -> Complexes:
    """The skirts lie outside the band, so all of it passes."""
    low, high = band[0] - _SKIRT / reach / 2, band[1] + _SKIRT / reach / 2
    if not is_complex:
        low, high = low if low > _SKIRT / reach / 2 else 0, min(high, 0.5)
    t, width = np.arange(-reach, reach + 1), min(high - low, 1)
    taps = width * np.sinc(width * t) * np.exp(1j * np.pi * (low + high) * t)
    taps *= np.kaiser(len(t), _SHAPE)
    response = np.fft.fft(taps, size) if is_complex else np.fft.rfft(2 * taps.real, size)
    return response.astype(np.complex64)


def bandpass(samples: Samples, band: tuple[float, float], reach: int) -> Samples:
    """Filter each column by taps that reach so far both ways. As many rows go from each end."""
    is_complex = np.iscomplexobj(samples)
    unit = 1 << max(len(samples).bit_length() - 4, 0)
    size = next(n * unit for n in (8, 9, 10, 12, 15, 16) if n * unit >= len(samples))
    forward, back = (np.fft.fft, np.fft.ifft) if is_complex else (np.fft.rfft, np.fft.irfft)
    spectra = forward(samples.T, size, norm="ortho") * _response(band, reach, size, is_complex)
    kept = back(spectra, size, norm="ortho")[:, 2 * reach : len(samples)]
    return np.ascontiguousarray(kept.T, samples.dtype)  # NumPy 1 transforms in double precision


def dithered(samples: Samples, band: tuple[float, float], unit: float, seed: int) -> Samples:
    """With noise added outside the band, so that rounding to steps of `unit` erases nothing in it.

    Half a step rms makes the rounding's error white, and unrelated to the signal. Silence stays.
    """
    is_complex, size = np.iscomplexobj(samples), 1 << (len(samples) - 1).bit_length()
    frequency = np.fft.fftfreq(size) if is_complex else np.fft.rfftfreq(size)
    guard = (band[1] - band[0]) / 8 + 4 / size
    # The two ends of IQ's band are neighbours.
    distance = abs((frequency - sum(band) / 2 + 0.5) % 1 - 0.5)
    is_outside = distance > (band[1] - band[0]) / 2 + guard
    # A band that leaves little room has kept most of its own noise.
    if is_outside.mean() < 1 / 8:
        return samples
    shape = samples.shape[1], 2 * len(frequency)
    bins = np.random.default_rng(seed).standard_normal(shape, np.float32).view(np.complex64)
    gain = unit / 2 / np.sqrt(is_outside.mean() * (1 if is_complex else 2))
    bins *= (is_outside * gain).astype(np.float32)
    noise = (np.fft.ifft if is_complex else np.fft.irfft)(bins, size, norm="ortho")
    noise[(samples == samples[0]).all(axis=0)] = 0
    with np.errstate(all="ignore"):
        noisy: Samples = samples + noise.T[: len(samples)].astype(samples.dtype)
    return noisy
