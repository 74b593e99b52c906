"""What a decoder puts in the cells that were not kept."""

from itertools import pairwise

import numpy as np

from plccodec.engines.fast.bands import lapped
from plccodec.engines.fast.bands.lapped import Sizes
from plccodec.engines.fast.bands.settings import BandsSettings
from plccodec.engines.fast.bands.squelch.description import (
    COLUMNS,
    NOISE_STEPS,
    TICK,
    Description,
    Pieces,
)
from plccodec.engines.fast.bands.squelch.masking import Mask
from plccodec.support.arrays import Floats, Samples

# The size of the blocks of a track that has no wave. Shorter ones leak into a stop band.
_BLOCK = 1024
# Rounding a noise of more than this many squared steps adds under 0.1 dB.
_FINE = 4.0


def idle_sizes(covered: int) -> Sizes:
    return np.full(-(-covered // _BLOCK), _BLOCK, np.int32)


def made_up(description: Description, sizes: Sizes, settings: BandsSettings) -> Samples:
    """Noise as described, from the start of these blocks."""
    parts, ends = settings.parts, np.cumsum(sizes)
    cells = np.random.default_rng(description.seed).standard_normal(ends[-1] * parts, np.float32)
    spectrum, gains = _curve(description.spectrum), _curve(description.gains)
    # The track's step carries the level, so that no cell overflows.
    step = float(np.sqrt(spectrum.max() * gains.max()))
    spectrum, gains = spectrum / spectrum.max(), gains / gains.max()
    gains = np.pad(gains, (0, max(ends[-1] // TICK + 1 - len(gains), 0)), "edge")
    each = np.add.reduceat(gains[: -(-ends[-1] // TICK)], (ends - sizes) // TICK)
    each /= np.maximum(np.diff((ends - sizes) // TICK, append=-(-ends[-1] // TICK)), 1)
    changes = [0, *(np.flatnonzero(np.diff(sizes)) + 1), len(sizes)]
    shapes = {n: _shape(spectrum, n * parts, settings) for n in np.unique(sizes).tolist()}
    for first, end in pairwise(changes):
        size = int(sizes[first])
        rows = cells[(ends[first] - size) * parts : ends[end - 1] * parts].reshape(end - first, -1)
        rows *= shapes[size]
        rows *= np.sqrt(each[first:end, None]).astype(np.float32)
    cells[Mask.of(description, parts, settings.lead).kept(sizes)] = 0
    return lapped.synthesise(cells, sizes, min(step, 2.0**100), 0j)


def left_out(signal: Samples, description: Description, sizes: Sizes, lead: int) -> Samples:
    """The original's own part in the cells that `made_up` fills.

    Args:
        signal: Without its offset, from `lead` samples before the blocks.
    """
    room = np.zeros(max(int(sizes.sum()) + 2 * lead, len(signal)), signal.dtype)
    room[: len(signal)] = signal
    cells = lapped.analyse(room, sizes, lead)
    cells[Mask.of(description, signal.itemsize // 4, lead).kept(sizes)] = 0
    return lapped.synthesise(cells, sizes, 1.0, 0j)


def rounded(samples: Samples, description: Description, settings: BandsSettings) -> Samples:
    """A faint noise is described without the source's rounding, which must then be done again."""
    unit = settings.source.unit
    least = min(level for _, level in description.spectrum)
    if not unit or settings.goal.band or 10 ** (least / NOISE_STEPS / 10) > _FINE * unit**2:
        return samples
    with np.errstate(all="ignore"):
        values = np.rint(samples.view(np.float32) / np.float32(unit)) * np.float32(unit)
    whole: Samples = (values + 0).view(samples.dtype)
    return whole


def _curve(pieces: Pieces) -> Floats:
    lengths, levels = np.transpose(pieces)
    return np.repeat(10 ** (levels / NOISE_STEPS / 10), lengths)


def _shape(spectrum: Floats, cells: int, settings: BandsSettings) -> Floats:
    """The rms of each cell of a block."""
    if cells < COLUMNS:
        powers = spectrum.reshape(cells, -1).mean(axis=1)
    else:
        # A filter's edge falls within a column too. A peak or a lone step has no slope.
        rises = np.diff(np.log(np.maximum(spectrum, 1e-30)), prepend=np.nan, append=np.nan)
        slopes = np.where(rises[1:] * rises[:-1] > 0, (rises[1:] + rises[:-1]) / 2, 0)
        tilts = np.exp(np.outer(slopes, np.arange(cells // COLUMNS) / (cells // COLUMNS)))
        powers = (tilts * (spectrum / tilts.mean(axis=1))[:, None]).ravel()
    if band := settings.goal.band:
        edges = (np.arange(cells + 1) / cells - (settings.parts - 1) / 2) * (settings.parts / 2)
        powers = powers * ((edges[1:] > band[0]) & (edges[:-1] < band[1]))
    rms: Floats = np.sqrt(powers).astype(np.float32)
    return rms
