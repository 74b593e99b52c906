"""The choices for one track at variable depth: its band, its predictor and its coder's agility."""

import math
from functools import cache, cached_property

import numpy as np

from plccodec.engines.fast.common.levelling import RUNGS, UNIT_RUNG, step_at
from plccodec.engines.fast.signs import entropy
from plccodec.engines.fast.signs.payload import USUAL_AGILITY, PackedTrack
from plccodec.engines.fast.signs.predictor import Predictor
from plccodec.engines.fast.signs.residue import Residue
from plccodec.engines.fast.signs.settings import SignsSettings
from plccodec.engines.fast.signs.track import Band
from plccodec.engines.fast.signs.water_filling import Forecast, PowerMap
from plccodec.support.arrays import Floats

# A band, and a predictor, that were best at one step are kept within these factors of it.
_STALE_BAND, _STALE_PREDICTOR = 1.26, 2
# A forecast is worked out on every so many rungs, and interpolated between them.
_STRIDE = 3


class SignsPlan:
    """Every step here is the span's: the one that would give the same noise on the whole band.

    Attributes:
        step_range: The finest step, and one that leaves nothing to code in the narrowest band.
    """

    def __init__(self, residue: Residue, settings: SignsSettings) -> None:
        self.residue, self._settings = residue, settings
        self.step_range = residue.finest_step, 64 * residue.peak
        self._band, self._coded = Band(), residue.rest
        self._predictor, self._agility = settings.candidates.usual(), USUAL_AGILITY
        # The steps that the band and the predictor were chosen for, and the coarsest so far.
        self._band_step = self._predictor_step = math.inf
        self._coarsest = 0.0
        # True bytes over forecast ones.
        self._excess = 1.0

    @cached_property
    def _power(self) -> PowerMap:
        return PowerMap(self.residue.rest)

    @cached_property
    def _fixed_band(self) -> Band | None:
        return self._power.band_of_width(self._settings.ratio) if self._settings.ratio else None

    def _at(self, step: float) -> Forecast:
        return self._power.forecast(step**2 / 12, self._fixed_band)

    @cached_property
    def _curves(self) -> list[Floats]:
        """The bytes and the error on each rung, with the best band for it."""
        low, high = UNIT_RUNG + 4 * np.log2(sorted(self.step_range))
        rungs = np.arange(low, high + _STRIDE, _STRIDE)
        points = [(each.bits / 8, each.error) for each in map(self._at, map(step_at, rungs))]
        logs = np.log(np.maximum(points, 1e-300)).T
        return [np.exp(np.interp(np.arange(RUNGS), rungs, each)) for each in logs]

    def forecast(self, of_error: bool) -> Floats:
        return self._curves[1] if of_error else self._curves[0] * self._excess

    def prepare(self, step: float) -> bool:
        # The best band can jump with the step. One that is too wide loses little, and one that is
        # too narrow loses all, so a band narrows only at a step that is coarser than any before.
        if self._band_step / _STALE_BAND < step < self._coarsest * _STALE_BAND:
            return False
        self._band_step, self._coarsest = step, max(step, self._coarsest)
        forecast, candidates = self._at(step), self._settings.candidates
        self._band, self._coded = forecast.band, forecast.band.to_coded(self.residue.rest)
        draft = cache(lambda predictor: self._draft(step, predictor))
        if not step / _STALE_PREDICTOR < self._predictor_step < step * _STALE_PREDICTOR:
            self._predictor_step = step
            self._predictor = candidates.best(self._predictor, lambda each: len(draft(each).packed))
            if candidates.effort and (wave := draft(self._predictor).track.wave):
                agilities = (2, 4, 6) if candidates.effort == 1 else entropy.AGILITIES
                whole = wave.outcomes.whole
                self._agility = min(agilities, key=lambda each: len(entropy.pack(whole, each)))
        self._excess = 8 * len(draft(self._predictor).packed) / max(forecast.bits, 8)
        return True

    def draft(self, step: float) -> PackedTrack:
        if step == math.inf or not self.residue.peak:
            return PackedTrack.of(self.residue.track())
        # What lies outside the band may be what misses an SNR.
        if self._settings.goal.snr and step < self._band_step / 2:
            self.prepare(step)
        return self._draft(step, self._predictor)

    def _draft(self, step: float, predictor: Predictor) -> PackedTrack:
        step *= math.sqrt(self._band.ratio)
        wave, z = self.residue.compare(self._coded, self._band, step, predictor, len(self._coded))
        track = self.residue.track(wave if wave.outcomes.whole.any() else None)
        return PackedTrack.of(track, z, self._agility)
