"""One segment on its way to becoming a payload."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from plccodec.dsp.runs import find_runs
from plccodec.dsp.stereo import best_slope, rotated
from plccodec.engines.fast import lossless
from plccodec.engines.fast.bands import payload
from plccodec.engines.fast.bands.payload import BandsTrack
from plccodec.engines.fast.bands.settings import BandsSettings
from plccodec.engines.fast.bands.shaping import Shaping
from plccodec.engines.fast.bands.track_plan import TrackPlan
from plccodec.engines.protocol import Plain
from plccodec.support.arrays import Samples

Shaper: TypeAlias = Callable[[Sequence[Samples], int], Sequence[Shaping]]

# What the estimate of a lossless size may be out by, however small it is.
_DOUBT_BYTES = 64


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

    def may_be_exact(self, most: float, doubt: float) -> bool:
        """Whether a quick estimate of the lossless size is within `doubt` times this many bytes."""
        guess = lossless.estimate(self.plain.samples, self._settings.source)
        return guess is not None and guess <= doubt * most + _DOUBT_BYTES

    def exact(self, most: float, doubt: float) -> Draft | None:
        """The lossless draft, if there is one of at most this many bytes."""
        if not self.may_be_exact(most, doubt):
            return None
        try:
            draft = exact_draft(self.plain.samples, self._settings)
        except lossless.Inexact:
            return None
        return draft if len(draft.payload) <= most else None


def fixed_shapings(shapings: Sequence[Shaping]) -> Shaper:
    return lambda signals, slope: shapings


def exact_draft(samples: Samples, settings: BandsSettings) -> Draft:
    code = lossless.pack(samples, settings.source, settings.goal.effort)
    return Draft(bytes([payload.EXACT]) + code)


def with_margins(plain: Plain, margin: int) -> Samples:
    """A segment and `margin` samples on each side. At the recording's ends they are made up, by
    turning it about its last sample, which keeps value and slope."""
    before, after = (
        plain.samples[:0] if each is None else each for each in (plain.before, plain.after)
    )
    before, after = before[max(len(before) - margin, 0) :], after[:margin]
    joined = np.concatenate([before, plain.samples, after])
    missing = margin - len(before), margin - len(after)
    if not any(missing):
        return joined
    if len(joined) <= margin:  # turning it again and again would add up its slope
        return np.pad(joined, (missing, (0, 0)), "symmetric")
    return np.pad(joined, (missing, (0, 0)), "reflect", reflect_type="odd")
