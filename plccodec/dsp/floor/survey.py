"""A first floor, from a coarse spectrogram: one shape across the band, times a gain that moves."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plccodec.dsp.floor.gain import find_gains
from plccodec.dsp.floor.passband import Profile
from plccodec.dsp.floor.quiet import DB_PER_CELL, quiet_mean
from plccodec.dsp.floor.shape import Shape, find_shape
from plccodec.dsp.floor.tiles import FEWEST_VALUES, FRAMES_PER_ROW, TILE_CELLS, Tiling
from plccodec.support.arrays import Floats, Samples, real_values

# Audio is looked at closely, since a short packet may quiet the hiss.
_MOST_ROWS, _MOST_IQ_ROWS = 320, 128
#: In scaled samples: the rounding of single precision, with room for the transform's.
LEAST_DENSITY = 1e-13
#: A source that rounds more coarsely than this may well have its floor at its rounding.
FINE_UNIT = 2.0**-15
# A rise of the whole band is a signal until it has lasted this long, within these samples.
_HOLD_SECONDS, _HOLD_SAMPLES = 0.5, (2**14, 2**17)


@dataclass(frozen=True)
class Survey:
    """What the rows that are clear of digital silence show, in samples multiplied by `scale`.

    Attributes:
        scale: It brings the peak of all but the loudest few rows to 1, so a glitch does not count.
        places: The number of each such row among all the rows.
        rows, tiles: Their samples, and their power in each band.
        gains: In dB, the factor of the shape in each of them.
        hold: The samples that a rise must last.
    """

    tiling: Tiling
    scale: float
    places: NDArray[np.intp]
    rows: Samples
    tiles: Floats
    profile: Profile
    shape: Shape
    gains: Floats
    hold: int


def survey(samples: Samples, unit: float, rate: float | None, most_rows: int = 0) -> Survey | None:
    """None if there is too little but digital silence."""
    is_complex = np.iscomplexobj(samples)
    if len(samples) * (1 + is_complex) < FEWEST_VALUES:
        return None
    tiling = Tiling.of(samples, most_rows or (_MOST_IQ_ROWS if is_complex else _MOST_ROWS))
    frames = tiling.frames(samples)
    places = np.flatnonzero(live_rows(frames))
    if len(places) < 3:
        return None
    peaks = abs(real_values(frames)).reshape(tiling.rows, -1).max(axis=1)[places]
    size = float(np.sort(peaks)[len(peaks) * 3 // 4 - 1])
    if not 1e-25 < size < math.inf:
        return None
    frames = tiling.frames(samples, scale := 1 / size)
    spectra = tiling.spectra(frames)
    tiles = np.maximum(tiling.products(spectra, spectra), LEAST_DENSITY / 10)[places]

    quiet = quiet_mean(np.ascontiguousarray(tiles.T), TILE_CELLS).astype(np.float64)
    quiet_rows = max(np.count_nonzero(tiles < 2 * quiet) / tiling.bands, 1)
    profile = Profile(
        quiet=10 * np.log10(quiet),
        mean=10 * np.log10(tiles.mean(axis=0)),
        loud=10 * np.log10(np.sort(tiles, axis=0)[len(tiles) * 3 // 4]),
        error=1.2 * DB_PER_CELL / math.sqrt(TILE_CELLS * quiet_rows),
        rounding=10 * math.log10((unit * scale) ** 2 / 12) if 0 < unit <= FINE_UNIT else -math.inf,
        is_complex=is_complex,
        rate=rate,
    )
    shape = find_shape(profile)
    hold = float(np.clip(_HOLD_SECONDS * (rate or math.inf), *_HOLD_SAMPLES))
    if not is_complex:
        # No audio signal is as wide as hiss, so a short recording may follow that sooner.
        hold = min(hold, len(places) * tiling.hop / 3)
    ratios = (tiles / 10 ** (shape.floor / 10))[:, shape.is_bare]
    gains = find_gains(ratios, max(round(hold / tiling.hop), 2))
    rows = frames.reshape(tiling.rows, -1)[places]
    return Survey(tiling, scale, places, rows, tiles, profile, shape, gains, round(hold))


def live_rows(frames: Samples) -> NDArray[np.bool_]:
    """The rows with no frame that is constant, or beside one and so perhaps partly constant."""
    is_still = frames[:, 0] == frames[:, -1]
    suspects = frames[is_still]
    is_still[is_still] = (suspects == suspects[:, :1]).all(axis=1)
    is_touched = np.convolve(is_still, np.ones(5))[2:-2] > 0
    return ~np.asarray(is_touched.reshape(-1, FRAMES_PER_ROW).any(axis=1))
