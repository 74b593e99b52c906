"""Data under a checksum and parity: the body of the header and of each frame."""

import zlib
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from plccodec.correction import parity

_CHECKSUM = 4


class Opened(NamedTuple):
    """The data as best it is known, whether its checksum holds, and the bits that were repaired."""

    data: bytes
    is_right: bool
    flips: int


def _block_sizes(size: int) -> list[int]:
    total = size + _CHECKSUM
    count = -(-total // parity.MAX_BLOCK)
    return [total // count + (i < total % count) for i in range(count)]


def body_size(size: int, level: int) -> int:
    return sum(block + parity.parity_size(level, block) for block in _block_sizes(size))


def data_size(body: int, level: int) -> int | None:
    """The reverse of `body_size`, or None if no data has a body of this size."""
    size = bisect_left(range(body), body, key=lambda size: body_size(size, level))
    return size if body_size(size, level) == body else None


def layout(size: int, level: int) -> Iterator[tuple[slice, slice]]:
    """Where each block's data and parity lie in the body."""
    start = 0
    for block in _block_sizes(size):
        end = start + block + parity.parity_size(level, block)
        yield slice(start, start + block), slice(start + block, end)
        start = end


def checksum(data: bytes, seed: int) -> bytes:
    return zlib.crc32(data, seed).to_bytes(_CHECKSUM, "big")


def seal(data: bytes, level: int, seed: int = 0) -> bytes:
    checked, start, body = data + checksum(data, seed), 0, []
    for size in _block_sizes(len(data)):
        block = checked[start : start + size]
        body += [block, parity.parity(level, block)]
        start += size
    return b"".join(body)


def unseal(body: bytes, size: int, level: int, seed: int = 0, *, repair: bool) -> Opened:
    """Take the data from a body, and with `repair` use its parity."""

    def opened(blocks: list[bytes]) -> Opened:
        checked = b"".join(blocks)
        return Opened(checked[:size], checksum(checked[:size], seed) == checked[size:], 0)

    places = list(layout(size, level))
    result = opened([body[data] for data, _ in places])
    if not (repair and level):
        return result
    if not result.is_right:
        result = opened([parity.repair(level, body[data], body[check]) for data, check in places])
    if not result.is_right:
        return result
    return result._replace(flips=distance(seal(result.data, level, seed), body))


def distance(first: bytes, second: bytes) -> int:
    """The number of bits that differ."""
    return (int.from_bytes(first, "big") ^ int.from_bytes(second, "big")).bit_count()
