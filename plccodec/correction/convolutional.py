"""The code for words too short for parity: convolutional, rate 1/4, constraint length 9.

>>> coded = bytearray(encode(b"plc"))
>>> coded[5] ^= 0xFF
>>> decode([bytes(coded)])
(b'plc', 8)
"""

from collections.abc import Sequence
from typing import cast

from plccodec import kernels
from plccodec.correction.confidence import SoftBytes, weights_of

# These keep the kernel's path costs within 16 bits. Soft copies, which must be fewer, share the
# usual weight of a bit.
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

    The copies are all soft or all hard. A hard bit has a weight of 1.
    """
    if not 1 <= len(copies) <= MAX_COPIES:
        raise ValueError(f"decoding takes 1 to {MAX_COPIES} copies, not {len(copies)}")
    size = len(copies[0]) // 4 - 1
    if size < 0 or any(len(copy) != coded_size(size) for copy in copies):
        raise ValueError("the copies must be whole codewords of one size")
    data = bytearray(size)
    choices = bytearray(8 * (size + 1) * _STATES)
    weights = None
    if isinstance(copies[0], SoftBytes):
        usual = _WEIGHT // len(copies)
        weights = b"".join(weights_of(cast("SoftBytes", copy), usual) for copy in copies)
    arguments = size, len(copies), b"".join(copies), weights, choices, data
    flips = kernels.call("viterbi", "viterbi", *arguments)
    return bytes(data), flips
