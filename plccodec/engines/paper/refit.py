"""Fits a few components of constant amplitude to all the comparisons of a segment.

This is not in the paper. A received sign agrees with the fit x̂ with probability
(1 + c·b·tanh((x̂ − ℓ)/s))/2, where c = 1 − 2p allows for flips, and the spread s for noise and for
levels that flips have led astray. The amplitudes, c and s are found by maximum likelihood, with
Fisher's scoring.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plccodec.engines.paper.components import Components
from plccodec.engines.paper.loop import Trace
from plccodec.engines.paper.tones import Tones
from plccodec.support.arrays import Complexes, Floats

_STEPS = 12
# A component is kept if it exceeds this many standard errors; noise does so once in 8,000.
_SIGNIFICANT = 3.0
#: Below 1, so that no single sign can have unbounded weight.
MOST_TRUST = 0.999
#: In bits a sign. Below this the signal is noisy or not steady, or flips have unhinged the loop.
LITTLE_INFORMATION = 0.3
_TINY = 1e-30


@dataclass(frozen=True)
class Model:
    """One channel as a sum of exponentials.

    Attributes:
        amplitudes: Ŝ at sample 0.
        trust: c = 1 − 2p.
        spread: s, in the loop's unit.
        information: Bits that the model tells about a sign, on average; 0 to 1.
    """

    exponents: Complexes
    amplitudes: Complexes
    waveform: Floats
    trust: float
    spread: float
    information: float

    def states(self, times: Sequence[int]) -> Complexes:
        states = np.empty((len(times), len(self.exponents)), np.complex64)
        for state, time in zip(states, times, strict=True):
            state[:] = self.amplitudes * np.exp(time * self.exponents)
        return states


def refit(
    components: Components, received: Floats, trace: Trace, start: Model | None = None
) -> Model:
    """Fit to the `received` signs and the levels of `trace`, going on from `start` if given."""
    exponents = np.array(components.exponents)
    tones = Tones(exponents, *received.shape)
    energies = tones.energies()
    size = float(np.sqrt(np.mean(np.square(trace.levels, dtype=np.float64)))) or 1.0
    if start is None:
        amplitudes, trust, spread = _first_guess(exponents, tones, trace), 0.9, 0.3 * size
    else:
        amplitudes, trust, spread = start.amplitudes, start.trust, start.spread

    for _ in range(_STEPS):
        margins = tones.synthesise(amplitudes) - trace.levels
        trust, spread = reliability(margins, received, trust, spread)
        spread = min(max(spread, 1e-5 * size), 10 * size)
        scores, weights = slopes(margins / spread, received, trust)
        # The components are nearly orthogonal, so the diagonal of Fisher's matrix gives the
        # direction; the length is solved for, in case they are not.
        precisions = energies * (_mean(weights) + _TINY)
        direction = tones.analyse(scores) / precisions
        limit = _SIGNIFICANT * np.sqrt(2 / precisions)
        keep = abs(amplitudes / spread + direction) > limit
        direction = np.where(keep, direction, 0)
        change = tones.synthesise(direction / (abs(direction).max() + _TINY))
        length = _mean(scores * change) / (_mean(weights * change * change) + _TINY)
        step = min(length / (abs(direction).max() + _TINY), 1)
        amplitudes = np.where(keep, amplitudes + spread * step * direction, 0)

    waveform = tones.synthesise(amplitudes)
    bits = information((waveform - trace.levels) / spread, received, trust)
    return Model(exponents, amplitudes, waveform, trust, spread, bits)


def information(margins: Floats, signs: Floats, trust: float) -> float:
    """The log-likelihood, in bits a sign above chance. The margins are in units of the spread."""
    return _mean(np.log2(1 + trust * signs * np.tanh(margins)))


def _first_guess(exponents: Complexes, tones: Tones, trace: Trace) -> Complexes:
    """Ŝ at the end, turned back. It has lost the damped components, which come from the levels."""
    is_steady = exponents.real == 0
    back = np.exp(-1j * exponents.imag * (len(trace.levels) - 1))
    amplitudes: Complexes = np.where(is_steady, trace.final * back, 0)
    if not is_steady.all():
        rest = trace.levels - tones.synthesise(amplitudes)
        damped = np.where(is_steady, 0, tones.analyse(rest) / tones.energies())
        wave = tones.synthesise(damped).astype(np.float64)
        amplitudes += damped * _mean(wave * rest) / (_mean(wave * wave) + _TINY)
    return amplitudes


def _mean(values: Floats) -> float:
    return float(values.mean(dtype=np.float64))


def slopes(margins: Floats, signs: Floats, trust: float) -> tuple[Floats, Floats]:
    """The slope of each sign's log-likelihood in its margin, and the variance of that slope."""
    soft = np.tanh(margins)
    slope = trust * (1 - soft * soft)
    return slope * signs / (1 + trust * signs * soft), slope * slope / (1 - (trust * soft) ** 2)


def reliability(margins: Floats, signs: Floats, trust: float, spread: float) -> tuple[float, float]:
    """One step towards the most likely c and s."""
    scaled = np.clip(margins / spread, -20, 20)
    scores, weights = slopes(scaled, signs, trust)
    sharper = _mean(scores * scaled) / (_mean(weights * scaled * scaled) + _TINY)
    spread /= 1 + min(max(sharper, -0.5), 1)
    agreement = signs * np.tanh(margins / spread)
    each = agreement / (1 + trust * agreement)
    trust += _mean(each) / (_mean(each * each) + _TINY)
    return min(max(trust, 0.3), MOST_TRUST), spread
