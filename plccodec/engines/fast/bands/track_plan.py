"""One track's signal, and the encoder's choices for it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plccodec.dsp.measures import energy, peak
from plccodec.engines.fast.bands import blocks, lapped, loop, payload
from plccodec.engines.fast.bands.forecast import Histogram, block_costs
from plccodec.engines.fast.bands.lapped import Sizes
from plccodec.engines.fast.bands.loop import Coding
from plccodec.engines.fast.bands.payload import BandsWave
from plccodec.engines.fast.bands.settings import (
    LARGEST_BLOCK,
    SMALLEST_BLOCK,
    BandsSettings,
    even_block,
)
from plccodec.engines.fast.bands.shaping import Shaping
from plccodec.engines.fast.common.offset import offset_of
from plccodec.support.arrays import Floats, Samples

# Over the largest cell: what the loop can count, and about what float32 resolves.
_FINEST_STEP = 2.0**-24
# An offset with less than this share of the power is not worth its bytes.
_LEAST_OFFSET = 0.05
# The size of block for a first look, and for the lowest effort.
_USUAL_BLOCK = 1024
# IQ comes at millions of samples a second, so the usual effort tries few sizes on it: these groups,
# and then a longer and the shortest. It stops once the samples as they are cost under this share.
_FIRST_SIZES, _LONG_SIZE, _UNBEATABLE_SHARE = ((64, _USUAL_BLOCK), (256,)), 4096, 0.9
# It also stops if short and usual blocks cost the same within this share. Steady noise does that.
_FEATURELESS = 0.018
# Levels are predicted from this many blocks of one size.
_STEADY_BLOCKS = 4
# A track is direct if that costs under this share of what its blocks would.
_DIRECT_SHARE = 0.97
# Measured ratios of true sizes to forecast ones, indexed by is_plain and then by is_direct.
_SIZE_FACTORS = (1.07, 1.22), (0.9, 1.14)


class TrackPlan:
    """A track's blocks and their cells. Every step here is the one that a span shares.

    Args:
        signal: The segment with `BandsSettings.rim` samples on each side.

    Attributes:
        offset: What was taken from the signal, to be stored beside the wave.
        unit: What 1 stands for in the cells. It keeps their squares within float32.
        is_live: Whether there is anything left to code. If not, there are no cells.
    """

    def __init__(self, signal: Samples, settings: BandsSettings, shaping: Shaping) -> None:
        self._settings, self._given = settings, shaping
        length, lead = len(signal) - 2 * settings.rim, settings.lead
        self._extent = extent = payload.extent_of(settings, length)
        own = signal[settings.rim :][:length]
        offset, is_constant = offset_of(own)
        if shaping.offset is not None and not is_constant:
            offset = signal.dtype.type(
                shaping.offset if settings.parts == 2 else shaping.offset.real
            )
        elif not is_constant and abs(complex(offset)) ** 2 < _LEAST_OFFSET * energy(own) / len(own):
            offset = signal.dtype.type(0)
        self.offset = complex(offset)
        self.is_live = not is_constant
        if is_constant:
            return
        held = signal[settings.tail :]
        room = -(-extent.covered // extent.largest) * extent.largest + 2 * lead
        self._signal = np.empty(room, signal.dtype)
        self._signal[len(held) :] = 0
        np.subtract(held, offset, out=self._signal[: len(held)])
        self.unit = 1.0
        if not 2**-20 < (highest := peak(self._signal)) < 2**20:
            self.unit = math.ldexp(1, max(math.frexp(highest)[1], -120))
            self._signal.view(np.float32)[:] *= np.float32(1 / self.unit)
        # Blocks that reach past the signal's end would see it break off, unless it fades.
        self._may_overhang = bool(extent.covered % even_block(extent.covered))
        if self._may_overhang:
            fade = lapped.rise()[2 * lead : 4 * lead][::-1]
            self._signal[len(held) - 2 * lead : len(held)] *= fade
        self._is_direct = True  # so far, it has no blocks
        self._split(self._even(_USUAL_BLOCK))

    def search(self, step: float) -> None:
        """Choose the blocks for a step near this one."""
        goal, given = self._settings.goal, self._given
        if not (given.fill or self.histogram.slices(step)):
            return
        effort, step = max(goal.effort, given.search.is_needed), self._usable(step)
        # Direct noise is white, which suits neither a band nor the ear.
        may_be_direct = not (goal.band or goal.is_for_listening or given.analyse)
        if effort > 1:
            contenders = [*self._contenders(step), *[None] * may_be_direct]
            self._split(min(contenders, key=lambda sizes: self._merit(sizes, step)))
        elif may_be_direct and (effort or self._settings.parts == 2):
            self._split_unless_pulsed(step, effort)
        elif effort:
            self._split(self._cheapest(step)[0])

    def forecast_sizes(self) -> Floats:
        """The bytes of the code, for each rung of the ladder of steps."""
        return self.histogram.sizes() * _SIZE_FACTORS[self._shaping.is_plain][self._is_direct]

    def wave(self, step: float) -> BandsWave | None:
        """None if no cell is worth coding."""
        sizes = self._sizes
        step = self._usable(step)
        slices = self.histogram.slices(step)
        if slices and self._is_direct:
            slices = 0, loop.SLICES
        if not slices and self._shaping.fill and step < math.inf:
            slices = 0, 1  # the steps alone tell a decoder how loud the background is
        if not slices:
            return None
        fit = self._shaping.fitted(self._cells, sizes, step, self.unit)
        shaping, exponents = fit or (self._shaping, self._exponents)
        stored = payload.stored_step(step * shaping.scale)
        shape = shaping.layout, shaping.grain, shaping.bias
        coding = Coding(stored, *slices, self._predicts, shaping.is_plain, *shape)
        coding = replace(
            coding, fill=shaping.fill, likeness=shaping.likeness, is_direct=self._is_direct
        )
        cells = self._cells, sizes, exponents
        code, z = loop.encode(*cells, coding, self._extent, unit=self.unit, thrift=shaping.thrift)
        return BandsWave(coding, code, sizes, exponents, z)

    def _usable(self, step: float) -> float:
        return max(step, self.histogram.peak * _FINEST_STEP)

    def _split_unless_pulsed(self, step: float, effort: int) -> None:
        """Pulses that are shorter than any block are cheapest as they are."""
        usual = self._all_of(min(_USUAL_BLOCK, self._extent.largest))
        direct = block_costs(
            self._values(usual), usual, self._given.for_samples(), step / self.unit
        )
        if effort:
            sizes, cost = self._cheapest(step, direct.sum())
        else:
            sizes = self._even(_USUAL_BLOCK)
            cost = block_costs(self._cells_of(usual), usual, self._given, step / self.unit).sum()
        if direct.sum() < _DIRECT_SHARE * cost:
            self._split(None)
        elif self._is_direct or effort:
            self._split(sizes)

    def _all_of(self, size: int) -> Sizes:
        return np.full(-(-self._extent.covered // size), size, np.int32)

    def _even(self, size: int) -> Sizes:
        """Blocks of one size, and at the end what smaller ones are needed."""
        covered = self._extent.covered
        size = min(size, self._extent.largest)
        rest = covered % size
        last = [bit for bit in _SIZES[::-1] if rest & bit]
        if self._may_overhang and rest:
            last = [max(1 << (rest - 1).bit_length(), SMALLEST_BLOCK)]
        return np.array([size] * (covered // size) + last, np.int32)

    def _cheapest(self, step: float, direct: float = math.inf) -> tuple[Sizes, float]:
        """The best blocks and their cost, unless `direct` is clearly less."""
        search, covered = self._given.search, self._extent.covered
        least, most = (min(size, self._extent.largest) for size in (search.least, search.most))
        sizes = [size for size in _SIZES if least <= size <= most]
        costs: dict[int, Floats] = {}
        if search.sizes and self._settings.goal.effort < 2:
            sizes = sorted({min(size, most) for size in search.sizes})
        elif self._settings.parts == 2 and self._settings.goal.effort == 1 and most >= _USUAL_BLOCK:
            for group in _FIRST_SIZES:
                costs |= {size: self._costs(size, step) for size in group}
                best = blocks.cheapest(costs, covered, search)
                if direct < _UNBEATABLE_SHARE * best[1]:
                    return best
                if _is_featureless(costs):  # longer blocks would only have spared the overhead
                    return best[0], min(best[1], float(costs[_USUAL_BLOCK].sum()))
            # Where even the shortest so far found no use, shorter ones will not.
            sizes = [_LONG_SIZE] * (most >= _LONG_SIZE) + [least] * (min(costs) in best[0])
        costs |= {size: self._costs(size, step) for size in sizes}
        return blocks.cheapest(costs, covered, search)

    def _contenders(self, step: float) -> Iterator[Sizes]:
        """The costs of blocks know nothing of predicted levels, which favour even sizes."""
        is_thorough = self._settings.goal.effort == 3
        for factor in (1, 0.5, 2) if is_thorough else (1,):
            yield self._cheapest(step * factor)[0]
        for size in _SIZES[2:] if is_thorough else _SIZES[4:-1:2]:
            yield self._even(size)

    def _merit(self, sizes: Sizes | None, step: float) -> float:
        """The squared error in steps that these blocks give, plus the worth of their bits."""
        self._split(sizes)
        wave, shaping, sizes = self.wave(step), self._shaping, self._sizes
        error = self._cells * np.float32(self.unit / step)
        if wave:
            error -= wave.z * np.float32(wave.coding.step / step)
        exponents = np.zeros(len(sizes), int) if self._exponents is None else self._exponents
        counts = blocks.zone_cells(sizes * self._settings.parts, shaping.layout)
        error *= np.repeat(shaping.weights()[exponents].ravel(), counts.ravel())
        return energy(error) + shaping.thrift * 8 * len(wave.code if wave else b"")

    def _costs(self, size: int, step: float) -> Floats:
        sizes = self._all_of(size)
        costs = block_costs(self._cells_of(sizes), sizes, self._given, step / self.unit)
        is_least = size <= self._given.search.least
        if self._extent.covered % size and not (self._may_overhang or is_least):
            costs[-1] = math.inf
        return costs

    def _split(self, sizes: Sizes | None) -> None:
        """Into these blocks, or with None not at all."""
        if sizes is not None and self._has(sizes):
            return
        self._is_direct = sizes is None
        if sizes is None:
            shaping, sizes = self._given.for_samples(), self._even(_USUAL_BLOCK)
            self._cells = self._values(sizes)
        else:
            shaping, self._cells = self._given, self._analyse(sizes)
        self._shaping, self._sizes = shaping, sizes
        self._exponents = shaping.for_blocks(sizes)
        self.histogram = Histogram(self._cells, sizes, self._exponents, shaping, self.unit)
        self._predicts = (
            self._settings.goal.effort > 0
            and not self._is_direct
            and bytes(_STEADY_BLOCKS) in (sizes[1:] != sizes[:-1]).tobytes()
        )

    def _values(self, sizes: Sizes) -> Floats:
        """The cells of a direct track. Those of its leads are of no use."""
        lead, covered = self._settings.lead, self._extent.covered
        values = np.empty(int(sizes.sum()), self._signal.dtype)
        values[:lead] = values[covered - lead :] = 0
        values[lead : covered - lead] = self._signal[2 * lead : covered]
        return values.view(np.float32)

    def _cells_of(self, sizes: Sizes) -> Floats:
        return self._cells if self._has(sizes) else self._analyse(sizes)

    def _has(self, sizes: Sizes) -> bool:
        return not self._is_direct and np.array_equal(sizes, self._sizes)

    def _analyse(self, sizes: Sizes) -> Floats:
        if self._given.analyse:
            return self._given.analyse(self._signal, sizes)
        return lapped.analyse(self._signal, sizes, self._settings.lead)


_SIZES = [1 << bit for bit in range(SMALLEST_BLOCK.bit_length() - 1, LARGEST_BLOCK.bit_length())]


def _is_featureless(costs: dict[int, Floats]) -> bool:
    """Whether the signal has neither pulses nor tones, so that no size of block can do better."""
    short, usual = (costs[size] for size in _FIRST_SIZES[0])
    ratio, usual = _USUAL_BLOCK // _FIRST_SIZES[0][0], usual[:-1]
    short = short[: len(usual) * ratio].reshape(-1, ratio).sum(axis=1)
    return bool(abs(short - usual).sum() < _FEATURELESS * usual.sum())
