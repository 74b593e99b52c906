"""From a `Source` to SigMF metadata."""

import json
import re
from typing import Any

from plccodec.dsp.pcm import Encoding
from plccodec.recordings.common.recording import Report
from plccodec.recordings.common.times import normal_time, parse_time
from plccodec.recordings.sigmf.fields import (
    SECTIONS,
    START,
    origin,
    put_tags,
    segments,
    strict_json,
    without_storage,
)
from plccodec.source import Source

_VERSION = "1.2.0"
_TIME = "core:datetime"


def build_metadata(source: Source, encoding: Encoding, name: str, warn: Report) -> bytes:
    """Return a valid .sigmf-meta file, whatever `source.extras` holds."""
    extras = strict_json({key: source.extras.get(key) for key in SECTIONS})
    fields = without_storage(extras["global"]) if isinstance(extras["global"], dict) else {}
    captures = [without_storage(capture) for capture in segments(extras["captures"])]
    captures = captures or [{START: origin(fields, [])}]
    if source.frequency is not None:
        captures[0]["core:frequency"] = source.frequency
    if parse_time(source.start_time):
        if captures[0][START] > origin(fields, captures):
            captures.insert(0, {START: origin(fields, captures)})
        captures[0][_TIME] = source.start_time
    elif source.start_time is not None:
        warn(f"{name}: left out the start time {source.start_time!r:.40}, which is not ISO 8601")
    _respell_times(captures, name, warn)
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
    put_tags(document["global"], dict(source.tags))
    return json.dumps(document, indent=2).encode() + b"\n"


def _respell_times(captures: list[dict[str, Any]], name: str, warn: Report) -> None:
    """SigMF allows UTC alone. A time that is so already stays, as it may be finer than ours."""
    has_no_zone = False
    for capture in captures:
        time = normal_time(capture.get(_TIME))
        if time and not re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z", capture[_TIME]):
            has_no_zone |= not time.endswith("Z")
            capture[_TIME] = time.removesuffix("Z") + "Z"
    if has_no_zone:
        warn(f"{name}: the start time has no time zone; wrote it as UTC")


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
