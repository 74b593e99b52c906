"""From samples to cells and back. `kernels/lapped.c` does it.

`sizes` lists the blocks, in samples. A block has a cell for each real value, by rising frequency.
"""

from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.dsp.exact import near_phasor
from plccodec.engines.fast.bands.settings import LARGEST_BLOCK
from plccodec.support.arrays import Floats, Samples

Sizes: TypeAlias = NDArray[np.int32]


def _phasors(turns: Floats) -> tuple[Floats, Floats]:
    """`dsp.exact.phasor` for an array."""
    quarters = np.floor(4 * turns + 0.5)
    cos, sin = near_phasor(turns - quarters / 4)
    turn = quarters.astype(int) % 4
    return np.choose(turn, [cos, -sin, -cos, sin]), np.choose(turn, [sin, cos, -sin, -cos])


def _entries(count: int) -> tuple[Floats, Floats]:
    """For each entry of a table: the size that it is for, and its index among that size's."""
    index = np.arange(count, dtype=np.float64)
    size = np.ldexp(0.5, np.frexp(index)[1])
    return size, index - size


@cache
def rise() -> Floats:
    """The window's slopes: the one of n values starts at n."""
    size, entry = _entries(2 * LARGEST_BLOCK)
    t = (entry + 0.5) / size
    return _phasors(t * t * (3 - 2 * t) / 4)[1].astype(np.float32)


@cache
def _tables() -> Floats:
    half, entry = _entries(LARGEST_BLOCK)
    twist, at = np.zeros(2 * LARGEST_BLOCK), (2 * half + entry).astype(int)
    cos, sin = _phasors(-(entry + 0.125) / (4 * half))
    scale = np.sqrt(np.sqrt(1 / half))
    twist[at], twist[at + half.astype(int)] = cos * scale, sin * scale
    size, entry = _entries(LARGEST_BLOCK // 2)
    gap = np.zeros(LARGEST_BLOCK // 2)
    cos, sin = _phasors(-entry / (2 * size))
    return np.concatenate([twist, cos, gap, sin], dtype=np.float32)


def _work() -> Floats:
    return np.empty(2 * LARGEST_BLOCK + 16, np.float32)


def analyse(
    signal: Samples,
    sizes: Sizes,
    lead: int,
    touched: NDArray[np.bool_] | None = None,
    kept: NDArray[np.bool_] | None = None,
) -> Floats:
    """The cells of blocks that start `lead` samples into `signal`, and end as far from its end.

    With `kept`, all other cells are 0. `touched` then says which blocks have any that are kept.
    """
    parts, length = signal.itemsize // 4, int(sizes.sum())
    if len(signal) < length + 2 * lead:
        raise ValueError("the signal is shorter than its blocks")
    planes = np.empty(parts * 2 * LARGEST_BLOCK, np.float32)
    cells = (np.empty if kept is None else np.zeros)(parts * length, np.float32)
    tables, blocks = (rise(), _tables(), _work()), (sizes, len(sizes), parts, lead)
    kernels.call("lapped", "analyse", *tables, *blocks, signal, touched, kept, planes, cells)
    return cells


def synthesise(cells: Floats, sizes: Sizes, step: float, offset: complex) -> Samples:
    """The blocks' samples, times `step`, plus `offset`. Those in an outer overlap are of no use."""
    parts = len(cells) // int(sizes.sum())
    planes, out = np.empty_like(cells), np.empty_like(cells)
    scaling = np.array([step, offset.real, offset.imag], np.float32)
    tables = rise(), _tables(), _work()
    kernels.call(
        "lapped", "synthesise", *tables, sizes, len(sizes), parts, scaling, cells, planes, out
    )
    return out.view(np.complex64) if parts == 2 else out
