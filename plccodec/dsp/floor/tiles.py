"""A coarse spectrogram, of no more of a signal than its floor needs."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plccodec.support.arrays import Complexes, Floats, Samples, real_values

MOST_BANDS = 64
#: Of real values. Fewer than this do not tell noise from signal.
FEWEST_VALUES = 512
BINS_PER_BAND = 4
FRAMES_PER_ROW = 4
#: The independent cells that a tile, one band of one row, is worth. The window makes neighbouring
#: bins alike, so that four are worth 1.88.
TILE_CELLS = 1.88 * FRAMES_PER_ROW
_FEWEST_FRAMES = 24
# Scaled samples are cut down to this, so that a glitch does not overflow a sum of squares.
_MOST_VALUE = 1e9


@dataclass(frozen=True)
class Tiling:
    """Where the frames lie: `size` samples every `stride`, in `rows` rows."""

    bands: int
    size: int
    stride: int
    rows: int

    @classmethod
    def of(cls, samples: Samples, most_rows: int, bands: int = MOST_BANDS) -> "Tiling":
        """Frames overlap by half in a short signal, and leave gaps in a long one."""
        per_band = BINS_PER_BAND * (1 if np.iscomplexobj(samples) else 2)
        while bands > 1 and (
            min(max(_FEWEST_FRAMES, bands), MOST_BANDS) * bands * per_band // 2 > len(samples)
        ):
            bands //= 2
        size = bands * per_band
        room = len(samples) - size
        rows = min((2 * room // size + 1) // FRAMES_PER_ROW, most_rows)
        return cls(bands, size, room // (rows * FRAMES_PER_ROW - 1), rows)

    @property
    def hop(self) -> int:
        return self.stride * FRAMES_PER_ROW

    def frames(self, samples: Samples, scale: float = 1.0) -> Samples:
        """A copy in single precision, times `scale`."""
        frames = sliding_window_view(samples, self.size)[:: self.stride]
        kind = np.complex64 if np.iscomplexobj(samples) else np.float32
        copy = np.array(frames[: self.rows * FRAMES_PER_ROW], kind, order="C")
        if scale != 1:
            values = real_values(copy)
            np.clip(values, -_MOST_VALUE / scale, _MOST_VALUE / scale, out=values)
            values *= scale
        return copy

    def spectra(self, frames: Samples) -> Complexes:
        """The bins, in the transform's order. White noise gives each its variance in one value."""
        is_complex = np.iscomplexobj(frames)
        values = real_values(frames).reshape(len(frames), -1) * window(self.size, is_complex)
        # With any other norm NumPy computes in double precision.
        if is_complex:
            bins = np.fft.fft(values.view(np.complex64), norm="ortho")
        else:
            bins = np.fft.rfft(values, norm="ortho")[:, :-1]
        return np.ascontiguousarray(bins, np.complex64)

    def products(self, first: Complexes, second: Complexes) -> Floats:
        """The mean real part of first·conj(second) in each tile, by ascending frequency."""
        a, b = (
            each.view(np.float32).reshape(self.rows, FRAMES_PER_ROW, -1) for each in (first, second)
        )
        bins = np.einsum("rfb,rfb->rb", a, b).reshape(self.rows, self.bands, -1)
        tiles: Floats = np.einsum("rbv->rb", bins) / (FRAMES_PER_ROW * BINS_PER_BAND)
        is_complex = first.shape[1] == self.size
        return np.roll(tiles, self.bands // 2, axis=1) if is_complex else tiles


@cache
def window(size: int, is_complex: bool) -> Floats:
    """sin⁴, whose leakage is 100 dB down within ten bins, for each real value of a frame."""
    window = np.sin(np.pi / size * (np.arange(size) + 0.5)) ** 4
    parts = 1 + is_complex
    return np.repeat(window / np.sqrt(parts * np.mean(window**2)), parts).astype(np.float32)
