"""The paper's test signals: a few exponentials of a grid, with normal amplitudes, and noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plccodec.dsp.grid import Grid
from plccodec.engines.paper.presets import PAPER_COMPONENTS, PAPER_RATE
from plccodec.engines.paper.tones import Tones
from plccodec.errors import OptionError
from plccodec.support.arrays import Complexes, Samples

#: The two exponents of the paper's off-grid experiment, in rad/s.
OFF_GRID = Grid.from_exponents([2148j, -1.5 + 4421j])
MAX_NOISE = 1e20
_BLOCK = 2**14


def paper_grid(rate: float = PAPER_RATE) -> Grid:
    """Z = {1, …, 500} × 10j rad/s, or at another rate the same 0.005·i rad a sample."""
    first, last = PAPER_COMPONENTS.numbers
    return Grid.uniform(first * rate, last * rate, PAPER_COMPONENTS.size)


@dataclass(frozen=True)
class SparseSignal:
    """x = Σ amplitude·exp(z·t), plus Gaussian noise.

    Attributes:
        amplitudes: S at sample 0, for each component of `grid`.
        noise: The standard deviation in each of the real and imaginary parts.
        seed: Of the noise.
    """

    grid: Grid
    rate: float
    amplitudes: Complexes
    noise: float
    seed: int

    def states(self, times: ArrayLike) -> Complexes:
        """S at these samples, shaped (times, N)."""
        exponents = np.array(self.grid.exponents(self.rate))
        states: Complexes = self.amplitudes * np.exp(np.asarray(times)[:, None] * exponents)
        return states

    def blocks(self, length: int) -> Iterator[Samples]:
        """The first `length` samples, in complex arrays of shape (n, 1)."""
        on = np.flatnonzero(self.amplitudes)
        exponents = np.array(self.grid.exponents(self.rate))[on]
        tones, random = Tones(exponents, _BLOCK, 2), np.random.default_rng(self.seed)
        for start in range(0, length, _BLOCK):
            values = tones.synthesise(self.amplitudes[on] * np.exp(exponents * start))
            values += self.noise * random.standard_normal(values.shape, np.float32)
            yield values.view(np.complex64)[: length - start]

    def samples(self, length: int) -> Samples:
        return np.concatenate(list(self.blocks(length)))[:, 0]


def sparse_signal(
    random: np.random.Generator,
    sparsity: float,
    *,
    grid: Grid | None = None,
    rate: float = PAPER_RATE,
    strays: Grid | None = None,
    noise: float = 0.0,
) -> SparseSignal:
    """Draw a signal.

    Args:
        sparsity: k, the share of the components that are not 0.
        grid: The paper's by default.
        strays: Components off the grid. Each takes the place of the nearest that is still free, so
            an estimate on the grid is scored there, and each counts towards k.
    """
    if not 0 <= sparsity <= 1:
        raise OptionError(f"the sparsity is {sparsity:g}; it must be a share, from 0 to 1")
    if not 0 <= noise <= MAX_NOISE:
        raise OptionError(f"the noise is {noise:g}; it must be 0 to {MAX_NOISE:g}")
    grid, taken = _with_strays(grid or paper_grid(rate), strays)
    if abs(farthest := max(grid.frequencies, key=abs)) > rate / 2:
        raise OptionError(f"a tone at {farthest:g} Hz is beyond half the rate of {rate:g} Hz")
    count = max(math.floor(sparsity * len(grid) + 0.5), int(sparsity > 0), len(taken))
    free = np.setdiff1d(np.arange(len(grid)), taken)
    on = [*taken, *random.choice(free, count - len(taken), replace=False)]
    amplitudes = np.zeros(len(grid), np.complex128)
    amplitudes[on] = random.standard_normal(count)
    return SparseSignal(grid, rate, amplitudes, noise, int(random.integers(2**63)))


def _with_strays(grid: Grid, strays: Grid | None) -> tuple[Grid, Sequence[int]]:
    if strays is None:
        return grid, []
    if len(strays) > len(grid):
        raise OptionError(f"{len(strays)} tones do not fit a grid of {len(grid)} components")
    frequencies, dampings = np.array(grid.frequencies), np.array(grid.dampings)
    taken: list[int] = []
    for frequency, damping in zip(strays.frequencies, strays.dampings, strict=True):
        distances = abs(frequencies - frequency)
        distances[taken] = np.inf
        taken.append(int(distances.argmin()))
        frequencies[taken[-1]], dampings[taken[-1]] = frequency, damping
    return Grid.of(frequencies, dampings), taken
