"""The ratio of the rate of comparisons, 1/τ, to the source's sample rate."""

import math
from fractions import Fraction

from plccodec.errors import OptionError

MAX_TERM = 1024
#: Coded samples that each source sample is interpolated from.
TAPS = 48
#: Coded samples that lie before the first source sample.
MARGIN = TAPS // 2 - 1


def ratio_for(tau: float, rate: float | None) -> Fraction:
    """The ratio nearest to 1/(τ·rate) whose terms are at most `MAX_TERM`."""
    if not (math.isfinite(tau) and tau > 0):
        raise OptionError(f"tau is {tau:g}; it must be a positive number of seconds")
    if rate is None:
        raise OptionError("tau is in seconds, but the sample rate is unknown; give --rate")
    periods = float(tau) * float(rate)
    if not 0.999 <= periods <= MAX_TERM:
        raise OptionError(
            f"tau is {tau:g} s; at {rate:g} Hz it must be from one sample period, "
            f"{1 / rate:g} s, to {MAX_TERM} of them"
        )
    return min(Fraction(1 / periods).limit_denominator(MAX_TERM), Fraction(1))


def coded_length(length: int, ratio: Fraction) -> int:
    """How many coded samples stand for `length` source samples."""
    if ratio == 1 or length == 0:
        return length
    return (length - 1) * ratio.numerator // ratio.denominator + TAPS
