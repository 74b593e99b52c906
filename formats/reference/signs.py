"""engine-1.md: the settings and the payload."""

import math
from dataclasses import dataclass

import numpy as np

from . import signs_loop
from .basics import (
    Array,
    Cursor,
    coded_length,
    phasor,
    read_runs,
    require,
    stretch,
    times,
    unrotated,
)
from .codes import bits_of
from .container import Frame, Header
from .range_code import numbers


@dataclass(frozen=True)
class Settings:
    segment: int
    window: int


def read_settings(fields: Cursor) -> Settings:
    segment, _flags, window = fields.var(), fields.var(), fields.var()
    require(1 <= window <= 1024, "a window within the limit")
    return Settings(segment, window)


def decode(header: Header, settings: Settings, frame: Frame, length: int) -> Array:
    fields = Cursor(frame.payload)
    slope = fields.signed(2) if (header.channels, header.parts) == (2, 1) else 0
    tracks = [track(fields, length, header.parts, settings) for _ in range(header.channels)]
    return np.stack(unrotated(tracks, slope), axis=1) + np.float32(0)


def track(fields: Cursor, length: int, parts: int, settings: Settings) -> Array:
    out, is_free = np.zeros((length, parts), np.float32), np.ones(length, bool)
    for place, value in read_runs(fields, length, parts):
        out[place], is_free[place] = value, False
    offset = fields.value(parts)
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
    x = stretch(signs_loop.run(given, deep, window, memory, taper, hop), p, q, n)
    if centre:
        turns = np.array([phasor(i * centre % 1024 / 1024) for i in range(n)], np.float32)
        x = times(x, turns)
    return x * step
