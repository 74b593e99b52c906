"""What coding has cost a weak signal.

Such a signal goes through a coder as the noise around it does. If the decoded noise is the
original's times some gain, plus something unrelated, the signal keeps the share of its SNR that
the first part has of the decoded power: the coherence. That holds alike for added noise, for
shrinking and for bands that were emptied.
"""

import math
from collections.abc import Sequence

import numpy as np

from plccodec.dsp.floor.finder import CLEAN, CROWDED, Floor, find_floor, surveyed_floor
from plccodec.dsp.floor.shape import out_to
from plccodec.dsp.floor.survey import FINE_UNIT, live_rows
from plccodec.dsp.floor.tiles import FEWEST_VALUES, MOST_BANDS, TILE_CELLS, Tiling
from plccodec.dsp.measures import decibels
from plccodec.support.arrays import Floats, Samples

#: In dB. A band of which nothing is left is said to lose this much.
MOST_LOSS = 30.0
# A tile with more than this many times the floor's power holds a signal.
_BARE = 2.5
# With fewer bare tiles than this share, the loss is measured beneath the signals too.
_FEW = 0.05
# Fewer bare tiles in a band may be no more than the lulls of a signal.
_FEWEST_TILES = 3
# Bands with under this share of the passband's floor are not where signals are received.
_SLOPE = 0.25
# The worst part of the band is this many bands wide.
_PART = 4
_QUICK_ROWS = 32


