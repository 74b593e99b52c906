"""The guard: noise is at most all of the power, in any tile of time and frequency.

So wherever a tile dips under a floor, the floor falls to what the tile holds. That needs no idea
of what is noise.

A gap is a dip of most of the band, while nothing loud came in to turn the gain down. It shows the
floor of its surroundings too: what lies between two gaps is a signal, unless it lasts.
"""

import numpy as np
from numpy.typing import NDArray

from plccodec.dsp.floor import dips
from plccodec.dsp.floor.gain import without_brief_rises
from plccodec.dsp.floor.quiet import filled
from plccodec.dsp.floor.survey import Survey
from plccodec.support.arrays import Floats, Samples

# The transforms for audio, and for IQ, which comes at millions of samples a second.
_SIZES, _IQ_SIZES = (64, 256, 1024), (64, 1024)
# The samples in a row of a floor that moves.
_HOP = 2 * dips.HOP
# Relative to the passband's floor: how far down a stop band of IQ is followed.
_DEEPEST_STOP = 1e-8
# Gaps with under this share of the surveyed floor show that it was all signal.
_DEEP = 0.1
# Gaps in part of the band are pooled, in this many parts of the time that a rise must last.
_POOLS = 8
# A band with this many times the floor's power is covered by a signal.
_COVERED = 3.0
# A row with more than this many times the usual power holds a signal.
_LOUD = 1.5
# NumPy has fast loops for natural logarithms only.
_HALF_OCTAVE = np.float32(np.log(2) / 2)


