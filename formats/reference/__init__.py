"""A slow decoder that follows the specification page by page, and shares no code with plc.

It takes undamaged files only, and checks every bit of them, parity included. NumPy serves for
float32 arithmetic on vectors, element by element.
"""

from typing import Any

import numpy as np

from . import bands, floats, paper, signs, version1, version2
from .basics import Array, Cursor, Invalid, require
from .container import Recording, read_stamp

if np.lib.NumpyVersion(np.__version__) < "2.0.0":
    raise ImportError("the reference decoder needs NumPy 2, which keeps float32 scalars in float32")

__all__ = ["Invalid", "decode", "descriptions", "recordings"]

ENGINES: dict[int, Any] = {1: signs, 2: paper, 3: bands, 4: floats}


def recordings(data: bytes) -> list[Recording]:
    cursor, found = Cursor(data), list[Recording]()
    while not found or cursor.at < len(data):
        start = cursor.at
        require(cursor.take(8) == bytes.fromhex("89504c43d32e75b8"), "the magic")
        version, size = read_stamp(cursor)
        require(version == 1 or (version, size) == (2, 0), "version 1 or 2")
        found.append(version1.read(cursor, size) if version == 1 else version2.read(cursor, start))
    return found


def decode(data: bytes, *, fallback: bool = False) -> Array:
    """The unrefined output, or that of the fallback copy, shaped (length, channels, parts).

    It is float32, or float64 if the first recording is wide.
    """
    found = recordings(data)
    shapes = {(each.header.rate, each.header.channels, each.header.parts) for each in found}
    require(len(shapes) == 1, "recordings that one output can hold")
    with np.errstate(all="ignore"):
        outputs = [samples(each, fallback) for each in found]
    output = np.concatenate(outputs)
    require(output.dtype == outputs[0].dtype, "no wide recording after a narrow first one")
    require(np.isfinite(output).all(), "finite samples")
    return output


def descriptions(data: bytes) -> list[Any]:
    """What each segment of a squelched recording says of its signals and its noise."""
    (recording,) = recordings(data)
    engine, settings = open_engine(recording, recording.header.engine)
    require(engine is bands, "engine 3")
    pairs = zip(recording.segments, recording.lengths(settings.segment), strict=True)
    return [bands.descriptions(recording.header, settings, *each) for each in pairs]


def samples(recording: Recording, fallback: bool) -> Array:
    header = recording.header
    engine, settings = open_engine(recording, header.engine)
    frames, lengths = recording.segments, recording.lengths(settings.segment)
    if fallback:
        require(header.fallback, "a fallback copy")
        (engine, settings), frames = open_engine(recording, header.fallback), recording.fallbacks
    kind = np.float64 if engine in (bands, floats) and settings.is_wide else np.float32
    segments = [
        engine.decode(header, settings, *each) for each in zip(frames, lengths, strict=True)
    ]
    return np.concatenate([np.zeros((0, header.channels, header.parts), kind), *segments])


def open_engine(recording: Recording, stored: Any) -> tuple[Any, Any]:
    header, (number, data) = recording.header, stored
    require(number in ENGINES, "a known engine")
    settings = ENGINES[number].read_settings(Cursor(data))
    require(1 <= settings.segment * header.channels * header.parts <= 2**22, "a valid segment")
    return ENGINES[number], settings
