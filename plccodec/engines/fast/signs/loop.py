"""The feedback loop of one track, in units of the track's step. `kernels/signs.c` runs it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.engines.fast.signs.predictor import Predictor
from plccodec.support.arrays import Floats, Samples, sample_type

#: The sizes Δ that a block of signs can have: quarter-octave steps, each mantissa over 64.
SIZES = np.ldexp(np.tile([64, 76, 91, 108], 36), np.arange(144) // 4 - 16).astype(np.float32)
#: The size that the first block's is coded against, 1/2.
FIRST_SIZE = 36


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


def continuation(z: Samples, window: int, count: int) -> Samples:
    """The next `count` samples, as `window` taps predict them from the end of `z`."""
    known, parts = min(len(z), 16 * window), 2 if np.iscomplexobj(z) else 1
    joined = np.zeros(known + count, z.dtype)
    joined[:known] = z[-known:]
    # The weights rise over one half and fall over the other, and do not decay.
    taper = known // 2 + 1
    settings, room = _room(len(joined), parts, window, known, taper, len(joined), 0)
    kernels.call("signs", "extend", settings, _tables(window, 0, taper, known), room, joined)
    return joined[known:]


def _run(
    predictor: Predictor,
    parts: int,
    deep: int,
    x: Floats | None,
    innovation: Floats,
    sizes: NDArray[np.int32] | None,
) -> Samples:
    window, taper, hop = predictor.window, predictor.taper, predictor.hop
    z = np.empty(len(innovation) // parts, sample_type(parts == 2))
    settings, room = _room(len(z), parts, window, hop, taper, deep, predictor.block)
    tables = _tables(window, predictor.memory, taper, hop)
    kernels.call("signs", "run", settings, tables, room, x, innovation, SIZES, sizes, z)
    return z


def _room(*numbers: int) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """The length, parts, window, hop, taper, deep part and block, and the memory that they need."""
    return np.array(numbers, np.int64), np.zeros(_room_size(numbers), np.uint8)


@lru_cache(maxsize=64)
def _room_size(numbers: tuple[int, ...]) -> int:
    return kernels.call("signs", "room_for", np.array(numbers, np.int64))


@lru_cache(maxsize=64)
def _tables(window: int, memory: int, taper: int, hop: int) -> Floats:
    """The rise, then the weight of each age. A memory of 0 never forgets."""
    tables = np.empty(2 * taper + hop + window, np.float32)
    kernels.call("signs", "tabulate", window, memory, taper, hop, tables)
    return tables
