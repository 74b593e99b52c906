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
