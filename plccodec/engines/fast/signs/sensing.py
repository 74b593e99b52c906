"""The loop for a sensor: a comparator's answers become payloads. `kernels/sensor.c` runs it."""

import math
from dataclasses import astuple, replace

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.dsp.measures import energy, peak
from plccodec.engines.fast.signs import one_bit, payload
from plccodec.engines.fast.signs.loop import SIZES, Outcomes
from plccodec.engines.fast.signs.payload import PackedTrack
from plccodec.engines.fast.signs.predictor import WARM_UP, Predictor
from plccodec.engines.fast.signs.refinement import refine
from plccodec.engines.fast.signs.residue import Residue
from plccodec.engines.fast.signs.settings import SignsSettings
from plccodec.engines.fast.signs.track import Band, SignsTrack, SignsWave, scaled
from plccodec.support.arrays import Floats, Samples, sample_type

# The kernel passes on the warm-up in chunks of this many samples, which is also its block.
_CHUNK = 32
# The fields of the kernel's `Status`.
_LEVEL, _OFFSET, _UNIT, _STRAYED = slice(0, 2), slice(2, 4), 4, 5


class SignsSensing:
    """The loops of all channels, which go on from one segment into the next."""

    def __init__(self, settings: SignsSettings) -> None:
        self._settings = settings = replace(
            settings, candidates=replace(settings.candidates, block=_CHUNK)
        )
        self._channels = [_SensedChannel(settings) for _ in range(settings.source.channels)]

    def levels(self) -> Floats:
        return np.array([channel.level for channel in self._channels], np.float64)

    def take(self, above: NDArray[np.bool_]) -> None:
        for i, channel in enumerate(self._channels):
            channel.take(above[:, i])

    def end_segment(self) -> tuple[bytes, float, float]:
        tracks = [channel.end_segment() for channel in self._channels]
        samples = payload.samples(tracks, 0, refined=False)
        rms = math.sqrt(energy(samples) / len(samples) / self._settings.source.width)
        return payload.pack(tracks, 0, self._settings.source), peak(samples), rms


class _SensedChannel:
    """One channel's kernel, and the segment that it is filling."""

    def __init__(self, settings: SignsSettings) -> None:
        self._settings, length = settings, settings.segment_length
        self._parts = parts = 2 if settings.source.is_complex else 1
        numbers = np.array([length, parts, *_asked_predictor(settings)], np.int64)
        self._room = np.zeros(kernels.call("sensor", "room_for", numbers) // 8 + 1, np.int64)
        self._predictor = Predictor(*numbers[2:].tolist())
        self._above, self._z = np.zeros((length, parts), bool), np.zeros(length * parts, np.float32)
        self._whole = np.zeros(WARM_UP * parts, np.int32)
        self._sizes = np.zeros(length // _CHUNK, np.int32)
        self._status, self._at = np.zeros(6, np.float32), 0
        kernels.call("sensor", "start", numbers, self._room, self._status)

    @property
    def level(self) -> Floats:
        return self._status[_LEVEL][: self._parts]

    def take(self, above: NDArray[np.bool_]) -> None:
        kept = self._above[self._at : self._at + len(above)]
        kept[:] = above  # this fails if the segment has no room, before the kernel could overrun
        results = self._z, self._whole, self._sizes, self._status
        kernels.call("sensor", "take", self._room, kept, len(kept), *results)
        self._at += len(kept)

    def end_segment(self) -> PackedTrack:
        length, parts, block = self._at, self._parts, self._predictor.block
        if length < WARM_UP:
            kernels.call("sensor", "end_early", self._room, self._z, self._whole, self._status)
        self._at, deep = 0, min(length, WARM_UP)
        is_complex, offset = parts == 2, complex(*self._status[_OFFSET])
        z = self._z[: length * parts].view(sample_type(is_complex))
        sizes = self._sizes[: -((deep - length) // block)]
        above = self._above[deep:length].ravel()
        outcomes = Outcomes(self._whole[: deep * parts], above, sizes, block * parts)
        unit = float(self._status[_UNIT])
        if self._status[_STRAYED]:
            # A decoder could not follow these answers, so the default encoder gets what they tell.
            rest = _refined(z, unit, outcomes, self._predictor)
            residue = Residue(length, (), offset, rest, peak(rest))
            return one_bit.encode_track(self._settings, residue)
        wave = SignsWave(Band(), unit, self._predictor, outcomes)
        return PackedTrack.of(SignsTrack(length, is_complex, (), offset, wave), z)


def _refined(z: Samples, unit: float, outcomes: Outcomes, predictor: Predictor) -> Samples:
    """The signal. The unit first grows by as many octaves as the steps went beyond the format's."""
    octaves = max(int(outcomes.sizes.max(initial=0)) - len(SIZES) + 4, 0) // 4
    outcomes = replace(outcomes, sizes=np.maximum(outcomes.sizes - 4 * octaves, 0))
    return scaled(refine(scaled(z, 2**-octaves), outcomes, predictor), unit * 2**octaves)


def _asked_predictor(settings: SignsSettings) -> tuple[int, ...]:
    """Its five numbers, or zeros if the user has left them to the kernel."""
    asked = settings.candidates
    if asked.window is None and asked.memory is None:
        return (0,) * 5
    return astuple(asked.usual())
