"""engine-3.md: the settings and the payload."""

from dataclasses import dataclass

import numpy as np

from . import lapped, lossless, squelch
from .bands_loop import Coding, Loop
from .basics import Array, Cursor, Invalid, read_runs, require, unrotated
from .container import Frame, Header

RUNS, OFFSET, WAVE, PREDICTS, ZONES, BIAS, PLAIN, FILL = (2**bit for bit in range(8))


@dataclass(frozen=True)
class Settings:
    segment: int
    is_wide: bool
    lead: int
    tail: int
    goal: int


def read_settings(fields: Cursor) -> Settings:
    segment, flags, lead, tail = (fields.var() for _ in range(4))
    require(flags < 128 and 3 <= lead <= 10 and tail <= 1024, "settings within their limits")
    return Settings(segment, bool(flags & 1), 2**lead, tail, flags // 4)


def decode(header: Header, settings: Settings, frame: Frame, length: int) -> Array:
    fields, parts = Cursor(frame.payload), header.parts
    kind = fields.uint(1)
    if kind == 2:
        exact = lossless.decode(frame.payload[1:], length, header.channels, parts)
        return exact if settings.is_wide else exact.astype(np.float32)
    require(not settings.is_wide, "a lossless payload in a wide recording")
    require(kind == 0 or (kind, header.channels, parts) == (1, 2, 1), "a known kind of payload")
    slope = fields.signed(2) if kind else 0
    tracks = [track(fields, length, parts, settings) for _ in range(header.channels)]
    channels = unrotated([samples for _, samples in tracks], slope)
    for channel, (runs, _) in zip(channels, tracks, strict=True):
        for place, value in runs:
            channel[place] = value
    output = np.stack(channels, axis=1) + np.float32(0)
    require(np.isfinite(output).all(), "finite samples, and a finite tail")
    return output[:length]


def descriptions(
    header: Header, settings: Settings, frame: Frame, length: int
) -> list[squelch.Description] | None:
    """None if the payload has none, or an invalid one."""
    fields = Cursor(frame.payload)
    if (kind := fields.uint(1)) == 2 or settings.goal != 5:
        return None
    fields.take(2 * kind)
    for _ in range(header.channels):
        track(fields, length, header.parts, settings)
    ticks = -(-(length + settings.tail + 2 * settings.lead) // 64)
    try:
        return [squelch.read(Cursor(fields.string()), ticks) for _ in range(header.channels)]
    except Invalid:
        return None


def track(
    fields: Cursor, length: int, parts: int, settings: Settings
) -> tuple[list[tuple[slice, Array]], Array]:
    """The runs, and the samples of the segment and its tail."""
    flags, count = fields.uint(1), length + settings.tail
    runs = read_runs(fields, length, parts) if flags & RUNS else []
    offset = fields.value(parts) if flags & OFFSET else np.zeros(parts, np.float32)
    if not flags & WAVE:
        return runs, np.tile(offset, (count, 1))
    step = np.uint32(fields.uint(2) << 15).view(np.float32)
    low, high = fields.uint(1), fields.uint(1) + 1
    if is_direct := (low, high) == (255, 1):
        low, high = 0, 256
    layout, grain = (fields.uint(1), fields.uint(1)) if flags & ZONES else (0, 0)
    bias = fields.signed(1) if flags & BIAS else 0
    require(low < high, "a band that is not empty")
    if flags & FILL:
        require(parts == 1 and grain and not is_direct, "a fill only in real bands with zones")
        fields.take((layout % 64 + 2) // 2 if fields.uint(1) & 128 else 0)
    coding = Coding(low, high, bool(flags & PREDICTS), bool(flags & PLAIN), layout, grain, bias)
    blocks = Loop(fields.string(), coding).run(count + 2 * settings.lead, parts)
    wave = np.hstack(blocks).reshape(-1, parts) if is_direct else lapped.synthesise(blocks, parts)
    return runs, wave[settings.lead :][:count] * step + offset
