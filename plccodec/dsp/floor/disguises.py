"""Signals that fill the band all the time look like noise in a spectrogram, but not in time.

Each function gives the share of an apparent floor that can really be noise. `density` is that
floor for each band, with a stop band as low as it is.
"""

import numpy as np

from plccodec.dsp.floor.gain import widen_dips
from plccodec.dsp.floor.quiet import gamma_quantile, quiet_mean
from plccodec.dsp.floor.tiles import TILE_CELLS
from plccodec.support.arrays import Floats, Samples, real_values

_GAP_VALUES, _BRIEF_VALUES = 64, 16
_FEWEST_ROWS = 8
# Pulses are signals if they fill under this share of the time, or raise the floor this many times.
# Denser and weaker ones are crackle, which every longer signal feels as part of its floor.
_SPARSE, _CRACKLE = 0.08, 5.0
# The estimate from the gaps is the rougher one, and is used only if it is this many times lower.
_NOTICEABLE = 1.06
# For real noise and for IQ: its kurtosis, and how far under that chance may bring it, times the
# root of the number of samples. It allows for frames that overlap by half.
_KURTOSIS = ((3, 15.0), (2, 9.0))
# A signal with this many times the power of the floor is in plain sight.
_PLAIN = 8.0
#: What is left of a floor that has turned out to hold no noise.
LEAST_SHARE = 2.0**-12


def share_between_pulses(frames: Samples, density: Floats) -> float:
    """From the gaps between pulses that are too dense for any frame to miss them."""
    cells = _GAP_VALUES / 2 * _filled(density)
    if cells < 12:
        return 1.0
    powers = _block_powers(frames, _GAP_VALUES)
    gaps = float(quiet_mean(powers, cells))
    is_sparse = np.mean(powers > gaps * gamma_quantile(cells, 4)) < _SPARSE
    share = gaps / float(density.mean())
    return share if share * (_NOTICEABLE if is_sparse else _CRACKLE) < 1 else 1.0


def has_hidden_gaps(frames: Samples, density: Floats) -> bool:
    """Whether there are many gaps far under this floor, but too brief to measure a floor in."""
    cells = _BRIEF_VALUES / 2 * _filled(density)
    if cells < 4:
        return False
    powers = _block_powers(frames, _BRIEF_VALUES)
    limit = density.mean() * gamma_quantile(cells, -1.3) / _CRACKLE
    return bool(np.mean(powers < limit) > _SPARSE)


def _block_powers(frames: Samples, size: int) -> Floats:
    blocks = real_values(frames - frames.mean()).reshape(-1, size)
    powers: Floats = np.einsum("bv,bv->b", blocks, blocks) / size
    return powers


def shares_under_steady_signals(rows: Samples, density: Floats, gains: Floats) -> Floats:
    """For each row of samples, from the second and fourth moments.

    FSK, chirps and a discriminator's data have a steadier envelope than noise, whose kurtosis is
    3, or 2 for IQ. How much steadier tells how much of the power is theirs.
    """
    is_complex = np.iscomplexobj(rows)
    squares = np.square(real_values(rows).reshape(len(rows), -1))
    if is_complex:
        squares = squares[:, ::2] + squares[:, 1::2]
    count = squares.shape[1]
    second = np.einsum("rv->r", squares).astype(np.float64) / count
    fourth = np.einsum("rv,rv->r", squares, squares) / count
    usual, chance = _KURTOSIS[is_complex]
    lack = np.maximum(usual * second**2 - fourth, 0)
    is_steady = lack > second**2 * chance / np.sqrt(count * _filled(density))
    usual_power = density.mean() * (1 + is_complex)
    noise = np.maximum((second - np.sqrt(lack / (usual - 1))) / usual_power, LEAST_SHARE * gains)
    is_hidden = is_steady & (noise < gains / 2) & (second < _PLAIN * gains * usual_power)
    # Whole octaves, so that the floor does not move with every row.
    ceilings = widen_dips(np.where(is_hidden, 2 ** np.floor(np.log2(noise)), np.inf))
    shares: Floats = np.minimum(ceilings / gains, 1)
    return shares


def share_between_lines(tiles: Floats) -> float:
    """Tones too close to be told apart give tiles that vary far less from row to row than noise."""
    if len(tiles) < _FEWEST_ROWS:
        return 1.0
    some = tiles[: 4 * _FEWEST_ROWS]
    change = np.mean(abs(np.log(some[1:] / some[:-1])))
    return LEAST_SHARE if change < 0.4 / TILE_CELLS**0.5 else 1.0


def _filled(density: Floats) -> float:
    """The share of the band that white noise would fill to vary as much as this."""
    return float(density.mean() ** 2 / np.mean(density**2))
