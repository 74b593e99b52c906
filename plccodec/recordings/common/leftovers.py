"""What a file type has no field for, as JSON in a private chunk or a comment."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

from plccodec.recordings.common.untrusted import finite_number, text_tags
from plccodec.source import Source


def pack_leftovers(source: Source, held: Source) -> str:
    """Return what `source` says beyond `held`, which the standard fields give, or else ""."""
    fields: dict[str, Any] = {
        name: getattr(source, name)
        for name in ("is_complex", "frequency", "start_time")
        if getattr(source, name) != getattr(held, name)
    }
    tags = {key: text for key, text in source.tags.items() if held.tags.get(key) != text}
    if tags:
        fields["tags"] = tags
    return json.dumps(fields, separators=(",", ":")) if fields else ""


def apply_leftovers(source: Source, text: str | bytes) -> Source:
    """Undo `pack_leftovers`, passing over anything malformed."""
    fields = None
    with suppress(ValueError, RecursionError):
        fields = json.loads(text)
    if not isinstance(fields, dict):
        return source
    if fields.get("is_complex") is True:
        source = as_iq(source)
    if (frequency := finite_number(fields.get("frequency"))) is not None:
        source = replace(source, frequency=frequency)
    if isinstance(fields.get("start_time"), str):
        source = replace(source, start_time=fields["start_time"])
    return replace(source, tags={**source.tags, **text_tags(fields.get("tags"))})


def as_iq(source: Source) -> Source:
    """Pair the channels, if they can be paired."""
    if source.width % 2:
        return source
    return replace(source, is_complex=True, channels=source.width // 2)
