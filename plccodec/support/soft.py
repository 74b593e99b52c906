"""The formats of a demodulator's output, which has one value for each bit."""

from typing import Literal, cast

from plccodec.errors import OptionError

#: Signed bytes, little-endian float32, or one hard bit in each byte.
SoftFormat = Literal["s8", "f32", "bits"]
#: The bytes of a value, in the order of the formats in `soft.c`.
WIDTHS = {"s8": 1, "f32": 4, "bits": 1}


def check_soft(soft: str | None) -> SoftFormat | None:
    """The same name, once it is known to be a format's or None."""
    if soft not in (None, *WIDTHS):
        raise OptionError(f"soft is {soft!r}; it must be one of {', '.join(WIDTHS)}")
    return cast("SoftFormat | None", soft)
