"""A floor needs evidence. Whatever the survey has over the lowest level shown must earn its place.

Levels here are in dB, of scaled samples.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plccodec.dsp.floor.evidence import Excerpt, Traits, are_lines, shares_under_data
from plccodec.dsp.floor.gain import widen_dips, without_brief_rises
from plccodec.dsp.floor.passband import lowest_of_each
from plccodec.dsp.floor.quiet import DB_PER_CELL, quiet_mean
from plccodec.dsp.floor.shape import ASSUMED_SNR
from plccodec.dsp.floor.survey import Survey
from plccodec.dsp.floor.tiles import TILE_CELLS
from plccodec.support.arrays import Floats, Samples

# A stretch with fewer rows, or a smaller share of them, is a dip, which is the guard's to follow.
_FEWEST_ROWS, _LEAST_STRETCH = 4, 1 / 30
# Smaller differences of level need no evidence: mistaking them adds a quarter to a loss.
_SLIGHT = 1.0
# A band that stays this far over the floor is covered by a signal.
_COVERED = 3.0
# How far the hiss at the lower edge of audio may lie under the floor.
_LOW_EDGE = 9.0
# Noise is white if this share of the passband is level within these dB.
_WHITE, _LEVEL = 0.22, 0.4
# A steady signal in this many bands may be OFDM. Where only a signal's side lobes show, the floor
# is taken to lie this far under them.
_WIDE_BANDS, _UNDER_LOBES = 5, 8.0
# A steady signal that stands this far over the floor may spread its skirts over all that is bare.
_STRONG = 7.0
# Shares of the power that lie between clicks. The first is so little that it may be their tails.
_ALL_CLICKS, _MANY_CLICKS, _NO_CLICKS = 0.12, 0.6, 0.85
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

    # A dip of gain is no quieter than the floor, so that it does not draw the excerpt.
    loudness = np.maximum(np.log10(seen.tiles).mean(axis=1) - seen.gains / 10, quiet.mean() / 10)

    def excerpt(rows: NDArray[np.intp]) -> Excerpt:
        first, last = seen.places[rows[[0, -1]]]
        return Excerpt(samples[first * hop : (last + 1) * hop], seen.scale, loudness[rows])

    usual = excerpt(longest)
    floor, is_bare, is_shown = _colour(seen, usual)
    is_shown = is_shown and not are_lines(seen.tiles[:, shape.is_bare])

    # A higher gain is believed only if it raises noise, out to the passband's edges.
    gains, trusted, is_hidden, pauses = seen.gains.copy(), None, False, 1.0
    for rows in sorted(stretches, key=lambda rows: gains[rows[0]]) if is_shown else ():
        gain = gains[rows[0]]
        if trusted is not None and gain < gains[trusted[0]] + _SLIGHT:
            continue
        own = _levels(seen.tiles[rows])
        bands = is_bare & (own < floor + gain + _COVERED)
        # A rise must be noise in every band. The lowest stretch may have a signal in some.
        bands = bands if trusted is None and 3 * bands.sum() > is_bare.sum() else is_bare
        # A strong signal that comes with a rise may have raised the rest with its side lobes.
        is_led = lowest_of_each(own - quiet - gain, _WIDE_BANDS).max(initial=0) > 2 * _STRONG
        may_be_gain = trusted is None or (not is_led and _edges_rise(seen, trusted, rows))
        traits = (
            (usual if rows is longest else excerpt(rows)).examine(bands) if may_be_gain else None
        )
        is_dip = trusted is None and rows is not longest and not seen.profile.is_complex
        if is_dip and traits and traits.is_noise:
            # In audio it may be too brief to tell, so what is about as low elsewhere must pass too.
            is_low = _levels(seen.tiles[longest]) < floor + gain + 2 * _COVERED
            traits = usual.examine(bands & is_low)
        if traits and traits.is_noise:
            trusted, pauses = rows, min(pauses, traits.pauses)
        elif trusted is not None:
            gains[rows] = gains[trusted[0]]
        else:  # in audio this may be an FM packet, which is quieter than the hiss around it
            is_hidden = seen.profile.is_complex
    gains = without_brief_rises(gains, max(round(seen.hold / hop), 2))

    ceiling = math.inf
    if is_hidden := is_hidden or trusted is None:
        ceiling = float(np.median(quiet[shape.is_passed])) - ASSUMED_SNR
    elif not seen.profile.is_complex:
        apparent, factors = 10 ** (np.minimum(quiet, floor) / 10), 10 ** (gains / 10)
        gains = gains + 10 * np.log10(shares_under_data(seen.rows, apparent, factors))
    is_covered = shape.is_passed & (quiet > np.minimum(floor, ceiling) + _COVERED)
    if is_covered.any():  # carriers do not count
        between = 10 * np.log10(usual.levels(len(floor)) + 1e-30) - seen.gains[longest[0]]
        is_covered &= between > quiet - 2 * _COVERED
    if is_covered.sum() >= _WIDE_BANDS:
        # A false lag here only costs bits, so short ones may be tried.
        cover = usual.examine(is_covered, shortest=8)
        if lag := cover.lag:
            measured = 10 * math.log10(max(usual.unrepeated(lag), 1e-30)) - gains[longest].max()
            if measured < shape.base - _SLIGHT:
                ceiling = min(ceiling, measured)
        if lowest_of_each((quiet - floor) * is_covered, 4).max(initial=0) > _STRONG:
            most, is_seen = _beside_signal(seen, usual, cover)
            ceiling = min(ceiling, most)
            is_hidden |= not is_seen
    if pauses < 1:  # a tile seldom lies wholly in a pause
        ceiling = min(ceiling, shape.base + 10 * math.log10(max(pauses, 1e-6) * max(pauses, 0.25)))
    return Vetted(floor, widen_dips(gains), ceiling, is_hidden)


def _levels(tiles: Floats) -> Floats:
    """Of each band at its quietest."""
    return 10 * np.log10(quiet_mean(tiles.T, TILE_CELLS))


def _colour(seen: Survey, excerpt: Excerpt) -> tuple[Floats, NDArray[np.bool_], bool]:
    """The floor of each band, the bands that show it, and whether those are enough to trust.

    A hump is the noise's colour only if it is noise, and the rest is not white.
    """
    shape, is_complex = seen.shape, seen.profile.is_complex
    over, passed = seen.profile.quiet - shape.base, shape.is_passed.sum()

    is_raised = shape.is_bare & (shape.floor > shape.base + _SLIGHT)
    level = shape.floor[shape.is_bare & ~is_raised]
    is_white = (
        np.sum(abs(over) < max(_LEVEL, min(2.5 * seen.profile.error, 2 * _LEVEL))) > _WHITE * passed
    )
    if is_white or not excerpt.examine(is_raised).is_noise:
        # Beside a signal only a level shelf is a floor. A slope is the signal's own side.
        is_shown = bool(is_white) or _has_shelf(seen, _LEAST_BARE * passed, _SLIGHT)
        most = np.median(level) if is_white and len(level) else shape.base
        return np.minimum(shape.floor, most), shape.is_bare & ~is_raised, is_shown
    is_wide = np.sum(shape.is_bare & (over > -_COVERED)) >= _LEAST_BARE * passed
    is_shown = bool(is_wide) or not is_complex or _has_shelf(seen, 4, 2 * _LEVEL)
    return shape.floor, shape.is_bare, is_shown


def _has_shelf(seen: Survey, bands: float, within: float) -> bool:
    """Whether this many bands in a row lie level with the lowest of the floor."""
    is_level = abs(seen.profile.quiet - seen.shape.base) < within
    is_level = np.tile(is_level, 1 + seen.profile.is_complex)
    return bool(lowest_of_each(is_level * 1.0, max(int(bands), 1)).any())


def _beside_signal(seen: Survey, excerpt: Excerpt, cover: Traits) -> tuple[float, bool]:
    """The most that the floor can be beside a strong steady signal, and whether it shows there.

    Only a level shelf is the floor, and only what that holds between the signal's clicks.
    """
    shape, over = seen.shape, seen.profile.quiet - seen.shape.base
    if excerpt.between_clicks(shape.is_passed & (over < -_COVERED)) < _MANY_CLICKS:
        # Side lobes have passed for a filter's slopes.
        return shape.base + min(over.max() - ASSUMED_SNR, -_UNDER_LOBES), False
    steady = excerpt.between_clicks(abs(over) < _SLIGHT)
    # Clicks have long tails, so their share counts twice.
    most = shape.base + (20 * math.log10(max(steady, _ALL_CLICKS)) if steady < _NO_CLICKS else 0)
    if _has_shelf(seen, _WIDE_BANDS, _SLIGHT):
        return most, steady > _ALL_CLICKS or bool(cover.lag)
    if steady > _NO_CLICKS and (cover.lag or cover.is_noise):
        return math.inf, True
    return min(most, shape.base - _UNDER_LOBES), False


def _edges_rise(seen: Survey, low: NDArray[np.intp], high: NDArray[np.intp]) -> bool:
    """A burst leaves room at the passband's edges, and noise does not.

    At the lower edge of audio the data in an FM packet is as loud as the hiss. So that edge need
    not rise, but it must come near the higher floor.
    """
    edges = np.flatnonzero(seen.shape.is_passed)[[0, -1]]
    before, after = (_levels(seen.tiles[rows][:, edges]) for rows in (low, high))
    if not seen.profile.is_complex:
        before[0] = min(before[0], seen.shape.floor[edges[0]] + seen.gains[low[0]]) - _LOW_EDGE
    chance = 3 * DB_PER_CELL * math.sqrt((1 / len(low) + 1 / len(high)) / TILE_CELLS)
    claimed = seen.gains[high[0]] - seen.gains[low[0]]
    return bool((after - before).min() > claimed - _SLIGHT - chance)
