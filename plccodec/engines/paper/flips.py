"""How many of a segment's signs are flipped, and what noise that leaves in the levels.

With c = 1 − 2p, a received sign divided by c is the true sign plus white noise of variance
1/c² − 1. The flips cannot be found one by one in a real recording, but that noise can be filtered.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np

from plccodec.dsp import spectrogram
from plccodec.engines.paper.denoise import FRAME
from plccodec.engines.paper.loop import Loop, Trace, joined
from plccodec.engines.paper.settings import PaperSettings
from plccodec.support.arrays import Floats

# Beyond this no head survives, and no filter helps.
_MOST_RATE = 0.15
# A floor above this says more about the signal, which is like noise, than about the flips.
_LOOSE = 0.085
# What the bound typically shows on a file without flips.
_SLACK = 0.004
_LONG_FRAME, _BAND, _CHANNELS = 2048, 32, 4
# Signs on each side of the one that is predicted.
_REACH = 4


@dataclass(frozen=True)
class Noise:
    """What flips add to a run: the cross-spectra of the signs' and the levels' errors.

    Each is a variance a sample for each bin of a frame of `FRAME` samples.
    """

    signs: Floats
    cross: Floats
    levels: Floats

    def at(self, size: int, bins: int) -> "Noise":
        """For the first `bins` of a frame of `size` samples."""
        places, known = np.arange(bins) * FRAME / size, np.arange(len(self.signs))
        return Noise(*(np.interp(places, known, each, period=FRAME) for each in astuple(self)))

    def of_sum(self, worth: Floats) -> Floats:
        """In ℓ + worth·b, with a row for each worth."""
        total: Floats = np.maximum(self.levels + worth * (2 * self.cross + worth * self.signs), 0)
        return total


def flip_rate(settings: PaperSettings, signs: Floats, seen: float | None) -> float | None:
    """The share of flipped `signs`, shaped (length, channels, parts), or None if nothing tells.

    `seen` is that share in the header and the heads, whose flips could be counted.
    """
    some = signs.transpose(1, 0, 2)[:_CHANNELS]
    floor = min(map(_spectral_bound, some))
    bound = min(floor, *(_pattern_bound(track) for each in some for track in each.T))
    if not seen:
        # Other loops leave the signs so like noise that the bounds are high without any flips.
        is_tight = settings.is_quick and floor < _LOOSE
        return math.sqrt(max(bound**2 - _SLACK**2, 0)) if is_tight else None
    # The count is the better figure, unless a burst has hit what was counted.
    return min(bound if bound < seen / 2 else seen, _MOST_RATE)


def _spectral_bound(signs: Floats) -> float:
    """Flips put a white floor of 4p(1 − p) under the signs, which shows where the loop has gain."""
    if len(signs) < 2 * _LONG_FRAME:
        return 0.5
    window, parts = spectrogram.sine_window(_LONG_FRAME), signs.shape[1]
    # The first and the last frames reach beyond the signs.
    cells = spectrogram.analyse(joined(signs), window)[1:-2, : _LONG_FRAME * parts // 2]
    power = 2 / parts * spectrogram.power(cells)
    bands = power.T.reshape(-1, len(power) * _BAND)
    moments = power[: len(power) // 2 * 2, : _LONG_FRAME // 6].reshape(len(power) // 2, -1)
    # The lowest quarter of noise's cells lie below ln(4/3) of its mean.
    floor = min(np.quantile(each, 0.25, axis=1).min() for each in (bands, moments))
    return (1 - math.sqrt(max(1 - floor / math.log(4 / 3), 0))) / 2


def _pattern_bound(signs: Floats) -> float:
    """However surely its neighbours predict a sign, the prediction fails at a share p."""
    if len(signs) <= 2 * _REACH:
        return 0.5
    width, bits = 2 * _REACH + 1, (signs > 0).astype(np.int64)
    counts = np.bincount(np.convolve(bits, 1 << np.arange(width), "valid"), minlength=1 << width)
    # A pattern and its negative behave alike.
    counts = (counts + counts[::-1]).reshape(1 << _REACH, 2, 1 << _REACH)
    misses = counts.min(axis=1) + 1
    return min(float(((misses + np.sqrt(misses)) / (counts.sum(axis=1) + 1)).min()), 0.5)


def follow_flipped(settings: PaperSettings, received: Floats, rate: float) -> tuple[Trace, Noise]:
    """The run on the signs without their bias, and its noise.

    The loop is not linear, so its noise is measured: by a second run, with as much noise again.
    """
    trust = 1 - 2 * rate
    signs, variance = received / np.float32(trust), 1 / trust**2 - 1
    probe = np.random.default_rng(0).standard_normal(signs.shape, np.float32) * variance**0.5
    trace, again = map(Loop(settings).follow, (signs, signs + probe))
    window = spectrogram.sine_window(FRAME)
    given = spectrogram.analyse(joined(probe), window)
    taken = spectrogram.analyse(joined(again.levels - trace.levels), window)
    # The probe's chance peaks and dips are divided out.
    scale = signs.shape[1] * variance / (spectrogram.power(given).mean(axis=0) + 1e-30)
    pairs = (given, given), (given, taken), (taken, taken)
    return trace, Noise(*((a * b.conj()).real.mean(axis=0) * scale for a, b in pairs))
