"""One track's signal, and the encoder's choices for it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plccodec.arrays import Floats, Samples
from plccodec.dsp.measures import energy, peak
from plccodec.engines.depth import blocks, lapped, loop, payload
from plccodec.engines.depth.lapped import Sizes
from plccodec.engines.depth.loop import Coding
from plccodec.engines.depth.payload import Wave
from plccodec.engines.depth.settings import LARGEST_BLOCK, SMALLEST_BLOCK, Settings, power_below
from plccodec.engines.depth.shaping import Shaping
from plccodec.engines.depth.survey import Survey, block_costs

# Over the largest cell: what the loop can count, and about what float32 resolves.
_FINEST_STEP = 2.0**-24
# The size of block for a first look, and for the lowest effort.
_USUAL_BLOCK = 1024
# What the usual effort tries on IQ, which comes at millions of samples a second.
_QUICK_SIZES = (16, 64, 256, _USUAL_BLOCK, 4096)
# Levels are predicted from this many blocks of one size.
_STEADY_BLOCKS = 4


class Plan:
    """A track's blocks and their cells. Every step here is the one that a span shares.

    Args:
        signal: The segment with `Settings.rim` samples on each side.

    Attributes:
        offset: What was taken from the signal, to be stored beside the wave.
        unit: What 1 stands for in the cells. It keeps their squares within float32.
        is_live: Whether there is anything left to code. If not, there are no cells.
    """

    def __init__(self, signal: Samples, settings: Settings, shaping: Shaping) -> None:
        self._settings, self._shaping = settings, shaping
        length, lead = len(signal) - 2 * settings.rim, settings.lead
        self._extent = extent = payload.extent_of(settings, length)
        offset, is_constant = _offset(signal[settings.rim :][:length])
        self.offset = complex(offset)
        self.is_live = not is_constant
        if is_constant:
            return
        held = signal[settings.tail :]
        room = -(-extent.covered // extent.largest) * extent.largest + 2 * lead
        self._signal = np.zeros(room, signal.dtype)
        np.subtract(held, offset, out=self._signal[: len(held)])
        self.unit = 1.0
        if not 2**-20 < (highest := peak(self._signal)) < 2**20:
            self.unit = math.ldexp(1, max(math.frexp(highest)[1], -120))
            self._signal.view(np.float32)[:] *= np.float32(1 / self.unit)
        # Blocks that reach past the signal's end would see it break off, unless it fades.
        even = max(power_below(extent.covered / 16), SMALLEST_BLOCK)
        self._may_overhang = bool(extent.covered % even)
        if self._may_overhang:
            self._signal[len(held) - 2 * lead : len(held)] *= lapped.rise()[2 * lead : 4 * lead][
                ::-1
            ]
        self._split(self._even(_USUAL_BLOCK))

    def search(self, step: float) -> None:
        """Choose the blocks for a step near this one."""
        effort = max(self._settings.goal.effort, self._shaping.search.is_needed)
        if effort == 0 or not (self._shaping.fill or self.survey.places(step)):
            return
        step = max(step, self.survey.peak * _FINEST_STEP)
        if effort == 1:
            self._split(self._cheapest(step))
        else:
            self._split(min(self._contenders(step), key=lambda sizes: self._merit(sizes, step)))

    def wave(self, step: float) -> Wave | None:
        """None if no cell is worth coding."""
        sizes = self._sizes
        step = max(step, self.survey.peak * _FINEST_STEP)
        places = self.survey.places(step)
        if not places and self._shaping.fill and step < math.inf:
            places = 0, 1  # the steps alone tell a decoder how loud the background is
        if not places:
            return None
        fit = self._shaping.fitted(self._cells, sizes, step, self.unit)
        shaping, exponents = fit or (self._shaping, self._exponents)
        stored = payload.stored_step(step * shaping.scale)
        shape = shaping.layout, shaping.grain, shaping.bias
        coding = Coding(stored, *places, self._predicts, shaping.is_plain, *shape)
        coding = replace(coding, fill=shaping.fill, likeness=shaping.likeness)
        cells = self._cells, sizes, exponents
        code, z = loop.encode(*cells, coding, self._extent, unit=self.unit, thrift=shaping.thrift)
        return Wave(coding, code, sizes, exponents, z)

    def _even(self, size: int) -> Sizes:
        """Blocks of one size, and at the end what smaller ones are needed."""
        covered = self._extent.covered
        size = min(size, self._extent.largest)
        rest = covered % size
        last = [bit for bit in _SIZES[::-1] if rest & bit]
        if self._may_overhang and rest:
            last = [max(1 << (rest - 1).bit_length(), SMALLEST_BLOCK)]
        return np.array([size] * (covered // size) + last, np.int32)

    def _cheapest(self, step: float) -> Sizes:
        is_quick = self._settings.parts == 2 and self._settings.goal.effort == 1
        search = self._shaping.search
        least, most = (min(size, self._extent.largest) for size in (search.least, search.most))
        sizes = [size for size in _SIZES if least <= size <= most]
        sizes = [size for size in sizes if size in _QUICK_SIZES or not is_quick] or sizes
        costs = {size: self._costs(size, step) for size in sizes}
        return blocks.cheapest(costs, self._extent.covered, search)

    def _contenders(self, step: float) -> Iterator[Sizes]:
        """The costs of blocks know nothing of predicted levels, which favour even sizes."""
        is_thorough = self._settings.goal.effort == 3
        for factor in (1, 0.5, 2) if is_thorough else (1,):
            yield self._cheapest(step * factor)
        for size in _SIZES[2:] if is_thorough else _SIZES[4:-1:2]:
            yield self._even(size)

    def _merit(self, sizes: Sizes, step: float) -> float:
        """The squared error in steps that these blocks give, plus the worth of their bits."""
        self._split(sizes)
        wave, shaping = self.wave(step), self._shaping
        error = self._cells * np.float32(self.unit / step)
        if wave:
            error -= wave.z * np.float32(wave.coding.step / step)
        exponents = np.zeros(len(sizes), int) if self._exponents is None else self._exponents
        counts = blocks.zone_cells(sizes * self._settings.parts, shaping.layout)
        error *= np.repeat(shaping.weights()[exponents].ravel(), counts.ravel())
        return energy(error) + shaping.thrift * 8 * len(wave.code if wave else b"")

    def _costs(self, size: int, step: float) -> Floats:
        sizes = np.full(-(-self._extent.covered // size), size, np.int32)
        cells = self._cells if np.array_equal(sizes, self._sizes) else self._analyse(sizes)
        costs = block_costs(cells, sizes, self._shaping, step / self.unit)
        is_least = size <= self._shaping.search.least
        if self._extent.covered % size and not (self._may_overhang or is_least):
            costs[-1] = math.inf
        return costs

    def _split(self, sizes: Sizes) -> None:
        shaping = self._shaping
        self._sizes, self._cells = sizes, self._analyse(sizes)
        self._exponents = shaping.for_blocks(sizes)
        self.survey = Survey(self._cells, sizes, self._exponents, shaping, self.unit)
        changes = np.flatnonzero(np.diff(sizes, prepend=0, append=0))
        is_steady = int(np.diff(changes).max()) > _STEADY_BLOCKS
        self._predicts = is_steady and self._settings.goal.effort > 0

    def _analyse(self, sizes: Sizes) -> Floats:
        return lapped.analyse(self._signal, sizes, self._settings.lead)


_SIZES = [1 << bit for bit in range(SMALLEST_BLOCK.bit_length() - 1, LARGEST_BLOCK.bit_length())]


def _offset(samples: Samples) -> tuple[np.inexact, bool]:
    """The mean, where it is large enough to be worth its bytes, and whether that is all."""
    some = samples[:: len(samples) // 2048 | 1]
    if (some == some[0]).all():
        return some[0], bool((samples == some[0]).all())
    wide = some.astype(np.complex128 if np.iscomplexobj(some) else np.float64)
    mean = wide.mean()
    return samples.dtype.type(mean if abs(mean) ** 2 > 0.05 * wide.var() else 0), False
