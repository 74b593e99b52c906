"""What a file type has no field for, as JSON in a private chunk or a comment."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

from plccodec.recordings.common.speakers import channel_mask, is_ambisonic
from plccodec.recordings.common.untrusted import finite_number, text_tags
from plccodec.source import Source

_NAMES = {
    "is_complex": "the mark of IQ",
    "frequency": "the centre frequency",
    "start_time": "the start time",
    "channel_mask": "the speaker layout",
    "ambisonic": "the mark of B-format",
}


def pack_leftovers(source: Source, held: Source) -> str:
    """Return what `source` says beyond `held`, which the standard fields give, or else ""."""
    fields = _leftovers(source, held)
    return json.dumps(fields, separators=(",", ":")) if fields else ""


def leftover_names(source: Source, held: Source) -> list[str]:
    """What `pack_leftovers` would hold, in words."""
    fields = _leftovers(source, held)
    tags = [f"the tag {key!r}" for key in fields.pop("tags", ())]
    return [_NAMES[key] for key in fields] + tags


def apply_leftovers(source: Source, text: str | bytes) -> Source:
    """Undo `pack_leftovers`, passing over anything malformed."""
    fields = None
    if text:
        with suppress(ValueError, RecursionError):
            fields = json.loads(text)
    if not isinstance(fields, dict):
        return source
    if fields.get("is_complex") is True:
        source = as_iq(source)
    elif fields.get("is_complex") is False:
        source = replace(source, is_complex=False, channels=source.width)
    if (frequency := finite_number(fields.get("frequency"))) is not None:
        source = replace(source, frequency=frequency)
    if isinstance(fields.get("start_time"), str):
        source = replace(source, start_time=fields["start_time"])
    return replace(
        source,
        tags={**source.tags, **text_tags(fields.get("tags"))},
        extras={**source.extras, **_speaker_fields(Source(extras=fields))},
    )


def as_iq(source: Source) -> Source:
    """Pair the channels, if they can be paired."""
    if source.width % 2:
        return source
    return replace(source, is_complex=True, channels=source.width // 2)


def _leftovers(source: Source, held: Source) -> dict[str, Any]:
    fields: dict[str, Any] = {
        name: getattr(source, name)
        for name in ("is_complex", "frequency", "start_time")
        if getattr(source, name) not in (None, getattr(held, name))
    }
    fields |= dict(sorted(_speaker_fields(source).items() - _speaker_fields(held).items()))
    tags = {key: text for key, text in source.tags.items() if held.tags.get(key) != text}
    if tags:
        fields["tags"] = tags
    return fields


def _speaker_fields(source: Source) -> dict[str, Any]:
    fields = {"channel_mask": channel_mask(source), "ambisonic": is_ambisonic(source) or None}
    return {key: value for key, value in fields.items() if value is not None}
