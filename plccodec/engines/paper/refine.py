"""A better waveform than the levels, which is free to differ between decoders."""

import numpy as np

from plccodec.arrays import Floats
from plccodec.engines.paper.loop import Trace

# How far a constant may seem to vary, against the rms, after it has been resampled.
_RIPPLE = 1e-3


def refined(trace: Trace, rms: float) -> Floats:
    """The smoothed estimate, with `rms` in the loop's unit.

    A loop that is fed a constant hunts about it, which sounds as an idle tone. So a part whose
    comparisons all agree with one constant becomes that constant.
    """
    estimate = trace.smoothed.copy()
    for part, (levels, signs) in enumerate(zip(trace.levels.T, trace.signs.T, strict=True)):
        low = float(levels.max(where=signs > 0, initial=-np.inf))
        high = float(levels.min(where=signs <= 0, initial=np.inf))
        if high == np.inf:
            estimate[:, part] = max(low, rms)
        elif low == -np.inf:
            estimate[:, part] = min(high, -rms)
        elif low - high <= _RIPPLE * rms:
            estimate[:, part] = 0 if low <= 0 <= high else (low + high) / 2
    return estimate
