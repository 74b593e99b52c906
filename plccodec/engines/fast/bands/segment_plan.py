"""One segment on its way to becoming a payload."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from plccodec.dsp.runs import find_runs
from plccodec.dsp.stereo import best_slope, rotated
from plccodec.engines.fast.bands import payload
from plccodec.engines.fast.bands.payload import BandsTrack
from plccodec.engines.fast.bands.settings import BandsSettings
from plccodec.engines.fast.bands.shaping import Shaping
from plccodec.engines.fast.bands.track_plan import TrackPlan
from plccodec.engines.fast.lossless import payload as lossless
from plccodec.engines.margins import with_margins
from plccodec.engines.protocol import Plain
from plccodec.support.arrays import Floats, Samples

Shaper: TypeAlias = Callable[[Sequence[Samples], int], Sequence[Shaping]]

# What the estimate of a lossless size may be out by, however small it is.
_DOUBT_BYTES = 64
# About the bytes of a track beside its code.
_TRACK_BYTES = 8
# Blocks that suit one step suit any within this factor of it, which is 7.5 dB. Choosing them is
# slow, so it is done at most twice.
_STALE, _MOST_SEARCHES = 2.38, 2


@dataclass(frozen=True)
class Draft:
    """A payload, and the tracks that it was packed from; None if it is exact."""

    payload: bytes
    tracks: Sequence[BandsTrack] | None = None


class SegmentPlan:
    """A segment's runs, its rotation, and a plan for each track.

    Args:
        shapings: Gives one for each track, from their signals with margins and their slope.
        rotates: Whether a pair of real channels is rotated until they are uncorrelated.
    """

    def __init__(
        self,
        plain: Plain,
        settings: BandsSettings,
        shapings: Shaper,
        *,
        rotates: bool = True,
        most_runs: int | None = None,
    ) -> None:
        self.plain, self._settings = plain, settings
        source = settings.source
        self._runs = [find_runs(each, most_runs) for each in plain.samples.T]
        signals = list(with_margins(plain, settings.rim).T)
        self._slope = 0
        if rotates and source.channels == 2 and not source.is_complex:
            self._slope = best_slope(plain.samples)
            signals = rotated(signals[0], signals[1], self._slope)
        self._plans = [
            TrackPlan(signal, settings, shaping)
            for signal, shaping in zip(signals, shapings(signals, self._slope), strict=True)
        ]
        if not self._slope:  # a constant track then says all that its channel's runs would
            pairs = zip(self._runs, self._plans, strict=True)
            self._runs = [runs if plan.is_live else () for runs, plan in pairs]
        self.live = [plan for plan in self._plans if plan.is_live]
        self._searched: list[float] = []
        # Before Python 3.12 `cached_property` has one lock for all plans, so threads would queue.
        self._exact_size: float | None = None
        self._exact: Draft | None = None
        self._has_packed = False

    def step_ranges(self) -> list[tuple[float, float]]:
        return [(plan.histogram.peak * 2.0**-25, plan.histogram.peak * 1.19) for plan in self.live]

    def prepare(self, step: float) -> bool:
        done = self._searched
        if len(done) == _MOST_SEARCHES or (done and 1 / _STALE < step / done[-1] < _STALE):
            return False
        done.append(step)
        for plan in self.live:
            plan.search(step)
        return True

    def forecast(self, of_error: bool) -> list[Floats]:
        if of_error:
            return [plan.histogram.errors() for plan in self.live]
        return [plan.forecast_sizes() + _TRACK_BYTES for plan in self.live]

    def draft(self, step: float) -> Draft:
        tracks = [
            BandsTrack(runs, plan.offset, plan.wave(step) if plan.is_live else None)
            for runs, plan in zip(self._runs, self._plans, strict=True)
        ]
        return Draft(payload.pack(tracks, self._slope, self._settings), tracks)

    def samples(self, draft: Draft) -> Samples:
        """What a decoder will make of a draft."""
        if draft.tracks is None:
            return self.plain.samples
        length = len(self.plain.samples)
        return payload.samples(draft.tracks, self._slope, length, self._settings)[:length]

    @property
    def exact_size(self) -> float:
        """A quick estimate of the lossless draft's bytes; infinite if there can be none."""
        if self._exact_size is None:
            guess = lossless.estimate(self.plain.samples, self._settings.source)
            self._exact_size = math.inf if guess is None else guess
        return self._exact_size

    @property
    def exact(self) -> Draft | None:
        if not self._has_packed:
            self._has_packed = True
            with suppress(lossless.Inexact):
                self._exact = exact_draft(self.plain.samples, self._settings)
        return self._exact

    def may_be_exact(self, most: float, doubt: float) -> bool:
        """Whether the estimate is within `doubt` times this many bytes."""
        return self.exact_size - _DOUBT_BYTES < doubt * most

    def exact_within(self, most: float, doubt: float) -> Draft | None:
        """The lossless draft, if there is one of at most this many bytes."""
        draft = self.exact if self.may_be_exact(most, doubt) else None
        return draft if draft and len(draft.payload) <= most else None


def fixed_shapings(shapings: Sequence[Shaping]) -> Shaper:
    return lambda signals, slope: shapings


def exact_draft(samples: Samples, settings: BandsSettings) -> Draft:
    code = lossless.pack(samples, settings.source, settings.goal.effort)
    return Draft(bytes([payload.EXACT]) + code)
