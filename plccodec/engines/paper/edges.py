"""Keeps a segment's ends from clicking.

The loop begins at 0, wherever the signal is; and a filter on the spectrogram smears an abrupt end.
So the cold start is left out, and the signal is continued both ways by prediction.
"""

import numpy as np

from plccodec.engines.paper.loop import joined
from plccodec.engines.paper.settings import PaperSettings
from plccodec.support.arrays import Floats, Samples

#: Samples that `extended` adds at each end.
REACH = 256
_ORDER, _BASIS = 96, 2048
_STEPS, _COLDEST = 14, 64


def cold_length(settings: PaperSettings, signs: Floats) -> int:
    """How many samples a coarse loop takes to reach the signal."""
    if not settings.is_quick:
        # What a whole window of like signs adds to a component.
        step = 2 / np.pi * settings.delta.start * settings.window / settings.lambda1
        return int(min(_STEPS / step, _COLDEST))
    # The level is within a step of the signal just before the sign first turns.
    return int(np.clip((signs != signs[0]).argmax(axis=0).max() - 1, 0, _COLDEST))


def extended(signal: Floats, cold: int) -> Floats:
    """With `REACH` more samples at each end, and the first `cold` of its own predicted too."""
    if len(signal) < cold + 4 * _ORDER:
        return np.pad(signal, ((REACH, REACH), (0, 0)), mode="symmetric")
    warm = joined(signal[cold:])
    before = _continuation(warm[:_BASIS][::-1], cold + REACH)[::-1]
    whole = np.concatenate([before, warm, _continuation(warm[-_BASIS:], REACH)], dtype=warm.dtype)
    return whole.view(np.float32).reshape(-1, signal.shape[1])


def _continuation(signal: Samples, count: int) -> Samples:
    """By a predictor from Burg's method, which is always stable."""
    signal = signal.astype(np.result_type(signal, np.float64))
    ahead, behind, taps = signal[1:], signal[:-1], np.ones(1, signal.dtype)
    # The floor keeps the predictor from resolving detail that is only rounding.
    floor = 1e-6 * np.vdot(signal, signal).real + 1e-300
    for _ in range(_ORDER):
        k = -2 * np.vdot(behind, ahead) / (np.vdot(ahead, ahead) + np.vdot(behind, behind) + floor)
        taps = np.append(taps, 0)
        taps = taps + k * taps[::-1].conj()
        ahead, behind = (ahead + k * behind)[1:], (behind + k.conj() * ahead)[:-1]
    values, oldest_first = np.concatenate([signal[-_ORDER:], np.zeros(count)]), -taps[:0:-1]
    for at in range(count):
        values[at + _ORDER] = oldest_first @ values[at : at + _ORDER]
    return values[_ORDER:]
