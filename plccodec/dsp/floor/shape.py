"""The floor across the band: which bands show it, and how it goes on beneath the rest. In dB."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plccodec.dsp.floor.passband import Profile, lowest_of_each, passband_floor
from plccodec.support.arrays import Floats

#: A signal that hides the floor is taken to stand this far over it. Few receivers do better.
ASSUMED_SNR = 32.0
# What rises faster than this, in dB over the whole band's width, is a signal and not the noise's
# colour. A filtered receiver's audio gets less, since FM data is itself a smooth hump.
_STEEPEST, _STEEPEST_FILTERED = 56.0, 12.0
# The passband ends this far down the slope at its edges. What lies lower is the stop band.
_DEEPEST = 18.0
# A colour bends gently, so from level ground it rises by only this share of that slope.
_FIRST_SLOPE = 0.3
# The bands over which a slope is judged, and for which it is supposed to go on beneath a signal.
_STRIDE = 5
# Two bands within these dB make a ledge.
_LEDGE = 1.5
# Smoothing brings the error of a band down to this.
_WANTED_ERROR = 0.1


@dataclass(frozen=True)
class Shape:
    """Each band's floor, whether the band shows it, and whether it is in the passband.

    Attributes:
        base: The floor where it is lowest, but for a filter's slopes.
    """

    floor: Floats
    is_bare: NDArray[np.bool_]
    is_passed: NDArray[np.bool_]
    base: float

    @property
    def passband(self) -> slice:
        passed = np.flatnonzero(self.is_passed)
        return slice(int(passed[0]), int(passed[-1]) + 1)


def find_shape(profile: Profile) -> Shape:
    quiet, bands = profile.quiet, len(profile.quiet)
    base, steepest = passband_floor(profile), _STEEPEST_FILTERED
    if base is None:
        base, steepest = _lowest_shelf(profile), _STEEPEST
    else:
        base = _shelf_in_passband(profile, base)
    places, is_seen = np.arange(bands), out_to(quiet >= base - _DEEPEST)

    slope, slack = steepest / bands, 0.3 + 3.5 * profile.error
    is_low = _climb(quiet, base, slope, slack) | _climb(quiet[::-1], base, slope, slack)[::-1]
    is_bare = _without_skirts(quiet, is_low, base + slack, slack) & is_seen
    if not is_bare.any():
        is_bare = is_low & is_seen
    shown = np.flatnonzero(is_bare)
    heights = np.maximum(quiet[shown], base - _DEEPEST)
    # A slope's depth is real, and must not be spread over its neighbours.
    if (is_level := heights > base - 2 * slack).any():
        heights[is_level] = _smooth(heights[is_level], profile.error)
    floor = np.interp(places, shown, heights)
    # A filter's slope or notch says nothing of the floor beneath the signal next to it.
    floor[~is_bare] = np.maximum(floor[~is_bare], min(base, heights.max()))
    # The passband may be wider while the receiver is loud, as with the hiss of FM.
    louder = profile.loud - np.median((profile.loud - quiet)[is_bare])
    is_passed = out_to(is_seen | (louder >= base - _DEEPEST))
    return Shape(np.where(is_seen, floor, quiet), is_bare, is_passed, base)


def out_to(is_set: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """All the bands from the first that is set to the last."""
    return np.logical_or.accumulate(is_set) & np.logical_or.accumulate(is_set[::-1])[::-1]


def _lowest_shelf(profile: Profile) -> float:
    """The height of the lowest few bands that lie about flat, as a filter's slope does not."""
    quiet, error = profile.quiet, profile.error
    width = min(max(len(quiet) // 16, 2), len(quiet))
    low, high = lowest_of_each(quiet, width), -lowest_of_each(-quiet, width)
    is_flat = high - low <= _STEEPEST / len(quiet) * (width - 1) + 2 * error
    # Bare floor between many signals is no shelf, but is not at the edges either.
    edge = len(quiet) // 8
    between = np.sort(quiet[edge : len(quiet) - edge])[width - 1]
    # The two ends of IQ's band are neighbours. A filter's slopes meet there too, but not level.
    ends = np.roll(quiet, width // 2)[:width]
    if profile.is_complex and np.ptp(ends) < _WANTED_ERROR + 3 * error:
        between = min(between, ends.max())
    return float(high[is_flat].min(initial=between))


def _shelf_in_passband(profile: Profile, base: float) -> float:
    """A level shelf between a filter's slope and a higher part is the floor, and that a signal."""
    quiet, width = profile.quiet, min(4, len(profile.quiet))
    low, high = lowest_of_each(quiet, width), -lowest_of_each(-quiet, width)
    lowest = quiet.min() + _DEEPEST
    if not profile.is_complex:
        # Far under a receiver's audio, or past its filter's slope, lies the sound card's own noise.
        above = np.minimum.accumulate(quiet[::-1])[::-1][: len(low)]
        lowest = np.maximum(above + _DEEPEST, base - ASSUMED_SNR)
    is_shelf = (high - low < 3 * (_WANTED_ERROR + profile.error)) & (low > lowest)
    base = float(high[is_shelf & (high < base - 2)].min(initial=base))
    if profile.is_complex:
        # A filter falls ever faster, so far down even a short ledge before its cliff is the floor.
        for side in (quiet[len(quiet) // 2 :], quiet[: len(quiet) // 2][::-1]):
            ledge, beyond = side[:-_STRIDE], side[_STRIDE:]
            is_ledge = abs(ledge - side[1 : len(ledge) + 1]) < _LEDGE
            is_ledge &= (beyond < ledge - _DEEPEST) & (ledge < base - _DEEPEST / 2)
            base = float(ledge[is_ledge].max()) if is_ledge.any() else base
    return base


def _climb(quiet: Floats, base: float, slope: float, slack: float) -> NDArray[np.bool_]:
    """The bands reached from those at `base`, going one way, up neither a cliff nor a step."""
    ceiling = step = base
    rise, hidden = 0.0, 0
    reached, path = np.zeros(len(quiet), bool), []
    for band, height in enumerate(quiet.tolist()):
        if height - slack <= base or (height - slack <= ceiling and height - slack <= step):
            reached[band], hidden = True, 0
            path.append(height)
            last = path[-_STRIDE - 1 :]
            rise = min(max(height - last[0], 0) / max(len(last) - 1, 2), slope)
            ceiling = max(min(ceiling, height), base) + slope
            step = last[-2:][0] + 2 * (_FIRST_SLOPE * slope + rise)
        elif (hidden := hidden + 1) <= _STRIDE:
            ceiling, step = ceiling + rise / 2, step + rise / 2
    return reached


def _without_skirts(
    quiet: Floats, is_low: NDArray[np.bool_], sure: float, slack: float
) -> NDArray[np.bool_]:
    """Leave out weak narrow signals, and what was climbed of the strong ones' sides."""
    padded = np.concatenate([quiet[:1], quiet[:1], quiet, quiet[-1:], quiet[-1:]])
    around = np.sort([padded[at : at + len(quiet)] for at in range(5)], axis=0)[2]
    reach = max(len(quiet) // 32, 1)
    is_near = np.convolve(~is_low, np.ones(2 * reach + 1))[reach:-reach] > 0
    is_bare: NDArray[np.bool_] = is_low & (quiet <= around + slack) & ~(is_near & (quiet > sure))
    return is_bare


def _smooth(heights: Floats, error: float) -> Floats:
    """Flat if chance explains the differences, and otherwise a running mean."""
    if heights.std() <= 1.3 * error + _WANTED_ERROR / 2:
        return np.full(len(heights), 10 * np.log10(np.mean(10 ** (heights / 10))))
    places = np.arange(len(heights))
    reach = min(round((error / _WANTED_ERROR) ** 2 / 2), len(heights) // 16 + 1)
    # The window narrows toward the ends, where a one-sided mean would flatten a slope.
    reaches = np.minimum(np.minimum(places, places[::-1]), reach)
    sums = np.concatenate([[0], np.cumsum(heights)])
    means: Floats = (sums[places + reaches + 1] - sums[places - reaches]) / (2 * reaches + 1)
    return means
