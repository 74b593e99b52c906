"""Finding the whole numbers behind floating-point samples.

A recorder divides, multiplies by a reciprocal, or subtracts an offset, and rounds at each turn. So
a lattice need only lie close to the values: the payload mends what it misses.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from plccodec.dsp.measures import peak
from plccodec.engines.fast.lossless.integers import Integers
from plccodec.support.arrays import Floats

# A value may lie this far from its point, in steps, besides float32's own rounding.
_REACH = 1 / 8
# The smallest magnitude may be this many steps, and the smallest gap that many.
_MOST_STEPS, _MOST_GAP_STEPS = 2**16, 8


class Lattice(NamedTuple):
    """The points (k + offset)·scale/divisor for whole k, rounded to float32 if `is_narrow`."""

    is_narrow: bool
    offset: float
    scale: float
    divisor: float = 1.0

    @property
    def _is_exact_in_float32(self) -> bool:
        """Whether k is only scaled by a power of 2 that leaves it normal and finite."""
        fraction, exponent = math.frexp(self.scale)
        is_plain = self.is_narrow and not self.offset and self.divisor == 1
        return is_plain and fraction == 0.5 and abs(exponent) < 96

    def points(self, integers: Integers) -> Floats:
        if integers.dtype == np.int32 and self._is_exact_in_float32:
            return np.multiply(integers, self.scale, dtype=np.float32, casting="unsafe")
        points = integers.astype(np.float64)
        if self.offset:
            points += self.offset
        points *= self.scale
        if self.divisor != 1:
            points /= self.divisor
        return points.astype(np.float32) if self.is_narrow else points

    def nearest(self, values: Floats) -> Integers:
        steps = np.multiply(values, self.divisor / self.scale, dtype=np.float64)
        steps -= self.offset
        return np.rint(steps, out=steps).astype(np.int64)


def exactly(values: Floats, exponent: int) -> tuple[Lattice, Integers] | None:
    """The values as whole multiples of 2^exponent, if they are."""
    limits = np.finfo(values.dtype)
    if not limits.minexp < exponent < -limits.minexp:
        return None
    steps = values * 2.0**-exponent
    top = peak(steps)
    if not top <= 2**63:
        return None
    integers: Integers = steps.astype(np.int32) if top < 2**30 else steps.astype(np.int64)
    steps[:] = integers
    steps *= 2.0**exponent
    is_narrow = values.dtype == np.float32
    return (Lattice(is_narrow, 0, 2.0**exponent), integers) if (steps == values).all() else None


def near(distinct: Floats) -> Lattice | None:
    """A lattice with a point of its own close to each of these ascending values, none of them 0."""
    values = distinct.astype(np.float64)
    if len(values) < 3 or not 1e-150 < peak(values) < 1e150:
        return None
    is_narrow = distinct.dtype == np.float32
    finest = peak(values) * 2.0 ** (-24 if is_narrow else -40)
    for step, offset in _guesses(values, finest):
        rough = Lattice(is_narrow, offset, step)
        if (
            step >= finest
            and _fits(rough, values[:: len(values) // 64 + 1])
            and _fits(rough, values)
        ):
            return _best_of([*_tidied(rough), rough], values)
    return None


def _best_of(lattices: list[Lattice], values: Floats) -> Lattice:
    """The first that fits, in order of how many values they hit exactly. One of them must fit."""
    some = values[:: len(values) // 256 + 1]
    lattices.sort(key=lambda each: np.count_nonzero(each.points(each.nearest(some)) != some))
    return next(each for each in lattices if _fits(each, values))


def _fits(lattice: Lattice, values: Floats) -> bool:
    integers = lattice.nearest(values)
    misses = abs(values * (lattice.divisor / lattice.scale) - lattice.offset - integers)
    allowed = _REACH + lattice.is_narrow * 2.0**-23 * abs(integers)
    return bool((misses <= allowed).all() and np.diff(integers).all())


def _guesses(values: Floats, finest: float) -> Iterator[tuple[float, float]]:
    """Steps and offsets: from the gaps, which needs close values, and then from 0 outward."""
    gaps = np.sort(np.diff(values))
    for parts in range(1, int(min(_MOST_GAP_STEPS, gaps[0] / finest)) + 1):
        if (step := _common_step(gaps, gaps[0] / parts)) is not None:
            # Counting gap by gap keeps an error in the step from adding up.
            counts = np.cumsum(np.rint(np.diff(values, prepend=values[0]) / step))
            yield _line(counts, values)
    sizes = np.sort(abs(values))
    steps = sizes[0] / np.arange(1, min(_MOST_STEPS, sizes[0] // finest) + 1)
    for some in (sizes[1:3], sizes[3:32]):
        counts = some[:, None] / steps
        steps = steps[(abs(counts - np.rint(counts)) <= 2.0**-22 * counts).all(axis=0)]
    if len(steps) and (step := _common_step(sizes, steps[0])) is not None:
        yield step, 0
    yield 1 / (2**23 - 1), 0


def _common_step(sizes: Floats, step: float) -> float | None:
    """Improve a step that all the ascending `sizes` may be multiples of, on ever larger ones."""
    start = 0
    while start < len(sizes):
        end = int(np.searchsorted(sizes, 4.5 * sizes[start], "right"))
        counts = np.rint(sizes[start:end] / step)
        misses = abs(sizes[start:end] / step - counts)
        if not np.mean(misses <= 2 * _REACH + 2.0**-22 * counts) > 0.9:
            return None
        step, start = float(sizes[start:end].sum() / counts.sum()), end
    return step


def _line(counts: Floats, values: Floats) -> tuple[float, float]:
    """The step and offset of least squares. Small values are the most precise, and count most."""
    weights = 1 / (np.square(values / peak(values)) + 1e-6)
    count, value = np.average(counts, weights=weights), np.average(values, weights=weights)
    spread = weights * (counts - count)
    step = float(np.sum(spread * (values - value)) / np.sum(spread * (counts - count)))
    offset = float(value / step - count)
    return step, offset - float(np.rint(offset))


def _tidied(rough: Lattice) -> Iterator[Lattice]:
    """The constants that a recorder is likely to have used, the likeliest first."""
    step, offset = rough.scale, rough.offset
    offsets = [round(2 * offset) / 2, round(offset, 2)]
    # An unsigned format's middle, such as 127.4, may have been rounded to float32.
    offsets += [middle - float(np.float32(middle - offsets[1])) for middle in (127, 32767)]
    scales = [(float(np.float32(step)), 1.0), (step, 1.0)]
    if 1 < 1 / step < math.inf:
        whole = round(2 / step) / 2
        scales = [(1.0, whole), (1 / whole, 1.0), *scales]
    for each in dict.fromkeys(offsets):
        for scale, divisor in scales:
            if scale:
                yield Lattice(rough.is_narrow, each, scale, divisor)
