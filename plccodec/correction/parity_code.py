"""The LDPC code with a given number of 64-bit data words (columns) and parity words (rows)."""

import math
from functools import lru_cache
from typing import NamedTuple

from plccodec import kernels

_MAX_DEGREE = 24
_TABLE_BYTES = 8 * (128 * 128 + 2027)  # the pairs and shapes of ldpc_graph.c


class Code(NamedTuple):
    graph: bytes  # laid out as ldpc.h says
    edges: int
    trust: int  # the log-likelihood ratio of a received bit, in 1/16 nat


# A graph takes up to 40 kB, and up to a millisecond to draw.
@lru_cache(maxsize=256)
def code(columns: int, rows: int) -> Code:
    """The code of one shape, which must be one that `parity_size` gives."""
    degrees = _degrees(columns, rows)
    edges = sum(degrees) + 2 * rows + 1
    graph = bytearray(2 * (rows + 1) + 4 * edges)
    space = bytearray(64 + _TABLE_BYTES + 2 * rows + 6 * edges)
    if not kernels.call("ldpc_graph", "build", columns, rows, degrees, space, graph):
        raise ValueError(f"there is no code of {columns} data words and {rows} parity words")
    return Code(bytes(graph), edges, _trust(columns, rows))


def _degrees(columns: int, rows: int) -> bytes:
    """The number of checks on each data word.

    One heavy word in five starts the repair off; its pairs of edges must leave room in the rows.
    Words of degree 3 raise the rate but form light codewords, so small codes have fewer of them.
    """
    heavy = max(4, min(18, rows // 3, 7 * rows // math.isqrt(columns)))
    pattern = (3, 4, 3 if columns >= 128 and rows >= 64 else 4, 4, heavy)
    least = min(_MAX_DEGREE, rows // columns)
    return (bytes(max(least, degree) for degree in pattern) * columns)[:columns]


def _trust(columns: int, rows: int) -> int:
    """The belief in a received bit at the highest flip rate that the code can hope to repair.

    That is where the channel's entropy is 87% of the parity's share. The factor of 0.93 offsets the
    overconfidence of the decoder's approximate checks.
    """
    low, high = 0.0, 0.5
    for _ in range(16):
        p = (low + high) / 2
        entropy = -p * math.log2(p) - (1 - p) * math.log2(1 - p)
        low, high = (p, high) if entropy < 0.87 * rows / (columns + rows) else (low, p)
    return round(0.93 * 16 * math.log((1 - high) / high))
