"""SigMF metadata to and from a `Source`.

`Source.extras` keeps "global", "captures" and "annotations", less what `Source` has fields for and
what describes the stored bytes, which encoding changes.
"""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timezone
from typing import Any, TypeGuard

from plccodec.errors import OptionError, RecordingError
from plccodec.quantities import parse_quantity
from plccodec.recordings.pcm import Encoding
from plccodec.recordings.recording import Report
from plccodec.recordings.times import format_time, parse_time
from plccodec.recordings.untrusted import finite_number, text_tags
from plccodec.source import Source

MAX_METADATA_BYTES = 64 << 20
MAX_DEPTH = 32
SAMPLE_FORMATS = ("i8", "u8", "i16", "u16", "i32", "u32", "f32", "f64")
START = "core:sample_start"

_VERSION = "1.2.0"
_SECTIONS = ("global", "captures", "annotations")
_DATATYPE = re.compile(rf"([rc])({'|'.join(SAMPLE_FORMATS)})(?:_([lb]e))?")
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


@dataclass(frozen=True)
class Metadata:
    """A parsed .sigmf-meta file.

    Attributes:
        dataset: The name of the data file, if it is not the usual one.
        headers: For each run of bytes to skip, the sample that it precedes and its size.
    """

    source: Source
    encoding: Encoding
    dataset: str | None
    headers: tuple[tuple[int, int], ...]
    trailing_bytes: int


def parse_metadata(content: bytes, name: str) -> Metadata:
    document = _load(content, name)
    # SigMF allows no other section, so an unknown one can come back only inside "global".
    fields = {key: value for key, value in document.items() if key not in _SECTIONS}
    fields |= document["global"]
    datatype = _DATATYPE.fullmatch(str(fields.get("core:datatype")).strip().lower())
    if datatype is None:
        raise RecordingError(
            f"{name}: core:datatype is {fields.get('core:datatype')!r:.40}; "
            "it must be a SigMF type such as cf32_le, ci16_le or cu8"
        )
    if fields.get("core:metadata_only") is True:
        raise RecordingError(f"{name}: is marked core:metadata_only; it has no samples to read")
    encoding = Encoding(datatype[2], datatype[3] == "be")
    captures, annotations = (_segments(document, key, name) for key in ("captures", "annotations"))
    first_index = origin(fields, captures)
    headers = tuple(
        (capture[START] - first_index, size)
        for capture in captures
        if (size := _count(capture, "core:header_bytes", name))
    )
    captures = [_without_storage(capture) for capture in captures]
    first = captures[0] if captures else {}
    frequency = _number(first, "core:frequency", name)
    first.pop("core:frequency", None)
    has_time = first.get(START) == first_index and isinstance(first.get("core:datetime"), str)
    start_time = first.pop("core:datetime") if has_time else None
    rest = _without_storage(fields)
    tags = _take_tags(rest)
    extras = {
        "global": rest,
        "captures": [] if captures == [{START: first_index}] else captures,
        "annotations": annotations,
        "big_endian": encoding.big_endian,
    }
    try:
        source = Source(
            rate=_number(fields, "core:sample_rate", name) or None,
            channels=_count(fields, "core:num_channels", name, default=1),
            is_complex=datatype[1] == "c",
            kind="sigmf",
            sample_format=encoding.sample_format,
            frequency=frequency,
            start_time=start_time,
            tags=tags,
            extras={key: value for key, value in extras.items() if value},
        )
    except OptionError as error:
        raise RecordingError(f"{name}: states {error}") from error
    dataset = str(fields["core:dataset"]) if fields.get("core:dataset") else None
    return Metadata(source, encoding, dataset, headers, _count(fields, "core:trailing_bytes", name))


