"""lossless.md: a lattice, the whole numbers on it, their loop and its code."""

import struct
from itertools import accumulate

import numpy as np

from .basics import Array, Cursor, in_order, require

WIDTHS = [0] * 12 + [1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5, 5, 7, 8, 9, 10, 11, 12, 13, 32]
BASES = [0, *accumulate(2**width for width in WIDTHS[:-1])]


def decode(payload: bytes, length: int, channels: int, parts: int) -> Array:
    """Doubles, shaped (length, channels, parts)."""
    fields, width = Cursor(payload), channels * parts
    precision = np.float32 if flag(fields) else np.float64
    offset, scale, divisor = constant(fields), constant(fields), constant(fields)
    pairs = [integers(fields, length, min(2, width - i), parts == 2) for i in range(0, width, 2)]
    k = np.hstack(pairs).ravel()
    x: Array = ((k.astype(np.float64) + offset) * scale / divisor).astype(precision)
    require(not np.isnan(x).any(), "points that are numbers")
    if flag(fields):
        occurring, places = np.unique(k, return_inverse=True)
        bits = x.view(f"i{x.itemsize}")
        bits += integers(fields, len(occurring), 1, False)[places, 0].astype(bits.dtype)
    if flag(fields):
        zeros = np.flatnonzero(k == 0)
        for at, (mark,) in zip(zeros, integers(fields, len(zeros), 1, False), strict=True):
            x[at] = {1: 0.0, 2: -0.0}.get(mark, x[at])
    require(fields.at == len(payload) and np.isfinite(x).all(), "finite values, and no more bytes")
    return x.astype(np.float64).reshape(length, channels, parts)


def flag(fields: Cursor) -> int:
    value = fields.var()
    require(value <= 1, "a flag of 0 or 1")
    return value


def constant(fields: Cursor) -> float:
    data = fields.string()
    require(len(data) <= 8, "a constant of at most 8 bytes")
    return float(struct.unpack(">d", data + bytes(8 - len(data)))[0])


def wide(fields: Cursor) -> int:
    high, low = fields.var(), fields.var()
    require(max(high, low) < 2**32, "halves of 32 bits")
    return high * 2**32 + low


def integers(fields: Cursor, length: int, tracks: int, is_iq: bool) -> Array:
    k: list[int] = []
    while left := length - len(k) // tracks:
        n, kind, folded = fields.var(), fields.var(), wide(fields)
        require(min(1024, left) <= n <= left and kind <= 3, "a valid stretch")
        base, step = -(folded + 1) // 2 if folded % 2 else folded // 2, wide(fields) if kind else 0
        counts = [0] * (n * tracks)
        if kind == 1:
            counts = loop(fields, n, tracks, is_iq)
        elif kind == 2:
            size = fields.var()
            require(2 <= size <= min(2**16, n * tracks), "an alphabet within its limits")
            gaps = loop(fields, size - 1, 1, False)
            require(min(gaps) > 0 and sum(gaps) < 2**32, "an ascending alphabet of 32 bits")
            counts = loop(fields, n, tracks, is_iq, [0, *accumulate(gaps)])
        elif kind == 3:
            shift = fields.var()
            require(shift <= 32, "at most 32 low bits")
            high, low = loop(fields, n, tracks, is_iq), loop(fields, n, tracks, is_iq)
            counts = [(a << shift) + b for a, b in zip(high, low, strict=True)]
        k += [(base + step * count + 2**63) % 2**64 - 2**63 for count in counts]
    return np.array(k, np.int64).reshape(length, tracks)


def loop(
    fields: Cursor, n: int, tracks: int, is_iq: bool, alphabet: list[int] | None = None
) -> list[int]:
    window, h, m = 16 * fields.var(), fields.var(), fields.var()
    require(16 <= window <= 128 and 4 <= h <= 12 and h < m <= 24, "a predictor within its limits")
    require(window * window <= 32 * 2**h, "a hop that suits the window")
    sixteenths = [fields.var() for _ in range(tracks)]
    require(max(sixteenths) <= 2**36, "centres within the limit")
    centres = [(each + 0.5) / 16 for each in sixteenths]
    depths = read_depths(fields.string(), fields.string(), n * tracks, tracks == 2 and not is_iq)

    values: list[int] = []
    y = np.zeros(window + n * tracks)  # value i is at window + i
    taps, sums, start = np.zeros((tracks, window - 1)), np.zeros((window, window)), 0
    while start < n:
        count, missed = min(max(start, 16), 2**h, n - start), 0.0
        for i in range(start * tracks, (start + count) * tracks):
            centre, p = centres[i % tracks], taps[i % tracks] * y[i + 1 : i + window]
            s = in_order(p[:-3].reshape(-1, 4))
            level = centre + p[-3] + p[-2] + ((s[0] + s[2]) + (s[1] + s[3])) + p[-1]
            level = min(float(level), 2**32 - 1) if level > 0 else 0
            values.append(value_at(level, depths[i], alphabet))
            y[window + i] = values[i] - centre
            missed += abs(y[window + i] + centre - level)
        u = np.array([y[t * tracks :][:window] for t in range(start, start + count + 1)])
        block = in_order(u[1:, :tracks, None] * u[1:, None, :])
        for j in range(tracks, window):
            above = np.roll(block[j - tracks], tracks)
            block = np.vstack([block, above - u[0, j] * u[0] + u[-1, j] * u[-1]])
        missed = missed / (count * tracks) + 0.25
        sums = sums * (1 - count / 2**m) + np.triu(block) * (1 / (missed * np.sqrt(missed)))
        taps, start = solve(sums, tracks), start + count
    return values


