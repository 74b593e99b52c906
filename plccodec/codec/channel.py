"""A bad link: it flips, drops, slips and inverts bits of any file, or flips only its payloads."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plccodec.codec.receiver import segment_length_of
from plccodec.container.scanner import Scanner
from plccodec.errors import OptionError
from plccodec.support.soft import SoftFormat, check_soft

MAX_BURST = 2**32
# Gaps are drawn this many at a time, so the faults do not depend on how the bytes are split.
_DRAW = 4096
_PIECE = 2**17
# A clean bit as a signed byte, which leaves room for noise of three times its size.
_S8_SCALE = 32


class _Runs:
    """Marks a share of an endless row of bits or bytes, in runs of one length."""

    def __init__(self, share: float, length: int, random: np.random.Generator) -> None:
        self._random, self._length = random, length
        # The chance that a run starts at a free position, such that they cover that share.
        self._chance = share / (share + length * (1 - share))
        self._starts = np.zeros(0, np.int64)
        self._done = self._free_from = 0

    def mask(self, count: int) -> NDArray[np.bool_]:
        """The next `count` positions."""
        first, end, length = self._done, self._done + count, self._length
        drawn = [self._starts]
        while self._chance and self._free_from < end:
            gaps = np.minimum(self._random.geometric(self._chance, _DRAW) - 1, 2**50)
            drawn.append(self._free_from + np.cumsum(gaps + length) - length)
            self._free_from = int(drawn[-1][-1]) + length
        starts = np.concatenate(drawn)
        self._starts, self._done = starts[starts + length > end], end
        starts = starts[starts < end] - first
        edges = np.zeros(count + 1, np.int8)
        edges[np.maximum(starts, 0)] += 1
        edges[np.minimum(starts + length, count)] -= 1
        return np.cumsum(edges[:-1], dtype=np.int8).view(bool)


def _spawned(random: Any, count: int) -> list[np.random.Generator]:
    """Independent generators, which leave this one's draws as they were."""
    if hasattr(random, "spawn"):
        return list(random.spawn(count))
    seeds = random.bit_generator._seed_seq.spawn(count)  # NumPy 1.24
    return [np.random.Generator(type(random.bit_generator)(seed)) for seed in seeds]


class _Demodulator:
    """Gives each received bit a value: -1 or 1 as it was sent, plus Gaussian noise.

    The noise is drawn given the flips, so the values' signs are the hard channel's bits.
    """

    def __init__(self, format: SoftFormat, p: float, random: np.random.Generator) -> None:
        if format != "bits" and p >= 0.5:
            raise OptionError(
                f"p is {p:g}; with --soft {format} it must be under 0.5, since Gaussian noise "
                "always flips under half of the bits"
            )
        self._format, self._p, self._random = format, p, random

    def values(self, received: NDArray[np.uint8], flips: NDArray[np.uint8]) -> NDArray[Any]:
        """A row of eight for each byte."""
        bits, p = np.unpackbits(received).reshape(-1, 8), self._p
        if self._format == "bits":
            return bits
        sizes = np.ones(bits.shape)
        if p:
            from scipy.special import ndtri

            # The chance of more noise towards the wrong sign is under p just where a bit flips.
            draws = self._random.random(bits.shape).clip(2**-53)
            is_flipped = np.unpackbits(flips).reshape(-1, 8).view(bool)
            noise = ndtri(np.where(is_flipped, p * draws, p + (1 - p) * draws).clip(0, 1 - 2**-53))
            sizes = abs(1 - noise / ndtri(p))
        signs = 2 * bits.view(np.int8) - 1
        if self._format == "s8":
            return np.asarray(signs * np.rint(_S8_SCALE * sizes).clip(1, 127), np.int8)
        return np.asarray(signs * sizes.clip(1e-30), "<f4")


