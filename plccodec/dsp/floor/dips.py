"""The tiles of time and frequency that hold less than a floor says, by more than chance allows.

`kernels/guard.c` looks at all of the samples, which must be contiguous and in single precision.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.dsp.floor.gain import without_brief_rises
from plccodec.dsp.floor.passband import lowest_of_each
from plccodec.dsp.floor.quiet import gamma_quantile, quiet_mean
from plccodec.dsp.floor.tiles import window
from plccodec.support.arrays import Floats, Samples

#: The samples in a row of what is found.
HOP = 128
# Chance takes about one tile in 30 million this many standard deviations down.
_SURE = 5.4
# Many tiles overlap, and the least of them lies about this many deviations under their mean.
_LEAST_OF_MANY = 2.5
# The independent cells in a tile, and the share of the floor under which it has dipped. So slight a
# dip at most doubles the added noise, and the survey follows it if it lasts.
_CELLS, _SLIGHT = 110, 0.5
# The fewest in a gap that shows a floor: about 64 samples of IQ.
_GAP_CELLS = 40
# The width of the briefest tile of a transform, which finds gaps beside a carrier.
_GAP_BINS = 8
# Real noise crackles, so a very brief dip counts only if it goes under this share of the floor.
_CRACKLE = 0.2
# Pulses that fill under this share of the time are signals. The level between them is the rougher
# estimate, and counts only if it is under this share of the floor.
_SPARSE, _NOTICEABLE = 0.08, 0.92
# A signal sags for at most these rows, a tenth of a second at 48 kHz, to under this share.
_SAG_ROWS, _SAG = 37, 0.55
# A shallower gap must last for this many rows, with the margins of its tiles.
_SHALLOW_ROWS = 7
# Gaps show a floor if they have at least this share of the time. Briefer ones must be many.
_RAREST_GAPS, _MANY_GAPS = 0.004, 0.02
# Digital silence dips for ever.
_DEEPEST = 1e-10
# Under the window, a run of bins is worth one cell for each this many, and 0.4 of a cell more.
_BINS_PER_CELL = 2.63
# How the window shares out the power between two bins, among the three on each side.
_BLUR = np.convolve([1, 16, 36, 16, 1], [1, 1]) / 140
# No tile with a bin of this many times its floor has dipped, so a glitch need count for no more.
_MOST_RATIO = 1e4
# Narrow dips last long, so a long transform need not see every sample of a long signal.
_MOST_LONG_FRAMES = 256
_FRAMES_PER_ROW, _BLOCK_VALUES = 4, 16


def block_powers(samples: Samples, offset: complex, scale: float) -> Floats:
    """The variance about `offset`, times `scale` squared, in each row's blocks of 16 values."""
    pair = (offset.real, offset.imag if np.iscomplexobj(samples) else offset.real)
    powers = np.empty(samples.nbytes // 4 // _BLOCK_VALUES, np.float32)
    shift = np.array([*pair, scale], np.float32)
    kernels.call("guard", "powers", samples, len(powers), shift, powers)
    rows, per_row = -(-len(samples) // HOP), HOP * samples.itemsize // 4 // _BLOCK_VALUES
    return np.pad(powers, (0, rows * per_row - len(powers)), "symmetric").reshape(rows, per_row)


def brief_dips(ratios: Floats, filled: float) -> Floats:
    """What is left of the floor in each row, in tiles too brief for a transform.

    Args:
        ratios: `block_powers` over the floor.
        filled: The share of the band that the floor fills.
    """
    shares = np.ones(len(ratios), np.float32)
    for width, cells, means in _brief_tiles(ratios, filled, _GAP_CELLS):
        limit, gain, _ = _rule(cells, _CRACKLE)
        low = np.flatnonzero(means < limit)
        for block in (*range(0, width, ratios.shape[1]), width - 1):
            np.minimum.at(shares, (low * width // 2 + block) // ratios.shape[1], means[low] * gain)
    return np.maximum(shares, _DEEPEST)


def depth_of_gaps(ratios: Floats, filled: float) -> float:
    """The level about which the lowest of the brief tiles lie. The least alone would be too low."""
    tiles = _brief_tiles(ratios, filled, _GAP_CELLS)
    depths = (float(quiet_mean(means, cells, start=_RAREST_GAPS)) for _, cells, means in tiles)
    return min((depth for depth in depths if depth < _CRACKLE), default=1.0)


def between_pulses(ratios: Floats, filled: float) -> float:
    """The floor's share between pulses that are sparse, yet too many for a frame to miss them."""
    for _, cells, means in _brief_tiles(ratios[:: len(ratios) // 512 + 1], filled, _GAP_CELLS / 2):
        level = float(quiet_mean(means, cells))
        is_sparse = np.mean(means > level * gamma_quantile(cells, 4)) < _SPARSE
        return max(level, _DEEPEST) if is_sparse and level < _NOTICEABLE else 1.0
    return 1.0


def with_sags(powers: Floats, gains: Floats, found: Floats) -> Floats:
    """The floor's gain in each row, if it sinks wherever a loud signal briefly does.

    That signal may hide every bare band, so nothing else would show that the gain has fallen.
    If the gain `found` in several sags is far down, it may be as low under any such signal.
    """
    power = np.fmin(np.einsum("rb->r", powers) / powers.shape[1], np.float32(1e30))
    power = -lowest_of_each(-np.pad(power, 1, "edge"), 3)
    around, usual = (-without_brief_rises(-each, _SAG_ROWS) for each in (power, gains))
    shares = power / np.maximum(around, _DEEPEST)
    is_sag = (shares < _SAG) & (power > gains / _SLIGHT)
    # A sag lasts for three rows, which the end of a packet does not, and has a margin.
    held = -lowest_of_each(-np.pad(np.where(is_sag, shares, 1), 1, "edge"), 3)
    sagged: Floats = np.minimum(gains, usual * lowest_of_each(np.pad(held, 3, "edge"), 7))
    is_low = (shares < _CRACKLE) & (found < _CRACKLE * np.sort(gains)[len(gains) * 3 // 4])
    lows = np.flatnonzero(is_low[:-_SAG_ROWS])  # the end is often faded
    if len(lows) > _SHALLOW_ROWS and np.ptp(lows) > _SAG_ROWS:
        np.minimum(sagged, np.median(found[lows]), out=sagged)
    return sagged.astype(np.float32)


def believed(falls: Floats) -> Floats:
    """The falls that show a floor: they are not rare, and are deep or long."""
    rim = np.ones(_SHALLOW_ROWS - 1, falls.dtype)
    held = -lowest_of_each(-np.concatenate([rim, falls]), _SHALLOW_ROWS)
    falls = np.where(falls < _CRACKLE, falls, held)
    rank = int(_RAREST_GAPS * len(falls))
    return np.maximum(falls, float(np.partition(falls, rank)[rank]))


def is_crowded(ratios: Floats, filled: float) -> bool:
    """Whether there are many gaps far under the floor, but too brief to measure a floor in."""
    for _, cells, means in _brief_tiles(ratios[:: len(ratios) // 512 + 1], filled, _GAP_CELLS / 5):
        return bool(np.mean(means < _CRACKLE * gamma_quantile(cells, 0.5)) > _MANY_GAPS)
    return False


def _brief_tiles(
    ratios: Floats, filled: float, fewest: float
) -> Iterator[tuple[int, float, Floats]]:
    """For each length of tile: its blocks, its cells, and the means. Tiles overlap by half."""
    means, width = np.fmin(ratios.ravel(), _MOST_RATIO), 2
    while len(means) > 1 and (cells := width * filled * _BLOCK_VALUES / 2) < 2 * _CELLS:
        means = (means[:-1] + means[1:]) / 2
        if cells >= fewest:
            yield width, cells, means
        means, width = means[::2], 2 * width


def spectral_dips(
    samples: Samples,
    size: int,
    floor: Floats,
    gains: Floats,
    judged: slice,
    scale: float,
    may_be_gap: NDArray[np.bool_],
) -> Floats | None:
    """What is left of the floor in each row and band, as frames of `size` show it; None if all.

    Args:
        floor, gains: The floor in each band, for samples times `scale`, and its factor in each row.
            A row whose factor is NaN is passed over.
        judged: The bands to look at.
        may_be_gap: The rows in which even the briefest deep dip counts.
    """
    if len(samples) < 2 * size:
        return None
    stride = size // 2
    if size > 2 * HOP:
        stride *= max(len(samples) // (stride * _MOST_LONG_FRAMES), 1)
    powers = _spectrogram(samples, size, stride, scale)
    rows, bins, bands = *powers.shape, len(floor)
    first, last = -(-judged.start * bins // bands), judged.stop * bins // bands
    if last <= first:
        return None
    per_row = stride * _FRAMES_PER_ROW // HOP
    # The window blurs the floor as it does the samples, and so lowers the rim of a passband.
    by_bin = np.repeat(floor, bins).reshape(bins, -1).mean(axis=1)
    blurred = np.convolve(np.pad(by_bin, (3, 2), "edge"), _BLUR, "valid")
    by_bin = np.minimum(by_bin, blurred)[first:last]
    ratios = np.ascontiguousarray(powers[:, first:last])
    ratios *= (1 / by_bin).astype(np.float32)
    ratios *= (1 / np.minimum.reduceat(gains, np.arange(rows) * per_row)).astype(np.float32)[
        :, None
    ]
    np.fmin(ratios, _MOST_RATIO, out=ratios)

    shares, count = np.ones_like(ratios), 0
    work = np.empty(3 * ratios.shape[1], np.float32)
    if per_row == 1:
        rule = _rule(_GAP_CELLS / 2, _CRACKLE / 2)
        tile = 1, min(_GAP_BINS, ratios.shape[1])
        if count := kernels.call("guard", "dips", ratios, *ratios.shape, *tile, rule, work, shares):
            shares[~may_be_gap] = 1
    for height, width, rule in _shapes(rows, last - first, bins > bands):
        count += kernels.call(
            "guard", "dips", ratios, *ratios.shape, height, width, rule, work, shares
        )
    if not count:
        return None
    if bins >= 8 * bands:  # a margin that spilt into the next band would lower it a second time
        by_band = shares.reshape(rows, -1, bins // bands)
        by_band[..., 0], by_band[..., -1] = by_band[..., 1], by_band[..., -2]
    if last - first < bins:
        shares = np.pad(shares, ((0, 0), (first, bins - last)), constant_values=1)
    shares = _least_by_band(shares, bands)
    return (shares if per_row == 1 else np.repeat(shares, per_row, axis=0))[: len(gains)]


def _rule(cells: float, limit: float = 1.0) -> Floats:
    """The mean under which a tile has dipped, the factor from that to its floor, and the least."""
    limit = min(gamma_quantile(cells, -_SURE), limit)
    return np.array([limit, 1 / gamma_quantile(cells, -_LEAST_OF_MANY), _DEEPEST], np.float32)


def _shapes(rows: int, bins: int, is_fine: bool) -> Iterator[tuple[int, int, Floats]]:
    """Tiles from narrow and long to wide and brief. Fine bins are there for narrow dips."""
    for width in {min(each, bins) for each in ((2, 8) if is_fine else (2, 8, 32))}:
        per_row = _FRAMES_PER_ROW * (width / _BINS_PER_CELL + 0.4)
        height = min(round(_CELLS / per_row), rows)
        yield height, width, _rule(height * per_row, _SLIGHT)


def _least_by_band(values: Floats, columns: int) -> Floats:
    if columns > values.shape[1]:
        return np.repeat(values, columns // values.shape[1], axis=1)
    while values.shape[1] > columns:
        values = np.minimum(values[:, ::2], values[:, 1::2])
    return values


def _spectrogram(samples: Samples, size: int, stride: int, scale: float) -> Floats:
    """By rising frequency. White noise gives each tile its variance in one value."""
    is_complex = np.iscomplexobj(samples)
    taper, turns, order = _tables(size, is_complex)
    rows = -(-len(samples) // (stride * _FRAMES_PER_ROW))
    powers, work = np.empty((rows, len(order)), np.float32), np.empty(24 * size, np.float32)
    signal = samples, len(samples), 1 + is_complex
    frames = size, stride, _FRAMES_PER_ROW, rows, taper * np.float32(scale)
    kernels.call("guard", "spectrogram", *signal, *frames, turns, order, len(order), work, powers)
    return powers


@cache
def _tables(size: int, is_complex: bool) -> tuple[Floats, NDArray[Any], NDArray[np.int32]]:
    taper = window(size, is_complex)[:: 1 + is_complex] / np.float32(size * _FRAMES_PER_ROW) ** 0.5
    turns = np.exp(-2j * np.pi / size * np.outer(np.arange(size // 4), (1, 2, 3)))
    digits = (4,) * (size.bit_length() // 2)
    places = np.arange(size, dtype=np.int32).reshape(digits).T.ravel()
    order = np.fft.fftshift(places) if is_complex else places[: size // 2]
    return taper, turns.astype(np.complex64), order
