"""The DC that a track stores beside its wave."""

import numpy as np

from plccodec.support.arrays import Samples

_BLOCK = 2048


def offset_of(samples: Samples) -> tuple[np.inexact, bool]:
    """The mean where the signal is quietest, and whether the signal is nothing but that.

    The plain mean would put the DC of a burst into the gaps around it.
    """
    kind = samples.dtype.type
    if len(samples) == 0 or (samples[-1] == samples[0] and (samples == samples[0]).all()):
        return kind(samples[:1].sum()), True
    size = min(len(samples), _BLOCK)
    blocks = np.ascontiguousarray(samples[: len(samples) // size * size]).reshape(-1, size)
    spread = np.ptp(blocks.view(np.float32), axis=1).astype(np.float64) ** 2
    weights = 1 / (spread + 1e-4 * spread.mean() + 1e-200)
    return kind((blocks.sum(axis=1) * weights).sum() / (size * weights.sum())), False
