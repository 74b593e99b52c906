"""A noisy channel: flips bits of any file, or only those of a .plc file's payloads."""

import io
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from plccodec.codec.summary import Summary
from plccodec.container import blocks
from plccodec.container.frames import FIELDS_SIZE, HEAD_SIZE, Frame
from plccodec.container.header import PRELUDE_SIZE, opening_size
from plccodec.container.scanner import Scanner
from plccodec.container.seeking import read_opening
from plccodec.errors import OptionError

MAX_BURST = 2**32
# Gaps are drawn this many at a time, so the flips do not depend on how the bytes are split.
_DRAW = 4096


class Channel:
    """Flips a share `p` of the bits: each on its own, or in runs of `burst`.

    Attributes:
        bits: Those that could have been flipped so far.
        flips: Those that were.
    """

    def __init__(self, p: float, *, seed: int | None = None, burst: int = 1) -> None:
        if not 0 <= p <= 1:
            raise OptionError(f"p is {p:g}; it must be 0 to 1")
        if not 1 <= burst <= MAX_BURST:
            raise OptionError(f"burst is {burst}; it must be 1 to {MAX_BURST} bits")
        if seed is not None and seed < 0:
            raise OptionError(f"seed is {seed}; it must be 0 or more")
        self.bits = self.flips = 0
        self._random = np.random.default_rng(seed)
        self._burst = burst
        # The chance that a burst starts at a free bit, such that a share p of all bits flip.
        self._chance = p / (p + burst * (1 - p))
        self._starts = np.zeros(0, np.int64)
        self._free_from = 0

    def send(self, data: bytes) -> bytes:
        """The next bytes as they arrive."""
        pieces = (data[at : at + 2**17] for at in range(0, len(data), 2**17))
        return b"".join(
            (np.frombuffer(piece, np.uint8) ^ np.packbits(self._mask(8 * len(piece)))).tobytes()
            for piece in pieces
        )

    def send_payloads(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        """A .plc file as it arrives if only its payloads are exposed: no header, head or parity."""
        pieces, held, sent = iter(pieces), bytearray(), 0
        for data in pieces:
            held += data
            if len(held) >= PRELUDE_SIZE and len(held) >= opening_size(bytes(held[:PRELUDE_SIZE])):
                break
        opening = read_opening(io.BytesIO(held))
        scanner = Scanner(opening, Summary.of(opening).timeline, opening.size)

        def kept() -> Iterator[bytes]:
            for data in pieces:
                held.extend(data)
                yield data

        for frame in scanner.through(chain([bytes(held[opening.size :])], kept())):
            yield bytes(held[: frame.offset - sent])
            del held[: frame.offset - sent]
            sent = frame.offset
            for start, end in _payload_places(frame, opening.header.level):
                held[start:end] = self.send(bytes(held[start:end]))
        yield bytes(held)

    def _mask(self, count: int) -> NDArray[np.bool_]:
        first, end = self.bits, self.bits + count
        drawn = [self._starts]
        while self._chance and self._free_from < end:
            gaps = np.minimum(self._random.geometric(self._chance, _DRAW) - 1, 2**50)
            drawn.append(self._free_from + np.cumsum(gaps + self._burst) - self._burst)
            self._free_from = int(drawn[-1][-1]) + self._burst
        starts = np.concatenate(drawn)
        self._starts = starts[starts + self._burst > end]
        starts = starts[starts < end] - first
        edges = np.zeros(count + 1, np.int8)
        edges[np.maximum(starts, 0)] += 1
        edges[np.minimum(starts + self._burst, count)] -= 1
        mask = np.cumsum(edges[:-1], dtype=np.int8).view(bool)
        self.bits, self.flips = end, self.flips + int(np.count_nonzero(mask))
        return mask


def _payload_places(frame: Frame, level: int) -> Iterator[tuple[int, int]]:
    """The ranges of a frame's bytes that hold its payload."""
    if frame.head is None or frame.body is None:
        return
    size, before = FIELDS_SIZE + frame.head.size, 0
    for data, _ in blocks.layout(size, level):
        start, count = HEAD_SIZE + data.start, data.stop - data.start
        yield start + max(FIELDS_SIZE - before, 0), start + max(min(size - before, count), 0)
        before += count


def corrupt(
    data: bytes, p: float, *, seed: int | None = None, burst: int = 1, signs_only: bool = False
) -> bytes:
    """`data` with a share `p` of its bits flipped, or with `signs_only` of its payloads' bits.

    >>> corrupt(b"\\x00\\x0f", 1)
    b'\\xff\\xf0'
    """
    channel = Channel(p, seed=seed, burst=burst)
    return b"".join(channel.send_payloads([data])) if signs_only else channel.send(data)
