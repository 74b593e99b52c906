"""Received bytes that say how sure each of their bits is, and the count of what was wrong in them.

Plain bytes are the case in which all bits are equally sure, so everything here takes either.
"""

import math
import struct
from typing import Any, NamedTuple

from plccodec import kernels

#: The bytes of sizes that go with one byte of bits. `soft.h` describes them.
SIZES_PER_BYTE = 16
# So many flips give Es/N0 to 0.3 dB, and unlike the values' spread they are not moved by clipping.
_ENOUGH_FLIPS = 100
# In dB. Sizes are rounded, which hides any noise that is much weaker.
_CLEANEST = 40.0


class SoftBytes(bytes):
    """The signs of a demodulator's values, with their `sizes` at any scale. A slice keeps both."""

    sizes: bytes

    def __new__(cls, data: bytes | bytearray, sizes: bytes = b"") -> "SoftBytes":
        self = super().__new__(cls, data)
        self.sizes = sizes
        return self

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, slice) or key.step is not None:
            return super().__getitem__(key)
        start, stop = (SIZES_PER_BYTE * at for at in key.indices(len(self))[:2])
        return SoftBytes(super().__getitem__(key), self.sizes[start:stop])


class Tally(NamedTuple):
    """The flips among some bits. Unknown bits count for nothing.

    Attributes:
        soft_bits: Those of `bits` that came with a confidence.
        signal: Their number, times the share of their power that is not noise.
    """

    flips: int = 0
    bits: int = 0
    soft_bits: int = 0
    signal: float = 0.0

    def plus(self, other: "Tally") -> "Tally":
        return Tally(
            self.flips + other.flips,
            self.bits + other.bits,
            self.soft_bits + other.soft_bits,
            self.signal + other.signal,
        )

    @property
    def rate(self) -> float | None:
        return self.flips / self.bits if self.bits else None

    @property
    def es_n0(self) -> float | None:
        """In dB, for BPSK in Gaussian noise. Hard bits with no flips do not tell it."""
        if self.signal and self.flips < _ENOUGH_FLIPS:
            noise = max(self.soft_bits - self.signal, 1e-9)
            return min(10 * math.log10(self.signal / noise / 2), _CLEANEST)
        return es_n0_for(self.flips / self.bits) if 0 < 2 * self.flips < self.bits else None


def es_n0_for(p: float) -> float:
    """The Es/N0 in dB at which BPSK's hard decisions flip with rate `p`, between 0 and 0.5.

    >>> round(es_n0_for(0.04), 2), round(flip_rate_at(1.854), 4)
    (1.85, 0.04)
    """
    from statistics import NormalDist  # slow to import

    return 10 * math.log10(NormalDist().inv_cdf(p) ** 2 / 2)


def flip_rate_at(es_n0: float) -> float:
    """The reverse of `es_n0_for`."""
    return math.erfc(10 ** (es_n0 / 20)) / 2


def distance(first: bytes, second: bytes) -> int:
    """The number of bits that differ."""
    if first == second:
        return 0
    return (int.from_bytes(first, "big") ^ int.from_bytes(second, "big")).bit_count()


def tally_of(received: bytes, sent: bytes) -> Tally:
    if not isinstance(received, SoftBytes):
        return Tally(distance(received, sent), 8 * len(sent))
    known, flips, _, signal = _gauged(received, sent)
    return Tally(int(flips), int(known), int(known), signal)


def resembles(received: bytes, sent: bytes, most_flips: int) -> bool:
    """Whether it has at most so many flips, or its values correlate as well with what was sent."""
    if distance(received, sent) <= most_flips:
        return True
    least = 1 - 2 * (most_flips + 1) / (8 * len(sent))
    return isinstance(received, SoftBytes) and _gauged(received, sent)[2] > least + 1e-9


def weights_of(received: SoftBytes, usual: int, *, is_wary: bool = False) -> bytearray:
    """A byte for each bit: `usual` on average, however the scale drifts, and at most 4 times that.

    If `is_wary`, they are in 1/8 nat, and are less for spikes and where the signal has faded.
    """
    weights = bytearray(8 * len(received))
    kernels.call("soft", "weigh", len(received), _sizes(received), usual, is_wary, weights)
    return weights


def _gauged(received: SoftBytes, sent: bytes) -> tuple[float, ...]:
    if len(received) != len(sent):
        raise ValueError(f"{len(received)} bytes were received for {len(sent)}")
    results = bytearray(32)
    kernels.call("soft", "gauge", len(sent), received, _sizes(received), sent, results)
    return struct.unpack("4d", results)


def _sizes(received: SoftBytes) -> bytes:
    if len(received.sizes) != SIZES_PER_BYTE * len(received):
        raise ValueError("there must be a size for each bit")
    return received.sizes
