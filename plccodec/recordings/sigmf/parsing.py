"""From SigMF metadata to a `Source`."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from plccodec.dsp.pcm import Encoding
from plccodec.errors import OptionError, RecordingError
from plccodec.recordings.common.untrusted import finite_number
from plccodec.recordings.sigmf.fields import (
    SAMPLE_FORMATS,
    SECTIONS,
    START,
    is_index,
    origin,
    segments,
    strict_json,
    take_tags,
    without_storage,
)
from plccodec.source import Source
from plccodec.support.quantities import parse_quantity

MAX_METADATA_BYTES = 64 << 20
_DATATYPE = re.compile(rf"([rc])({'|'.join(SAMPLE_FORMATS)})(?:_([lb]e))?")
_HERTZ_KEYS = ("core:frequency", "core:freq_lower_edge", "core:freq_upper_edge")


@dataclass(frozen=True)
class Metadata:
    """A parsed .sigmf-meta file.

    Attributes:
        dataset: The name of the data file, if it is not the usual one.
        headers: For each run of bytes to skip, the sample that it precedes and its size.
        sha512: The stated hash of the data file, in lower case.
    """

    source: Source
    encoding: Encoding
    dataset: str | None
    headers: tuple[tuple[int, int], ...]
    trailing_bytes: int
    sha512: str | None
    is_metadata_only: bool


def parse_metadata(content: bytes, name: str) -> Metadata:
    document = _load(content, name)
    # SigMF allows no other section, so an unknown one can come back only inside "global".
    fields = {key: value for key, value in document.items() if key not in SECTIONS}
    fields |= document["global"]
    datatype = _DATATYPE.fullmatch(str(fields.get("core:datatype")).strip().lower())
    if datatype is None:
        raise RecordingError(
            f"{name}: core:datatype is {fields.get('core:datatype')!r:.40}; "
            "it must be a SigMF type such as cf32_le, ci16_le or cu8"
        )
    encoding = Encoding(datatype[2], datatype[3] == "be")
    captures, annotations = (_segments(document, key, name) for key in ("captures", "annotations"))
    _respell_count(fields, "core:offset", name)
    first_index = origin(fields, captures)
    headers = tuple(
        (capture[START] - first_index, size)
        for capture in captures
        if (size := _count(capture, "core:header_bytes", name))
    )
    captures = [without_storage(capture) for capture in captures]
    first = captures[0] if captures else {}
    frequency = _number(first, "core:frequency", name)
    first.pop("core:frequency", None)
    has_time = first.get(START) == first_index and isinstance(first.get("core:datetime"), str)
    start_time = first.pop("core:datetime") if has_time else None
    rest = without_storage(fields)
    tags = take_tags(rest)
    extras = {
        "global": rest,
        "captures": [] if captures == [{START: origin(fields, [])}] else captures,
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
    trailing_bytes = _count(fields, "core:trailing_bytes", name)
    sha512 = str(fields.get("core:sha512") or "").strip().lower() or None
    is_alone = fields.get("core:metadata_only") is True
    return Metadata(source, encoding, dataset, headers, trailing_bytes, sha512, is_alone)


def _load(content: bytes, name: str) -> dict[str, Any]:
    if len(content) > MAX_METADATA_BYTES:
        raise RecordingError(f"{name}: SigMF metadata is limited to {MAX_METADATA_BYTES >> 20} MiB")
    try:
        # Given bytes, json detects UTF-16, UTF-32 and a byte-order mark.
        document = strict_json(json.loads(content, strict=False))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise RecordingError(f"{name}: line {line} is not UTF-8; save the file as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise RecordingError(f"{name}: is not valid JSON ({error}); correct it") from error
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise RecordingError(f'{name}: is not SigMF metadata; it has no "global" object')
    return document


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
        _respell_count(item, "core:global_index", name)
        for hertz in _HERTZ_KEYS:
            if isinstance(item.get(hertz), str):
                with suppress(OptionError):
                    item[hertz] = parse_quantity(item[hertz])
    return segments(items)


def _respell_count(fields: dict[str, Any], key: str, name: str) -> None:
    """Make "5" or 5.0 the whole number that it means. The samples can be read without it."""
    if fields.get(key) is not None:
        with suppress(RecordingError):
            fields[key] = _count(fields, key, name)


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
