"""Scores an estimate of S, as the paper does: ‖S − Ŝ‖² / ‖S‖²."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plccodec.codec.encoder import Encoder
from plccodec.codec.whole import decode
from plccodec.engines.fast import FastOptions
from plccodec.engines.paper import PaperOptions
from plccodec.errors import FormatError
from plccodec.experiments.signals import SparseSignal, paper_grid
from plccodec.source import Source
from plccodec.spectra.options import SpectrumOptions
from plccodec.support.arrays import Complexes, Floats

#: The fast engine as it suits steady tones.
LONG_WINDOW = FastOptions(window=512, memory=16384)
_CURVE_INTERVAL = 250


@dataclass(frozen=True)
class Score:
    """The error after each of some numbers of samples, and the bits spent on a real sample."""

    iterations: Floats
    errors: Floats
    bits: float

    @classmethod
    def of(cls, signal: SparseSignal, times: ArrayLike, states: Complexes, bits: float) -> "Score":
        truth = signal.states(times)
        errors = np.square(abs(truth - states)).sum(axis=1) / np.square(abs(truth)).sum(axis=1)
        return cls(np.asarray(times, float) + 1, errors, bits)


@dataclass(frozen=True)
class Take:
    """A signal of some length and its .plc file."""

    signal: SparseSignal
    length: int
    engine: FastOptions | PaperOptions
    data: bytes

    @classmethod
    def of(
        cls,
        signal: SparseSignal,
        length: int,
        engine: FastOptions | PaperOptions,
        protect: float = 0,
    ) -> "Take":
        samples = signal.samples(length)
        source = Source(signal.rate, is_complex=True, length=length)
        # These signals are no radio captures, so a warning of loss would only be in the way.
        options: dict[str, Any] = {"fallback": False, "threads": 1, "warn": lambda line: None}
        with Encoder(source, engine, protect=protect, **options) as encoder:
            data = encoder.write(samples) + encoder.finish()
        return cls(signal, length, engine, data)

    def score(self, **options: Any) -> Score:
        """Decode the file with `plccodec.decode`'s options. One that is unreadable scores 0 dB."""
        if isinstance(self.engine, PaperOptions):
            wanted = SpectrumOptions(interval=_CURVE_INTERVAL)
        else:
            wanted = SpectrumOptions(paper_grid(self.signal.rate), interval=self.length)
        step = wanted.interval or self.length
        times = [*range(step - 1, self.length - 1, step), self.length - 1]
        try:
            spectrum = decode(self.data, spectrum=wanted, threads=1, **options).spectrum
        except FormatError:
            spectrum = None
        states = np.zeros((1, 1), np.complex64) if spectrum is None else spectrum.amplitude[:, 0]
        return Score.of(self.signal, times, states, 8 * len(self.data) / (2 * self.length))
