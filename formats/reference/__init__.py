"""A slow decoder that follows the specification section by section, and shares no code with plc.

It takes undamaged files only, and checks every bit of them, parity included. NumPy serves for
float32 arithmetic on vectors, element by element.
"""

from typing import Any

import numpy as np

from . import fast, paper
from .basics import Array, Invalid, require
from .container import read_file

__all__ = ["Invalid", "decode"]


def decode(data: bytes) -> Array:
    """The samples as float32, shaped (length, channels, parts)."""
    header, frames = read_file(data)
    require(header.engine in (1, 2), "a known engine")
    engine: Any = fast if header.engine == 1 else paper
    settings = engine.read_settings(header)
    lengths = [frame.length for frame in frames]
    require(all(n == settings.segment for n in lengths[:-1]), "whole segments before the last")
    require(all(n <= settings.segment for n in lengths), "a last segment that is no longer")
    nothing = np.zeros((0, header.channels, header.parts), np.float32)
    segments = [engine.decode(header, settings, frame) for frame in frames]
    return np.concatenate([nothing, *segments]) + np.float32(0)
