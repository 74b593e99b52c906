"""A floor needs evidence. Whatever the survey has over the lowest level shown must earn its place.

Levels here are in dB, of scaled samples.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plccodec.dsp.floor.evidence import Excerpt, shares_under_data
from plccodec.dsp.floor.gain import widen_dips, without_brief_rises
from plccodec.dsp.floor.passband import lowest_of_each
from plccodec.dsp.floor.quiet import DB_PER_CELL, quiet_mean
from plccodec.dsp.floor.survey import Survey
from plccodec.dsp.floor.tiles import TILE_CELLS
from plccodec.support.arrays import Floats, Samples

#: A signal that hides the floor is taken to stand this far over it. Few receivers do better.
ASSUMED_SNR = 32.0
# A stretch with fewer rows, or a smaller share of them, is a dip, which is the guard's to follow.
_FEWEST_ROWS, _LEAST_STRETCH = 4, 1 / 30
# Smaller differences of level need no evidence: mistaking them adds a quarter to a loss.
_SLIGHT = 1.0
# Noise is white if this share of the passband is level within these dB.
_WHITE, _LEVEL = 0.22, 0.4
# With less of the passband bare, what shows may be the skirts of the signal in the rest.
_LEAST_BARE = 1 / 8


@dataclass(frozen=True)
class Vetted:
    """The floor of each band, and its gain in each of the survey's rows.

    Attributes:
        ceiling: The most that the floor can be, or is assumed to be, in any band at a gain of 0.
        is_hidden: Whether no noise showed, so that the ceiling is assumed.
    """

    floor: Floats
    gains: Floats
    ceiling: float
    is_hidden: bool


def vet(samples: Samples, seen: Survey) -> Vetted:
    shape, quiet, hop = seen.shape, seen.profile.quiet, seen.tiling.hop
    cuts = np.flatnonzero((np.diff(seen.gains) != 0) | (np.diff(seen.places) > 1)) + 1
    stretches = np.split(np.arange(len(seen.gains)), cuts)
    longest = max(stretches, key=len)
    fewest = min(max(_FEWEST_ROWS, _LEAST_STRETCH * len(seen.gains)), len(longest))
    stretches = [rows for rows in stretches if len(rows) >= fewest]

    def excerpt(rows: NDArray[np.intp]) -> Excerpt:
        first, last = seen.places[rows[[0, -1]]]
        return Excerpt(samples[first * hop : (last + 1) * hop], seen.scale)

    # A hump in the floor is the noise's colour only if it is noise, and the rest is not white.
    usual, floor, is_bare = excerpt(longest), shape.floor, shape.is_bare
    is_raised = is_bare & (floor > shape.base + _SLIGHT)
    over, passed = quiet - shape.base, shape.is_passed.sum()
    is_shown = not seen.profile.is_complex or np.sum(is_bare & (over > -3)) >= _LEAST_BARE * passed
    is_white = np.sum(abs(over) < _LEVEL) > _WHITE * passed
    if is_white or not usual.examine(is_raised).is_noise:
        floor, is_bare = np.minimum(floor, shape.base), is_bare & ~is_raised
        # Beside a signal only a level shelf is a floor. A slope is the signal's own side.
        is_level = np.tile(abs(over) < _SLIGHT, 1 + seen.profile.is_complex)
        is_shown = (
            is_white or lowest_of_each(is_level * 1.0, max(int(_LEAST_BARE * passed), 1)).any()
        )

    # A higher gain is believed only if it raises noise, out to the passband's edges.
    gains, trusted, hidden = seen.gains.copy(), None, []
    for rows in sorted(stretches, key=lambda rows: gains[rows[0]]):
        if trusted is not None and gains[rows[0]] < gains[trusted[0]] + _SLIGHT:
            continue
        found = (usual if rows is longest else excerpt(rows)).examine(is_bare)
        if is_shown and found.is_noise and (trusted is None or _edges_rise(seen, trusted, rows)):
            trusted = rows
        elif trusted is None:
            hidden.append(rows)
        else:
            gains[rows] = gains[trusted[0]]
    gains = without_brief_rises(gains, max(round(seen.hold / hop), 2))

    is_hidden = trusted is None or (seen.profile.is_complex and bool(hidden))
    ceiling = float(np.median(quiet[shape.is_passed])) - ASSUMED_SNR if is_hidden else math.inf
    if not is_hidden and not seen.profile.is_complex:
        apparent, factors = 10 ** (np.minimum(quiet, floor) / 10), 10 ** (gains / 10)
        gains = gains + 10 * np.log10(shares_under_data(seen.rows, apparent, factors))

    is_covered = shape.is_passed & (quiet > np.minimum(floor, ceiling) + 3 * _SLIGHT)
    if is_covered.sum() > passed / 8 and (lag := usual.examine(is_covered).lag):
        most = 10 * math.log10(max(usual.unrepeated(lag), 1e-30)) - gains[longest].max()
        if most < floor.max() - _SLIGHT:
            ceiling = min(ceiling, most)
    return Vetted(floor, widen_dips(gains), ceiling, is_hidden)


def _edges_rise(seen: Survey, low: NDArray[np.intp], high: NDArray[np.intp]) -> bool:
    """A burst leaves room at the passband's edges, and noise does not.

    In audio only the upper edge counts, since the data in an FM packet is as loud as the hiss at
    the lower one.
    """
    passed = np.flatnonzero(seen.shape.is_passed)
    edges = passed[[0, -1] if seen.profile.is_complex else [-1]]
    before, after = (quiet_mean(seen.tiles[rows][:, edges].T, TILE_CELLS) for rows in (low, high))
    chance = 3 * DB_PER_CELL * math.sqrt((1 / len(low) + 1 / len(high)) / TILE_CELLS)
    claimed = seen.gains[high[0]] - seen.gains[low[0]]
    return bool(10 * np.log10(after / before).min() > claimed - _SLIGHT - chance)
