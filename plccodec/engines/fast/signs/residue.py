"""One channel of one segment on its way to becoming a track."""

from dataclasses import dataclass

import numpy as np

from plccodec.dsp.measures import peak
from plccodec.dsp.runs import Run, split_runs
from plccodec.engines.fast.common.offset import offset_of
from plccodec.engines.fast.signs import loop
from plccodec.engines.fast.signs.predictor import Predictor
from plccodec.engines.fast.signs.track import Band, SignsTrack, SignsWave, scaled
from plccodec.support.arrays import Samples

# A step must leave float32 a few bits to spare below it, and must itself be far from denormal.
_FINEST_STEP = 2.0**-22
_SMALLEST_STEP = 2.0**-120


@dataclass(frozen=True)
class Residue:
    """A channel with its runs and its offset taken out. `rest` is what the loop has to code."""

    length: int
    runs: tuple[Run, ...]
    offset: complex
    rest: Samples
    peak: float

    @classmethod
    def of(cls, samples: Samples, most_runs: int | None = None) -> "Residue":
        runs, rest = split_runs(np.ascontiguousarray(samples), most_runs)
        offset = offset_of(rest)[0]
        rest = rest - offset
        return cls(len(samples), runs, complex(offset), rest, peak(rest))

    @property
    def finest_step(self) -> float:
        return max(self.peak * _FINEST_STEP, _SMALLEST_STEP)

    def track(self, wave: SignsWave | None = None) -> SignsTrack:
        return SignsTrack(self.length, np.iscomplexobj(self.rest), self.runs, self.offset, wave)

    def compare(
        self, coded: Samples, band: Band, step: float, predictor: Predictor, deep: int
    ) -> tuple[SignsWave, Samples]:
        """Run the loop on `coded`, which is `rest` within `band`. Also returns the loop's z."""
        step = float(np.float32(max(step, self.finest_step)))
        outcomes, z = loop.encode(scaled(coded, 1 / step), predictor, min(deep, len(coded)))
        return SignsWave(band, step, predictor, outcomes), z
