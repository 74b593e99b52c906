"""Checks on descriptions that come from a file, and so may be JSON of any shape."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from plccodec.source import Source


def well_typed(source: Source) -> Source:
    """Replace each descriptive field of the wrong type by its default."""
    return replace(
        source,
        kind=source.kind if isinstance(source.kind, str) else "wav",
        start_time=source.start_time if isinstance(source.start_time, str) else None,
        tags=text_tags(source.tags),
        extras=source.extras if isinstance(source.extras, Mapping) else {},
    )


def text_tags(tags: object) -> dict[str, str]:
    """The entries of untrusted data that are text."""
    if not isinstance(tags, Mapping):
        return {}
    return {key: text for key, text in tags.items() if isinstance(text, str)}


def finite_number(value: object) -> float | None:
    """An untrusted value as a float, if it is a number that a float holds."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        with suppress(OverflowError):
            return float(value) if math.isfinite(value) else None
    return None
