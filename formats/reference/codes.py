"""channel-codes.md. Only the encoders are needed to check an undamaged file."""

import math
from functools import cache
from itertools import combinations, count, permutations

POLYNOMIALS = (0o463, 0o535, 0o733, 0o745)
COSTS = [(13, 500), (55, 750), (121, 950), (234, 850), (456, 1200), (765, 1750), (1006, 2250)]

Edge = tuple[int, int]


def bits_of(data: bytes) -> list[int]:
    return [byte >> (7 - i) & 1 for byte in data for i in range(8)]


def bytes_of(bits: list[int]) -> bytes:
    return bytes(int("".join(map(str, bits[i : i + 8])), 2) for i in range(0, len(bits), 8))


def convolve(data: bytes) -> bytes:
    register, out = 0, []
    for bit in bits_of(data + b"\0"):
        register = (2 * register + bit) % 512
        out += [(register & g).bit_count() % 2 for g in POLYNOMIALS]
    return bytes_of(out)


def deconvolve(coded: bytes) -> bytes:
    """The first bit of every four is the data bit plus earlier ones, which are known by then."""
    register, out = 0, []
    for first in bits_of(coded)[::4]:
        register = 2 * register % 512
        register += (first + (register & POLYNOMIALS[0]).bit_count()) % 2
        out.append(register % 2)
    return bytes_of(out)[:-1]


def parity_size(strength: int, n: int, is_lean: bool = False) -> int:
    if strength == 0:
        return 0
    k, (a, b) = (n + 7) // 8, COSTS[strength - 1]
    least = 24 + k // 8 if strength >= 4 and not is_lean else 8
    return 8 * max(4 + (a * k + math.isqrt(b * b * k)) // 1024, least)


def rot(word: int, s: int) -> int:
    return (word >> s | word << (64 - s)) % 2**64


def parity(strength: int, data: bytes, is_lean: bool = False) -> bytes:
    k, m = (len(data) + 7) // 8, parity_size(strength, len(data), is_lean) // 8
    if m == 0:
        return b""
    words, sums = [0] * k, [0] * m
    for i, byte in enumerate(data):
        words[i % k] |= byte << 8 * ((i // k + i % k) % 8)
    for j, edges in graph(k, m).items():
        for r, s in edges:
            sums[r] ^= rot(words[j], s)
    p = [0]
    for total in sums:
        p[0] ^= total
    p.append(sums[0] ^ rot(p[0], 1))
    for r in range(1, m - 1):
        p.append(sums[r] ^ p[r] ^ (p[0] if r == m // 2 else 0))
    return bytes(p[i % m] >> 8 * ((i // m + i % m) % 8) & 255 for i in range(8 * m))


@cache
def graph(k: int, m: int) -> dict[int, list[Edge]]:
    """The edges of each data word."""
    heavy = max(4, min(18, m // 3, 7 * m // math.isqrt(k)))
    table = [3, 4, 3 if k >= 128 and m >= 64 else 4, 4, heavy]
    degrees = [max(table[j % 5], min(24, m // k)) for j in range(k)]
    pairs: set[tuple[int, int, int]] = set()
    shapes: list[set[int]] = []
    x, load, result = 0, [0] * m, {}

    def record(edges: list[Edge]) -> None:
        pairs.update((r % 128, q % 128, (s - t) % 64) for (r, s), (q, t) in permutations(edges, 2))

    def is_free(r: int, s: int, e: int, edges: list[Edge]) -> bool:
        near = [(u, v) for u in range(-e, e + 1) for v in range(abs(u) - e, e - abs(u) + 1)]
        return not any(
            s % 32 == t % 32 or ((r + u) % 128, (q + v) % 128, (s - t) % 64) in pairs
            for q, t in edges
            for u, v in near
        )

    def draw(d: int, edges: list[Edge]) -> Edge:
        nonlocal x
        for tries in count():
            x = (1664525 * x + 1013904223) % 2**32
            r = (x >> 10) % 2**16 * m >> 16
            if r in dict(edges) or load[r] > (sum(load) + m // 4) // m + tries // 32:
                continue
            shifts = [((x >> 26) + i) % 64 for i in range(64)]
            distances = range(max(0, 15 - 3 * d), -1, -1)
            s = next((s for e in distances for s in shifts if is_free(r, s, e, edges)), None)
            if s is None:
                continue
            own = [t for _, t in edges]
            sets = [[s, *own]] if d <= 4 and len(own) == d - 1 else []
            sets += [[s, *two] for two in combinations(own, 2) if d == 4 and k <= 512]
            if not any({(t + c) % 64 for t in each} in shapes for each in sets for c in range(64)):
                break
        assert s is not None
        return r, s

    record([(0, 1), (m // 2, 0), (m - 1, 1)])
    for j in sorted(range(k), key=degrees.__getitem__):
        edges: list[Edge] = []
        while len(edges) < degrees[j]:
            edges.append(draw(degrees[j], edges))
            load[edges[-1][0]] += 1
        record(edges)
        shapes.append({s for _, s in edges})
        result[j] = edges
    return result
