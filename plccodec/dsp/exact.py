"""Functions for the loops' tables, from + - * / alone, because libm differs between machines."""

import math
from typing import Any


def phasor(turns: float) -> tuple[float, float]:
    """The cosine and sine of 2π·turns."""
    quarters = math.floor(4 * turns + 0.5)
    cos, sin = near_phasor(turns - quarters / 4)
    return ((cos, sin), (-sin, cos), (-cos, -sin), (sin, -cos))[quarters % 4]


def near_phasor(turns: Any) -> tuple[Any, Any]:
    """The same for a number, or an array of them, within an eighth of a turn of 0.

    There, ten terms of each Taylor series are exact to the last place or so.
    """
    angle = turns * math.tau
    square = angle * angle
    cos = sin = 1.0
    for n in range(18, 0, -2):
        cos = 1 - cos * square / (n * (n - 1))
        sin = 1 - sin * square / (n * (n + 1))
    return cos, sin * angle
