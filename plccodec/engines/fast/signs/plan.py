"""The choices for one track at variable depth: its band, its predictor and its coder's agility."""

import math
from functools import cached_property

from plccodec.engines.fast.signs import entropy
from plccodec.engines.fast.signs.payload import USUAL_AGILITY, PackedTrack
from plccodec.engines.fast.signs.predictor import Predictor
from plccodec.engines.fast.signs.residue import Residue
from plccodec.engines.fast.signs.settings import SignsSettings
from plccodec.engines.fast.signs.track import Band
from plccodec.engines.fast.signs.water_filling import Forecast, PowerMap

# A predictor that was best at one floor is kept within this factor of it.
_STALE = 4


class SignsPlan:
    def __init__(self, residue: Residue, settings: SignsSettings) -> None:
        self.residue = residue
        self._settings = settings
        self._band, self._coded = Band(), residue.rest
        self._predictor: Predictor | None = None
        self._searched_at = math.inf
        self._agility = USUAL_AGILITY

    @cached_property
    def _survey(self) -> PowerMap:
        return PowerMap(self.residue.rest)

    def forecast(self, floor: float, *, is_planned: bool = False) -> Forecast:
        """With the best band for this floor, or with the one already chosen."""
        return self._survey.forecast(floor, self._band if is_planned else self._fixed_band)

    @cached_property
    def _fixed_band(self) -> Band | None:
        return self._survey.band_of_width(self._settings.ratio) if self._settings.ratio else None

    def prepare(self, floor: float, hint: Predictor) -> Predictor:
        """Make the choices for a floor near this one. Returns the predictor, as the next hint."""
        if self.residue.peak == 0:
            return hint
        self._band = self.forecast(floor).band
        self._coded = self._band.to_coded(self.residue.rest)
        candidates = self._settings.candidates
        if self._predictor and 1 / _STALE < floor / self._searched_at < _STALE:
            return self._predictor
        self._searched_at = floor
        waves = {}

        def size(predictor: Predictor) -> int:
            draft = self._draft(floor, predictor)
            waves[predictor] = draft.track.wave
            return len(draft.packed)

        self._predictor = candidates.best(hint, size)
        if wave := waves.get(self._predictor):
            agilities = (2, 4, 6) if candidates.effort == 1 else entropy.AGILITIES
            self._agility = min(agilities, key=lambda a: len(entropy.pack(wave.outcomes.whole, a)))
        return self._predictor

    def draft(self, floor: float) -> PackedTrack:
        if self._predictor is None:
            return PackedTrack.of(self.residue.track())
        return self._draft(floor, self._predictor)

    def _draft(self, floor: float, predictor: Predictor) -> PackedTrack:
        step = math.sqrt(12 * floor * self._band.ratio)
        wave, z = self.residue.compare(self._coded, self._band, step, predictor, len(self._coded))
        track = self.residue.track(wave if wave.outcomes.whole.any() else None)
        return PackedTrack.of(track, z, self._agility)