class Channel:
    """Flips a share `p` of the bits: each on its own, or in runs of `burst`.

    Args:
        seed: A number, or a NumPy generator to draw from.
        drop: The share of bytes to lose, in stretches of `drop_length`.
        slip: The share of bits at which one is lost or doubled. `finish` gives the last few.
        invert: Whether to reverse the polarity.
        soft: Give a value for each bit, in this format, as a BPSK demodulator would in the Gaussian
            noise that flips a share `p`. Positive is 1. A seed gives the same faults as without it.

    Attributes:
        bits: Those that could have been flipped so far.
        flips, slips: Those that were flipped, and lost or doubled.
        dropped: Bytes lost.
    """

    def __init__(
        self,
        p: float,
        *,
        seed: int | np.random.Generator | None = None,
        burst: int = 1,
        drop: float = 0.0,
        drop_length: int = 1000,
        slip: float = 0.0,
        invert: bool = False,
        soft: SoftFormat | None = None,
    ) -> None:
        check_soft(soft)
        for name, share in (("p", p), ("drop", drop), ("slip", slip)):
            if not 0 <= share <= 1:
                raise OptionError(f"{name} is {share:g}; it must be 0 to 1")
        for name, length, unit in (("burst", burst, "bits"), ("drop_length", drop_length, "bytes")):
            if not 1 <= length <= MAX_BURST:
                raise OptionError(f"{name} is {length}; it must be 1 to {MAX_BURST} {unit}")
        if isinstance(seed, int | np.integer) and seed < 0:
            raise OptionError(f"seed is {seed}; it must be 0 or more")
        self.bits = self.flips = self.slips = self.dropped = 0
        random = np.random.default_rng(seed)
        self._flips, self._is_inverted = _Runs(p, burst, random), invert
        others = _spawned(random, 3) if drop or slip else 3 * [random]
        self._drops = _Runs(drop, drop_length, others[0]) if drop else None
        self._slips, self._coin = _Runs(slip, 1, others[1]) if slip else None, others[2]
        self._demodulator = _Demodulator(soft, p, _spawned(random, 1)[0]) if soft else None
        self._odd_bits: NDArray[np.uint8] = np.zeros(0, np.uint8)

    def send(self, data: bytes) -> bytes:
        """The next bytes as they arrive."""
        return b"".join(self._sent(data[at : at + _PIECE]) for at in range(0, len(data), _PIECE))

    def finish(self) -> bytes:
        """The bits that slips have left over, filled up to a byte."""
        bits, self._odd_bits = self._odd_bits, self._odd_bits[:0]
        return np.packbits(bits).tobytes()

    def send_payloads(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        """A .plc file as it arrives if only its payloads are exposed: no header, head or parity."""
        if self._drops or self._slips or self._is_inverted or self._demodulator:
            raise OptionError(
                "--signs-only cannot be combined with --drop, --slip, --invert or --soft, "
                "which act on all bits of the file"
            )
        held, sent = bytearray(), 0

        def kept() -> Iterator[bytes]:
            for data in pieces:
                held.extend(data)
                yield data

        for frame in Scanner(segment_length_of).through(kept()):
            yield bytes(held[: frame.offset - sent])
            del held[: frame.offset - sent]
            sent = frame.offset
            head, body = frame.head, frame.syntax.head_size
            if head and frame.body is not None and (head.is_segment or head.is_fallback):
                for extent in frame.syntax.payload_extents(head):
                    start, end = body + extent.start, body + extent.stop
                    held[start:end] = self._flipped(bytes(held[start:end]))
        yield bytes(held)

    def _sent(self, data: bytes) -> bytes:
        received = np.frombuffer(self._flipped(data), np.uint8)
        values = ~received if self._is_inverted else received
        if self._demodulator:
            values = self._demodulator.values(values, received ^ np.frombuffer(data, np.uint8))
        if self._drops:
            values = values[~self._drops.mask(len(values))]
            self.dropped += len(data) - len(values)
        if self._slips:
            is_slip = self._slips.mask(8 * len(values))
            counts, slips = np.ones(len(is_slip), np.int8), int(np.count_nonzero(is_slip))
            counts[is_slip] = 2 * (self._coin.random(slips) < 0.5)
            self.slips += slips
            if self._demodulator:
                return np.repeat(values, counts).tobytes()
            bits = np.concatenate([self._odd_bits, np.repeat(np.unpackbits(values), counts)])
            whole, self._odd_bits = np.split(bits, [len(bits) // 8 * 8])
            values = np.packbits(whole)
        return values.tobytes()

    def _flipped(self, data: bytes) -> bytes:
        mask = self._flips.mask(8 * len(data))
        self.bits += len(mask)
        self.flips += int(np.count_nonzero(mask))
        return (np.frombuffer(data, np.uint8) ^ np.packbits(mask)).tobytes()


def corrupt(
    data: bytes,
    p: float,
    *,
    seed: int | np.random.Generator | None = None,
    burst: int = 1,
    signs_only: bool = False,
    drop: float = 0.0,
    drop_length: int = 1000,
    slip: float = 0.0,
    invert: bool = False,
    soft: SoftFormat | None = None,
) -> bytes:
    """`data` with a share `p` of its bits flipped, or with `signs_only` of its payloads' bits.

    `Channel` explains the rest.

    >>> corrupt(b"\\x00\\x0f", 1)
    b'\\xff\\xf0'
    """
    channel = Channel(
        p,
        seed=seed,
        burst=burst,
        drop=drop,
        drop_length=drop_length,
        slip=slip,
        invert=invert,
        soft=soft,
    )
    if signs_only:
        return b"".join(channel.send_payloads([data]))
    return channel.send(data) + channel.finish()
