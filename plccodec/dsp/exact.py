"""Functions for the loops' tables, from + - * / alone, because libm differs between machines."""

import math


def phasor(turns: float) -> tuple[float, float]:
    """The cosine and sine of 2π·turns.

    The angle is reduced to within an eighth of a turn, where ten terms of each Taylor series are
    exact to the last place or so.
    """
    quarters = math.floor(4 * turns + 0.5)
    angle = (turns - quarters / 4) * math.tau
    square = angle * angle
    cos = sin = 1.0
    for n in range(18, 0, -2):
        cos = 1 - cos * square / (n * (n - 1))
        sin = 1 - sin * square / (n * (n + 1))
    sin *= angle
    return ((cos, sin), (-sin, cos), (-cos, -sin), (sin, -cos))[quarters % 4]
