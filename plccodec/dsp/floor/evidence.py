"""Tests of what is about to be called noise.

A wide digital signal looks like noise in a spectrogram, but not in time. OFDM repeats the end of
each symbol as its prefix. A single carrier has a steadier envelope than noise, and its power
ripples at its symbol rate. One with real symbols, such as BPSK, keeps to one axis. Noise does none
of this.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plccodec.dsp.floor.fourier import fft
from plccodec.dsp.floor.quiet import filled, gamma_quantile, quiet_mean
from plccodec.dsp.floor.tiles import TILE_CELLS
from plccodec.dsp.measures import energy
from plccodec.support.arrays import Complexes, Floats, Samples

# Enough to show the prefix of OFDM with 8,192 carriers.
_MOST_SAMPLES, _FEWEST_CELLS = 2**16, 256
# A long excerpt has a multiple of these samples, which every block of it divides.
_GRAIN = 2**13
# A finding needs this many standard deviations, and a size that real receivers' noise, with its
# spurs and its wobbling gain, does not reach.
_SURE = 5.0
_LEAST_LACK, _LEAST_REPEAT, _LEAST_RIPPLE = 0.06, 0.013, 0.02
# A mismatch of I and Q gives noise an axis too, but a far weaker one. So a few cells can tell.
_LEAST_AXIS, _AXIS_CELLS = 0.3, 2048
# A repeat and its rhythm are two findings, so each needs only this share of those deviations.
_EACH = 0.7
# Packets repeat out of step with each other, but by more than this. So can a train of pulses.
_PLAIN_REPEAT = 0.12
# Pauses are sought in tiles of these many cells, and must come in half of these parts of the time.
_PAUSE_CELLS, _PARTS = (16, 48, 128), 4
# A pause leaves less than this share of the power. So can noise that crackles, but not the second.
_PAUSED, _PAUSED_IN_CRACKLE, _CRACKLING = 0.76, 0.64, -0.2
# Shorter lags than this many cells may show the choice of bands, and not the signal.
_SHORTEST_LAG = 24
# A carrier is a run of this many bins with this many times the power of its band.
_LINE_BINS, _LINE = 4, 4.0
# Bursts are cut out in blocks of this many samples, and what is left of them in the bands examined
# in blocks of this many cells, if they have this many times the power of the lower quartile.
_BURST_SAMPLES, _BURST_CELLS, _BURST = 256, 64, 1.7
# The prefix is compared with its source in blocks of this many samples. Wi-Fi's has 16.
_PREFIX_BLOCK = 8


@dataclass(frozen=True)
class Traits:
    """How some bands differ from Gaussian noise.

    Attributes:
        lag: The samples after which they repeat in part, if they do.
        pauses: The share of their usual power that is left in pauses that recur, or 1.
    """

    is_steady: bool = False
    ripples: bool = False
    lag: int | None = None
    pauses: float = 1.0
    has_axis: bool = False

    @property
    def is_noise(self) -> bool:
        return not (self.is_steady or self.ripples or self.lag or self.has_axis)


class Excerpt:
    """The quietest part of a stretch in which the gain stays the same.

    Args:
        loudness: Of each of the stretch's rows.
    """

    def __init__(self, samples: Samples, scale: float, loudness: Floats) -> None:
        size = min(1 << (len(samples).bit_length() - 1), _MOST_SAMPLES)
        size = max(size, min(len(samples) // _GRAIN * _GRAIN, _MOST_SAMPLES))
        hop = len(samples) // len(loudness)
        sums = np.convolve(loudness, np.ones(-(-size // hop)), "valid")
        part = samples[min(int(sums.argmin()) * hop, len(samples) - size) :][:size]
        self._is_complex = np.iscomplexobj(samples)
        # A glitch is cut down, so that no square overflows.
        values = (part.view(np.float32) * np.float32(scale)).clip(-1e3, 1e3).view(part.dtype)
        values -= values.mean()
        self._whole = values.copy()
        self._is_kept = _cut_bursts(values.reshape(-1, min(_BURST_SAMPLES, size)))
        if self._is_complex:
            self._spectrum = np.fft.fftshift(fft(values))
        else:
            self._spectrum = np.fft.rfft(values, norm="ortho")[:-1]

    def examine(self, bands: NDArray[np.bool_], shortest: int = _SHORTEST_LAG) -> Traits:
        """Look at these bands, made white, without their carriers and their bursts.

        A repeat counts from a lag of `shortest` of their cells.
        """
        size = len(self._spectrum)
        cells = size * int(bands.sum()) // len(bands)
        if cells < _FEWEST_CELLS or size < _LINE_BINS * len(bands):
            return Traits()
        signal = fft(_whitened(self._spectrum, bands), inverse=True)
        block = 1 << round(np.log2(_BURST_CELLS * size / cells))
        power = _power(signal).reshape(-1, block)
        level = power.mean(axis=1)
        is_calm = (
            np.repeat(self._is_kept, size // len(self._is_kept)).reshape(-1, block).all(axis=1)
        )
        pauses = _pauses(power[is_calm].ravel(), size / cells)
        is_calm &= level < _BURST * _low(level[is_calm])
        cells = int(cells * is_calm.mean())
        if cells < _FEWEST_CELLS:
            return Traits()
        # A soft limit keeps crackle from outweighing a prefix.
        usual = level[is_calm].mean() + np.float32(1e-20)
        signal *= (is_calm[:, None] / np.sqrt(power + usual)).ravel()
        power[is_calm] = power[is_calm] / usual - 1
        power[~is_calm] = 0
        # The power of complex noise has a variance of 1, and that of a constant envelope none.
        lack = 1 - float(np.square(power).sum()) / (block * is_calm.sum())
        chance, ripple = _SURE / cells**0.5, 0.0
        if lack > _LEAST_LACK / 4:  # crackle and the edges of bursts ripple too, but are unsteady
            lines = abs(np.fft.rfft(power.ravel(), norm="ortho")[8 * size // block :])
            ripple = lines.max(initial=0) * size**0.5 / (block * is_calm.sum())
        lag = _repeat(signal, shortest * len(bands) // int(bands.sum()), chance, lack < -1)
        return Traits(
            lack > max(_LEAST_LACK, 1.5 * chance),
            ripple > max(_LEAST_RIPPLE, chance),
            lag and lag * (1 if self._is_complex else 2),
            pauses if pauses < (_PAUSED if lack > _CRACKLING else _PAUSED_IN_CRACKLE) else 1.0,
            _along_axis(signal, cells) > max(_LEAST_AXIS, 1.5 * chance),
        )

    def between_clicks(self, bands: NDArray[np.bool_]) -> float:
        """The share of these bands' power that is always there, as noise is.

        The side lobes of a signal come in a click at the edge of each symbol.
        """
        size = len(self._spectrum)
        if size * bands.mean() * self._is_kept.mean() < _FEWEST_CELLS:
            return 1.0
        power = _power(fft(_whitened(self._spectrum, bands), inverse=True))
        power = power.reshape(len(self._is_kept), -1)[self._is_kept]
        return min(float(np.median(power[:, ::3]) / (np.log(2) * power.mean() + 1e-30)), 1.0)

    def levels(self, bands: int) -> Floats:
        """The variance in one value that each band has between its carriers."""
        power = _power(self._spectrum)[: len(self._spectrum) // bands * bands].reshape(bands, -1)
        share = max(float(self._is_kept.mean()), 0.01) * np.log(2) * (1 + self._is_complex)
        levels: Floats = np.median(power[:, :: power.shape[1] // 64 + 1], axis=1) / share
        return levels

    def unrepeated(self, lag: int) -> float:
        """The variance in one value of what differs between a prefix and its source.

        Noise does not repeat, so it has at most this much. That shows a floor beneath OFDM's own
        side lobes, or with no bare band at all.
        """
        signal = self._whole.astype(np.complex128)
        if not self._is_complex:
            signal, lag = np.fft.ifft(np.fft.rfft(signal.real)[:-1]) / 2**0.5, lag // 2
        count = (len(signal) - lag) // _PREFIX_BLOCK * _PREFIX_BLOCK
        early, late = (signal[at : at + count].reshape(-1, _PREFIX_BLOCK) for at in (0, lag))
        # Each block has its own phase, since the signal may be off tune.
        alike = abs(np.einsum("bn,bn->b", early, late.conj()))
        differing = (_power(early) + _power(late)).sum(axis=1) / 2 - alike
        cells = _PREFIX_BLOCK - 0.5
        least = quiet_mean(np.maximum(differing, 0) / cells, cells, start=0.004)
        return float(least) / (1 + self._is_complex)


def _power(signal: Complexes) -> Floats:
    return np.square(signal.real) + np.square(signal.imag)


def _low(levels: Floats) -> float:
    return float(np.sort(levels)[len(levels) // 4]) if len(levels) else 0.0


def _along_axis(signal: Complexes, cells: int) -> float:
    """1 if the signal lies on one axis, which may turn. Its square then has a line."""
    some = signal[:: 1 << max((cells // _AXIS_CELLS).bit_length() - 1, 0)]
    return float(abs(fft(np.square(some))).max()) * math.sqrt(len(some)) / (energy(some) + 1e-30)


def _pauses(power: Floats, per_cell: float) -> float:
    """How far the lowest tiles lie under what noise would give, at the level of the usual ones."""
    least = 1.0
    for cells in _PAUSE_CELLS:
        half = max(round(cells * per_cell / 2), 1)
        if (count := len(power) // (half * _PARTS)) >= 32:
            sums = np.einsum("ptv->pt", power[: _PARTS * count * half].reshape(_PARTS, count, half))
            tiles = np.sort(sums[:, 1:] + sums[:, :-1], axis=1)
            shares = np.sort(tiles[:, count // 64] / (tiles[:, count * 7 // 20] + 1e-30))
            chance = gamma_quantile(cells, -2.15) / gamma_quantile(cells, -0.39)
            least = min(least, float(shares[_PARTS // 2]) / chance)
    return least


def _cut_bursts(blocks: Samples) -> NDArray[np.bool_]:
    """Silence the loud blocks, and fade their neighbours and the ends. Returns the others."""
    values = blocks.view(np.float32)
    levels = np.einsum("bv,bv->b", values, values)
    is_loud = levels > _BURST * _low(levels)
    is_open = np.convolve(is_loud, [1, 1]) == 0
    is_open[[0, -1]] = False
    is_kept: NDArray[np.bool_] = is_open[:-1] & is_open[1:]
    fade = np.sin(np.pi / 2 * np.linspace(0, 1, blocks.shape[1], dtype=np.float32)) ** 2
    cut = np.flatnonzero(~is_kept)
    blocks[cut] *= is_open[cut, None] * (1 - fade) + is_open[cut + 1, None] * fade
    return is_kept


def _whitened(spectrum: Complexes, bands: NDArray[np.bool_]) -> Complexes:
    power = _power(spectrum).reshape(len(bands), -1, _LINE_BINS)
    runs = np.einsum("brv->br", power)
    level = np.sort(runs, axis=1)[:, runs.shape[1] // 2, None] + np.float32(1e-30)
    gains = (bands[:, None] & (runs < _LINE * level)) / np.sqrt(level)
    white: Complexes = spectrum * np.repeat(gains.ravel(), _LINE_BINS)
    return white


def _repeat(signal: Complexes, shortest: int, chance: float, is_pulsed: bool) -> int | None:
    """The lag of a prefix. Hum and spurs repeat too, but as much again after twice their lag."""
    spectrum = _power(fft(signal))
    alike = abs(np.fft.rfft(spectrum, norm="ortho"))[:-1]
    once = (alike[: len(alike) // 2] - alike[::2] / 2)[shortest:] / alike[0]
    if not len(once):
        return None
    # The edges of the bands give short lags a likeness of their own, which must not hide a prefix.
    best = int((once - 2 / np.arange(shortest, shortest + len(once))).argmax())
    if once[best] < max(_LEAST_REPEAT, _EACH * chance):
        return None
    near = shortest + best - 1
    lag = near + int(alike[near : near + 3].argmax())
    if once[best] > max(_PLAIN_REPEAT, chance) and not is_pulsed:
        return lag
    # A prefix comes with each symbol, which is longer than the lag by at most a third.
    rhythm = fft(signal * np.roll(signal, lag).conj()) * (len(signal) ** 0.5 / energy(signal))
    symbols = rhythm[int(0.75 * len(signal) / lag) : len(signal) // lag + 1]
    # A line that falls between two bins shows in their difference.
    line = max(abs(symbols).max(), abs(np.diff(symbols)).max(initial=0) * np.pi / 4)
    return lag if line > max(0.6 * abs(rhythm[0]), _EACH * chance) else None


def are_lines(tiles: Floats) -> bool:
    """Tones too close to be told apart give tiles that vary far less from row to row than noise."""
    some = tiles[:32]
    if len(some) < 8:
        return False
    return bool(np.mean(abs(np.log(some[1:] / some[:-1]))) < 0.4 / TILE_CELLS**0.5)


def shares_under_data(rows: Floats, density: Floats, gains: Floats) -> Floats:
    """For each row of real samples, the most of its floor that can be noise.

    An FM receiver goes quiet for a packet, whose data then fills the passband. Data has a lower
    kurtosis than the 3 of noise, and how much lower tells how much of the power it has at least.
    """
    squares = np.square(rows, dtype=np.float64)
    second, fourth = squares.mean(axis=1), np.square(squares).mean(axis=1)
    lack = np.maximum(3 * second**2 - fourth, 0)
    # Three deviations of the kurtosis, in frames that overlap by half.
    is_steady = lack > second**2 * 15 / np.sqrt(rows.shape[1] * filled(density))
    usual = gains * density.mean()
    share = np.maximum((second - np.sqrt(lack / 2)) / usual, 2.0**-12)
    # A signal that is 9 dB over the floor is in plain sight. Whole octaves keep the floor still.
    is_hidden = is_steady & (share < 0.5) & (second < 8 * usual)
    shares: Floats = np.where(is_hidden, 2 ** np.floor(np.log2(share * gains)) / gains, 1)
    return shares
