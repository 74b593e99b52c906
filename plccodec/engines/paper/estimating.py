"""From a segment's signs to the best estimate that was asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plccodec.engines.paper.flips import flip_rate
from plccodec.engines.paper.loop import Loop, Trace
from plccodec.engines.paper.refine import refined
from plccodec.engines.paper.refit import LITTLE_INFORMATION, Model, refit
from plccodec.engines.paper.replay import correct_by_replay
from plccodec.engines.paper.retune import retuned
from plccodec.engines.paper.scheme import Scheme
from plccodec.engines.paper.sparse import correct_sparse
from plccodec.engines.protocol import Request
from plccodec.support.arrays import Complexes, Floats

# A frame rounds the rms, and a model's own power is a little off; as a share of the power.
_POWER_DOUBT = 0.01
# Where a loop lags far behind, the signs leave the size of the tones open, and a fit can overshoot.
_MOST_POWER = 1.5
# A filtered estimate holds some of each sign, so it contradicts them less than its error would.
_LENIENCE = 1.5


@dataclass(frozen=True)
class Estimate:
    """One channel, in the loop's unit and at its rate.

    Attributes:
        signs: After any correction.
        states: Ŝ at the times asked for.
        exponents: z·τ for each of its components.
    """

    waveform: Floats
    signs: Floats
    states: Complexes
    exponents: Complexes


@dataclass(frozen=True)
class TrackEstimator:
    """`times` are the comparisons at which Ŝ is wanted; `refined` explains `rms`."""

    scheme: Scheme
    request: Request
    times: Sequence[int]
    rms: float
    is_measured: bool
    is_intact: bool

    @property
    def _correction(self) -> str | None:
        correction = self.request.correction
        return None if self.is_intact and correction == "auto" else correction

    def __call__(self, received: Floats) -> tuple[list[Estimate], float | None]:
        """For signs shaped (length, channels, parts): each channel, and any flip rate found."""
        request, components = self.request, self.scheme.settings.components
        channels = list(received.transpose(1, 0, 2))
        traces, rates = zip(*map(self._run, channels), strict=True)
        replayed = [rate for rate in rates if rate is not None]
        rate = float(np.mean(replayed)) if replayed else None
        if self._correction == "auto" and not replayed:
            rate = flip_rate(self.scheme.settings, received, request.flip_rate)

        waveforms = [trace.levels for trace in traces]
        if request.refine:
            left = 0 if replayed else rate or 0
            waveforms = refined(
                self.scheme, traces, self.rms, is_measured=self.is_measured, flip_rate=left
            )
        exponents = np.array(components.exponents)
        estimates = [
            Estimate(waveform, trace.signs, trace.states, exponents)
            for waveform, trace in zip(waveforms, traces, strict=True)
        ]
        if request.refit:
            models = [
                retuned(refit(components, signs, trace), signs, trace.levels)
                for signs, trace in zip(channels, traces, strict=True)
            ]
            if not self._is_worse(models, traces, waveforms):
                estimates = list(map(self._from_model, estimates, models))
        return estimates, rate

    def _run(self, received: Floats) -> tuple[Trace, float | None]:
        """With the flip rate, if replay has found it."""
        loop, correction = Loop(self.scheme.settings, self.times), self._correction
        if correction == "sparse":
            return correct_sparse(loop, received), None
        # A coarse loop has no steady component to replay with.
        if correction == "replay" or (correction == "auto" and not self.scheme.is_coarse):
            return correct_by_replay(loop, received)
        return loop.follow(received), None

    def _from_model(self, own: Estimate, model: Model) -> Estimate:
        states = model.states(self.times)
        return replace(own, waveform=model.waveform, states=states, exponents=model.exponents)

    def _is_worse(
        self, models: Sequence[Model], traces: Sequence[Trace], waveforms: Sequence[Floats]
    ) -> bool:
        """Whether the models are farther from the signal than the loops' own `waveforms`.

        They are if they lack power that the loop has, contradict the signs more than a filtered
        estimate does, or lie too far from a loop that is known to be near.
        """
        tones, own = np.array([model.waveform for model in models]), np.array(waveforms)
        held, apart = _product(tones, tones), _product(tones - own, tones - own)
        if not self.is_measured:
            return _product(own, own) * (1 - _POWER_DOUBT) - held > apart / 2
        power, error = self.rms**2, self._loops_error(traces)
        if self.scheme.is_coarse and self.request.refine:
            error = min(error, max(power - _product(own, own), 0))
            if self.is_intact and _violation(tones, traces) > _LENIENCE * _violation(own, traces):
                return True
        is_vague = np.mean([model.information for model in models]) < LITTLE_INFORMATION
        return bool(
            not 0 < held <= _MOST_POWER * power
            or power * (1 - _POWER_DOUBT) - held > max(error, apart / 2)
            or (self.is_intact and is_vague and apart > 2 * error)
        )

    def _loops_error(self, traces: Sequence[Trace]) -> float:
        """A sign is (x − ℓ)/w and noise, so x has the power ℓ² + 2w·ℓb + (2/π)w², which gives w."""
        levels = np.array([trace.levels for trace in traces])
        lag = _product(levels, np.array([trace.signs for trace in traces]))
        missed = self.rms**2 - _product(levels, levels)
        worth = (math.sqrt(max(lag**2 + 2 / math.pi * missed, 0)) - lag) * math.pi / 2
        return 2 / math.pi * worth**2


def _violation(waveforms: Floats, traces: Sequence[Trace]) -> float:
    """The least error that the signs prove, where a waveform is on the wrong side of the level."""
    margins = [(each - t.levels) * t.signs for each, t in zip(waveforms, traces, strict=True)]
    wrong = np.minimum(margins, 0)
    return _product(wrong, wrong)


def _product(first: Floats, second: Floats) -> float:
    return float(np.multiply(first, second, dtype=np.float64).mean())
