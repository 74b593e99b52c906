"""One or two tracks of 64-bit integers as bytes.

They are cut into stretches, each of which is rid of what the loop should not pay for: an offset, a
common factor, and values that never occur.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plccodec.engines.fast.lossless import loop
from plccodec.engines.fast.lossless.loop import Solver, Words
from plccodec.errors import FormatError
from plccodec.support.packing import Fields, varint

#: Shape (length, tracks); int32 or int64.
Integers = NDArray[np.signedinteger[Any]]

_CONSTANT, _PLAIN, _ALPHABET, _SPLIT = range(4)
_MAX_ALPHABET = 2**16
#: In samples; only the last stretch may be shorter.
SHORTEST_STRETCH = 1024
# About what a stretch of its own costs, since the loop starts cold.
_STRETCH_BITS = 3000


class _Reduced(NamedTuple):
    """Integers as `base + step * counts`. The counts are unsigned, and the largest is `top`."""

    base: int
    step: int
    counts: NDArray[np.unsignedinteger[Any]]
    top: int

    @classmethod
    def of(cls, integers: Integers) -> "_Reduced":
        base, top = int(integers.min()), int(integers.max())
        counts = (integers - base).view(f"u{integers.itemsize}")
        step = math.gcd(top - base, *counts.ravel()[:: counts.size // 32 + 1].tolist()) or 1
        if step > 1 and (rest := counts - counts // step * step).any():
            step = math.gcd(step, int(np.gcd.reduce(rest, axis=None)))
        return cls(base, step, counts // step if step > 1 else counts, (top - base) // step)

    @property
    def low_bits(self) -> int:
        """Those that do not fit the loop's words."""
        return max(self.top.bit_length() - 32, 0)

    def words(self) -> Words:
        high = self.counts >> self.low_bits if self.low_bits else self.counts
        return high.astype(np.uint32, order="C", copy=False)


def pack(
    integers: Integers, is_complex: bool = False, predictors: Sequence[Solver] = (loop.QUICK,)
) -> bytes:
    def cut_at(edges: tuple[int, ...]) -> bytes:
        return b"".join(
            varint(end - start) + _pack_stretch(integers[start:end], is_complex, predictors)
            for start, end in pairwise(edges)
        )

    ways = dict.fromkeys([(0, len(integers)), _edges(integers)])
    return min(map(cut_at, ways), key=len) if len(integers) else b""


def read(fields: Fields, length: int, tracks: int = 1, is_complex: bool = False) -> Integers:
    """The reverse of `pack`. They are int32 only where that is quickly seen to hold them."""
    parts = [
        _read_stretch(fields, (end - start, tracks), is_complex)
        for start, end in stretches(fields, length)
    ]
    return parts[0] if len(parts) == 1 else np.vstack([np.zeros((0, tracks), np.int32), *parts])


def stretches(fields: Fields, length: int) -> Iterator[tuple[int, int]]:
    """Reads where each stretch starts and ends. The caller reads the rest of it."""
    start = 0
    while start < length:
        count = fields.varint("the length of a stretch", length - start)
        if count < min(SHORTEST_STRETCH, length - start):
            raise FormatError("a lossless payload has a stretch that is too short")
        yield start, start + count
        start += count


