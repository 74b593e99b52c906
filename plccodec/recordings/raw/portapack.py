"""The .TXT file beside a PortaPack capture: a line of `key=value` for each thing that it knows."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from plccodec.errors import OptionError
from plccodec.recordings.common.recording import Recording, Report
from plccodec.source import MAX_RATE, Source
from plccodec.support.outputs import open_output
from plccodec.support.quantities import parse_quantity
from plccodec.support.text import decode_text

SUFFIXES = (".c16", ".c8")
_MAX_BYTES = 1 << 16
_FREQUENCY, _RATE = "center_frequency", "sample_rate"
_LINE = re.compile(r"""\s*"?([^\W\d][\w ]*?)\s*[=:]\s*(.*?)["\s]*""")


def with_side_file(recording: Recording, capture: Path, warn: Report) -> Recording:
    """Add what the side file of `capture` says, if there is one. Other keys become tags."""
    path = _existing(capture)
    if path is None:
        return recording
    fields = _read(path)
    if _FREQUENCY not in fields and _RATE not in fields:
        warn(f"{path}: ignored, since it has no line {_FREQUENCY}=HZ or {_RATE}=HZ")
        return recording
    source = replace(
        recording.source,
        frequency=_hertz(fields, _FREQUENCY, path, warn),
        rate=_hertz(fields, _RATE, path, warn),
        tags={key: text for key, text in fields.items() if key not in (_FREQUENCY, _RATE)},
        extras={**recording.source.extras, "side_file": True},
    )
    return replace(recording, source=source, paths=(path,))


def write_side_file(
    stack: ExitStack, capture: Path, source: Source, force: bool, like: Path | None
) -> Source:
    """Give a capture that had a side file one again, and return what that file holds.

    A file of that name is left alone unless it is a side file too, and `force` is given.
    """
    if capture.suffix.lower() not in SUFFIXES or source.extras.get("side_file") is not True:
        return Source()
    numbers = {_FREQUENCY: source.frequency, _RATE: source.rate}
    fields = {key: f"{value:.15g}" for key, value in numbers.items() if value is not None}
    lines = (f"{key}={text}" for key, text in source.tags.items() if key not in numbers)
    tags = _parse("\n".join(line for line in lines if line.isprintable()))
    fields |= tags
    path = _existing(capture)
    old = {} if path is None else _read(path)
    if old != fields:
        if path is not None and not (force and old.keys() & numbers):
            return Source()
        path = path or capture.with_suffix(".TXT" if capture.suffix.isupper() else ".txt")
        stream = stack.enter_context(open_output(path, force=force, like=like))
        stream.write("".join(f"{key}={text}\r\n" for key, text in fields.items()).encode())
    return Source(source.rate, frequency=source.frequency, tags=tags)


def _existing(capture: Path) -> Path | None:
    paths = (capture.with_suffix(suffix) for suffix in (".TXT", ".txt", ".Txt"))
    return next((path for path in paths if path.is_file()), None)


def _read(path: Path) -> dict[str, str]:
    with path.open("rb") as stream:
        return _parse(decode_text(stream.read(_MAX_BYTES)))


def _parse(text: str) -> dict[str, str]:
    fields = {}
    for match in filter(None, (_LINE.fullmatch(line[:1000]) for line in text.splitlines())):
        known = match[1].lower().replace(" ", "_")
        fields[known if known in (_FREQUENCY, _RATE) else match[1]] = match[2]
    return fields


def _hertz(fields: dict[str, str], key: str, path: Path, warn: Report) -> float | None:
    """PortaPack takes 0 for unknown."""
    if key not in fields:
        return None
    try:
        hertz = parse_quantity(fields[key].strip("\"'"))
        if hertz == 0 or 1 <= hertz <= MAX_RATE:
            return hertz or None
    except OptionError:
        pass
    warn(f"{path}: ignored {key}={fields[key]:.40}; write it as a plain number of Hz")
    return None
