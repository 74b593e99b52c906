"""Moving SigMF's captures and annotations, for an excerpt."""

from bisect import bisect_right
from dataclasses import replace
from typing import Any

from plccodec.recordings.common.times import shift_time
from plccodec.recordings.common.untrusted import finite_number
from plccodec.recordings.sigmf.fields import START, is_index, origin, segments
from plccodec.source import Source

_COUNT, _INDEX, _TIME = "core:sample_count", "core:global_index", "core:datetime"


def cut_segments(source: Source, start: int, length: int | None) -> Source:
    """Describe `length` samples from `start`, with the time and the frequency that hold there."""
    captures = segments(source.extras.get("captures"))
    zero = origin(source.extras.get("global"), captures)
    first = zero + start
    end = 2**64 if length is None else first + length
    if any(_INDEX in capture for capture in captures):
        # The index that a capture leaves out is its own start, which is about to move.
        for capture in captures:
            if not is_index(capture.get(_INDEX)):
                capture[_INDEX] = capture[START]
    begun = [capture for capture in captures if capture[START] <= first]
    time = _time(source, begun, zero, first)
    frequency = source.frequency
    if begun:
        # A capture's fields hold for it alone, and `source.frequency` is the first one's.
        current = begun[-1]
        current.pop(_TIME, None)
        if len(begun) > 1 or "core:frequency" in current:
            frequency = finite_number(current.pop("core:frequency", None))
        if _INDEX in current:
            current[_INDEX] += first - current[START]
    kept = begun[-1:] + [capture for capture in captures if first < capture[START] < end]
    parts = {
        "captures": [{**capture, START: max(capture[START], first) - start} for capture in kept],
        "annotations": _annotations(source, captures, first, end, start),
    }
    extras = {key: value for key, value in source.extras.items() if key not in parts}
    extras |= {key: value for key, value in parts.items() if value}
    return replace(source, length=length, frequency=frequency, start_time=time, extras=extras)


def _time(source: Source, begun: list[dict[str, Any]], zero: int, first: int) -> str | None:
    """The time of the index `first`: the last one stated, plus the samples kept or lost since."""
    time, anchor = source.start_time, zero
    stated_losses = losses = 0
    for capture in begun:
        losses = capture.get(_INDEX, capture[START]) - capture[START]
        if _TIME in capture or capture[START] == zero:
            time, anchor, stated_losses = capture.get(_TIME, time), capture[START], losses
    if losses < stated_losses:
        return None
    since = first - anchor + losses - stated_losses
    return time if since == 0 and isinstance(time, str) else shift_time(time, since, source.rate)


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
