"""The least that coding can have cost, by a measure that knows nothing of noise floors.

A recording's noise is at most all of its power. So a signal in any tile of time and frequency has
lost at least 10·log10(1 + error / original) dB of its SNR there. This is the check on `floor`, and
shares nothing with it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plccodec.support.arrays import Floats, Samples

# The transforms, and the widths of tile in each. With fewer cells, chance would find the worst.
_SIZES, _WIDTHS, _CELLS = (32, 256, 2048), (8, 32, 128), 384
# The window's main lobe reaches this many bins to each side, and its side lobes are 80 dB down.
_KAISER, _LOBE = 11.0, 4
# In audio, relative to the loudest 32nd of the band: where the passband ends, and what is too faint
# to count at any moment.
_PASSBAND, _FAINT = 10**-1.5, 1e-3


@dataclass(frozen=True, order=True)
class Tile:
    """A place in a recording, and the least that a signal there has lost.

    Attributes:
        loss: In dB.
        sample, frequency: Its middle, the latter in cycles a sample.
    """

    loss: float
    sample: int
    frequency: float
    channel: int = 0

    def after(self, samples: int) -> "Tile":
        """The same tile, counted from that many samples earlier."""
        return replace(self, sample=self.sample + samples)

    def place(self, rate: float | None, channels: int = 1) -> str:
        """In words.

        >>> Tile(1.0, 500, -0.125).place(8000)
        'at 0.0625 s and -1,000 Hz'
        """
        where = f"at sample {self.sample:,} and {self.frequency:.4f} cycles a sample"
        if rate:
            where = f"at {self.sample / rate:.6g} s and {self.frequency * rate:,.0f} Hz"
        return where + f" in channel {self.channel + 1}" * (channels > 1)


def worst_tile(
    original: Samples, decoded: Samples, unit: float = 0.0, band: tuple[float, float] | None = None
) -> Tile | None:
    """Of two arrays of shape (length, channels); None if they are too short or silent.

    Args:
        unit: The step that the original is rounded to. Errors that small are forgiven.
        band: The only frequencies to judge, in cycles a sample.

    >>> noise = np.random.default_rng(0).normal(size=(50_000, 1))
    >>> holed = noise.copy()
    >>> holed[30_000:31_000] = 0
    >>> tile = worst_tile(noise, holed)
    >>> round(tile.loss), round(tile.sample, -3) in (30_000, 31_000)
    (3, True)
    """
    sizes = _SIZES
    if band:
        least = 1 << math.ceil(math.log2(4 * _LOBE / (band[1] - band[0])))
        sizes = tuple({max(size, least) for size in sizes})  # type: ignore[assignment]
    tiles = (
        replace(tile, channel=channel)
        for channel, (x, y) in enumerate(zip(original.T, decoded.T, strict=True))
        for size in sizes
        if len(x) >= size and (tile := _worst_at(x, y, size, unit, band))
    )
    return max(tiles, default=None)


def _worst_at(
    x: Samples, y: Samples, size: int, unit: float, band: tuple[float, float] | None
) -> Tile | None:
    is_complex = np.iscomplexobj(x) or np.iscomplexobj(y)
    own, error = (
        _cells(each, size, is_complex)
        for each in (x, x.astype(np.complex128 if is_complex else np.float64) - y)
    )
    if not own.any():
        return None
    frequency = np.arange(own.shape[1]) / size - 0.5 * is_complex
    is_judged = np.ones(len(frequency), bool)
    if band:
        is_judged = abs(frequency - sum(band) / 2) <= (band[1] - band[0]) / 2 - _LOBE / size
    # Digital silence has no noise to lose anything against.
    error[~own.any(axis=1)] = 0
    if not is_complex:
        usual = np.median(own, axis=0)
        rank = -1 - len(usual) // 32
        is_judged &= usual >= _PASSBAND * np.sort(usual * is_judged)[rank]
        own += _FAINT * np.sort(own, axis=1)[:, rank, None]
    own += (1 + is_complex) * unit**2
    own, error, frequency = own[:, is_judged], error[:, is_judged], frequency[is_judged]
    tiles = []
    for width in {min(each, len(frequency)) for each in _WIDTHS} - {0}:
        if (height := -(-_CELLS // width)) <= len(own):
            below = np.maximum(_sums(own, height, width), np.finfo(np.float64).tiny)
            ratios = _sums(error, height, width) / below
            row, column = np.unravel_index(ratios.argmax(), ratios.shape)
            sample = (int(row) * _stride(height) + (height + 1) / 2) * size / 2
            middle = frequency[column * _stride(width) + width // 2]
            tiles.append(Tile(10 * math.log10(1 + ratios.max()), round(sample), float(middle)))
    return max(tiles, default=None)


def _cells(samples: Samples, size: int, is_complex: bool) -> Floats:
    """Power by frame and rising frequency. White noise gives each cell its own power."""
    taper = np.kaiser(size + 1, _KAISER)[:-1]
    frames = sliding_window_view(samples, size)[:: size // 2] * (taper / np.linalg.norm(taper))
    bins = np.fft.fftshift(np.fft.fft(frames), axes=1) if is_complex else np.fft.rfft(frames)
    powers: Floats = np.square(bins.real) + np.square(bins.imag)
    return powers


def _stride(extent: int) -> int:
    return max(extent // 3, 1)


def _sums(cells: Floats, height: int, width: int) -> Floats:
    rows = sliding_window_view(cells, height, axis=0)[:: _stride(height)].sum(axis=2)
    sums: Floats = sliding_window_view(rows, width, axis=1)[:, :: _stride(width)].sum(axis=2)
    return sums
