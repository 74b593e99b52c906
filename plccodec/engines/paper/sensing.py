"""The paper's loop for a sensor: a comparator's answers become payloads."""

import math

import numpy as np
from numpy.typing import NDArray

from plccodec.engines.paper.engine import PaperEngine
from plccodec.engines.paper.loop import Stepper
from plccodec.engines.paper.segments import UNKNOWN_PEAK
from plccodec.support.arrays import Floats


class PaperSensing:
    """The loops of all channels, which start cold in each segment. `unit` is their amplitude 1."""

    def __init__(self, engine: PaperEngine, channels: int, parts: int, unit: float) -> None:
        self._engine, self._channels, self._parts, self._unit = engine, channels, parts, unit
        self._start_segment()

    def levels(self) -> Floats:
        return np.array([loop.levels[self._at] for loop in self._loops], np.float64) * self._unit

    def take(self, above: NDArray[np.bool_]) -> None:
        for sample in above.tolist():
            for loop, answers in zip(self._loops, sample, strict=True):
                loop.signs[self._at] = [1 if answer else -1 for answer in answers]
                loop.step()
            self._at += 1

    def end_segment(self) -> tuple[bytes, float, float]:
        length, rms = self._at, self._unit
        signs = np.stack([loop.signs[:length] for loop in self._loops], axis=1)
        if not self._engine.is_relative:
            levels = [loop.levels[:length] for loop in self._loops]
            rms = math.sqrt(np.square(levels, dtype=np.float64).mean())
        self._start_segment()
        return np.packbits(signs > 0).tobytes(), UNKNOWN_PEAK * rms, rms

    def _start_segment(self) -> None:
        settings, length = self._engine.settings, self._engine.segment_length
        self._loops = [Stepper(settings, length, self._parts) for _ in range(self._channels)]
        self._at = 0
