"""A plain transform coder, as a yardstick. It writes no file, so it pays for no header or framing.

An MDCT at the best of a few sizes for the recording, one step with a dead zone, and the entropy of
each magnitude given those before it in time and frequency.
"""

import numpy as np
from peers import Clip
from scipy import fft, ndimage, signal

SIZES = (64, 256, 1024, 2048, 4096, 8192)
# The weights of earlier cells: four frames back, and up to three bands each way.
_CONTEXT = np.array(
    [
        [0, 0, 0, 2, 0, 0, 0],
        [0, 0, 1, 2, 1, 0, 0],
        [0, 0, 1, 3, 1, 0, 0],
        [0, 1, 3, 6, 3, 1, 0],
        [2, 4, 6, 0, 0, 0, 0],
    ]
)


def mdct(x: np.ndarray, size: int) -> np.ndarray:
    padded = np.pad(x, (size, size + -len(x) % size))
    frames = np.lib.stride_tricks.sliding_window_view(padded, 2 * size)[::size]
    frames = frames * signal.windows.kaiser_bessel_derived(2 * size, 8)
    first, second = frames[:, :size], frames[:, size:]
    folded = np.hstack([-(second + second[:, ::-1])[:, size // 2 :], first - first[:, ::-1]])
    return fft.dct(folded[:, :size], 4, norm="ortho").astype(np.float32)


def quantise(cells: np.ndarray, step: float) -> tuple[float, float]:
    """The bits and the squared error."""
    sizes = np.floor(abs(cells) / step + 0.38)
    near = ndimage.correlate(sizes, _CONTEXT, mode="constant", origin=(2, 0))
    contexts = np.rint(3 * np.log2(1 + near)).astype(int)
    # Large magnitudes give up their low bits, which are as good as random.
    plain = np.maximum(contexts // 3 - 7, 0)
    high = np.floor(np.ldexp(sizes, -plain))
    symbols = np.minimum(high, 31).astype(int)
    counts = np.bincount((32 * contexts + symbols).ravel(), minlength=32 * (contexts.max() + 1))
    counts = counts.reshape(-1, 32)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    bits = -(counts * np.log2(np.maximum(shares, 1e-30))).sum() + np.count_nonzero(sizes)
    bits += plain.sum() + (2 * np.log2(high[high >= 31] - 30) + 1).sum()
    return bits, float(np.square(abs(cells) - sizes * step, dtype=float).sum())


def snr(clip: Clip, bits: float) -> float:
    x = clip.samples.astype(complex if np.iscomplexobj(clip.samples) else float)
    if np.iscomplexobj(x):  # as a real signal at twice the rate
        x = fft.irfft(fft.fftshift(fft.fft(x, axis=0), axes=0), 2 * len(x), axis=0) * 2**0.5
    tracks, errors = (x @ np.linalg.eigh(x.T @ x)[1]).T, []
    for size in SIZES:
        cells = np.vstack([mdct(track, size) for track in tracks])
        fine, coarse = abs(cells).max() * 2.0**-24, 2 * abs(cells).max()
        for _ in range(12):
            step = (fine * coarse) ** 0.5
            fine, coarse = (
                (step, coarse) if quantise(cells, step)[0] > bits * x.size else (fine, step)
            )
        errors.append(quantise(cells, coarse)[1])
    return float(10 * np.log10(np.square(x).sum() / min(errors)))
