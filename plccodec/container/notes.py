"""A recording's tags and metadata, as compressed JSON."""

import json
import zlib
from typing import Any

from plccodec.errors import FormatError, OptionError
from plccodec.source import Source

MAX_NOTES = 2**26
_NOTE_TYPES = {"frequency": float, "start_time": str, "tags": dict, "extras": dict}


def pack_notes(source: Source) -> bytes:
    notes = {
        "frequency": None if source.frequency is None else float(source.frequency),
        "start_time": source.start_time,
        "tags": dict(source.tags) or None,
        "extras": dict(source.extras) or None,
    }
    notes = {key: value for key, value in notes.items() if value is not None}
    if not all(isinstance(text, str) for tag in source.tags.items() for text in tag):
        raise OptionError("the names and values of tags must be text")
    try:
        text = json.dumps(notes, separators=(",", ":")).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise OptionError(f"the tags and metadata must be JSON data: {error}") from None
    if len(text) > MAX_NOTES:
        raise OptionError("the tags and metadata take over 64 MiB, which is the limit")
    packer = zlib.compressobj(9, wbits=-15)
    return packer.compress(text) + packer.flush() if notes else b""


def unpack_notes(packed: bytes) -> dict[str, Any]:
    """Keyword arguments for `Source`."""
    if not packed:
        return {}
    try:
        unpacker = zlib.decompressobj(wbits=-15)
        text = unpacker.decompress(packed, MAX_NOTES + 1)
        if len(text) > MAX_NOTES:
            raise FormatError("the header's metadata is over its limit of 64 MiB")
        notes = json.loads(text)
        known = {key: notes[key] for key in notes.keys() & _NOTE_TYPES}
        if "frequency" in known:
            known["frequency"] = float(known["frequency"])
    except (zlib.error, ValueError, TypeError, OverflowError, RecursionError, AttributeError):
        raise FormatError("the header's metadata is not a compressed JSON object") from None
    for key, value in known.items():
        if not isinstance(value, _NOTE_TYPES[key]):
            raise FormatError(f"the header's {key} has the wrong type")
    if not all(isinstance(value, str) for value in known.get("tags", {}).values()):
        raise FormatError("the header's tags are not all text")
    return known
