"""The description of a part of a recording."""

from bisect import bisect_right
from dataclasses import replace
from typing import Any

from plccodec.errors import OptionError
from plccodec.recordings.common.times import shift_time
from plccodec.recordings.common.untrusted import finite_number, well_typed
from plccodec.recordings.sigmf.fields import START, is_index, origin, segments
from plccodec.source import Source

_COUNT = "core:sample_count"


def excerpt(source: Source, start: int, length: int | None) -> Source:
    """Describe `length` samples from sample `start`, or all the rest for None."""
    if start < 0 or (length is not None and length < 0):
        raise OptionError("the start and the length of an excerpt cannot be negative")
    source = well_typed(source)
    if source.length is not None:
        rest = max(0, source.length - start)
        length = rest if length is None else min(length, rest)
    if start == 0 and length == source.length:
        return source
    captures = segments(source.extras.get("captures"))
    zero = origin(source.extras.get("global"), captures)
    first = zero + start
    end = 2**64 if length is None else first + length
    frequency = source.frequency
    time, since = source.start_time, start
    begun = [capture for capture in captures if capture[START] <= first]
    for capture in begun:
        if "core:datetime" in capture:
            time, since = capture.pop("core:datetime"), first - capture[START]
        if "core:frequency" in capture:
            frequency = finite_number(capture.pop("core:frequency"))
    if begun and is_index(begun[-1].get("core:global_index")):
        begun[-1]["core:global_index"] += first - begun[-1][START]
    kept = begun[-1:] + [capture for capture in captures if first < capture[START] < end]
    parts = {
        "captures": [{**capture, START: max(capture[START], first) - start} for capture in kept],
        "annotations": _annotations(source, captures, first, end, start),
    }
    extras = {key: value for key, value in source.extras.items() if key not in parts}
    is_unmoved = since == 0 and isinstance(time, str)
    return replace(
        source,
        length=length,
        frequency=frequency,
        start_time=time if is_unmoved else shift_time(time, since, source.rate),
        extras=extras | {key: value for key, value in parts.items() if value},
    )


def _annotations(
    source: Source, captures: list[dict[str, Any]], first: int, end: int, shift: int
) -> list[dict[str, Any]]:
    """The annotations that touch the indices from `first` to `end`, cut to them and moved."""
    starts = [capture[START] for capture in captures] + [2**64]
    kept = []
    for item in segments(source.extras.get("annotations")):
        begin, count = item[START], item.get(_COUNT)
        # With no count, an annotation lasts to the end of its capture.
        stop = begin + count if is_index(count) else starts[bisect_right(starts, begin)]
        if begin < end and (stop > first or begin >= first):
            item[START] = max(begin, first) - shift
            if is_index(count):
                item[_COUNT] = min(stop, end) - max(begin, first)
            kept.append(item)
    return kept
