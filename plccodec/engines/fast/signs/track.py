"""One channel of one segment, as the file holds it, and the way from there to samples."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from plccodec.dsp.exact import phasor
from plccodec.dsp.resample import shrink, stretch
from plccodec.dsp.runs import Run, with_runs
from plccodec.engines.fast.signs import loop
from plccodec.engines.fast.signs.predictor import Predictor
from plccodec.engines.fast.signs.refinement import refine
from plccodec.support.arrays import Complexes, Samples, sample_type

#: A band's centre is a whole number of these parts of the sample rate.
CENTRES = 1024


@dataclass(frozen=True)
class Band:
    """The part of the spectrum that is coded: `ratio` of it, around `centre` if it is complex."""

    ratio: Fraction = Fraction(1)
    centre: int = 0

    def to_coded(self, samples: Samples) -> Samples:
        return shrink(_shifted(samples, -self.centre), self.ratio)

    def to_source(self, coded: Samples, length: int) -> Samples:
        return _shifted(stretch(coded, self.ratio, length), self.centre)


@dataclass(frozen=True)
class SignsWave:
    """The part of a track that passes through the loop, in units of `step`."""

    band: Band
    step: float
    predictor: Predictor
    outcomes: loop.Outcomes


@dataclass(frozen=True)
class SignsTrack:
    """Runs of equal samples, and between them an offset plus a wave."""

    length: int
    is_complex: bool
    runs: tuple[Run, ...]
    offset: complex
    wave: SignsWave | None

    def samples(self, refined: bool, z: Samples | None = None) -> Samples:
        """Decode the track. An encoder that has the loop's `z` saves work by passing it."""
        length = self.length - sum(run.length for run in self.runs)
        rest: Samples = np.zeros(length, sample_type(self.is_complex))
        if wave := self.wave:
            if z is None:
                z = loop.decode(wave.outcomes, wave.predictor, self.is_complex)
            if refined:
                z = refine(z, wave.outcomes, wave.predictor)
            rest = scaled(wave.band.to_source(z, length), wave.step)
        return with_runs(rest + (self.offset if self.is_complex else self.offset.real), self.runs)


def scaled(samples: Samples, factor: float) -> Samples:
    """Each real value times `factor`: a complex product would round in NumPy's own way."""
    return (np.ascontiguousarray(samples).view(np.float32) * np.float32(factor)).view(samples.dtype)


@cache
def _circle() -> Complexes:
    return np.array([complex(*phasor(i / CENTRES)) for i in range(CENTRES)], np.complex64)


def _shifted(samples: Samples, centre: int) -> Samples:
    if centre == 0:
        return samples
    turn = np.resize(_circle()[np.arange(CENTRES) * centre % CENTRES], len(samples))
    out = np.empty_like(turn)
    # Written out, because NumPy's complex product is fused on some processors.
    out.real = samples.real * turn.real - samples.imag * turn.imag
    out.imag = samples.real * turn.imag + samples.imag * turn.real
    return out
