"""Finding the noise floor of one channel."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plccodec.dsp.floor.dips import HOP
from plccodec.dsp.floor.guard import Guarded, merged
from plccodec.dsp.floor.survey import LEAST_DENSITY, Survey, survey
from plccodec.dsp.floor.vetting import vet
from plccodec.dsp.measures import peak
from plccodec.support.arrays import Floats, Samples, sample_type

SILENT = "the recording is silent"
TOO_SHORT = "the signal is too short to show one"
CLEAN = "the signal is as clean as its samples allow"
HIDDEN = "a steady signal fills the band"
CROWDED = "ceaseless pulses hide it"

# Relative to the peak's square: what stands in for the floor of a recording that is too short.
_UNSEEN_DENSITY = 1e-8
# Relative to the passband's floor: how far down a notch or a slope of audio is followed.
_DEEPEST_AUDIO = 1e-2
# A floor this far under the strongest band may be nothing but the window's leakage.
_LEAKAGE = 1e-11
# A floor of less than this many times the rounding's variance is the rounding alone.
_OVER_ROUNDING = 1.2
# The samples over which an earlier stretch gives way to the recording.
_FADE = 512


@dataclass(frozen=True)
class Floor:
    """The noise beneath the signals of one channel.

    Attributes:
        density: Shape (rows, bands). The variance that white noise of the same spectral density
            has in one real value. The bands are of equal width, and ascend from 0, or for IQ from
            -rate/2, to rate/2. A stop band of audio is given the passband's floor.
        hop: Row r holds from sample r·hop to (r + 1)·hop. The rows cover every sample.
        dbfs: The typical density in dB, for both values of an IQ sample.
        doubt: Why there was no floor to find, in which case `density` errs low; or None.
        extremes: The lowest and the highest `dbfs` that lasted, if the floor moved.
        passband: The bands that a receiver's filter passes.
    """

    density: NDArray[np.float32]
    hop: int
    dbfs: float
    doubt: str | None = None
    extremes: tuple[float, ...] = ()
    passband: tuple[int, int] = (0, 1)


# A glitch may overflow single precision, and then shows as a tile that is not quiet.
@np.errstate(over="ignore", invalid="ignore")
def find_floor(
    samples: Samples, unit: float = 0.0, rate: float | None = None, earlier: Samples | None = None
) -> Floor:
    """The floor of one channel, real or IQ, whose source rounds to steps of `unit`.

    `earlier` is a quiet stretch of the same channel, which counts as if it came just before.

    >>> noise = np.random.default_rng(0).normal(0, 0.01, 50_000)
    >>> round(find_floor(noise + np.sin(np.arange(50_000))).dbfs)
    -40
    """
    is_complex = np.iscomplexobj(samples)
    samples = np.ascontiguousarray(samples, sample_type(is_complex))
    joined = samples if earlier is None else _joined(earlier, samples)
    if len(samples) < 2 * HOP and earlier is not None:
        samples = joined
    if (seen := survey(joined, unit, rate)) is None:
        is_silent = not len(samples) or bool((samples == samples[0]).all())
        level = unit**2 / 12 or (peak(samples) or 1.0) ** 2 * _UNSEEN_DENSITY
        doubt: str | None = SILENT if is_silent else TOO_SHORT
        density = _single(np.full((1, 1), level))
        return Floor(density, max(len(samples), 1), _dbfs(density[0, 0], is_complex), doubt)

    vetted = vet(joined, seen)
    rows = _rows(seen, range(len(joined) - len(samples), len(joined), HOP))
    gains = (10 ** (vetted.gains / 10)).astype(np.float32)[rows]
    held = Guarded(samples, seen, 10 ** (vetted.floor / 10), gains, rows)
    density, passband = held.density, seen.shape.passband
    if vetted.ceiling < math.inf:
        most = merged(gains, held.hop) * np.float32(10 ** (vetted.ceiling / 10))
        density = np.minimum(density, most[:, None])
    least = max((unit * seen.scale) ** 2 / 12, LEAST_DENSITY)
    density = np.maximum(density, np.float32(least))
    typical = float(np.median(density[:: len(density) // 32 + 1, passband]))
    if not is_complex:
        usual = np.median(density[:, passband], axis=1, keepdims=True)
        np.maximum(density, usual * np.float32(_DEEPEST_AUDIO), out=density)
        density[:, ~seen.shape.is_passed] = usual

    doubt = None
    if _is_clean(seen, typical, least):
        doubt = CLEAN
    elif vetted.is_hidden and not held.has_deep_gaps:
        doubt = HIDDEN
    elif held.is_crowded:
        doubt = CROWDED
    # The floor's range leaves out the lowest and the highest fiftieth of the time.
    lasting = np.sort(held.lasting)[[len(gains) // 50, len(gains) // 2, -1 - len(gains) // 50]]
    levels = np.maximum(typical * (lasting / lasting[1]), least, dtype=np.float64) / seen.scale**2
    lowest, dbfs, highest = (_dbfs(level, is_complex) for level in levels)
    density = _single(np.multiply(density, seen.scale**-2, dtype=np.float64))
    return Floor(density, held.hop, dbfs, doubt, (lowest, highest), (passband.start, passband.stop))


def surveyed_floor(
    samples: Samples, unit: float, rate: float | None, most_rows: int
) -> Floor | None:
    """The survey's guess alone, which is quick, and may be too high. None if it has none."""
    if (seen := survey(samples, unit, rate, most_rows)) is None:
        return None
    passband, least = seen.shape.passband, max((unit * seen.scale) ** 2 / 12, LEAST_DENSITY)
    gains = seen.gains[_rows(seen, range(0, len(samples), seen.tiling.hop))]
    density = np.maximum(10 ** ((gains[:, None] + seen.shape.floor) / 10), least)
    typical = float(np.median(density[:, passband]))
    dbfs = _dbfs(typical / seen.scale**2, seen.profile.is_complex)
    doubt = CLEAN if _is_clean(seen, typical, least) else None
    density = _single(density / seen.scale**2)
    return Floor(density, seen.tiling.hop, dbfs, doubt, (), (passband.start, passband.stop))


def _joined(first: Samples, second: Samples) -> Samples:
    """One fades into the other at an even power, since a carrier that broke off would click."""
    size = min(_FADE, len(first) // 2, len(second))
    turn = np.pi / 2 * np.sin(np.linspace(0, np.pi / 2, size)) ** 2
    both = first[len(first) - size :] * np.cos(turn) + second[:size] * np.sin(turn)
    return np.concatenate([first[: len(first) - size], both, second[size:]], dtype=second.dtype)


def _rows(seen: Survey, places: range) -> NDArray[np.intp]:
    """The survey's row for each of these samples. Silence takes the row that came before it."""
    rows = np.arange(places.start, places.stop, places.step) // seen.tiling.hop
    return np.maximum(np.searchsorted(seen.places, rows, "right") - 1, 0)


def _is_clean(seen: Survey, floor: float, least: float) -> bool:
    leakage = _LEAKAGE * 10 ** (seen.profile.quiet.max() / 10)
    return bool(floor < max(_OVER_ROUNDING * least, leakage))


def _dbfs(density: float, is_complex: bool) -> float:
    return 10 * math.log10(float(density) * (1 + is_complex))


def _single(density: Floats) -> NDArray[np.float32]:
    limits = np.finfo(np.float32)
    return density.clip(limits.tiny, limits.max).astype(np.float32)
