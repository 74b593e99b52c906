"""How SigMF's fields are kept in a `Source`.

`Source.extras` keeps "global", "captures" and "annotations", less what `Source` has fields for and
what describes the stored bytes, which encoding changes.
"""

import math
from collections.abc import Mapping
from typing import Any, TypeGuard

from plccodec.recordings.common.untrusted import text_tags
from plccodec.source import Source

MAX_DEPTH = 32
SAMPLE_FORMATS = ("i8", "u8", "i16", "u16", "i32", "u32", "f32", "f64")
START = "core:sample_start"
SECTIONS = ("global", "captures", "annotations")
_STORAGE_KEYS = (
    "core:datatype",
    "core:version",
    "core:sample_rate",
    "core:num_channels",
    "core:sha512",
    "core:dataset",
    "core:header_bytes",
    "core:trailing_bytes",
    "core:metadata_only",
)
_TAG_KEYS = {"core:description": "description", "core:author": "author"}
_OTHER_TAGS = "plc:tags"
_EXTENSION = {"name": "plc", "version": "1.0.0", "optional": True}


def segments(items: object) -> list[dict[str, Any]]:
    """Copies of the well-formed captures or annotations in untrusted data, in order."""
    if not isinstance(items, list | tuple):
        return []
    sound = [dict(item) for item in items if isinstance(item, dict) and is_index(item.get(START))]
    return sorted(sound, key=lambda item: item[START])


def origin(fields: object, captures: list[dict[str, Any]]) -> int:
    """The index of the first sample: core:offset, unless the captures plainly ignore it."""
    offset = fields.get("core:offset") if isinstance(fields, dict) else None
    if not is_index(offset) or any(capture[START] < offset for capture in captures):
        return 0
    return offset


def is_index(value: object) -> TypeGuard[int]:
    return type(value) is int and 0 <= value < 2**63


def strict_json(value: Any, depth: int = 0) -> Any:
    """A copy in strict JSON, with null for NaN, infinity and whatever is nested too deep."""
    if depth > MAX_DEPTH or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, Mapping):
        return {key: strict_json(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item, depth + 1) for item in value]
    return value


def without_storage(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if key not in _STORAGE_KEYS}


def take_tags(fields: dict[str, Any]) -> dict[str, str]:
    tags = text_tags(fields.pop(_OTHER_TAGS, None))
    for key, tag in _TAG_KEYS.items():
        if isinstance(fields.get(key), str):
            tags[tag] = fields.pop(key)
    extensions = fields.get("core:extensions")
    if isinstance(extensions, list) and _EXTENSION in extensions:
        extensions.remove(_EXTENSION)
        if not extensions:
            del fields["core:extensions"]
    return tags


def put_tags(fields: dict[str, Any], tags: dict[str, str]) -> None:
    fields.update({key: tags.pop(tag) for key, tag in _TAG_KEYS.items() if tag in tags})
    if tags:
        fields[_OTHER_TAGS] = tags
        fields.setdefault("core:extensions", []).append(_EXTENSION)


def only_in_sigmf(source: Source) -> list[str]:
    """Names for what `source.extras` keeps of SigMF's metadata."""
    fields = source.extras.get("global")
    names = [f"SigMF's {key}" for key in fields] if isinstance(fields, dict) else []
    captures = segments(source.extras.get("captures"))
    if len(captures) > 1 or any(len(capture) > 1 for capture in captures):
        names.insert(0, "SigMF's captures")
    if source.extras.get("annotations"):
        names.insert(0, "SigMF's annotations")
    return names
