"""engine-4.md: the settings, the payload, and floats from their heads and plain bits."""

import math
from dataclasses import dataclass

import numpy as np

from . import lossless
from .basics import Array, Cursor, require
from .container import Frame, Header


@dataclass(frozen=True)
class Settings:
    segment: int
    is_wide: bool


def read_settings(fields: Cursor) -> Settings:
    segment, flags = fields.var(), fields.var()
    require(flags < 128, "settings within their limits")
    return Settings(segment, bool(flags & 1))


def decode(header: Header, settings: Settings, frame: Frame, length: int) -> Array:
    fields, width = Cursor(frame.payload), header.channels * header.parts
    if lossless.flag(fields):
        counts = (min(2, width - first) for first in range(0, width, 2))
        x = np.hstack([floats(fields, length, tracks, settings.is_wide) for tracks in counts])
        require(fields.at == len(frame.payload), "no more bytes")
    else:
        x = lossless.decode(frame.payload[fields.at :], length, header.channels, header.parts)
    x = x.reshape(length, header.channels, header.parts)
    return x if settings.is_wide else x.astype(np.float32)


def floats(fields: Cursor, length: int, tracks: int, is_wide: bool) -> Array:
    """Doubles, shaped (length, tracks)."""
    x, start = np.zeros((length, tracks)), 0
    while left := length - start:
        n, pairing = fields.var(), fields.var() if tracks == 2 else 0
        require(min(1024, left) <= n <= left and pairing <= 2, "a valid stretch")
        heads = lossless.integers(fields, n, 1 if pairing == 2 else tracks, pairing == 1)
        x[start : start + n] = np.transpose([track(fields, h.tolist(), is_wide) for h in heads.T])
        start += n
    return x


def track(fields: Cursor, heads: list[int], is_wide: bool) -> list[float]:
    bottom, top, digits = (-1074, 2097, 53) if is_wide else (-149, 276, 24)
    unit, lowest, precision = fields.var(), fields.var(), fields.var()
    require(lowest <= unit <= top and precision <= digits, "a cut within its limits")
    marks = iter(lossless.integers(fields, heads.count(0), 1, False)[:, 0].tolist())
    plain = fields.string()
    rest, used, values = int.from_bytes(plain, "little"), 0, []
    for head in heads:
        is_negative, m, end, size = head < 0, abs(head), unit, 0.0
        if head == 0:
            mark = next(marks)
            require(mark >= 0, "a mark that is not negative")
            is_negative, m, end = mark % 2 == 1, min(mark // 2, 1), unit - mark // 2
        if m:
            lead = end + m.bit_length() - 1
            low = max(lead - precision + 1, lowest)
            require(low <= end and lead <= top, "a value within its track's limits")
            count = end - low
            size = math.ldexp(m * 2**count + (rest >> used) % 2**count, low + bottom)
            used += count
        values.append(-size if is_negative else size)
    require((used + 7) // 8 == len(plain), "plain bits that end with their values")
    return values
