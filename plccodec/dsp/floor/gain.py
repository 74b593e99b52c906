"""How the floor moves in time: with a receiver's gain, or as FM hiss gives way to a packet."""

import numpy as np

from plccodec.dsp.floor.passband import lowest_of_each
from plccodec.dsp.floor.quiet import DB_PER_CELL, quiet_mean
from plccodec.dsp.floor.tiles import TILE_CELLS
from plccodec.support.arrays import Floats

# The floor has risen only if it has in each of this many parts of the band.
_PARTS = 8
# A move is believed when it is this many dB, and this many standard deviations.
_LEAST_MOVE, _SURE = 0.6, 5.0
# Neighbouring bands share some of their cells.
_INDEPENDENT = 0.8
# Crackle makes real noise vary more than chance does, by up to this many dB. Rows that vary more
# still hold signal after signal, and only the quietest come near the floor.
_MOST_ERROR = 2.0
# A fall of more than these dB for fewer rows is left to the guard, which sees all of it.
_DIP, _FEWEST_ROWS = 8.0, 3


def find_gains(ratios: Floats, hold: int) -> Floats:
    """The floor of each row in dB, constant between its moves.

    Args:
        ratios: The tiles of the bands that show the floor, over that floor.
        hold: A rise of fewer rows than this is a signal.
    """
    rows, bands = ratios.shape
    parts = max(min(_PARTS, bands // 3), 1)
    edges = np.arange(parts + 1) * bands // parts
    powers = np.add.reduceat(ratios, edges[:-1], axis=1) / np.diff(edges)
    cells = TILE_CELLS * _INDEPENDENT * bands
    gains = 10 * np.log10(quiet_mean(powers, cells / parts, deviations=4.0))

    filled = -without_brief_rises(-gains, _FEWEST_ROWS)
    gains = np.where(filled > gains + _DIP, filled, gains)
    lasting = without_brief_rises(gains, hold)
    # Signals mostly spare the lower rows, where these two ranks lie 1.4 deviations apart.
    low, high = np.sort(gains - lasting)[[int(0.05 * rows), int(0.4 * rows)]]
    error, spread = 1.1 * DB_PER_CELL / cells**0.5, (high - low) / 1.4
    if error < spread < _MOST_ERROR:
        error = spread
    # The least of many rows of noise lies over two deviations under their mean.
    calm = np.flatnonzero(gains <= lasting + 5.5 * error)
    steps = _steps(gains[calm], error)
    before = np.searchsorted(calm, np.arange(rows), "right") - 1
    after = np.searchsorted(calm, np.arange(rows))
    lower: Floats = np.minimum(steps[before.clip(0)], steps[after.clip(max=len(calm) - 1)])
    return lower


def without_brief_rises(levels: Floats, hold: int) -> Floats:
    """For each row, the highest level that is held for `hold` rows around it."""
    hold = min(hold, len(levels))
    rim = np.full((hold - 1, *levels.shape[1:]), -np.inf, levels.dtype)
    return -lowest_of_each(-np.concatenate([rim, lowest_of_each(levels, hold), rim]), hold)


def widen_dips(rows: Floats) -> Floats:
    """Keep clear of a move, which falls within a row whose frames may reach into the next."""
    return lowest_of_each(np.concatenate([rows[:1], rows[:1], rows, rows[-1:]]), 4)


def _steps(gains: Floats, error: float) -> Floats:
    """Split off the stretch that differs most from the rest, until none does."""
    steps, stretches = np.empty(len(gains)), [(0, len(gains))]
    while stretches:
        start, end = stretches.pop()
        part, count = gains[start:end], end - start
        steps[start:end] = mean = part.mean()
        if count == 1:
            continue
        before = np.arange(1, count)
        weight = before * (count - before) / count
        moves = abs(np.cumsum(part - mean)[:-1]) / weight
        scores = moves * np.sqrt(weight) * (moves > _LEAST_MOVE)
        cut, lowest = int(scores.argmax()) + 1, int(part.argmin())
        if scores[cut - 1] <= _SURE * error:
            if mean - part[lowest] <= _SURE * error + _LEAST_MOVE:
                continue
            cut = max(lowest, 1)
        stretches += [(start, start + cut), (start + cut, end)]
    return steps
