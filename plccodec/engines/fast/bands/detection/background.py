"""The noise that signals are told from: a smooth spectrum times a gain that moves.

`dsp.floor` says what may be called noise, and errs low. A long look needs the level to within a few
per cent, so it is measured again here on every sample, and only held under that floor.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from plccodec.dsp.floor import Floor
from plccodec.dsp.floor.gain import without_brief_rises
from plccodec.dsp.floor.passband import lowest_of_each
from plccodec.engines.fast.bands.detection.looks import TILE
from plccodec.engines.fast.bands.squelch.description import COLUMNS
from plccodec.support.arrays import Floats

#: Levels are measured on chunks of this many rows.
CHUNK = 8
#: The most that noise is believed to lie over the floor: 1.5 dB.
OVER_FLOOR = 1.41
#: A column with under this share of the passband's noise says little of the gain.
STOP_BAND = 0.01
# A level is the median of this many parts of the passband, so narrow signals do not move it.
_PARTS = 16
# A chunk is loud if its mean is this many times as far over its level as is usual.
_LOUD = 1.5
# In seconds: a rise of the gain must last this long, and a loud signal may hold it down this long.
_HOLD, _RECOVERY = 0.5, 0.2
# A rise by this factor that falls back again is a signal, however long it lasts.
_PLATEAU = 1.6
# A column holds a steady signal if it is this many times over its neighbours, beyond chance.
_STEADY = 1.25
# A stop band is searched down to this share of the passband's noise: in sound, where --loss keeps
# nothing further down, and in IQ.
_DEEPEST = 1e-3, 1e-7
_FEWEST_CHUNKS = 2


@dataclass(frozen=True)
class Background:
    """Powers are those of one value.

    Attributes:
        noise: For each column, at a gain of 1.
        steady: The same with the signals that are nearly always there.
        gains: For each row, leaving out brief falls.
        levels: What each row itself shows of its gain.
        passband: The columns that a receiver's filter passes.
        doubt: The relative error of `noise`, as one deviation.
        is_loud: For each row, whether a signal outweighs the noise, or may still hold it down.
        is_held_down: Whether the floor lies so low that it, and not the signal, set the noise.
    """

    noise: Floats
    steady: Floats
    gains: Floats
    levels: Floats
    passband: slice
    doubt: float
    is_loud: NDArray[np.bool_]
    is_held_down: bool


def find_background(
    tiles: Floats, floor: Floor, places: NDArray[np.intp], scale: float, seconds: float, is_iq: bool
) -> Background | None:
    """None if too little of the signal is calm enough to show it.

    Args:
        tiles: Rows that each last so many `seconds`, of the signal times `scale`.
        places: The row of the floor that each of those lies in.
    """
    density = floor.density * np.float32(scale) * np.float32(scale)
    bands = density.shape[1]
    passband = slice(*(edge * COLUMNS // bands for edge in floor.passband))
    ceiling = np.repeat(_median(density[:: len(density) // 32 + 1].T), COLUMNS // bands)
    moves = (density / ceiling[:: COLUMNS // bands])[:, slice(*floor.passband)].mean(axis=1)
    moves, count = moves.take(places, mode="clip"), len(tiles) // CHUNK
    if count < _FEWEST_CHUNKS:
        return None
    chunks = np.einsum("crk->ck", tiles[: count * CHUNK].reshape(count, CHUNK, -1)) / CHUNK
    parts = _parts(chunks, ceiling, passband)
    levels = _median(parts)
    lasting, is_calm, is_loud = _lasting(levels, parts.mean(axis=1), seconds * CHUNK, is_iq)
    if is_calm.sum() < _FEWEST_CHUNKS:
        return None

    calm = np.flatnonzero(is_calm)
    calm = calm[:: len(calm) // 256 + 1]
    cells = CHUNK * TILE
    usual = _median((chunks[calm] / lasting[calm, None]).T) / (1 - 2 / (3 * cells))
    error = 1.25 * (2 / cells / len(calm)) ** 0.5
    width = max((passband.stop - passband.start) // 16, 1)
    noise = np.minimum(_running_median(usual, width), usual * (1 + 4 * error))
    is_steady = usual > noise * (_STEADY + 6 * error)
    # The floor takes the lowest of a band, so on a slope the next band's is the fair one.
    highest = -lowest_of_each(-np.pad(ceiling, 2, "edge"), 5)
    own_noise, noise = (
        noise,
        np.minimum(noise, highest * (OVER_FLOOR * np.median(moves[calm * CHUNK] / lasting[calm]))),
    )
    noise = np.maximum(noise, _DEEPEST[is_iq] * np.median(noise[passband])).astype(np.float32)
    if not noise.min() > 0:
        return None

    owners = np.minimum(np.arange(len(tiles)) // CHUNK, count - 1)
    allowed = moves * (OVER_FLOOR * np.median((ceiling / noise)[passband]))
    gains = np.minimum(lasting[owners], allowed).astype(np.float32)
    is_held_down = bool(
        (gains * (noise / own_noise)[passband].mean() < 0.9 * lasting[owners]).any()
    )
    # A tone's cells swing between nothing and twice their mean.
    steady = np.maximum(is_steady * (2 * usual - noise), noise).astype(np.float32)
    own = _median(_parts(tiles, steady, passband))
    return Background(
        noise, steady, gains, own, passband, error / width**0.5, is_loud[owners], is_held_down
    )


def _median(rows: Floats) -> Floats:
    """Of each row. Sorting is several times as fast as NumPy's own median."""
    ordered, count = np.sort(rows, axis=1), rows.shape[1]
    return (ordered[:, count // 2] + ordered[:, (count - 1) // 2]) / 2


def _running_median(values: Floats, reach: int) -> Floats:
    return _median(sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1))


def _parts(tiles: Floats, shape: Floats, passband: slice) -> Floats:
    """For each row, its mean over `shape` in each part of the passband."""
    width = passband.stop - passband.start
    count = min(_PARTS, width)
    weights, owners = np.zeros((COLUMNS, count), np.float32), np.arange(width) * count // width
    weights[np.arange(passband.start, passband.stop), owners] = 1 / (
        shape[passband] * np.bincount(owners)[owners]
    )
    return tiles @ weights


def _lasting(
    levels: Floats, means: Floats, seconds: float, is_iq: bool
) -> tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]:
    """The gain of each chunk without its brief rises, and which chunks show that gain.

    A loud signal turns a receiver's gain down or clips its noise away. Such a fall says nothing of
    the noise around it, and nor does silence.
    """
    is_live = levels > 1e-4 * np.median(levels)
    if not is_live.any():
        return levels, is_live, is_live
    crests = means / np.where(is_live, levels, 1)
    is_loud = crests > _LOUD * np.quantile(crests[is_live], 0.1)
    is_clear = is_live & ~is_loud
    since = np.cumsum(~is_clear)
    is_recovered = (
        since == since[np.maximum(np.arange(len(since)) - round(_RECOVERY / seconds) - 1, 0)]
    )
    shown = np.flatnonzero(is_clear)
    smooth = _running_median(levels[shown], 4)
    if (is_trusted := is_recovered[shown]).sum() >= 2 * _FEWEST_CHUNKS:
        is_loud = is_loud | is_live & ~is_recovered
        smooth = np.where(
            is_trusted, smooth, np.maximum(smooth, np.quantile(smooth[is_trusted], 0.25))
        )
    hold = min(max(round(_HOLD / seconds), 16), (len(shown) + 1) // 2)
    opened = without_brief_rises(smooth, hold)
    # The least of many noisy levels lies under their mean.
    near = smooth < 1.15 * opened
    opened *= np.median(smooth[near] / opened[near])
    if is_iq:  # in sound such a rise may be the hiss between two packets
        around = np.maximum(*(np.minimum.accumulate(opened[::way])[::way] for way in (1, -1)))
        opened = np.where(opened > _PLATEAU * around, around, opened)
    at = np.arange(len(levels))
    sides = np.searchsorted(shown, at, "right") - 1, np.searchsorted(shown, at)
    lasting = np.minimum(*(opened.take(side, mode="clip") for side in sides))
    return lasting, is_clear & (levels < 1.25 * lasting) & (levels > lasting / 1.25), is_loud
