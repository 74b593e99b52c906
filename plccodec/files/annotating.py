"""The signals of a squelched file, placed in what a decoder gives, and as SigMF annotations."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, BinaryIO

from plccodec.codec.checking import Inspection
from plccodec.codec.decoder import Reader
from plccodec.codec.signals import signals_in
from plccodec.engines.protocol import Signal
from plccodec.recordings.sigmf.fields import START, origin, segments
from plccodec.recordings.tuned import captures_of
from plccodec.source import Source


def signals_in_output(stream: BinaryIO, start: int, reader: Reader) -> list[Signal]:
    """Reads the file that begins at byte `start` once more, and leaves the stream where it was."""
    position = stream.tell()
    stream.seek(start)
    # A decoder leaves out what does not fit.
    found = signals_in(Inspection(stream, is_one_output=True))
    stream.seek(position)
    source, tuning, placed = reader.source, reader._tuning, []
    ratio = (source.rate or 1) / (reader.summary.source.rate or 1)
    lowest, highest, shift = -0.5 * source.is_complex, 0.5, 0.0
    if tuning and source.rate:
        shift = tuning.shift / source.rate
        low, high = (edge / source.rate - shift for edge in tuning.band)
        lowest, highest = max(low, lowest), min(high, highest)
    for each in found:
        first, end = (round((at - reader.first) * ratio) for at in (each.start, each.end))
        first, end = max(first, 0), end if reader.length is None else min(end, reader.length)
        low, high = max(each.low / ratio - shift, lowest), min(each.high / ratio - shift, highest)
        if first < end and low < high:
            placed.append(replace(each, start=first, end=end, low=low, high=high))
    return placed


def annotated(source: Source, found: Sequence[Signal]) -> Source:
    """With an annotation for each signal, beside those that the source has."""
    zero = origin(source.extras.get("global"), segments(source.extras.get("captures")))
    captures, notes = captures_of(source), segments(source.extras.get("annotations"))
    for each in found:
        level = "all was kept" if each.level is None else f"{each.level:.1f} dB over the floor"
        channel = f", in channel {each.channel + 1}" * (source.channels > 1)
        note: dict[str, Any] = {
            START: zero + each.start,
            "core:sample_count": each.end - each.start,
        }
        note |= {"core:label": "signal", "core:comment": level + channel}
        note["core:generator"] = "plc --squelch"
        if source.rate:
            capture = captures[bisect_right(captures, each.start, key=lambda one: one.start) - 1]
            centre = (source.is_complex and capture.frequency) or 0
            note["core:freq_lower_edge"] = centre + each.low * source.rate
            note["core:freq_upper_edge"] = centre + each.high * source.rate
        notes.append(note)
    return replace(source, extras={**source.extras, "annotations": segments(notes)})
