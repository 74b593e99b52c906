"""Turns the flags of `plc encode` into an engine's options."""

from enum import Enum
from typing import TYPE_CHECKING, Any

import plccodec
from plccodec.errors import OptionError
from plccodec.support.quantities import parse_quantity

if TYPE_CHECKING:
    from plccodec.engines.protocol import Options


class EngineName(str, Enum):
    fast = "fast"
    paper = "paper"


class Tune(str, Enum):
    listening = "listening"


def parse_band(text: str | None) -> tuple[float, float] | None:
    """Read LOW:HIGH.

    >>> parse_band("-12.5k:3000")
    (-12500.0, 3000.0)
    """
    if text is None:
        return None
    if text.count(":") != 1:
        raise OptionError(f"the band is {text!r}; write it as LOW:HIGH in Hz, like -25k:25k")
    low, high = map(parse_quantity, text.split(":"))
    return low, high


def engine_options(
    engine: EngineName, shared: dict[str, Any], fast: dict[str, Any], paper: dict[str, Any]
) -> "Options":
    """A flag that was not given is None, and leaves the option at its default."""
    own, foreign = (fast, paper) if engine is EngineName.fast else (paper, fast)
    for name, value in foreign.items():
        if value is not None:
            raise OptionError(f"--{name.replace('_', '-')} is not for the {engine.value} engine")
    given = {name: value for name, value in (shared | own).items() if value is not None}
    if engine is EngineName.fast:
        return plccodec.FastOptions(**given)
    return plccodec.PaperOptions(**given)
