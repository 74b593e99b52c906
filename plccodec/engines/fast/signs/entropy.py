"""Whole numbers as range-coded answers to successive comparisons. `kernels/entropy.c` does it."""

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.errors import FormatError

#: The coder follows the mean magnitude of about 2^agility numbers.
AGILITIES = range(1, 9)


def pack(numbers: NDArray[np.int32], agility: int) -> bytes:
    """The agility in one byte, then the code."""
    numbers = np.ascontiguousarray(numbers, np.int32)
    room = len(numbers) + 16
    while True:
        out = bytearray(room)
        size = kernels.call("entropy", "pack", numbers, len(numbers), agility, out, room)
        if size <= room:
            return bytes([agility]) + out[:size].rstrip(b"\0")
        room = size


def unpack(data: bytes, count: int) -> NDArray[np.int32]:
    if not data or data[0] not in AGILITIES:
        raise FormatError("a payload's range code has no valid agility")
    numbers = np.empty(count, np.int32)
    kernels.call("entropy", "unpack", data[1:], len(data) - 1, data[0], numbers, count)
    return numbers
