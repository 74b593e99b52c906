"""Telling a receiver's stop band from a floor that lies beside a wide signal.

Both are a low region beside a high one. A floor taken for a stop band loses its weak signals,
and the opposite mistake only costs bits, so a stop band needs evidence. Powers here are in dB.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plccodec.support.arrays import Floats

# No colour of noise falls this far under a whole channel's width of itself.
_LEAST_DEPTH = 25.0
# A signal that fills much of the band seldom stands this far over the floor.
_SURE_DEPTH = 52.0
# Dither, and its shaping, lie within this of plain rounding.
_DITHER = 8.0
# Not all of this many bands in a row come within this many dB of a carrier.
_CARRIER_BANDS, _CARRIER_SIDES = 4, 40.0
# In Hz: the narrowest usual audio passband, and where a voice channel's begins and ends.
_NARROWEST, _VOICE_START, _VOICE_END = 1500.0, 500.0, (2200.0, 4000.0)


@dataclass(frozen=True)
class Profile:
    """A recording's power in each band.

    Attributes:
        quiet: When that band is at its quietest.
        mean: Over all the time.
        loud: What it reaches for a quarter of the time.
        error: The standard deviation of `quiet` on noise.
        rounding: The noise of a rounding so fine that no receiver's floor is as low, or -inf.
    """

    quiet: Floats
    mean: Floats
    loud: Floats
    error: float
    rounding: float
    is_complex: bool
    rate: float | None


def lowest_of_each(values: Floats, width: int) -> Floats:
    """The minimum of each run of `width` values."""
    done = 1
    while done < width:
        step = min(done, width - done)
        values, done = np.minimum(values[:-step], values[step:]), done + step
    return values


def passband_floor(profile: Profile) -> float | None:
    """The power that most of the passband reaches, or None if there is no stop band."""
    quiet, bands = profile.quiet, len(profile.quiet)
    if profile.is_complex:
        narrowest = 0.4 * bands
    else:
        share = 2 * _NARROWEST / profile.rate if profile.rate else 1 / 8
        narrowest = bands * min(max(share, 1 / 12), 1 / 3)
    top, inside = _hump(quiet, max(round(narrowest), 3))
    start, end = int(inside[0]), int(inside[-1]) + 1
    is_filtered = _is_filtered_iq if profile.is_complex else _is_filtered_audio
    if not is_filtered(profile, top, start, end):
        top, inside = _hump(quiet, _CARRIER_BANDS)
        if profile.is_complex or not _is_narrow_filter(profile, top):
            return None
    return float(lowest_of_each(quiet, max(round(0.6 * len(inside)), 1)).max())


def _hump(quiet: Floats, width: int) -> tuple[float, NDArray[np.intp]]:
    """The greatest power that `width` bands in a row reach, and the bands not far under it."""
    top = float(lowest_of_each(quiet, min(width, len(quiet))).max())
    return top, np.flatnonzero(quiet > top - _LEAST_DEPTH)


def _is_narrow_filter(profile: Profile, top: float) -> bool:
    """A few hundred Hz of audio, with nothing at all around them, and not a carrier's sides."""
    around = np.sort(profile.quiet)[len(profile.quiet) // 4]
    is_alone = around < min(profile.rounding + _DITHER, top - _SURE_DEPTH)
    return bool(is_alone and profile.quiet.max() < top + _CARRIER_SIDES)


def _is_empty(profile: Profile, top: float, outside: Floats) -> bool:
    """Whether a region is too low to be the receiver's own noise."""
    return bool(np.median(outside) < max(top - _SURE_DEPTH, profile.rounding + _DITHER))


def _is_filtered_iq(profile: Profile, top: float, start: int, end: int) -> bool:
    """A channel filter is centred."""
    quiet = profile.quiet
    below, above = quiet[:start], quiet[end:]
    is_centred = len(below) and len(above) and abs(len(below) - len(above)) <= len(quiet) / 16 + 1
    return bool(is_centred) and _is_empty(profile, top, np.concatenate([below, above]))


def _is_filtered_audio(profile: Profile, top: float, start: int, end: int) -> bool:
    """An audio filter passes the low frequencies, and stops the high ones."""
    quiet, bands = profile.quiet, len(profile.quiet)
    above = quiet[end:]
    if len(above) < bands / 16:
        return False
    hertz = (profile.rate or 0) / 2 / bands
    starts_low = start * hertz <= _VOICE_START if hertz else start <= bands / 16
    if not starts_low:
        return _is_empty(profile, top, quiet[:start]) and _is_empty(profile, top, above)
    if _is_empty(profile, top, above):
        return True
    is_white = abs(above - np.median(above)) < 1.5 + 2 * profile.error
    if is_white.sum() < max(0.6 * len(above), 0.2 * bands):
        return True
    # White noise above a wide hump: a sound card's under a receiver's, or a floor and a signal.
    is_voice_channel = _VOICE_END[0] <= end * hertz <= _VOICE_END[1]
    carries_signals = (profile.mean - quiet)[start:end].max() > 6 + 3 * profile.error
    return is_voice_channel or bool(carries_signals and np.median(profile.mean[end:]) < top - 10)
