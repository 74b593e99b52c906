"""Data under a checksum and parity: the body of a frame."""

import zlib
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from plccodec.correction import parity
from plccodec.correction.confidence import Tally, tally_of

_CHECKSUM = 4


class Protection(NamedTuple):
    """A body's parity. If lean, a short block gets only what scattered flips call for."""

    strength: int
    is_lean: bool = False

    @property
    def survives_bursts(self) -> bool:
        return self.strength >= parity.STURDY and not self.is_lean


class Unsealed(NamedTuple):
    """The data as best it is known, the checksum that confirms it if any, and the bits repaired."""

    data: bytes
    checksum: int | None
    tally: Tally


def _blocks(size: int, protection: Protection) -> Iterator[tuple[int, int]]:
    """The bytes of each block's data and of its parity."""
    total = size + _CHECKSUM
    count = -(-total // parity.MAX_BLOCK)
    for i in range(count):
        block = total // count + (i < total % count)
        yield block, parity.parity_size(protection.strength, block, protection.is_lean)


def body_size(size: int, protection: Protection) -> int:
    total = size + _CHECKSUM
    count = -(-total // parity.MAX_BLOCK)
    block, longer = divmod(total, count)
    strength, is_lean = protection
    more = longer and longer * parity.parity_size(strength, block + 1, is_lean)
    return total + more + (count - longer) * parity.parity_size(strength, block, is_lean)


def data_size(body: int, protection: Protection) -> int | None:
    """The reverse of `body_size`, or None if no data has a body of this size."""
    size = bisect_left(range(body), body, key=lambda size: body_size(size, protection))
    return size if body_size(size, protection) == body else None


def _layout(size: int, protection: Protection) -> Iterator[tuple[slice, slice]]:
    """Where each block's data and parity lie in the body."""
    start = 0
    for block, extra in _blocks(size, protection):
        yield slice(start, start + block), slice(start + block, start + block + extra)
        start += block + extra


def extents(first: int, size: int, protection: Protection) -> Iterator[slice]:
    """Where the data from byte `first` on lies in the body."""
    before = 0
    for data, _ in _layout(size, protection):
        count = data.stop - data.start
        start, end = (data.start + max(min(at - before, count), 0) for at in (first, size))
        yield slice(start, end)
        before += count


def seal(data: bytes, checksum: int, protection: Protection) -> bytes:
    checked, start, body = data + checksum.to_bytes(_CHECKSUM, "big"), 0, []
    for size, _ in _blocks(len(data), protection):
        block = checked[start : start + size]
        body += [block, parity.parity(protection.strength, block, protection.is_lean)]
        start += size
    return b"".join(body)


def unseal(body: bytes, size: int, protection: Protection, seed: int, *, repair: bool) -> Unsealed:
    """Take the data from a body whose CRC starts from `seed`, and with `repair` use its parity."""

    def checked(blocks: list[bytes]) -> Unsealed:
        joined = b"".join(blocks)
        data, stored = joined[:size], int.from_bytes(joined[size:], "big")
        checksum = stored if zlib.crc32(data, seed) == stored else None
        return Unsealed(data, checksum, Tally(0, 8 * len(body)))

    strength, is_lean = protection
    layout = list(_layout(size, protection))
    result = checked([body[data] for data, _ in layout])
    if not (repair and strength):
        return result
    if result.checksum is None:
        result = checked([parity.repair(strength, body[a], body[b], is_lean) for a, b in layout])
    if result.checksum is None:
        return result
    sent = seal(result.data, result.checksum, protection)
    return result._replace(tally=tally_of(body, sent))
