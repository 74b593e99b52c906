"""The code for words too short for parity: convolutional, rate 1/4, constraint length 9.

>>> coded = bytearray(encode(b"plc"))
>>> coded[5] ^= 0xFF
>>> decode([bytes(coded)])
(b'plc', 8)
"""

from collections.abc import Sequence

from plccodec import kernels
from plccodec.correction.confidence import SoftBytes, weights_of

# These keep the kernel's path costs within 16 bits. Soft copies share the usual weight of a bit.
MAX_COPIES, _WEIGHT = 100, 48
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
    """The likeliest data behind copies of one codeword, and the weight of their flipped bits.

    A hard bit has a weight of 1.
    """
    if not 1 <= len(copies) <= MAX_COPIES:
        raise ValueError(f"decoding takes 1 to {MAX_COPIES} copies, not {len(copies)}")
    size = len(copies[0]) // 4 - 1
    if size < 0 or any(len(copy) != coded_size(size) for copy in copies):
        raise ValueError("the copies must be whole codewords of one size")
    data = bytearray(size)
    choices = bytearray(8 * (size + 1) * _STATES)
    usual = _WEIGHT // len(copies)
    soft = [weights_of(copy, usual) for copy in copies if isinstance(copy, SoftBytes)]
    weights = b"".join(soft) if len(soft) == len(copies) <= _WEIGHT else None
    arguments = size, len(copies), b"".join(copies), weights, choices, data
    flips = kernels.call("viterbi", "viterbi", *arguments)
    return bytes(data), flips
