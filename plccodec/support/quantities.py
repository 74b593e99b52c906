"""Rates and frequencies as people type them."""

import re
from fractions import Fraction

from plccodec.errors import OptionError

# A lower-case m is mega too: nobody means a millihertz here, and `2.4m` is a common spelling.
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_NUMBER = r"(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:e[+-]?\d{1,2})?"
_QUANTITY = re.compile(
    rf"([+-]?{_NUMBER})\s*([kmg]?)\s*(?:/\s*({_NUMBER})\s*([kmg]?))?\s*(?:hz|sps|s/s)?",
    re.IGNORECASE,
)


def parse_quantity(text: str) -> float:
    """Read a number with an optional prefix, divisor and unit.

    >>> [parse_quantity(text) for text in ("250k", "433.92MHz", "1e6", "1M/8")]
    [250000.0, 433920000.0, 1000000.0, 125000.0]
    """
    match = _QUANTITY.fullmatch(text.strip())
    if match is None:
        raise OptionError(
            f"cannot read {text!r} as a number; write it like 48000, 250k, 433.92MHz or 1000000/3"
        )
    number, prefix, divisor, divisor_prefix = match.groups(default="")
    denominator = Fraction(divisor or 1) * _PREFIXES[divisor_prefix.lower()]
    if denominator == 0:
        raise OptionError(f"{text!r} divides by zero")
    return float(Fraction(number) * _PREFIXES[prefix.lower()] / denominator)


def format_hertz(value: float) -> str:
    """Write a rate or a frequency for people.

    >>> format_hertz(433.92e6)
    '433.92 MHz'
    """
    for prefix, scale in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(value) >= scale:
            return f"{value / scale:.10g} {prefix}Hz"
    return f"{value:.10g} Hz"