def value_at(level: float, depth: int, alphabet: list[int] | None) -> int:
    if alphabet:
        low = max(i for i, each in enumerate(alphabet[:-1]) if each <= level)
        is_nearer = level - alphabet[low] <= alphabet[low + 1] - level
    else:
        low, is_nearer = int(level), level % 1 < 0.5
    steps = (depth + 1) // 2 if depth % 2 else -depth // 2
    place = (low + steps if is_nearer else low + 1 - steps) % 2**32
    return alphabet[place if place < len(alphabet) else 0] if alphabet else place


def solve(sums: Array, tracks: int) -> Array:
    window, upper = len(sums), sums.copy()
    factors, taps = np.zeros((window, window)), np.zeros((tracks, window - 1))
    for k in range(window):
        pivot = upper[k, k] + (sums[k, k] * 2.0**-44 + 0.125)
        factors[k + 1 :, k] = upper[k, k + 1 :] * (1 / pivot if pivot > 0.0625 else 0)
        upper[k + 1 :] -= factors[k + 1 :, k, None] * upper[k]
    for track in range(tracks):
        known = window - tracks + track
        tap = factors[known, :known].copy()
        for j in reversed(range(known)):
            tap[:j] -= tap[j] * factors[j, :j]
        taps[track, window - 1 - known :] = tap
    return taps


class Odds:
    def __init__(self, grade: int) -> None:
        w = (4 + grade % 4) << grade // 4
        bells = [65536 * w * w // (w * w + 144 * base * base) for base in BASES]
        self.counts = [
            8 * (b**3 >> 32 << width) // w for b, width in zip(bells, WIDTHS, strict=True)
        ]
        self.seen = 0
        self.share_out()

    def share_out(self) -> None:
        below = [0, *accumulate(self.counts)]
        scale = 32736 * 2**32 // below[32]
        self.starts = [s + (below[s] * scale >> 32) for s in range(32)] + [32768]
        if below[32] > 2**20:
            self.counts = [count - count // 4 for count in self.counts]

    def learn(self, symbol: int) -> None:
        self.counts[symbol] += 256
        self.seen += 1
        if self.seen % (16 if self.seen < 128 else 128) == 0:
            self.share_out()


def read_depths(code: bytes, plain: bytes, count: int, is_stereo: bool) -> list[int]:
    words, rest, used = Cursor(code), int.from_bytes(plain, "little"), 0
    states = [int.from_bytes(words.take(8), "little") for _ in range(2)]
    all_odds = {(grade, trend): Odds(grade) for grade in range(24) for trend in range(4)}
    quick, slow = [0, 0], [0, 0]
    depths: list[int] = []
    lessons: list[tuple[Odds, int]] = []
    for i in range(count + count % 2):
        lane = i % 2
        spread = (quick[lane] + 3 * slow[lane] + 512) >> 2
        grade = 4 * (spread.bit_length() - 9) + (spread >> (spread.bit_length() - 3))
        shift = max(grade // 4 - 5, 0)
        trend = sum(2 * (quick[lane] + 512) > j * (slow[lane] + 512) for j in (1, 2, 3))
        odds = all_odds[grade - 4 * shift, trend]

        high, slot = divmod(states[lane], 32768)
        s = max(s for s in range(32) if odds.starts[s] <= slot)
        states[lane] = (odds.starts[s + 1] - odds.starts[s]) * high + slot - odds.starts[s]
        if states[lane] < 2**32:
            states[lane] = states[lane] * 2**32 + int.from_bytes(words.take(4), "little")
        bits = min(shift + WIDTHS[s], 32)
        depths.append(((BASES[s] << shift) + (rest >> used) % 2**bits) % 2**32)
        used += bits

        if lane == 1:
            for each in range(2):
                two = 2 * depths[i - 1 + each] if is_stereo else depths[i - 1] + depths[i]
                quick[each] += 256 * two - (quick[each] >> 1)
                slow[each] += 32 * two - (slow[each] >> 4)
        lessons.append((odds, s))
        if len(lessons) == 64:
            for odds, s in lessons:
                odds.learn(s)
            lessons = []
    is_spent = words.at == len(code) and (used + 7) // 8 == len(plain)
    require(states == [2**32, 2**32] and is_spent, "a code that ends with its depths")
    return depths
