"""Quantises and range-codes one track's cells (its MDCT coefficients), in units of its step.

Each cell is predicted from the two before it in its band, as the paper predicts each sample from
earlier ones, and only the difference is coded. `kernels/bands.c` runs that loop.
"""

from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.engines.fast.bands import zones
from plccodec.engines.fast.bands.lapped import Sizes
from plccodec.engines.fast.bands.settings import SMALLEST_BLOCK
from plccodec.errors import FormatError
from plccodec.support.arrays import Floats

#: The coded part of the band is given in this many equal slices.
SLICES = 256
#: The most that a zone's step can be over its track's, in sixteenths of an octave.
MOST_EXPONENT = 16 * 24
#: The likeness of two tracks that differ only in gain.
ALIKE = 7

#: For each block and zone, in grains; None if the grain is 0.
Exponents: TypeAlias = NDArray[np.int32] | None


@dataclass(frozen=True)
class Coding:
    """How a track's cells are coded. Its payload states all of this.

    Attributes:
        step: A float32 with 9 significant bits.
        low, high: The slices of the band between which cells are coded.
        predicts: Whether blocks may predict their levels; if not, every level is 0.
        is_plain: Whether cells are rounded one by one, and not along a trellis.
        layout, grain: The zones, and the unit of their exponents in sixteenths of an octave.
            With a grain of 0 all cells have the track's step.
        bias: What is added to each magnitude but 0, in 64ths of a step.
        fill: The rms, in 64ths of a step, of the noise that a decoder may put in cells of 0.
        likeness: Empty, or for each zone that noise's correlation with the track before this one,
            from -`ALIKE` to `ALIKE`.
        is_direct: Whether the cells are the samples' own values in order, and not bands.
    """

    step: float
    low: int = 0
    high: int = SLICES
    predicts: bool = False
    is_plain: bool = False
    layout: int = 0
    grain: int = 0
    bias: int = 0
    fill: int = 0
    likeness: tuple[int, ...] = ()
    is_direct: bool = False


@dataclass(frozen=True)
class Extent:
    """The samples that a track's blocks must hold, their parts, and the largest block allowed."""

    covered: int
    parts: int
    largest: int


@cache
def powers() -> Floats:
    """2^(i/16) for every exponent i."""
    root = np.sqrt(np.sqrt(np.sqrt(np.sqrt(2.0))))
    octave = np.multiply.accumulate(np.array([1] + [root] * 15))
    exponents = np.arange(MOST_EXPONENT + 1)
    table: Floats = np.ldexp(octave[exponents % 16], exponents // 16).astype(np.float32)
    return table


def _arguments(
    coding: Coding, extent: Extent, scale: float = 0.0, thrift: float = 0.0
) -> tuple[NDArray[np.generic], ...]:
    edges = zones.edges(coding.layout)
    space = np.empty(kernels.call("bands", "space", extent.largest * extent.parts), np.uint8)
    whole = extent.covered, extent.parts, coding.low, coding.high, coding.predicts, coding.is_plain
    settings = np.array([*whole, len(edges), coding.grain, extent.largest], np.int64)
    return space, settings, np.array([scale, coding.bias / 64, thrift], np.float32), edges, powers()


def encode(
    cells: Floats,
    sizes: Sizes,
    exponents: Exponents,
    coding: Coding,
    extent: Extent,
    *,
    unit: float,
    thrift: float,
) -> tuple[bytes, Floats]:
    """The code of these cells, and the z that a decoder rebuilds from it.

    Args:
        unit: What a cell of 1 stands for, in the source's units.
        thrift: The squared error, in steps, that is accepted to save a bit.
    """
    room, z = 2 * len(cells) + 256, np.zeros_like(cells)
    while True:
        out = np.empty(room, np.uint8)
        arguments = _arguments(coding, extent, unit / coding.step, thrift)
        size = kernels.call("bands", "encode", *arguments, sizes, exponents, cells, z, out, room)
        if size <= room:
            return out[:size].tobytes(), z
        room = size


def decode(code: bytes, coding: Coding, extent: Extent) -> tuple[Sizes, Exponents, Floats]:
    """The sizes of the blocks, their exponents, and their z."""
    sizes = np.empty(extent.covered // SMALLEST_BLOCK + 1, np.int32)
    rows = (
        np.empty((len(sizes), len(zones.edges(coding.layout))), np.int32) if coding.grain else None
    )
    z = np.zeros((extent.covered + extent.largest) * extent.parts, np.float32)
    arguments = _arguments(coding, extent)
    count = kernels.call("bands", "decode", *arguments, sizes, rows, z, code, len(code))
    if count < 0:
        raise FormatError("a payload has a block that is too large")
    sizes = sizes[:count]
    return sizes, None if rows is None else rows[:count], z[: int(sizes.sum()) * extent.parts]
