"""Section 5.1, the fast engine's payload."""

import math
from dataclasses import dataclass

import numpy as np

from . import fast_loop
from .basics import Array, Cursor, coded_length, phasor, require, stretch, times
from .codes import bits_of
from .container import Frame, Header
from .range_code import numbers


@dataclass(frozen=True)
class Settings:
    segment: int
    window: int


def read_settings(header: Header) -> Settings:
    fields = Cursor(header.settings)
    segment, _flags, window = fields.var(), fields.var(), fields.var()
    require(1 <= segment * header.channels * header.parts <= 2**22, "a segment within the limit")
    require(1 <= window <= 1024, "a window within the limit")
    return Settings(segment, window)


def decode(header: Header, settings: Settings, frame: Frame) -> Array:
    fields = Cursor(frame.payload)
    is_pair = (header.channels, header.parts) == (2, 1)
    slope = int.from_bytes(fields.take(2), "big", signed=True) if is_pair else 0
    tracks = [track(fields, frame.length, header.parts, settings) for _ in range(header.channels)]
    if slope:
        norm = math.sqrt(16384**2 + slope**2)
        c, s = np.float32(16384 / norm), np.float32(slope / norm)
        tracks = [c * tracks[0] - s * tracks[1], c * tracks[1] + s * tracks[0]]
    return np.stack(tracks, axis=1)


def track(fields: Cursor, length: int, parts: int, settings: Settings) -> Array:
    out, is_free, end = np.zeros((length, parts), np.float32), np.ones(length, bool), 0
    for _ in range(fields.var()):
        start = end + fields.var()
        end = start + fields.var()
        require(end <= length, "a run inside its segment")
        out[start:end], is_free[start:end] = [fields.f32() for _ in range(parts)], False
    offset = np.array([fields.f32() for _ in range(parts)])
    kind, n = fields.var(), int(is_free.sum())
    require(kind <= 2, "a known kind of track")
    out[is_free] = offset + (wave(fields, kind, n, parts, settings) if kind else np.float32(0))
    return out


def wave(fields: Cursor, kind: int, n: int, parts: int, settings: Settings) -> Array:
    p, q, centre, window, memory, taper, hop, block = (fields.var() for _ in range(8))
    step = fields.f32()
    require(n > 0 and 1 <= p <= q <= 1024 and math.gcd(p, q) == 1, "a valid ratio")
    require(1 <= window <= settings.window and block in (32, 64), "a valid window and block")
    length = coded_length(n, p, q)
    deep = 512 if kind == 1 else length

    innovation = [float(each) for each in numbers(fields.string(), deep * parts)]
    if kind == 1:
        require(length > 512, "signs after the deep part")
        index, sizes = 36, []
        for change in numbers(fields.string(), (length - 512 + block - 1) // block):
            index += change
            i = min(max(index, 0), 143)
            sizes.append((64, 76, 91, 108)[i % 4] * 2.0 ** (i // 4 - 16))
        count = (length - 512) * parts
        for i, bit in enumerate(bits_of(fields.take((count + 7) // 8))[:count]):
            innovation.append(sizes[i // parts // block] * (1 if bit else -1))

    given = np.array(innovation, np.float32).reshape(length, parts)
    x = stretch(fast_loop.run(given, deep, window, memory, taper, hop), p, q, n)
    if centre:
        turns = np.array([phasor(i * centre % 1024 / 1024) for i in range(n)], np.float32)
        x = times(x, turns)
    return x * step
