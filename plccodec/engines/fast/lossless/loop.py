"""The lossless loop of one track, or of two side by side. `kernels/lossless.c` runs it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.engines.fast.lossless import entropy
from plccodec.errors import FormatError
from plccodec.source import Source
from plccodec.support.packing import Fields, varint

#: Shape (length, tracks).
Words = NDArray[np.uint32]

_GROUP, _MAX_WINDOW, _MAX_HOP, _MAX_POWER = 16, 128, 4096, 24


@dataclass(frozen=True)
class Solver:
    """How the taps are solved.

    Attributes:
        window: The values, of both tracks, from the oldest tap to the one that is predicted.
        hop: The samples between two solutions; a power of 2.
        memory: The age in samples at which a weight has fallen to about 1/e; a power of 2.
    """

    window: int
    hop: int
    memory: int

    def pack(self) -> bytes:
        powers = self.hop.bit_length() - 1, self.memory.bit_length() - 1
        return bytes([self.window // _GROUP, *powers])

    @classmethod
    def read(cls, fields: Fields) -> "Solver":
        window = _GROUP * fields.varint("the window", _MAX_WINDOW // _GROUP)
        hop, memory = (1 << fields.varint(name, _MAX_POWER) for name in ("the hop", "the memory"))
        # The bound on the hop limits a decoder's work for each sample.
        if not (window and max(window * window // 32, _GROUP) <= hop <= min(memory // 2, _MAX_HOP)):
            raise FormatError("a lossless payload's predictor is out of range")
        return cls(window, hop, memory)


QUICK, USUAL = Solver(16, 128, 512), Solver(32, 128, 1024)
# From bursts to steady tones.
_FURTHER = [Solver(16, 32, 256), Solver(32, 64, 512), Solver(64, 256, 4096)]
_FURTHEST = [Solver(16, 16, 64), Solver(64, 128, 1024), Solver(128, 512, 8192)]
# Solving half as often as QUICK saves an eighth of the loop's time, and costs about 0.3% in size.
_QUICKEST = Solver(16, 256, 1024)
# Values a second. Above the first they are a radio's, which must be coded as fast as they come.
_FAST_SOURCE, _FASTEST_SOURCE = 400_000, 4_000_000


def candidates(effort: int, source: Source) -> list[Solver]:
    """The predictors to try."""
    if effort > 1:
        return [QUICK, USUAL, *_FURTHER, *(_FURTHEST if effort > 2 else [])]
    pace = source.rate * source.width if source.rate else _FASTEST_SOURCE
    if pace > _FASTEST_SOURCE:
        return [_QUICKEST]
    return [USUAL if effort and pace <= _FAST_SOURCE else QUICK]


def centres_of(words: Words, alphabet: Words | None) -> list[int]:
    """Each track's mean, in sixteenths. With an `alphabet`, `words` are places in it."""
    values = words if alphabet is None else alphabet[words]
    sums = np.zeros(values.shape[1], np.uint64)
    kernels.call("lossless", "add_up", values, *values.shape, sums)
    return [16 * total // len(values) for total in sums.tolist()]


def pack(words: Words, alphabet: Words | None, is_complex: bool, predictor: Solver) -> bytes:
    depths, centres = words.copy(), centres_of(words, alphabet)
    run(depths, alphabet, predictor, centres, decoding=False)
    return predictor.pack() + b"".join(map(varint, centres)) + entropy.pack(depths, is_complex)


def read(fields: Fields, shape: tuple[int, int], alphabet: Words | None, is_complex: bool) -> Words:
    """The reverse of `pack`."""
    predictor = Solver.read(fields)
    centres = [fields.varint("a centre", 2**36) for _ in range(shape[1])]
    words = entropy.read(fields, shape, is_complex)
    run(words, alphabet, predictor, centres, decoding=True)
    return words


def run(
    words: Words, alphabet: Words | None, predictor: Solver, centres: list[int], decoding: bool
) -> None:
    """Turn values into depths, or back, in place."""
    size = 0 if alphabet is None else len(alphabet)
    lengths = predictor.window, predictor.hop, predictor.memory
    settings = np.array([*words.shape, *lengths, size, centres[0], centres[-1]], np.int64)
    room = np.zeros(kernels.call("lossless", "room_for", settings), np.uint8)
    kernels.call("lossless", "run", settings, room, decoding, alphabet, words)