class Guarded:
    """A surveyed floor, lowered wherever the samples dip under it.

    Args:
        shape, gains: The floor of each band, and its factor in each `dips.HOP` samples.
        rows: The survey's row for each of those.

    Attributes:
        density, hop: As in `Floor`, but of scaled samples.
        lasting: What is left of `gains` once gaps have spread, without the dips themselves.
        has_deep_gaps: Whether gaps lowered most of the floor a long way.
        is_crowded: Whether gaps too brief to measure still lie far under it.
    """

    def __init__(
        self, samples: Samples, seen: Survey, shape: Floats, gains: Floats, rows: NDArray[np.intp]
    ) -> None:
        passband = seen.shape.passband
        shape = np.maximum(shape, _DEEPEST_STOP * np.median(shape[passband])).astype(np.float32)
        self._hold, width = seen.hold // dips.HOP, filled(shape)

        powers, self._may_be_gap, is_silent = _blocks(samples, seen, shape.mean() * gains)
        powers /= shape.mean()
        # Digital silence has no signal to lose, and comes back exactly.
        powers[is_silent] = np.nan
        self.lasting = gains * dips.between_pulses((powers / gains[:, None])[~is_silent], width)
        brief = dips.brief_dips(powers / self.lasting[:, None], width)
        if (is_gap := self._may_be_gap & (brief < 1)).any():
            depth = dips.depth_of_gaps(self._over_floor(powers), width)
            self._spread(np.where(is_gap, np.maximum(brief, depth), 1))
            brief = dips.brief_dips(powers / self.lasting[:, None], width)

        judged = slice(0, len(shape)) if seen.profile.is_complex else passband
        left = None if brief.min() == 1 else np.repeat(brief[:, None], len(shape), axis=1)
        live = np.where(is_silent, np.float32(np.nan), self.lasting)
        for size in _IQ_SIZES if seen.profile.is_complex else _SIZES:
            shares = dips.spectral_dips(
                samples, size, shape, live, judged, seen.scale, self._may_be_gap
            )
            if shares is not None:
                left = shares if left is None else np.minimum(left, shares, out=left)
        is_bare = seen.shape.is_bare & seen.shape.is_passed
        self.hop = _HOP if left is not None or np.ptp(self.lasting) else len(samples)
        factors = self.lasting[:, None] if left is None else self._lowered(left, is_bare)
        self.is_crowded = dips.is_crowded(self._over_floor(powers), width)
        # Wherever bands are bare, they show any dip of gain.
        own = self.lasting[np.searchsorted(rows, np.arange(len(seen.tiles))).clip(0, len(rows) - 1)]
        over = seen.tiles[:, passband] / (shape[passband] * own[:, None])
        is_covered = np.convolve(np.median(over, axis=1) > _COVERED, np.ones(5))[2:-2] > 0
        if is_covered.any() and not self.is_crowded:
            some = np.sort(factors[:, :: factors.shape[1] // 8 + 1], axis=1)
            sagged = dips.with_sags(powers, self.lasting, some[:, some.shape[1] // 2])
            sagged = np.where(is_covered[rows], sagged, self.lasting)
            if (sagged < self.lasting).any():
                self.hop, factors = _HOP, np.minimum(factors, sagged[:, None])
        self.density = merged(factors, self.hop) * shape

        # Between deep gaps the survey saw the signals' shape, so its humps do not count.
        is_busy = self.lasting < _DEEP * gains
        if is_busy.any():
            level = shape.mean() if seen.profile.is_complex else np.median(shape[passband])
            most = merged(np.where(is_busy, level * self.lasting, np.float32(np.inf)), self.hop)
            np.minimum(self.density, most[:, None], out=self.density)
        self.has_deep_gaps = bool(is_busy.mean() > 0.5)

    def _over_floor(self, powers: Floats) -> Floats:
        return (powers / self.lasting[:, None])[self._may_be_gap]

    def _spread(self, falls: Floats) -> None:
        self.lasting = without_brief_rises((self.lasting * falls).astype(np.float32), self._hold)

    def _lowered(self, left: Floats, is_bare: NDArray[np.bool_]) -> Floats:
        """The shape's factor in each tile, from what the dips have left of it."""
        # Where half of the bare bands fall, or a quarter fall far, the gain has fallen. So then has
        # the floor beneath the signals.
        rows = np.flatnonzero((left < 1).any(axis=1))
        falls = np.ones(len(left), np.float32)
        fallen = left[rows]
        ranked = np.sort(fallen.compress(is_bare, axis=1), axis=1)
        quarter, half = ranked[:, ranked.shape[1] // 4], ranked[:, ranked.shape[1] // 2]
        falls[rows] = np.where(quarter < _DEEP, quarter, half)
        # Whole half octaves take fewer bits to describe.
        fallen = np.minimum(fallen, falls[rows, None])
        left[rows] = fallen = np.exp(np.rint(np.log(fallen) / _HALF_OCTAVE) * _HALF_OCTAVE)

        # A signal in part of the band has gaps of its own, which count if they are deep.
        pool = max(self._hold // _POOLS, 1)
        deep = np.ones((-(-len(left) // pool), left.shape[1]), np.float32)
        if len(rows := rows[self._may_be_gap[rows] & (fallen < _DEEP).any(axis=1)]):
            starts = np.flatnonzero(np.diff(rows // pool, prepend=-1))
            deep[rows[starts] // pool] = np.minimum.reduceat(left[rows], starts)
            deep = np.where(deep < _DEEP, deep, np.float32(1))
            deep = without_brief_rises(deep, _POOLS + 1)
            np.minimum(left, np.repeat(deep, pool, axis=0)[: len(left)], out=left)

        left *= self.lasting[:, None]
        self._spread(dips.believed(np.where(self._may_be_gap, falls, np.float32(1))))
        np.minimum(left, self.lasting[:, None], out=left)
        return left


def merged(rows: Floats, hop: int) -> Floats:
    """The least of the guard's rows in each `hop` samples."""
    count = -(-hop // dips.HOP)
    whole = len(rows) // count * count
    least = rows[:whole].reshape(-1, count, *rows.shape[1:]).min(axis=1)
    rest = [rows[whole:].min(axis=0, keepdims=True)] if whole < len(rows) else []
    return np.concatenate([least, *rest])


def _blocks(
    samples: Samples, seen: Survey, floors: Floats
) -> tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]:
    """Each row's powers by block, whether it may be a gap, and whether it touches silence."""
    means = seen.rows.mean(axis=1) / seen.scale
    offset = complex(np.median(means.real), np.median(means.imag))
    powers = dips.block_powers(samples, offset, seen.scale)
    usual = np.mean(10 ** (seen.profile.quiet / 10)) + floors
    loudness = np.einsum("rb->r", powers) / (powers.shape[1] * usual)

    # The ends of a recording, and of its silences, are often faded.
    probes = samples[: len(samples) // 16 * 16].reshape(-1, 16)
    still = np.flatnonzero(probes[:, 0] == probes[:, 15])
    still = still[(probes[still] == probes[still, :1]).all(axis=1)] * 16 // dips.HOP
    is_still, is_end = np.zeros((2, len(powers)), bool)
    is_still[still] = is_end[[0, -1]] = True
    by_silence, by_end, by_signal = (
        np.convolve(each, np.ones(5))[2:-2] > 0 for each in (is_still, is_end, ~(loudness < _LOUD))
    )
    return powers, (~by_signal | (loudness < _DEEP)) & ~by_silence & ~by_end, by_silence