class LossMeter:
    """Measures the loss over any number of blocks, each with a floor of its own.

    Args:
        unit: The step that the original is rounded to, or 0.
        rate: In Hz, if known.
        most_rows: How much of each block to look at, in rows of 2,048 real values.
        band: The only frequencies that were to be kept, in cycles a sample.
    """

    def __init__(
        self,
        unit: float = 0.0,
        rate: float | None = None,
        most_rows: int = 256,
        band: tuple[float, float] | None = None,
    ) -> None:
        self._unit, self._rate, self._most_rows = unit, rate, most_rows
        self._band = band
        # For each channel and band, sums over the bare tiles: their count, and over the floor, the
        # original's power, the error's, and their product (real and imaginary); then the
        # floor's part of the original's power, and the floor's logarithm.
        self._sums: dict[int, Floats] = {}
        self._blocks, self._contrasts = 0, 0.0

    @property
    def contrast(self) -> float:
        """The dB by which the loudest fifth of the passband usually stands over the floor."""
        return self._contrasts / self._blocks if self._blocks else math.inf

    def add(
        self, original: Samples, decoded: Samples, floors: Sequence[Floor] = (), start: int = 0
    ) -> None:
        """Take a block of each, of shape (length, channels).

        If the channels' `floors` are known, the block begins at sample `start` of them.
        """
        for channel, (x, y) in enumerate(zip(original.T, decoded.T, strict=True)):
            floor = floors[channel] if floors else find_floor(x, self._unit, self._rate)
            is_known = floor.doubt in (None, CROWDED) or (
                floor.doubt == CLEAN and self._unit > FINE_UNIT
            )
            if is_known and len(x) >= FEWEST_VALUES // (1 + np.iscomplexobj(x)):
                self._add(channel, x, y, floor, start)

    # A decoding too large for single precision keeps nothing.
    @np.errstate(over="ignore", invalid="ignore")
    def _add(
        self, channel: int, original: Samples, decoded: Samples, found: Floor, start: int
    ) -> None:
        is_complex = np.iscomplexobj(original)
        lowest = -0.5 if is_complex else 0.0
        low, high = ((edge - lowest) / (0.5 - lowest) for edge in self._band or (lowest, 0.5))
        # A narrow band is still measured in several.
        wanted = max(MOST_BANDS, 1 << min(math.ceil(math.log2(_PART / (high - low))), 14))
        tiling = Tiling.of(original, self._most_rows, wanted)
        scale = 10 ** (-found.dbfs / 20)
        frames = tiling.frames(original, scale)
        x, error = tiling.spectra(frames), tiling.spectra(tiling.frames(decoded, scale) - frames)
        tiles = tiling.products(x, x)

        edges = np.arange(tiling.bands + 1) / tiling.bands
        bands = ((edges[:-1] + edges[1:]) / 2 * found.density.shape[1]).astype(int)
        # Where the floor moves within a frame, that frame holds the error of its highest.
        places = (
            start
            + np.arange(len(frames))[:, None] * tiling.stride
            + np.array([1, 4, 7]) * tiling.size // 8
        )
        floor = found.density.take(places // found.hop, axis=0, mode="clip").max(axis=1)
        floor = np.multiply(floor[:, bands], scale**2, dtype=np.float64)
        floor = floor.reshape(tiling.rows, -1, tiling.bands).mean(axis=1)
        is_inside = (edges[:-1] >= low) & (edges[1:] <= high)
        if not self._band:
            shape = np.median(floor, axis=0)
            is_inside = (bands >= found.passband[0]) & (bands < found.passband[1])
            is_inside &= out_to(is_inside & (shape > _SLOPE * np.median(shape[is_inside])))
        is_judged = live_rows(frames)[:, None] & is_inside
        is_bare = is_judged & (tiles < _BARE * floor)
        is_bare &= is_bare.sum(axis=0) >= _FEWEST_TILES
        if is_bare.sum() <= _FEW * is_judged.sum():
            is_bare = is_judged
        if not is_bare.any():
            return
        usual = np.quantile(np.median(tiles / floor, axis=0)[is_inside], 0.8)
        self._blocks, self._contrasts = self._blocks + 1, self._contrasts + decibels(usual + 1, 2)
        products = (
            tiling.products(*pair) for pair in ((error, error), (error, x), (error, x * 1j))
        )
        powers = np.array([tiles, *products]) / floor
        noise = powers[0] if is_bare is not is_judged else np.minimum(powers[0], 1)
        terms = np.array([np.ones_like(floor), *powers, noise, np.log(floor / scale**2)])
        sums = (terms * is_bare).sum(axis=1)
        is_wild = ~np.isfinite(sums).all(axis=0)
        sums[2:5, is_wild] = np.outer((1, -1, 0), sums[1, is_wild])
        sums = _regrouped(sums, wanted)
        self._sums[channel] = self._sums.get(channel, 0) + sums

    def loss(self) -> float | None:
        """In dB, at the worst part of the worst channel; None if no floor was found."""
        return max(map(_worst, self._sums.values()), default=None)

    def spectra(self) -> Floats | None:
        """The worst channel's floor, and the coding noise as if the gain were 1, in two rows.

        They are variances as in `Floor.density`, and NaN in bands that never show the floor.
        """
        if not self._sums:
            return None
        sums = _regrouped(max(self._sums.values(), key=_worst), MOST_BANDS)
        floor = np.exp(sums[-1] / np.where(sums[0] > 0, sums[0], np.nan))
        return np.array([floor, floor * (1 / _kept(sums) - 1)])


def estimate_loss(
    original: Samples,
    decoded: Samples,
    unit: float = 0.0,
    rate: float | None = None,
    band: tuple[float, float] | None = None,
) -> float | None:
    """The dB of SNR that a weak signal loses where it loses most, or None if there is no floor.

    It is quick, and takes the survey's floor on trust. `LossMeter` explains the other arguments.

    >>> noise, added = np.random.default_rng(0).normal(size=(2, 100_000, 1))
    >>> round(estimate_loss(noise, noise + added))
    3
    """
    losses = []
    for x, y in zip(original.T, decoded.T, strict=True):
        if floor := surveyed_floor(x, unit, rate, _QUICK_ROWS):
            meter = LossMeter(unit, rate, most_rows=_QUICK_ROWS, band=band)
            meter.add(x[:, None], y[:, None], [floor])
            losses.append(meter.loss())
    return max((loss for loss in losses if loss is not None), default=None)


def _regrouped(sums: Floats, bands: int) -> Floats:
    if (spread := bands // sums.shape[1]) > 0:
        return np.repeat(sums / spread, spread, axis=1)
    merged: Floats = sums.reshape(len(sums), bands, -1).sum(axis=2)
    return merged


def _kept(sums: Floats) -> Floats:
    """The share of its SNR that a weak signal keeps in each band."""
    _, original, error, real, imaginary, floor, _ = sums
    tiny = np.finfo(np.float64).tiny
    related = ((original + real) ** 2 + imaginary**2) / np.maximum(original, tiny)
    # The sums are of single precision, so a smaller share of the error cannot be told from none.
    unrelated = np.maximum(
        error - (real**2 + imaginary**2) / np.maximum(original, tiny), 1e-6 * error
    )
    wanted = related * floor / np.maximum(original, tiny)
    kept: Floats = wanted / np.maximum(wanted + unrelated, tiny)
    return np.maximum(kept, 10 ** (-MOST_LOSS / 10))


def _worst(sums: Floats) -> float:
    """The worst part's loss, less what chance adds to the worst of many."""
    shown = sums[:, sums[0] >= sums[0].max() / 8]
    counts, kept, window = shown[0], _kept(shown), np.ones(min(_PART, shown.shape[1]))
    tiles = np.convolve(counts, window, "valid")
    parts = np.convolve(kept * counts, window, "valid") / tiles
    added = (1 / parts - 1) / (1 + 2.5 * np.sqrt(2 / (TILE_CELLS * tiles)))
    overall = float(counts.sum() / (kept @ counts)) - 1
    return min(10 * math.log10(1 + max(float(added.max()), overall, 0)), MOST_LOSS)
