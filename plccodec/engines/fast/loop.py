"""The feedback loop of one track, in units of the track's step. `kernels/fast.c` runs it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.arrays import Floats, Samples
from plccodec.engines.fast.predictor import Predictor

#: The sizes Δ that a block of signs can have: quarter-octave steps, each mantissa over 64.
SIZES = np.ldexp(np.tile([64, 76, 91, 108], 36), np.arange(144) // 4 - 16).astype(np.float32)
#: The size that the first block's is coded against, 1/2.
FIRST_SIZE = 36

_SLACK = 64


@dataclass(frozen=True)
class Outcomes:
    """What the comparisons of a track gave. The parts of a complex sample are interleaved.

    Attributes:
        whole: The deep part: x − level, rounded to a whole number.
        above: The rest, one comparison each: whether x ≥ level.
        sizes: For each block of `above`, an index into `SIZES`.
    """

    whole: NDArray[np.int32]
    above: NDArray[np.bool_]
    sizes: NDArray[np.int32]
    values_per_block: int

    @cached_property
    def innovations(self) -> Floats:
        """z − level for every value."""
        deep, blocks = len(self.whole), len(self.sizes)
        out = np.zeros(deep + blocks * self.values_per_block, np.float32)
        out[:deep] = self.whole
        out[deep:][: len(self.above)] = self.above.view(np.int8) * np.int8(2) - np.int8(1)
        by_block = out[deep:].reshape(blocks, self.values_per_block)
        by_block *= SIZES[self.sizes, None]
        return out[: deep + len(self.above)]


def encode(x: Samples, predictor: Predictor, deep: int) -> tuple[Outcomes, Samples]:
    """Compare `x` with its predicted levels, the first `deep` samples at variable depth.

    Returns the outcomes, and the z that a decoder rebuilds from them. No value may exceed 2^23.
    """
    parts = 2 if np.iscomplexobj(x) else 1
    values = np.ascontiguousarray(x).view(np.float32)
    innovation = np.empty_like(values)
    sizes = np.full(1 - (deep - len(x)) // predictor.block, FIRST_SIZE, np.int32)
    z = _run(predictor, parts, deep, values, innovation, sizes)
    whole, rest = innovation[: deep * parts], innovation[deep * parts :]
    return Outcomes(whole.astype(np.int32), rest > 0, sizes[1:], predictor.block * parts), z


def decode(outcomes: Outcomes, predictor: Predictor, is_complex: bool) -> Samples:
    parts = 2 if is_complex else 1
    innovation = outcomes.innovations
    return _run(predictor, parts, len(outcomes.whole) // parts, None, innovation, None)


def _run(
    predictor: Predictor,
    parts: int,
    deep: int,
    x: Floats | None,
    innovation: Floats,
    sizes: NDArray[np.int32] | None,
) -> Samples:
    window, taper, hop = predictor.window, predictor.taper, predictor.hop
    length, row = len(innovation) // parts, window + 16 + _SLACK
    settings = np.array([length, parts, window, hop, taper, deep, predictor.block], np.int64)
    z = np.zeros((parts, window + length + _SLACK), np.float32)
    floats, doubles = np.zeros(16 + 12 * row + 2 * (taper + hop), np.float32), np.zeros(4 * row)
    tables = _tables(predictor)
    kernels.call("fast", "run", settings, tables, z, floats, doubles, x, innovation, SIZES, sizes)
    planes = z[:, window : window + length]
    return planes[0] if parts == 1 else np.stack(list(planes), axis=1).view(np.complex64)[:, 0]


@lru_cache(maxsize=64)
def _tables(predictor: Predictor) -> Floats:
    """The rise, then the weight of each age."""
    count = predictor.taper + predictor.hop + predictor.window
    u = np.minimum(np.arange(1, count + 1) / predictor.taper, 1)
    rise = u * (2 - u)
    decay = np.multiply.accumulate(np.full(count, 1 - 4 / predictor.memory))
    return np.concatenate([rise[: predictor.taper], rise * decay], dtype=np.float32)
