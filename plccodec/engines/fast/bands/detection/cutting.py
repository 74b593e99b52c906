"""Takes what has been found out of the signal, so that a later look sees what is left."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plccodec.engines.fast.bands import lapped
from plccodec.engines.fast.bands.detection import looks
from plccodec.engines.fast.bands.detection.looks import PULSE_ROW, TILE
from plccodec.engines.fast.bands.squelch.description import COLUMNS
from plccodec.support.arrays import Floats, Samples

# Keying is followed in steps of this many samples. A step is on if it has this many times the
# noise's power, and the edges are clear if the usual step that is on has the second.
_STEP, _ON, _CLEAR = 16, 4.0, 10.0
# A signal is wide if its tiles fill this share of the band.
_WIDE = 0.5


def trains(
    signal: Samples, hop: int, found: Floats, noise: Floats
) -> Iterator[tuple[int, int, NDArray[np.bool_]]]:
    """The stretches of rows in which a strong, wide signal is keyed faster than blocks can show.

    Each is its first row, its end, and for each `PULSE_ROW` samples whether the signal is on.

    Args:
        found: The tiles that were found in blocks of `hop` samples.
        noise: The power of a value in each row.
    """
    live, shares = np.flatnonzero(rows_set(found > 0)), np.zeros(len(found))
    shares[live] = np.count_nonzero(found[live], axis=1) / COLUMNS
    for first, end in stretches(shares > _WIDE, 1):
        values = signal[hop // 2 :][first * hop : end * hop].view(np.float32)
        steps = values.reshape(end - first, hop // _STEP, -1)
        powers = np.einsum("rsv,rsv->rs", steps, steps) / (steps.shape[2] * noise[first:end, None])
        is_loud = powers.ravel() > _ON
        if not is_loud.any() or np.median(powers.ravel()[is_loud]) < _CLEAR:
            continue
        is_on = is_loud.reshape(-1, PULSE_ROW // _STEP).any(axis=1)
        # The train as a whole keeps its margins.
        is_on[: is_on.argmax()] = is_on[len(is_on) - is_on[::-1].argmax() :] = True
        if is_on.mean() < shares[first:end].mean():
            yield first, end, is_on


def put_noise(
    signal: Samples,
    hop: int,
    first: int,
    is_kept: NDArray[np.bool_],
    variances: Floats,
    is_on: NDArray[np.bool_] | None = None,
) -> None:
    """In place of the tiles that are kept, which start at row `first`.

    Args:
        variances: The noise's, in each of those rows' tiles.
        is_on: For each `PULSE_ROW` samples of those rows, whether to change them. All by default.
    """
    end = first + len(is_kept)
    cells = looks.cells_of(signal, hop, first, end).reshape(-1, TILE)
    places = np.flatnonzero(is_kept)
    noise = np.random.default_rng(first).standard_normal((len(places), TILE), np.float32)
    noise *= np.sqrt(variances.take(places))[:, None]
    change = np.zeros((end - first + 2, COLUMNS, TILE), np.float32)
    change.reshape(-1, TILE)[COLUMNS + places] = noise - cells.take(places, axis=0)
    samples = lapped.synthesise(change.ravel(), np.full(len(change), hop, np.int32), 1.0, 0j)
    if is_on is not None:
        samples[hop:-hop].reshape(-1, PULSE_ROW)[~is_on] = 0
    signal[first * hop : (end + 1) * hop] += samples[hop // 2 : -hop // 2]


def rows_set(is_set: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """As `any` along each row of `COLUMNS`, several times as fast. No byte of the sum overflows."""
    sums: NDArray[np.uint64] = np.einsum("rc->r", is_set.view(np.uint64))
    return sums > 0


def stretches(is_set: NDArray[Any], reach: int) -> list[list[int]]:
    """The first and the end of each run of rows that lie within `reach` of one that is set."""
    is_near = np.convolve(is_set, np.ones(2 * reach + 1))[reach:][: len(is_set)] > 0
    edges: list[list[int]] = (
        np.flatnonzero(np.diff(is_near, prepend=False, append=False)).reshape(-1, 2).tolist()
    )
    return edges
