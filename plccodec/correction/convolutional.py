"""The code for words too short for parity: convolutional, rate 1/4, constraint length 9.

>>> coded = bytearray(encode(b"plc"))
>>> coded[5] ^= 0xFF
>>> decode([bytes(coded)])
(b'plc', 8)
"""

from collections.abc import Sequence

from plccodec import kernels

MAX_COPIES = 100  # keeps the kernel's path costs within 16 bits
_STATES = 256


def coded_size(size: int) -> int:
    """The bytes that `size` data bytes become, with the zero byte that ends them."""
    return 4 * (size + 1)


def encode(data: bytes) -> bytes:
    """The codeword of `data`."""
    coded = bytearray(coded_size(len(data)))
    kernels.call("viterbi", "convolve", len(data), data, coded)
    return bytes(coded)


def decode(copies: Sequence[bytes]) -> tuple[bytes, int]:
    """The likeliest data behind copies of one codeword, and how many of their bits are flipped."""
    if not 1 <= len(copies) <= MAX_COPIES:
        raise ValueError(f"decoding takes 1 to {MAX_COPIES} copies, not {len(copies)}")
    size = len(copies[0]) // 4 - 1
    if size < 0 or any(len(copy) != coded_size(size) for copy in copies):
        raise ValueError("the copies must be whole codewords of one size")
    data = bytearray(size)
    choices = bytearray(8 * (size + 1) * _STATES)
    flips = kernels.call("viterbi", "viterbi", size, len(copies), b"".join(copies), choices, data)
    return bytes(data), flips


def find_sync(data: bytes | bytearray, word: bytes, start: int, max_distance: int) -> int:
    """The first offset from `start` where `data` is within `max_distance` bits of `word`, or -1."""
    if len(word) != 4 or start < 0:
        raise ValueError("the search takes a word of 4 bytes and a start of 0 or more")
    start = min(start, len(data))
    return kernels.call("viterbi", "find_sync", len(data), data, word, start, max_distance)
