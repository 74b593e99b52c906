"""A transmission quiets an FM receiver's hiss, so in sound a fall of the noise is a signal."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from plccodec.engines.fast.bands.detection import looks
from plccodec.engines.fast.bands.detection.background import CHUNK, STOP_BAND, Background
from plccodec.support.arrays import Floats

# A broad rise by this factor, in most of this many rows, is longer than a click or a bat's call.
_RISE, _RISE_ROWS = 1.5, 2 * CHUNK
# A tile counts for no more than this, so that a narrow signal cannot hide a fall.
_HIGHEST = 8


def may_come_back(seen: Background) -> bool:
    """Whether the noise seems to rise, so that what passes for the floor may be a transmission."""
    if seen.gains.max() > _RISE * np.median(seen.gains):
        return True
    if len(seen.levels) < _RISE_ROWS:
        return False
    rises = sliding_window_view(seen.levels > _RISE * seen.gains, _RISE_ROWS)
    return bool((rises.mean(axis=1) > 0.75).any())


def falls(tiles: Floats, seen: Background) -> NDArray[np.bool_]:
    """The rows in or beside which the passband, or a quarter of it, is under its loudest noise."""
    noise, steady = seen.noise[seen.passband], seen.steady[seen.passband]
    is_noise = (noise == steady) & (noise > STOP_BAND * np.median(noise))
    ratios = (tiles[:, seen.passband] / (steady * seen.gains.max()))[:, is_noise]
    found = np.zeros(len(ratios), bool)
    for part in [ratios, *np.array_split(ratios, 4, axis=1)]:
        rows = np.minimum(part, _HIGHEST).sum(axis=1)
        sums = np.concatenate([[0], np.cumsum(rows, dtype=np.float64)])
        for length in (1, 4, 16, 64) if part.size else ():
            count = length * part.shape[1]
            least = looks.limit(1 / (1 / (looks.TILE * count) + seen.doubt**2 / 2), is_upper=False)
            is_low = sums[length:] - sums[:-length] < count * least / (1 + 2 * looks.SLACK)
            if is_low.any():
                found |= np.convolve(is_low, np.ones(length + 2))[1:-1] > 0
    return found
