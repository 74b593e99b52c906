"""How well a squelched file stands in for its original, by measures that share nothing with it."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from plccodec.dsp.worst_tile import Tile, worst_tile
from plccodec.support.arrays import Floats, Samples

_FRAME, _PARTS = 256, 16
# A tile was kept if under this share of its power was dropped, and dropped if over that share was.
_KEPT, _DROPPED = 1e-3, 0.9
# A bin needs this many tiles of each kind, and a sixteenth this share of the loudest's noise.
_FEWEST, _STOP_BAND = 32, 1e-3


class RefillMeter:
    """Takes a recording a segment at a time.

    Attributes:
        strongest: Where what was dropped stands highest over what is played, with that many dB as
            its `loss`. Noise alone gives up to about 3.
    """

    def __init__(self, unit: float, band: tuple[float, float] | None) -> None:
        self._unit, self._band, self._length = unit, band, 0
        self.strongest: Tile | None = None
        self._frequency = np.zeros(0)
        # For each bin: the dropped and the made-up noise; and the sums and counts of the noise in
        # the tiles that were dropped, and of the error in those that were kept.
        self._sums: Floats = np.zeros((6, 1))

    def add(self, original: Samples, played: Samples, kept: Samples, restored: Samples) -> None:
        dropped = restored - kept
        tile = worst_tile(played, played - dropped, self._unit, self._band)
        if tile and tile.loss > 1e-6:
            tile = replace(tile, loss=10 * math.log10(10 ** (tile.loss / 10) - 1))
            self.strongest = max(
                self.strongest or tile.after(self._length), tile.after(self._length)
            )
        self._length += len(original)
        if len(original) < _FRAME:
            return
        own, noise, made, error = map(
            _powers, (original, dropped, played - kept, restored - original)
        )
        is_kept, is_dropped = (
            noise < _KEPT * own,
            (_DROPPED * own < noise) & (_DROPPED * noise < own),
        )
        terms = noise, made, noise * is_dropped, is_dropped, error * is_kept, is_kept
        self._sums = self._sums + np.array([each.sum(axis=0) for each in terms])
        self._frequency = np.arange(own.shape[1]) / _FRAME - 0.5 * np.iscomplexobj(original)

    def floor_error(self) -> float | None:
        """The dB by which the made-up noise is too loud, in the sixteenth where it is most out."""
        if not self._sums[0].any():
            return None
        true, made = (self._sums[:2] * self._is_judged()).reshape(2, _PARTS, -1).sum(axis=2)
        is_passed = true > _STOP_BAND * true.max()
        errors = 10 * np.log10(np.maximum(made[is_passed] / true[is_passed], 1e-30))
        return float(errors[abs(errors).argmax()]) if len(errors) else None

    def loss(self) -> float | None:
        """The SNR that a weak signal has lost where it was kept, if enough of both kinds shows."""
        noise, dropped, error, kept = self._sums[2:]
        is_seen = (dropped >= _FEWEST) & (noise > 0)
        if not is_seen.any() or kept[(is_seen := is_seen & self._is_judged())].sum() < _FEWEST:
            return None
        share = (error[is_seen] * dropped[is_seen] / noise[is_seen]).sum() / kept[is_seen].sum()
        return 10 * math.log10(1 + share)

    def _is_judged(self) -> NDArray[np.bool_]:
        low, high = self._band or (-1, 1)
        is_inside: NDArray[np.bool_] = (low + 2 / _FRAME <= self._frequency) & (
            self._frequency <= high - 2 / _FRAME
        )
        return is_inside


def _powers(samples: Samples) -> Floats:
    """By frame of any channel, and by rising frequency."""
    frames = sliding_window_view(samples, _FRAME, axis=0)[:: _FRAME // 2] * np.hanning(_FRAME)
    frames = frames.reshape(-1, _FRAME)
    is_complex = np.iscomplexobj(samples)
    bins = (
        np.fft.fftshift(np.fft.fft(frames), axes=1) if is_complex else np.fft.rfft(frames)[:, :-1]
    )
    powers: Floats = np.square(bins.real) + np.square(bins.imag)
    return powers
