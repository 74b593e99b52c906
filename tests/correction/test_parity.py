import itertools
import math
import random
import subprocess
import sys
import zlib
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest

from plccodec import kernels
from plccodec.correction.parity import (
    FLIP_RATES,
    MAX_BLOCK,
    parity,
    parity_size,
    repair,
    strength_for,
)
from plccodec.correction.parity_code import code
from plccodec.errors import OptionError

LEVELS = range(1, len(FLIP_RATES))
DEFAULT = strength_for(0.025)
SIZES = (1, 9, 50, 403, 2000, MAX_BLOCK)

Edges = list[tuple[int, int]]  # (row, shift)


def shape(shifts: list[int]) -> tuple[int, ...]:
    return min(tuple(sorted((s - origin) % 64 for s in shifts)) for origin in shifts)


@cache
def reference_graph(k: int, m: int) -> dict[int, Edges]:
    """The edges of each of k data words, by the format's rule."""
    heavy = max(4, min(18, m // 3, 7 * m // math.isqrt(k)))
    pattern = [3, 4, 3 if k >= 128 and m >= 64 else 4, 4, heavy]
    degrees = [max(pattern[word % 5], min(24, m // k)) for word in range(k)]
    pairs: dict[tuple[int, int], set[int]] = defaultdict(set)
    graph: dict[int, Edges] = {}
    shapes, loads, placed, x = set(), [0] * m, 0, 0

    def record(edges: Edges) -> None:
        for (r, s), (q, t) in itertools.permutations(edges, 2):
            pairs[r % 128, q % 128].add((s - t) % 64)

    def best_shifts(edges: Edges, r: int, reach: int) -> set[int]:
        free = set(range(64)) - {(t + half) % 64 for _, t in edges for half in (0, 32)}
        best: set[int] = set()
        for distance in range(reach + 1):
            for (q, t), a in itertools.product(edges, range(-distance, distance + 1)):
                for b in (distance - abs(a), abs(a) - distance):
                    free = free - {(t + d) % 64 for d in pairs[(r + a) % 128, (q + b) % 128]}
            best = free or best
        return best

    record([(0, 1), (m // 2, 0), (m - 1, 1)])
    for word in sorted(range(k), key=degrees.__getitem__):
        degree, edges = degrees[word], graph.setdefault(word, [])
        for _ in range(degree):
            for draws in itertools.count():
                x = (1664525 * x + 1013904223) % 2**32
                r = (x >> 10) % 65536 * m >> 16
                if loads[r] > (placed + m // 4) // m + draws // 32 or r in dict(edges):
                    continue
                if not (best := best_shifts(edges, r, max(0, 15 - 3 * degree))):
                    continue
                s = min((shift for shift in best if shift >= x >> 26), default=min(best))
                earlier = [t for _, t in edges]
                parts = [earlier] if len(edges) == degree - 1 else []
                if degree == 4 and k <= 512:
                    parts += map(list, itertools.combinations(earlier, 2))
                if degree > 4 or not any(shape([*part, s]) in shapes for part in parts):
                    break
            edges.append((r, s))
            loads[r] += 1
            placed += 1
        record(edges)
        shapes.add(shape([s for _, s in edges]))
    return graph


def rotated(word: int, shift: int) -> int:
    return (word >> shift | word << 64 - shift) % 2**64


def reference_parity(data: bytes, m: int) -> bytes:
    k = (len(data) + 7) // 8
    words, sums, first = [0] * k, [0] * m, 0
    for i, byte in enumerate(data):
        words[i % k] |= byte << 8 * ((i // k + i % k) % 8)
    for word, edges in reference_graph(k, m).items():
        for row, shift in edges:
            sums[row] ^= rotated(words[word], shift)
            first ^= rotated(words[word], shift)
    result = [first, sums[0] ^ rotated(first, 1)]
    for row in range(1, m - 1):
        result.append(result[row] ^ sums[row] ^ (first if row == m // 2 else 0))
    return bytes(result[i % m] >> 8 * ((i // m + i % m) % 8) & 255 for i in range(8 * m))


def protected(strength: int, size: int) -> tuple[bytes, bytes]:
    """Some data, and that data with its parity."""
    data = random.Random(size).randbytes(size)
    return data, data + parity(strength, data)


def flipped(block: bytes, p: float, seed: int) -> bytes:
    flips = np.packbits(np.random.default_rng(seed).random(8 * len(block)) < p)
    return (np.frombuffer(block, np.uint8) ^ flips).tobytes()


def repaired(strength: int, size: int, block: bytes) -> bytes:
    return repair(strength, block[:size], block[size:])


@pytest.mark.parametrize("path", kernels.simd_paths())
@pytest.mark.parametrize(
    ("strength", "size"),
    [(1, 1), (1, 3001), (2, 500), (4, 1), (4, 21), (4, MAX_BLOCK), (7, 50), (7, 403), (7, 1500)],
)
def test_matches_the_reference(
    strength: int, size: int, path: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setenv("PLC_SIMD", path)
    code.cache_clear()
    data, block = protected(strength, size)
    assert block[size:] == reference_parity(data, parity_size(strength, size) // 8)


def test_the_codes_do_not_change() -> None:
    blocks = (protected(strength, size)[1] for strength in LEVELS for size in SIZES)
    assert zlib.crc32(b"".join(blocks)) == 3478201427


@pytest.mark.parametrize("strength", LEVELS)
def test_no_cycles_of_length_4(strength: int) -> None:
    for columns in (1, 2, 7, 33, 127, 128, 500, 1024):
        rows = parity_size(strength, 8 * columns) // 8
        graph = memoryview(code(columns, rows).graph).cast("H").tolist()
        words: dict[int, Edges] = defaultdict(list)
        for row in range(rows):
            for edge in range(graph[row], graph[row + 1]):
                words[graph[rows + 1 + 2 * edge]].append((row, graph[rows + 2 + 2 * edge]))
        pairs = [
            (r, q, (s - t) % 64)
            for edges in words.values()
            for (r, s), (q, t) in itertools.combinations(edges, 2)
        ]
        assert len(words) == columns + rows
        assert all(r < q for r, q, _ in pairs)
        assert len(set(pairs)) == len(pairs)


@pytest.mark.parametrize("strength", LEVELS)
@pytest.mark.parametrize("size", SIZES)
def test_repairs_its_flip_rate(strength: int, size: int) -> None:
    data, block = protected(strength, size)
    assert repaired(strength, size, block) == data
    for seed in range(5):
        assert repaired(strength, size, flipped(block, FLIP_RATES[strength], seed)) == data


@pytest.mark.parametrize("strength", [DEFAULT, LEVELS[-1]])
@pytest.mark.parametrize("size", [1, 8, 16, 24, 25, 50, 200, 640, 1024, MAX_BLOCK])
def test_repairs_a_burst_anywhere(strength: int, size: int) -> None:
    data, block = protected(strength, size)
    last, across = 8 * len(block) - 200, 8 * (len(block) - size) - 100
    for start in (*range(0, last, last // 40 | 1), min(across, last), last):
        damaged = int.from_bytes(block, "big") ^ (2**200 - 1) << start
        assert repaired(strength, size, damaged.to_bytes(len(block), "big")) == data


@pytest.mark.parametrize("size", [2000, MAX_BLOCK])
def test_repairs_100_zeroed_bytes(size: int) -> None:
    data, block = protected(DEFAULT, size)
    for start in (*range(0, len(block) - 100, 211), size - 50, len(block) - 100):
        assert repaired(DEFAULT, size, block[:start] + bytes(100) + block[start + 100 :]) == data


@pytest.mark.parametrize("p", [0.04, 0.5])
def test_every_path_makes_the_same_wrong_guess(p: float, monkeypatch: pytest.MonkeyPatch) -> None:
    data, block = protected(DEFAULT, 2001)
    guesses = set()
    for path in kernels.simd_paths():
        monkeypatch.setenv("PLC_SIMD", path)
        guesses.add(repaired(DEFAULT, 2001, flipped(block, p, 0)))
    (guess,) = guesses
    assert len(guess) == len(data) and guess != data


def test_threads_share_a_code() -> None:
    data, block = protected(DEFAULT, 3000)
    blocks = [flipped(block, 0.025, seed) for seed in range(32)]
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda damaged: repaired(DEFAULT, 3000, damaged), blocks)) == {data}


@pytest.mark.parametrize("strength", LEVELS)
def test_parity_grows_in_small_steps(strength: int) -> None:
    sizes = [parity_size(strength, size) for size in range(1, MAX_BLOCK + 1)]
    assert {b - a for a, b in itertools.pairwise(sizes)} <= {0, 8, 16}
    assert all(size >= parity_size(strength - 1, i) for i, size in enumerate(sizes, 1))


def test_strength_0_and_empty_blocks_have_no_parity() -> None:
    assert parity(0, b"data") == parity(DEFAULT, b"") == repair(DEFAULT, b"", b"") == b""
    assert repair(0, b"data", b"") == b"data"


def test_strength_for_gives_the_weakest_that_survives() -> None:
    assert [strength_for(p) for p in FLIP_RATES] == list(range(len(FLIP_RATES)))
    assert [strength_for(p + 1e-9) for p in FLIP_RATES[:-1]] == list(LEVELS)


@pytest.mark.parametrize("p", [-1e-9, 0.11, math.inf, math.nan])
def test_strength_for_names_the_range(p: float) -> None:
    with pytest.raises(OptionError, match=r"from 0 to 0\.1"):
        strength_for(p)


def test_refuses_sizes_that_have_no_code() -> None:
    for strength, size in [(-1, 1), (len(FLIP_RATES), 1), (1, MAX_BLOCK + 1)]:
        with pytest.raises(ValueError, match="no code"):
            parity(strength, bytes(size))
    with pytest.raises(ValueError, match="not the parity"):
        repair(DEFAULT, b"data", bytes(8))
    with pytest.raises(ValueError, match="no code"):
        code(1024, 4)


def test_needs_no_numpy() -> None:
    script = (
        "import sys; from plccodec.correction import convolutional, parity;"
        "parity.repair(1, b'a', parity.parity(1, b'a')); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