def build_metadata(source: Source, encoding: Encoding, name: str, warn: Report) -> bytes:
    """Return a valid .sigmf-meta file, whatever `source.extras` holds."""
    extras = _plain({key: source.extras.get(key) for key in _SECTIONS})
    fields = _without_storage(extras["global"]) if isinstance(extras["global"], dict) else {}
    captures = [_without_storage(capture) for capture in segments(extras["captures"])]
    captures = captures or [{START: origin(fields, [])}]
    if source.frequency is not None:
        captures[0]["core:frequency"] = source.frequency
    if time := parse_time(source.start_time):
        if captures[0][START] > origin(fields, captures):
            captures.insert(0, {START: origin(fields, captures)})
        if time.tzinfo is None:
            warn(f"{name}: the start time has no time zone; wrote it as UTC")
        # The text itself is kept if it can be, since it may be finer than a microsecond.
        is_exact = re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z", str(source.start_time))
        utc = format_time(time.replace(tzinfo=timezone.utc))
        captures[0]["core:datetime"] = source.start_time if is_exact else utc
    order = "" if encoding.size == 1 else "_be" if encoding.big_endian else "_le"
    storage: dict[str, Any] = {
        "core:datatype": f"{'c' if source.is_complex else 'r'}{encoding.sample_format}{order}",
        "core:version": _VERSION,
    }
    if source.rate is not None:
        storage["core:sample_rate"] = source.rate
    if source.channels > 1:
        storage["core:num_channels"] = source.channels
    document: dict[str, Any] = {
        "global": storage | fields,
        "captures": captures,
        "annotations": segments(extras["annotations"]),
    }
    # The schema takes longer to load than a short file takes to decode.
    if any(extras.values()) or abs(source.frequency or 0) > 1e12:
        for key in _drop_invalid(document):
            warn(f"{name}: left out {key}, whose value SigMF does not allow")
    _put_tags(document["global"], dict(source.tags))
    return json.dumps(document, indent=2).encode() + b"\n"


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


def _load(content: bytes, name: str) -> dict[str, Any]:
    if len(content) > MAX_METADATA_BYTES:
        raise RecordingError(f"{name}: SigMF metadata is limited to {MAX_METADATA_BYTES >> 20} MiB")
    try:
        # Given bytes, json detects UTF-16, UTF-32 and a byte-order mark.
        document = _plain(json.loads(content, strict=False))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise RecordingError(f"{name}: line {line} is not UTF-8; save the file as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise RecordingError(f"{name}: is not valid JSON ({error}); correct it") from error
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise RecordingError(f'{name}: is not SigMF metadata; it has no "global" object')
    return document


def _plain(value: Any, depth: int = 0) -> Any:
    """A copy in strict JSON, with null for NaN, infinity and whatever is nested too deep."""
    if depth > MAX_DEPTH or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    return value


def _segments(document: dict[str, Any], key: str, name: str) -> list[dict[str, Any]]:
    items = document.get(key) or []
    if isinstance(items, dict):
        items = [items]
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise RecordingError(f'{name}: "{key}" must be a list of objects')
    for item in items:
        item[START] = _count(item, START, name)
        if item.get("core:sample_count") is not None:
            item["core:sample_count"] = _count(item, "core:sample_count", name)
    return segments(items)


def _number(fields: dict[str, Any], key: str, name: str) -> float | None:
    """A number, which scripts often write as text."""
    value = fields.get(key)
    if value is None:
        return None
    try:
        number = parse_quantity(value) if isinstance(value, str) else finite_number(value)
    except OptionError:
        number = None
    if number is None:
        raise RecordingError(f"{name}: {key} is {value!r:.40}; it must be a number")
    return number


def _count(fields: dict[str, Any], key: str, name: str, default: int = 0) -> int:
    value = fields.get(key)
    if is_index(value):
        return value
    number = _number(fields, key, name)
    if number is None:
        return default
    if not number.is_integer() or not is_index(int(number)):
        raise RecordingError(
            f"{name}: {key} is {value!r:.40}; it must be a whole number, 0 or more"
        )
    return int(number)


def _without_storage(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if key not in _STORAGE_KEYS}


def _take_tags(fields: dict[str, Any]) -> dict[str, str]:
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


def _put_tags(fields: dict[str, Any], tags: dict[str, str]) -> None:
    fields.update({key: tags.pop(tag) for key, tag in _TAG_KEYS.items() if tag in tags})
    if tags:
        fields[_OTHER_TAGS] = tags
        fields.setdefault("core:extensions", []).append(_EXTENSION)


def _drop_invalid(document: dict[str, Any]) -> list[str]:
    """Remove the fields that the sigmf package's schema refuses, and return their keys."""
    import jsonschema
    import sigmf.schema

    schema = sigmf.schema.get_schema()
    errors = list(jsonschema.validators.validator_for(schema)(schema).iter_errors(document))
    dropped = set()
    for error in errors:
        section, *path = error.absolute_path
        owner = document[section] if section == "global" else document[section][path.pop(0)]
        owner.pop(path[0], None)
        dropped.add(path[0])
    return sorted(dropped)
