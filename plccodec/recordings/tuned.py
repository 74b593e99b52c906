"""The description of a recording that is retuned on the way, or that has been resampled."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from plccodec.recordings.common.times import shift_time
from plccodec.recordings.common.untrusted import finite_number, well_typed
from plccodec.recordings.excerpts import cut_off
from plccodec.recordings.sigmf.fields import START, is_index, origin, segments
from plccodec.recordings.wav.kept import kept_chunks, with_kept
from plccodec.recordings.wav.shell import without_shell
from plccodec.source import Source

_FREQUENCY, _COUNT = "core:frequency", "core:sample_count"
_EDGES = "core:freq_lower_edge", "core:freq_upper_edge"
# The WAV chunks that are known to count no samples, beside LIST INFO.
_TIMELESS = (b"fmt ", b"id3 ", b"ID3 ")


class Capture(NamedTuple):
    """The centre frequency from sample `start` on, and the time there if it is stated."""

    start: int
    frequency: float | None
    start_time: str | None

    def moved_to(self, start: int, rate: float | None) -> "Capture":
        """The part from a later sample on."""
        time = self.start_time
        if start != self.start:
            time = shift_time(time, start - self.start, rate)
        return Capture(start, self.frequency, time)


def captures_of(source: Source) -> list[Capture]:
    """The first starts at 0. Only SigMF has more than that one."""
    listed = segments(source.extras.get("captures"))
    zero = origin(source.extras.get("global"), listed)
    captures = {0: Capture(0, source.frequency, source.start_time)}
    for index, each in enumerate(listed):
        start, time = each[START] - zero, each.get("core:datetime")
        if 0 < start < (math.inf if source.length is None else source.length):
            # `source` has the first one's frequency.
            frequency = finite_number(each.get(_FREQUENCY, None if index else source.frequency))
            captures[start] = Capture(start, frequency, time if isinstance(time, str) else None)
    return list(captures.values())


def tuned(
    source: Source, rate: float, shift: float, band: tuple[float, float], *, is_fixed: bool
) -> Source:
    """Describe the `band` of a recording at another rate, with `shift` at its centre.

    Args:
        shift, band: In Hz from the recording's centre.
        is_fixed: Whether they keep their radio frequency where a capture has another centre.
    """
    assert source.rate
    ratio = Fraction(rate) / Fraction(source.rate)
    source = without_shell(well_typed(source))
    extras = _without_positions(source, is_resampled=ratio != 1)
    annotations = _annotations(source, ratio, shift, band, is_fixed)
    captures = [
        _scaled(each, ratio, START, "core:global_index")
        for each in segments(extras.get("captures"))
    ]
    for capture in captures:
        if (own := finite_number(capture.get(_FREQUENCY))) is not None:
            capture[_FREQUENCY] = (source.frequency or own if is_fixed else own) + shift
    if isinstance(fields := extras.get("global"), dict):
        extras["global"] = _scaled(fields, ratio, "core:offset")
    for key, value in (("captures", captures), ("annotations", annotations)):
        if extras.pop(key, None) and value:
            extras[key] = value
    return replace(
        source,
        rate=rate,
        length=source.length and math.ceil(source.length * ratio),
        frequency=None if source.frequency is None else source.frequency + shift,
        extras=extras,
    )


def _without_positions(source: Source, *, is_resampled: bool) -> dict[str, Any]:
    """The extras, less the WAV chunks that would now be wrong. A writer makes auxi anew."""
    chunks = [each for each in kept_chunks(source.extras) if each.name != b"auxi"]
    if not is_resampled:
        stamps = {key: value for key, value in source.extras.items() if key == "kiwi"}
        return with_kept(source.extras, chunks, ()) | stamps
    kept = [each for each in chunks if each.name in _TIMELESS or each.is_list(b"INFO")]
    lost = cut_off(source) + [f"the {each.label} chunk" for each in chunks if each not in kept]
    lost += ["the kiwi chunks (GPS stamps)"] * ("kiwi" in source.extras)
    return with_kept(source.extras, kept, ()) | ({"cut_off": lost} if lost else {})


def _scaled(fields: dict[str, Any], ratio: Fraction, *keys: str) -> dict[str, Any]:
    indices = {key: fields[key] for key in keys if is_index(fields.get(key))}
    return fields | {key: math.floor(index * ratio) for key, index in indices.items()}


def _annotations(
    source: Source, ratio: Fraction, shift: float, band: tuple[float, float], is_fixed: bool
) -> list[dict[str, Any]]:
    """Those that touch the band, cut to it."""
    zero = origin(source.extras.get("global"), segments(source.extras.get("captures")))
    captures, kept = captures_of(source)[::-1], []
    for item in segments(source.extras.get("annotations")):
        while len(captures) > 1 and captures[-2].start <= item[START] - zero:
            captures.pop()
        moved = _scaled(item, ratio, START)
        if is_index(count := item.get(_COUNT)):
            moved[_COUNT] = count and math.ceil((item[START] + count) * ratio) - moved[START]
        low, high = (finite_number(item.get(key)) for key in _EDGES)
        if low is not None and high is not None:
            # Edges should be radio frequencies, but some programs write offsets from the centre.
            centre = captures[-1].frequency or 0
            nearer = centre if abs(low + high - 2 * centre) < abs(low + high) else 0
            here = shift + ((source.frequency or 0) - centre) * is_fixed
            lowest, highest = (nearer + here + edge - shift for edge in band)
            if high < lowest or low > highest:
                continue
            edges = max(low, lowest), min(high, highest)
            moved |= {k: e - here * (not nearer) for k, e in zip(_EDGES, edges, strict=True)}
        kept.append(moved)
    return kept
