"""Tests of a signal against Gaussian noise, each with a known chance of a false alarm.

The MDCT is orthogonal, so the cells of noise are independent, and the energy of n of them over
their variance has the chi-squared distribution with n degrees of freedom.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from plccodec import kernels
from plccodec.engines.fast.bands import lapped
from plccodec.support.arrays import Floats, Samples

#: The cells in a tile.
TILE = 4
#: The samples in a row of `pulses`, and the samples that it needs after the last.
PULSE_ROW, PULSE_REACH = 64, 16
#: Noise passes a limit about as rarely as a Gaussian passes this many deviations: once in 10^8.
SURE = 5.6
#: Real noise strays from any model of it. A rise of this share, or 1 dB, is no finding.
SLACK = 0.26
# In columns: the least margin beside a brief, weak signal.
_BESIDE = 4
# A dongle's noise has heavier tails than a Gaussian, so a pulse must be 2 dB over its limit.
_PULSE_SLACK = 0.6
_PULSE_WIDTHS = (1, 4, 16)
# A transform of this many values stays in the processor's cache.
_CHUNK = 2**16


def limit(cells: ArrayLike, *, is_upper: bool = True) -> Floats:
    """The mean square that this many cells of unit noise stay under, or else over.

    It solves Chernoff's bound, n·(x − 1 − ln x) = SURE², by Newton's method on ln x.
    """
    excess = SURE**2 / np.asarray(cells, np.float64)
    root = np.sqrt(2 * excess)
    log = np.log1p(excess + root) if is_upper else -(excess + root)
    for _ in range(6):
        log = log - (np.expm1(log) - log - excess) / np.expm1(log)
    means: Floats = np.exp(log)
    return means


def cells_of(signal: Samples, size: int, first: int, end: int) -> Floats:
    """A row of cells for each of these blocks. Block 0 starts size/2 samples into the signal."""
    piece, sizes = signal[first * size : (end + 1) * size], np.full(end - first, size, np.int32)
    return lapped.analyse(piece, sizes, size // 2).reshape(end - first, -1)


def tiles_of(signal: Samples, size: int) -> Floats:
    """The mean square of each tile, in all the blocks that `cells_of` can give."""
    rows, cells = max(len(signal) // size - 1, 0), size * signal.itemsize // 4
    tiles, step = np.empty((rows, cells // TILE), np.float32), max(_CHUNK // cells, 1)
    for first in range(0, rows, step):
        part = tiles[first : first + step]
        values = cells_of(signal, size, first, first + len(part))
        kernels.call("squelch", "tiles", values, part.size, part)
    return tiles


def sift(
    tiles: Floats, noise: Floats, gains: Floats, doubt: float, *, is_long: bool = False
) -> Floats:
    """For each tile, the highest mean of the windows that keep it, or 0. Windows have every
    length and width that is a power of two, and what they find gets its margins.

    Args:
        noise, gains: The noise's power in each column, and its factor in each row.
        doubt: The relative error of that noise, as one deviation.
        is_long: Whether the blocks are long ones. A narrow window is then kept for three times its
            length, so that a weak signal is held through its fades.
    """
    rows, columns = tiles.shape
    limits = _limits((rows - 1).bit_length() + 1, columns.bit_length() - 1, round(doubt, 2))
    found, narrow = np.zeros(tiles.shape, np.float32), is_long * columns // 64
    work = np.empty(3 * columns, np.float32), np.empty(2 * columns + 2, np.uint8)
    tests = limits, limits.shape[1], narrow
    weights = [(1 / each).astype(np.float32) for each in (noise, gains)]
    ratios, peaks = np.empty_like(tiles), np.zeros(rows, np.float32)
    given = tiles, *weights, rows, columns
    kernels.call("squelch", "sift", *given, *tests, ratios, *work, found, peaks)
    if not peaks.any():
        return found
    widened, beside = ratios, 0 if is_long else _BESIDE
    widened[:] = found
    kernels.call("squelch", "widen", found, peaks, rows, columns, beside, widened)
    return widened


@lru_cache(maxsize=64)
def _limits(lengths: int, widths: int, doubt: float) -> Floats:
    cells = TILE * np.outer(2.0 ** np.arange(lengths), 2.0 ** np.arange(1, widths + 1))
    # An error of the noise's level counts as that of a mean of 2/doubt² cells.
    return (limit(1 / (1 / cells + doubt**2 / 2)) * (1 + SLACK)).astype(np.float32)


def pulses(signal: Samples, spectrum: Floats | None, gains: Floats) -> Floats:
    """For each `PULSE_ROW` samples, the power of the strongest pulse over the noise's, or 0.

    Args:
        spectrum: The variance of a value in each column, with any steady signals. None is 1.
        gains: Its factor in each row.
    """
    parts = signal.itemsize // 4
    usual, limits = _white_pulses(parts) if spectrum is None else _usual_pulses(spectrum, parts)
    tests, found = np.array([1 / usual, limits], np.float32), np.empty(len(gains), np.float32)
    rows = signal[: len(gains) * PULSE_ROW + PULSE_REACH], len(gains), parts
    kernels.call("squelch", "pulses", *rows, gains.astype(np.float32, copy=False), tests, found)
    return found


def _usual_pulses(spectrum: Floats, parts: int) -> tuple[Floats, Floats]:
    """For each width, the noise's mean energy, and how many times that makes a pulse."""
    turns = ((np.arange(len(spectrum)) + 0.5) / len(spectrum) - (parts - 1) / 2) * (parts / 2)
    lags = np.arange(PULSE_REACH)
    alike = np.exp(2j * np.pi * np.outer(lags, turns)) @ spectrum / len(spectrum)
    alike = alike if parts == 2 else alike.real
    covariance = alike[abs(lags[:, None] - lags)]
    # Coloured noise has no heavier a tail than fewer values that all have its largest eigenvalue.
    largest = np.array([np.linalg.eigvalsh(covariance[:n, :n])[-1] for n in _PULSE_WIDTHS])
    usual = alike[0].real * np.array(_PULSE_WIDTHS)
    return (parts * usual).astype(np.float32), limit(parts * usual / largest) * (1 + _PULSE_SLACK)


@lru_cache(maxsize=2)
def _white_pulses(parts: int) -> tuple[Floats, Floats]:
    return _usual_pulses(np.ones(PULSE_ROW), parts)
