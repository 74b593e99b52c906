"""Takes a band out of a stream, moves it, and gives it at any other rate, with no delay.

Frequencies are in cycles an input sample. Each block is filtered by overlap-save, and the bins that
are left are summed at the output's instants by the chirp z-transform (Bluestein's algorithm). So
one method serves every ratio of rates, exactly.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain

import numpy as np

from plccodec.dsp.measures import peak
from plccodec.support.arrays import Complexes, Floats, Samples, real_values

#: Each skirt of the filter takes this share of the band's width.
SKIRT = 1 / 50
# Kaiser's window of this shape stops 100 dB, if it reaches this many cycles of the skirt's width.
_SHAPE, _CYCLES = 10.0, 3.2
# A narrower band is first decimated by this factor, again and again, so that no filter is long.
_NARROW, _FACTOR = 1 / 64, 16
# A block of a much higher rate is cut short after about so many outputs, which bounds the memory.
_MANY_OUTPUTS = 2**15
# The transforms' sums need this much room below the largest float. What overshoots that is clipped.
_HEADROOM = 2.0**40


class Tuner:
    """Output sample m stands for the instant of input sample m / `ratio`.

    Args:
        band: What to keep flat; None for all. A skirt lies outside it, where both rates leave room.
        shift: The frequency that moves to 0. Real samples cannot be moved.
        ratio: Of the output's rate to the input's.

    Attributes:
        flat: The frequencies that keep their level.
    """

    def __init__(
        self, band: tuple[float, float] | None, shift: float, ratio: Fraction, is_complex: bool
    ) -> None:
        self._ratio, self._is_complex, gain = ratio, is_complex, 1
        self._taken = self._given = 0
        self._stages: list[_Stage] = []
        self.flat = -0.5, 0.5
        if band is None and not shift and ratio == 1:
            return
        lowest, highest = max(-0.5, shift - ratio / 2), min(0.5, shift + ratio / 2)
        low, high = band or (lowest, highest)
        skirt = SKIRT * (high - low)
        if not is_complex and low >= skirt / 32:
            # Only the positive frequencies are kept, so the skirt must end before their images.
            skirt, gain = min(skirt, low), 2
        elif not is_complex:
            low = -high
        self.flat = low, high = max(low, lowest + skirt), min(high, highest - skirt)
        while high - low < _NARROW:
            centre, reach = (low + high) / 2, (high - low) / 2 + skirt
            around = centre - reach, centre + reach
            self._stages.append(_Stage(around, 0.5 / _FACTOR - reach, centre, Fraction(_FACTOR)))
            low, high, shift = (_FACTOR * (each - centre) for each in (low, high, shift))
            skirt, ratio = _FACTOR * skirt, _FACTOR * ratio
        self._stages.append(_Stage((low, high), skirt, shift, 1 / ratio, gain))

    def feed(self, samples: Samples) -> Iterator[Samples]:
        """Take an array of shape (n, channels). The output comes as the result is iterated."""
        self._taken += len(samples)
        blocks: Iterable[Samples] = [samples]
        for stage in self._stages:
            blocks = stage.through(blocks)
        return self._counted(blocks)

    def finish(self) -> Iterator[Samples]:
        """The rest, as if silence followed."""
        blocks: Iterable[Samples] = []
        for stage in self._stages:
            blocks = chain(stage.through(blocks), stage.rest())
        return self._counted(blocks)

    def _counted(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        for block in blocks:
            block = block[: math.ceil(self._taken * self._ratio) - self._given]
            if not len(block):
                return
            self._given += len(block)
            yield block if self._is_complex else block.real.copy()


class _Stage:
    """One filter, and an output for every `step` input samples."""

    def __init__(
        self, band: tuple[float, float], skirt: float, shift: float, step: Fraction, gain: int = 1
    ) -> None:
        self._shift, self._step = Fraction(shift), step
        self._reach = reach = math.ceil(_CYCLES / skirt)
        self._size = size = _power_above(max(6 * reach, 1024 * math.ceil(step), 4096))
        self._bins = bins = np.arange(
            math.floor((band[0] - skirt) * size), math.ceil((band[1] + skirt) * size)
        )
        # The chirp's transform holds the bins and the outputs, and should not be half empty.
        most = _power_above(len(bins) + _MANY_OUTPUTS) - len(bins)
        self._count = count = min(math.floor((size - 2 * reach - 2) / step), most)
        t, width = np.arange(-reach, reach + 1), band[1] - band[0] + skirt
        taps = width * np.sinc(width * t) * np.kaiser(len(t), _SHAPE) * _turns(sum(band) / 2 * t)
        # Bin n turns by n·m·pace up to output m, and 2·n·m = n² + m² − (m − n)².
        pace, n, m = float(step / size), np.arange(len(bins)), np.arange(count)
        length = _power_above(len(bins) + count)
        lags = (np.arange(length) + len(bins)) % length - len(bins)
        self._factors = [
            np.fft.fft(taps, size)[bins % size] * _turns(pace / 2 * n**2) * gain / math.sqrt(size),
            np.fft.fft(_turns(-pace / 2 * lags**2)),
            _turns(pace / 2 * m**2 + (bins[0] * pace - shift * float(step)) * m),
        ]
        # The next output's instant. What is held starts `reach` samples before that.
        self._time = Fraction(0)
        self._held: Samples | None = None

    def through(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        for block in blocks:
            if self._held is None:
                self._held = np.zeros((self._reach, block.shape[1]), block.dtype)
                kind = np.result_type(block.dtype, np.complex64)
                self._factors = [each.astype(kind) for each in self._factors]
            self._held = np.concatenate([self._held, block])
            while len(self._held) >= self._size:
                yield self._next(self._held)

    def rest(self) -> Iterator[Samples]:
        while self._held is not None and len(self._held):
            yield self._next(self._held)

    def _next(self, held: Samples) -> Samples:
        before, chirp, after = self._factors
        time, self._time = self._time, self._time + self._count * self._step
        self._held = held[math.floor(self._time) - math.floor(time) :]
        out, held = np.zeros((self._count, held.shape[1]), before.dtype), held[: self._size]
        if not (top := peak(held)):  # the silence that stands in for lost frames can last hours
            return out
        # The first output lies one reach into the block, and the filter delays it by another.
        slope = float(time % 1 + 2 * self._reach) / self._size
        phase = slope * self._bins[0] - float(self._shift * time % 1)
        before = before * ramp(phase, slope, len(before)).astype(before.dtype)
        most = float(np.finfo(held.dtype).max) / _HEADROOM
        is_huge = top > most
        for channel, samples in enumerate((held / _HEADROOM if is_huge else held).T):
            # NumPy stays in single precision only if it has to scale.
            kept = np.fft.fft(samples, self._size, norm="ortho").take(self._bins, mode="wrap")
            spread = np.fft.fft(kept * before, len(chirp), norm="ortho") * chirp
            out[:, channel] = np.fft.ifft(spread, norm="ortho")[: self._count] * after
        if is_huge:
            values = real_values(out)
            values[:] = values.clip(-most, most) * _HEADROOM
        return out


def ramp(phase: float, slope: float, count: int) -> Complexes:
    """Phasors at `phase` + n·`slope` cycles, from a few exponentials and many products."""
    steps = np.arange(math.isqrt(count) + 1)
    coarse, fine = _turns(phase + slope * len(steps) * steps), _turns(slope * steps)
    return np.outer(coarse, fine).ravel()[:count]


def _turns(cycles: Floats) -> Complexes:
    phasors: Complexes = np.exp(2j * np.pi * cycles)
    return phasors


def _power_above(number: int) -> int:
    return 1 << (number - 1).bit_length()
