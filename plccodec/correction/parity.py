"""Parity against flipped bits: a systematic quasi-cyclic LDPC code for any size of block.

>>> level = level_for(0.025)
>>> repair(level, b"spectrun", parity(level, b"spectrum"))
b'spectrum'
"""

import math
from functools import lru_cache
from typing import NamedTuple

from plccodec import kernels
from plccodec.errors import OptionError

MAX_BLOCK = 8192  # data bytes

# For each flip rate, (a, b): k data words take (a·k + b·√k) / 1024 parity words.
_COSTS = {
    0.001: (30, 700),
    0.005: (70, 800),
    0.0125: (140, 900),
    0.025: (240, 1200),
    0.05: (460, 1800),
    0.08: (780, 2600),
    0.11: (1150, 3500),
}
FLIP_RATES: tuple[float, ...] = (0.0, *_COSTS)
_MIN_ROWS = 24


class _Code(NamedTuple):
    graph: bytearray  # laid out as ldpc.c says; never written again
    edges: int
    trust: int  # the log-likelihood ratio of a received bit, in 1/32 nat


def level_for(p: float) -> int:
    """The weakest level that survives flip rate `p`."""
    if not 0 <= p <= FLIP_RATES[-1]:
        raise OptionError(f"the flip rate to survive must be from 0 to {FLIP_RATES[-1]}, not {p}")
    return next(level for level, rate in enumerate(FLIP_RATES) if rate >= p)


def parity_size(level: int, data_size: int) -> int:
    """The parity bytes that follow `data_size` data bytes: a multiple of 8, never less for more."""
    if not (0 <= level < len(FLIP_RATES) and 0 <= data_size <= MAX_BLOCK):
        raise ValueError(f"there is no code of level {level} for {data_size} bytes")
    if level == 0 or data_size == 0:
        return 0
    columns = _words(data_size)
    a, b = _COSTS[FLIP_RATES[level]]
    return 8 * max(_MIN_ROWS, (a * columns + math.isqrt(b * b * columns)) // 1024)


def parity(level: int, data: bytes) -> bytes:
    """The parity of one block."""
    columns, rows = _words(len(data)), parity_size(level, len(data)) // 8
    if rows == 0:
        return b""
    graph, padded = _code(columns, rows).graph, data.ljust(8 * columns, b"\0")
    space, result = bytearray(64 + 8 * (columns + rows)), bytearray(8 * rows)
    kernels.call("ldpc", "encode", columns, rows, graph, padded, space, result)
    return bytes(result)


def repair(level: int, data: bytes, parity: bytes) -> bytes:
    """The best guess at a block's data. It may be wrong, so a checksum must confirm it."""
    size = len(data)
    if len(parity) != parity_size(level, size):
        raise ValueError(f"{len(parity)} bytes are not the parity of {size} at level {level}")
    if not parity:
        return data
    columns, rows = _words(size), len(parity) // 8
    graph, edges, trust = _code(columns, rows)
    space, guess = bytearray(64 + 257 * (columns + rows) + 128 * edges), bytearray(8 * columns)
    kernels.call("ldpc", "repair", size, rows, graph, trust, data, parity, space, guess)
    return bytes(guess[:size])


def _words(size: int) -> int:
    return (size + 7) // 8


def _degrees(columns: int, rows: int) -> bytes:
    least = min(rows, 24, 2 * rows // columns)
    pattern = (4, 4, 4, 10 if rows > 48 else 4)
    return bytes(max(least, pattern[column % 4]) for column in range(columns))


def _trust(columns: int, rows: int) -> int:
    """The belief in a received bit at the highest flip rate that the code can hope to repair."""
    low, high = 0.0, 0.5
    for _ in range(16):
        p = (low + high) / 2
        entropy = -p * math.log2(p) - (1 - p) * math.log2(1 - p)
        low, high = (p, high) if entropy < 0.85 * rows / (columns + rows) else (low, p)
    return round(32 * math.log((1 - high) / high))


@lru_cache(maxsize=256)
def _code(columns: int, rows: int) -> _Code:
    degrees = _degrees(columns, rows)
    edges = sum(degrees) + 2 * rows + 1
    graph = bytearray(2 * (rows + 1) + 4 * edges)
    space = bytearray(64 + 8 * 128 * 128 + 2 * rows + 6 * edges)
    assert kernels.call("ldpc", "build", columns, rows, degrees, space, graph) == 0
    return _Code(graph, edges, _trust(columns, rows))
