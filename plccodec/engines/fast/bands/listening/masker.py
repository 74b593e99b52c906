"""Applies the model of hearing to the channels of a span."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plccodec.dsp.stereo import UNIT_SLOPE, rotated
from plccodec.engines.fast.bands.blocks import Search
from plccodec.engines.fast.bands.listening.hearing import PLAYBACK, ear_at
from plccodec.engines.fast.bands.listening.masking import Masking
from plccodec.engines.fast.bands.loop import ALIKE
from plccodec.engines.fast.bands.settings import (
    LARGEST_BLOCK,
    SMALLEST_BLOCK,
    BandsSettings,
    power_below,
)
from plccodec.engines.fast.bands.shaping import PLAIN, Shaping
from plccodec.engines.protocol import Plain
from plccodec.support.arrays import Floats, Samples

# The share of all channels' mean excitation that masks in each of them.
_CROSS_MASKING = 0.02
# In 64ths of a step. It is under the level of what it stands for, since added noise is heard sooner
# than missing noise.
_FILL = 24
# White noise this far under the threshold of hearing, in dB, is not filled in.
_FAINT = 3.0
# Steps must leave room for cells. So a track has at most a zone for each so many roots of its bits
# a second, and for each so many bits a segment, and its smallest block can expect so many bits.
_ROOTS_A_ZONE, _BITS_A_ZONE, _BITS_A_BLOCK = 4.0, 30, 24
_BLOCK_BITS, _DOUBT = 5.0, 0.5
# A margin may be far louder than its span. Beyond this, squares would leave float32.
_LOUDEST = 1e6
# A payload cannot state steps as fine as the fill of a recording below this rms needs.
_QUIETEST = 1e-28


class Masker:
    """Gives the shapings of a segment's tracks, from their signals with margins and their slope.

    Args:
        bits: What the whole span may take.
    """

    def __init__(self, settings: BandsSettings, span: Sequence[Plain], bits: int) -> None:
        source = settings.source
        assert source.rate is not None
        self._settings = settings
        self._loudness = max(max(map(_loudness, span)), 1e-30)
        track_bits = max(bits, 1) / source.channels
        depth = track_bits / sum(len(plain.samples) for plain in span)
        most_zones = min(
            math.sqrt(depth * source.rate) / _ROOTS_A_ZONE, track_bits / len(span) / _BITS_A_ZONE
        )
        self._ear = ear = ear_at(source.rate, round(most_zones))
        most = min(32 * ear.hop, LARGEST_BLOCK)
        least = min(max(ear.hop // 4, power_below(_BITS_A_BLOCK / depth), SMALLEST_BLOCK), most)
        self._search = Search(least, most, _BLOCK_BITS, _DOUBT, is_needed=True)

    def __call__(self, signals: Sequence[Samples], slope: int) -> list[Masking]:
        tracks = [self._relative(signal) for signal in signals]
        channels = rotated(tracks[0], tracks[1], -slope) if slope else tracks
        heard = np.array([self._ear.excitation(each, self._settings.lead) for each in channels])
        if len(heard) > 1:
            heard += _CROSS_MASKING * heard.mean(axis=0)
        keenness = self._ear.keenness(heard)
        if slope:
            # A track's error reaches both channels, and counts in each as it is heard there.
            crossing = np.float32(slope**2 / (slope**2 + UNIT_SLOPE**2))
            keenness += crossing * (keenness[::-1] - keenness)
        maskings = [self._masking(rows) for rows in keenness]
        if len(tracks) == 2 and maskings[1].fill:
            likeness = np.rint(self._ear.likeness(*tracks) * ALIKE).astype(int)
            if abs(likeness).max() > 1:
                maskings[1] = replace(maskings[1], likeness=tuple(likeness.tolist()))
        return maskings

    def _relative(self, track: Samples) -> Samples:
        """From `lead` before its blocks, with no offset, and over the span's loudness."""
        with np.errstate(over="ignore"):
            signal = track[self._settings.tail :] * np.float32(1 / self._loudness)
        signal.clip(-_LOUDEST, _LOUDEST, out=signal)
        signal -= signal.mean()
        return signal

    def _masking(self, keenness: Floats) -> Masking:
        goal, keenest = self._settings.goal, keenness.max()
        usual = PLAIN if self._settings.is_plain else Shaping()
        # A zone would spread its noise beyond a band.
        fills = goal.band is None and self._loudness > _QUIETEST
        return Masking(
            hop=self._ear.hop,
            layout=self._ear.layout,
            grain=2,
            bias=usual.bias,
            scale=float(keenest) ** -0.5,
            thrift=usual.thrift,
            is_plain=usual.is_plain,
            fill=_FILL * fills,
            search=self._search,
            keenness=keenness / keenest,
            faintest=self._loudness * 10 ** (-(PLAYBACK + _FAINT) / 20),
        )


def _loudness(plain: Plain) -> float:
    """The rms of the loudest channel, without its offset."""
    unit = max(plain.peak, 1e-30)
    return unit * max(float((each * np.float32(1 / unit)).std()) for each in plain.samples.T)
