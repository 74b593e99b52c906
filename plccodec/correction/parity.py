"""Parity against flipped bits: a systematic quasi-cyclic LDPC code for any size of block.

>>> strength = strength_for(0.025)
>>> repair(strength, b"spectrun", parity(strength, b"spectrum"))
b'spectrum'
"""

import math
from collections.abc import Iterator

from plccodec import kernels
from plccodec.correction.confidence import SoftBytes, weights_of
from plccodec.correction.parity_code import code
from plccodec.errors import OptionError

MAX_BLOCK = 8192  # data bytes

# For each flip rate, (a, b): k data words take 4 + (a·k + b·√k) / 1024 parity words. They are
# fitted so that the flips which defeat half of all blocks lie 5.7 deviations above the mean count.
_COSTS = {
    0.001: (13, 500),
    0.005: (55, 750),
    0.0125: (121, 950),
    0.025: (234, 850),
    0.05: (456, 1200),
    0.08: (765, 1750),
    0.1: (1006, 2250),
}
FLIP_RATES: tuple[float, ...] = (0.0, *_COSTS)
STRONGEST = len(FLIP_RATES) - 1
#: From this strength on, a block that is not lean also survives a run of 200 flips.
STURDY = FLIP_RATES.index(0.025)


def strength_for(p: float) -> int:
    """The weakest strength that survives flip rate `p`."""
    if not 0 <= p <= FLIP_RATES[-1]:
        raise OptionError(f"the flip rate to survive must be from 0 to {FLIP_RATES[-1]}, not {p}")
    return next(strength for strength, rate in enumerate(FLIP_RATES) if rate >= p)


def parity_size(strength: int, data_size: int, is_lean: bool = False) -> int:
    """The parity bytes that follow `data_size` data bytes: a multiple of 8, never less for more."""
    if not (0 <= strength < len(FLIP_RATES) and 0 <= data_size <= MAX_BLOCK):
        raise ValueError(f"there is no code of strength {strength} for {data_size} bytes")
    if strength == 0 or data_size == 0:
        return 0
    columns = _words(data_size)
    a, b = _COSTS[FLIP_RATES[strength]]
    least = 24 + columns // 8 if strength >= STURDY and not is_lean else 8
    return 8 * max(least, 4 + (a * columns + math.isqrt(b * b * columns)) // 1024)


def parity(strength: int, data: bytes, is_lean: bool = False) -> bytes:
    """The parity of one block."""
    columns, rows = _words(len(data)), parity_size(strength, len(data), is_lean) // 8
    if rows == 0:
        return b""
    graph, padded = code(columns, rows).graph, data.ljust(8 * columns, b"\0")
    space, result = bytearray(64 + 8 * (columns + rows)), bytearray(8 * rows)
    kernels.call("ldpc", "encode", columns, rows, graph, padded, space, result)
    return bytes(result)


def repair(strength: int, data: bytes, parity: bytes, is_lean: bool = False) -> bytes:
    """The best guess at a block's data. It may be wrong, so a checksum must confirm it."""
    size = len(data)
    if len(parity) != parity_size(strength, size, is_lean):
        raise ValueError(f"{len(parity)} bytes are not the parity of {size} at strength {strength}")
    if not parity:
        return data
    columns, rows = _words(size), len(parity) // 8
    graph, edges, trust = code(columns, rows)
    guess = bytearray(8 * columns)
    for bits, belief, weights in _tries(data, parity, trust):
        space = bytearray(64 + (16 * bits + 1) * (columns + rows) + 8 * bits * edges)
        arguments = size, rows, graph, belief, data, parity, weights, space, guess
        if kernels.call(f"ldpc_repair{bits}", "repair", *arguments):
            break
    return bytes(guess[:size])


def _tries(data: bytes, parity: bytes, trust: int) -> Iterator[tuple[int, int, bytearray | None]]:
    """The precision of each try, and its belief in every bit or its weight for each."""
    if isinstance(data, SoftBytes) and isinstance(parity, SoftBytes):
        block = SoftBytes(data + parity, data.sizes + parity.sizes)
        # In 1/8 nat, a line through the mean belief in the most Gaussian noise that codes repair.
        usual = max(trust * 15 // 14 - 14, trust // 2)
        weights = weights_of(block, usual)
        yield from ((8, 0, weights), (16, 0, weights))
        yield 16, 0, weights_of(block, usual, is_wary=True)
    # The fast try nearly always succeeds. The last takes another path, round some traps.
    # Soft values come here if their sizes mislead, so they never do worse than their signs.
    yield from ((8, trust, None), (16, trust, None), (16, trust * 4 // 5, None))


def _words(size: int) -> int:
    return (size + 7) // 8
