"""Finding the noise floor of one channel."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plccodec.dsp.floor.disguises import (
    LEAST_SHARE,
    has_hidden_gaps,
    share_between_lines,
    share_between_pulses,
    shares_under_steady_signals,
)
from plccodec.dsp.floor.gain import find_gains
from plccodec.dsp.floor.passband import Profile
from plccodec.dsp.floor.quiet import DB_PER_CELL, quiet_mean
from plccodec.dsp.floor.shape import Shape, find_shape
from plccodec.dsp.floor.tiles import FEWEST_VALUES, FRAMES_PER_ROW, TILE_CELLS, Tiling
from plccodec.dsp.measures import peak
from plccodec.support.arrays import Complexes, Floats, Samples, real_values

SILENT = "no noise floor was found where the recording is silent"
TOO_SHORT = "no noise floor was found where the signal is too short to show one"
CLEAN = "no noise floor was found where the signal is as clean as its samples allow"

# Audio is looked at closely, since a short packet may quiet the hiss.
_MOST_ROWS, _MOST_IQ_ROWS = 320, 128
# Relative to the peak's square: the rounding of single precision, with room for the transform's;
# and what stands in for the floor of a recording that is too short.
LEAST_DENSITY, _UNSEEN_DENSITY = 1e-13, 1e-8
# A floor this far under the strongest band may be nothing but the window's leakage.
_LEAKAGE = 1e-11
# A floor of less than this many times the rounding's variance is the rounding alone.
_OVER_ROUNDING = 1.2
#: A source that rounds more coarsely than this may well have its floor at its rounding.
FINE_UNIT = 2.0**-15
# A rise of the whole band is a signal until it has lasted this long, within these samples.
_HOLD_SECONDS, _HOLD_SAMPLES = 0.5, (2**14, 2**17)


@dataclass(frozen=True)
class Floor:
    """The noise beneath the signals of one channel.

    Attributes:
        density: Shape (rows, bands). The variance that white noise of the same spectral density
            has in one real value. The bands are of equal width, and ascend from 0, or for IQ from
            -rate/2, to rate/2. A stop band is given the passband's floor.
        hop: Row r holds from sample r·hop to (r + 1)·hop. The rows cover every sample.
        dbfs: The typical density in dB, for both values of an IQ sample.
        doubt: Why there was no floor to find, in which case `density` errs low; or None.
        is_crowded: Whether ceaseless pulses hide a floor that is lower than `density`.
    """

    density: NDArray[np.float32]
    hop: int
    dbfs: float
    doubt: str | None = None
    is_crowded: bool = False


@dataclass(frozen=True)
class Survey:
    """What was seen of a floor, in samples multiplied by `scale`.

    Attributes:
        is_live: For each row, whether it is clear of digital silence.
        seen: The floor of each tile, as frames show it.
        density: The same, but lower where it is a signal in disguise, and higher in a stop band.
        is_clean: Whether that floor is only rounding, the window's leakage or a clean signal.
    """

    tiling: Tiling
    scale: float
    spectra: Complexes
    tiles: Floats
    is_live: NDArray[np.bool_]
    shape: Shape
    seen: Floats
    density: Floats
    is_clean: bool
    is_crowded: bool


def find_floor(samples: Samples, unit: float = 0.0, rate: float | None = None) -> Floor:
    """The floor of one channel, real or IQ, whose source rounds to steps of `unit`.

    >>> noise = np.random.default_rng(0).normal(0, 0.01, 50_000)
    >>> round(find_floor(noise + np.sin(np.arange(50_000))).dbfs)
    -40
    """
    is_complex = np.iscomplexobj(samples)
    found = survey(samples, unit, rate, _MOST_IQ_ROWS if is_complex else _MOST_ROWS)
    doubt: str | None
    if found is None:
        is_silent = not len(samples) or bool((samples == samples[0]).all())
        density = np.array([[(peak(samples) or 1.0) ** 2 * _UNSEEN_DENSITY]])
        hop, doubt = max(len(samples), 1), SILENT if is_silent else TOO_SHORT
        shown = density = np.full((1, 1), unit**2 / 12) if unit else density
    else:
        hop, doubt = found.tiling.hop, CLEAN if found.is_clean else None
        density = np.maximum(
            np.maximum(found.density, LEAST_DENSITY) / found.scale**2, unit**2 / 12
        )
        shown = density[found.is_live][:: len(density) // 32 + 1, found.shape.is_passed]
        rows = np.minimum(np.arange(-(-len(samples) // hop)), len(density) - 1)
        density = density[rows]
    limits = np.finfo(np.float32)
    dbfs = 10 * math.log10(float(np.median(shown)) * (1 + is_complex))
    density = density.clip(limits.tiny, limits.max).astype(np.float32)
    return Floor(density, hop, dbfs, doubt, bool(found and found.is_crowded and not doubt))


def survey(samples: Samples, unit: float, rate: float | None, most_rows: int) -> Survey | None:
    """Look at up to `most_rows` rows. None if there is too little but digital silence."""
    is_complex = np.iscomplexobj(samples)
    if len(samples) * (1 + is_complex) < FEWEST_VALUES:
        return None
    tiling = Tiling.of(samples, most_rows)
    frames = tiling.frames(samples)
    is_live, size = _live_rows(frames), peak(frames)
    if is_live.sum() < 3 or not 1e-30 < size < math.inf:
        return None
    scale = 1 / size
    real_values(frames)[:] *= scale
    spectra = tiling.spectra(frames)
    tiles = np.maximum(tiling.products(spectra, spectra), LEAST_DENSITY / 10)
    live, rounding = tiles[is_live], (unit * scale) ** 2 / 12

    quiet = quiet_mean(np.ascontiguousarray(live.T), TILE_CELLS).astype(np.float64)
    profile = Profile(
        quiet=10 * np.log10(quiet),
        mean=10 * np.log10(live.mean(axis=0)),
        error=1.2 * DB_PER_CELL / math.sqrt(TILE_CELLS * _quiet_rows(live, quiet)),
        rounding=10 * math.log10(rounding) if rounding and unit <= FINE_UNIT else -math.inf,
        is_complex=is_complex,
        rate=rate,
    )
    shape = find_shape(profile)
    floor = 10 ** (shape.floor / 10)
    hold = np.clip(_HOLD_SECONDS * (rate or math.inf), *_HOLD_SAMPLES) / tiling.hop
    if not is_complex:
        # No audio signal is as wide as hiss, so a short recording may follow that sooner.
        hold = min(hold, len(live) / 3)
    gains = 10 ** (find_gains((live / floor)[:, shape.is_bare], max(round(hold), 2)) / 10)

    rows = frames.reshape(tiling.rows, -1)
    rows, apparent = rows if is_live.all() else rows[is_live], np.minimum(quiet, floor)
    lowest = np.flatnonzero(gains <= 2 * gains.min())
    calm, density = rows[lowest[:: len(lowest) // 32 + 1]], apparent * gains.min()
    between = share_between_pulses(calm, density)
    is_crowded = has_hidden_gaps(calm, between * density)
    between = min(between, share_between_lines(live[:, shape.is_bare]))
    shares = np.minimum(shares_under_steady_signals(rows, apparent, gains), between)
    # Silence takes the floor that came before it.
    latest = np.maximum(np.cumsum(is_live) - 1, 0)
    seen = gains[latest, None] * floor
    density = (gains * shares)[latest, None] * 10 ** (shape.kept / 10)

    typical = np.median(gains * shares) * floor[shape.is_bare].mean()
    least = max(_OVER_ROUNDING * rounding, _LEAKAGE * live.mean(axis=0).max(), LEAST_DENSITY)
    is_clean = bool(typical < least or np.median(shares) <= LEAST_SHARE)
    return Survey(
        tiling, scale, spectra, tiles, is_live, shape, seen, density, is_clean, is_crowded
    )


def _live_rows(frames: Samples) -> NDArray[np.bool_]:
    """The rows with no frame that is constant, or beside one and so perhaps partly constant."""
    is_still = frames[:, 0] == frames[:, -1]
    suspects = frames[is_still]
    is_still[is_still] = (suspects == suspects[:, :1]).all(axis=1)
    is_touched = np.convolve(is_still, np.ones(5))[2:-2] > 0
    return ~np.asarray(is_touched.reshape(-1, FRAMES_PER_ROW).any(axis=1))


def _quiet_rows(tiles: Floats, quiet: Floats) -> float:
    """How many rows a band's quiet power typically rests on."""
    return max(np.count_nonzero(tiles < 2 * quiet) / tiles.shape[1], 1)