def steady_bits(integers: Integers, excerpts: int, predictor: Solver) -> float:
    """About the bits that a value takes once the loop is warm, in so many joined excerpts."""
    reduced = _Reduced.of(integers)
    words, alphabet = _with_alphabet(reduced.words())
    depths = words.reshape(excerpts, -1, words.shape[1]).copy()
    centres = loop.centres_of(words, alphabet)
    for excerpt in depths:
        loop.run(excerpt, alphabet, predictor, centres, decoding=False)
    size = min(depths.shape[1], 32)
    blocks = depths.shape[1] // size
    warm = depths[:, blocks // 3 * size : blocks * size].transpose(2, 0, 1).reshape(-1, size)
    mean = warm.sum(axis=1, dtype=np.float64) / size + 1e-9
    # The entropy of a geometric distribution with that mean.
    return reduced.low_bits + float((np.log2(1 + mean) + mean * np.log2(1 + 1 / mean)).mean())


def _edges(integers: Integers) -> tuple[int, ...]:
    """Where to cut, so that a fade or a splice does not cost the rest its unused low bits."""
    length, size = len(integers), SHORTEST_STRETCH
    count = length // size
    if count < 2:
        return 0, length
    blocks = integers[: count * size].reshape(count, -1)
    changing = (np.bitwise_or.reduce(blocks, axis=1) ^ np.bitwise_and.reduce(blocks, 1)).tolist()
    if len(tail := integers[count * size :]):
        changing.append(int(np.bitwise_or.reduce(tail ^ tail[0, 0], axis=None)))
    # Runs of blocks with the same number of unused bits, as [first block, live blocks, bits].
    runs: list[list[int]] = []
    for block, mask in enumerate(changing):
        if mask:
            unused = (mask & -mask).bit_length() - 1
            if not runs or runs[-1][2] != unused:
                runs.append([block, 0, unused])
            runs[-1][1] += 1
    fewest, edges = min((unused for _, _, unused in runs), default=0), {0, length}
    for i, (first, live, unused) in enumerate(runs):
        if live * blocks.shape[1] * (unused - fewest) > _STRETCH_BITS:
            edges |= {first * size if i else 0, *(run[0] * size for run in runs[i + 1 : i + 2])}
    return tuple(sorted(edges))


def _pack_stretch(integers: Integers, is_complex: bool, predictors: Sequence[Solver]) -> bytes:
    reduced = _Reduced.of(integers)
    base = _pack_wide(2 * reduced.base if reduced.base >= 0 else -2 * reduced.base - 1)
    if reduced.top == 0:
        return varint(_CONSTANT) + base

    def best(words: Words, alphabet: Words | None = None) -> bytes:
        return min((loop.pack(words, alphabet, is_complex, each) for each in predictors), key=len)

    head = base + _pack_wide(reduced.step)
    if reduced.low_bits:
        low = (reduced.counts & (1 << reduced.low_bits) - 1).astype(np.uint32, order="C")
        return varint(_SPLIT) + head + varint(reduced.low_bits) + best(reduced.words()) + best(low)
    words, alphabet = _with_alphabet(reduced.words())
    if alphabet is None:
        return varint(_PLAIN) + head + best(words)
    gaps = loop.pack(np.diff(alphabet)[:, None], None, False, loop.QUICK)
    return varint(_ALPHABET) + head + varint(len(alphabet)) + gaps + best(words, alphabet)


def _read_stretch(fields: Fields, shape: tuple[int, int], is_complex: bool) -> Integers:
    def words(alphabet: Words | None = None) -> Words:
        return loop.read(fields, shape, alphabet, is_complex)

    kind, folded = fields.varint("the kind of stretch", _SPLIT), _read_wide(fields)
    base = ~(folded >> 1) if folded & 1 else folded >> 1
    if kind == _CONSTANT:
        return np.full(shape, base, np.int64)
    step = _read_wide(fields)
    counts: NDArray[np.unsignedinteger[Any]]
    if kind == _SPLIT:
        low_bits = fields.varint("the number of low bits", 32)
        counts = words().astype(np.uint64) << np.uint64(low_bits)
        counts += words()
    elif kind == _ALPHABET:
        alphabet = _read_alphabet(fields, shape[0] * shape[1])
        counts = alphabet[words(alphabet)]
    else:
        counts = words()
    if abs(base) + step * max(int(counts.max()), 1) >= 2**31:
        counts = counts.astype(np.uint64, copy=False)
    if step != 1:
        counts *= counts.dtype.type(step)
    integers: Integers = counts.view(f"i{counts.itemsize}")
    integers += integers.dtype.type(base)
    return integers


def _with_alphabet(words: Words) -> tuple[Words, Words | None]:
    """If few values occur for their range, those values and each word's place among them."""
    # Most signals take two neighbouring values about as often as they repeat one, and those have
    # no use for it. Nor have those that repeat less than the largest alphabet would make them.
    probe = np.sort(words.ravel()[:: words.size // 4096 | 1])
    gaps = probe[1:] - probe[:-1]
    repeated = np.count_nonzero(np.diff(gaps == 0, prepend=False, append=False)) // 2
    if repeated <= 2 * np.count_nonzero(gaps == 1) + len(probe) ** 2 // (16 * _MAX_ALPHABET):
        return words, None
    alphabet, counts = np.unique(words, return_counts=True)
    room = np.diff(alphabet, prepend=-(2.0**32), append=2.0**33)
    # The alphabet must say where a value lies, so its first use saves nothing.
    bits = ((counts - 1) * np.log2(np.minimum(room[1:], room[:-1]))).sum()
    if not 2 <= len(alphabet) <= _MAX_ALPHABET or bits < 0.2 * words.size + 3 * len(alphabet) + 300:
        return words, None
    return places_in(alphabet, words).astype(np.uint32, copy=False), alphabet


def places_in(ascending: NDArray[Any], integers: NDArray[Any]) -> NDArray[Any]:
    """Where each integer stands in `ascending`, which holds them all."""
    first, last = int(ascending[0]), int(ascending[-1])
    if last - first > 8 * integers.size:
        return np.asarray(np.searchsorted(ascending, integers))
    table = np.zeros(last - first + 1, np.uint32)
    table[ascending - first] = np.arange(len(ascending))
    places: Words = table.take(integers - first)
    return places


def _read_alphabet(fields: Fields, values: int) -> Words:
    size = fields.varint("the size of an alphabet", min(_MAX_ALPHABET, values))
    if size >= 2:
        gaps = loop.read(fields, (size - 1, 1), None, False)
        if gaps.all() and gaps.sum(dtype=np.uint64) < 2**32:
            return np.insert(np.cumsum(gaps, dtype=np.uint32), 0, 0)
    raise FormatError("a lossless payload's alphabet is out of range")


def _pack_wide(value: int) -> bytes:
    """64 bits, which is one more than a varint holds."""
    return varint(value >> 32) + varint(value % 2**32)


def _read_wide(fields: Fields) -> int:
    high, low = (fields.varint("half of a number", 2**32 - 1) for _ in range(2))
    return high << 32 | low
