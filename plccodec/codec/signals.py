"""Lists what a squelched file has kept, without decoding it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from plccodec.codec.checking import Inspection
from plccodec.codec.inputs import PlcFile, opened
from plccodec.codec.summary import Summary
from plccodec.container.events import Slot
from plccodec.engines.protocol import Coded, Signal, Squelching
from plccodec.errors import FormatError

# Pulses this close belong to one signal: in seconds, and at least in samples.
_PAUSE, _LEAST_PAUSE = 0.01, 1024
# In cycles a sample: a width that makes no difference to whether two boxes are alike.
_SLIVER = 1 / 4096
# Two boxes are one signal if the box around both is at most this many times their areas.
_LOOSEST = 1.5


class _Cluster(NamedTuple):
    """The box around some others, and about the area that those fill."""

    box: Signal
    area: float


def signals(file: PlcFile) -> list[Signal]:
    """The signals that `squelch` has kept, in order of their starts. Other files have none.

    Their samples run on through the recordings of a file that has several.
    """
    with opened(file) as stream:
        return signals_in(Inspection(stream))


def signals_in(inspection: Inspection) -> list[Signal]:
    found: list[Signal] = []
    going: list[_Cluster] = []
    tuning = None
    for summary, start, segment in _segments(inspection):
        engine = summary.engine
        if not (segment.intact and engine.goal.is_squelched and isinstance(engine, Squelching)):
            continue
        pause = max(round(_PAUSE * (summary.source.rate or 0)), _LEAST_PAUSE)
        last, tuning = tuning, (summary.source.rate, summary.source.frequency)
        oldest = start - pause if tuning == last else math.inf
        found += [each for each, _ in going if each.end < oldest]
        going = [each for each in going if each.box.end >= oldest]
        try:
            boxes = engine.signals(segment)
        except FormatError:
            continue
        for box in sorted(boxes, key=lambda box: -_area(box, pause)):
            _join(going, replace(box, start=start + box.start, end=start + box.end), pause)
    return sorted(
        [*found, *(each.box for each in going)],
        key=lambda each: (each.start, each.channel, each.low),
    )


def segments(stream: BinaryIO) -> Iterator[tuple[Summary, int, Coded]]:
    """Each segment that a decoder would play, with its recording and its first sample."""
    return _segments(Inspection(stream))


def _segments(inspection: Inspection) -> Iterator[tuple[Summary, int, Coded]]:
    ledger = inspection.ledger
    for event in inspection.events():
        if isinstance(event, Slot) and event.segment and ledger.current:
            head, payload = event.segment.head, event.segment.payload
            coded = Coded(payload, event.end - event.start, head.peak, head.rms, event.is_confirmed)
            yield ledger.current, ledger.start + event.start, coded


def _join(going: list[_Cluster], box: Signal, pause: int) -> None:
    """A box that grows may come to fit others. A carrier does not fit a burst that crosses it."""
    new = _Cluster(box, _area(box, pause))
    while other := next((each for each in going if _belong_together(each, new, pause)), None):
        going.remove(other)
        both = _around(other.box, new.box)
        new = _Cluster(both, min(other.area + new.area, _area(both, pause)))
    going.append(new)


def _belong_together(first: _Cluster, second: _Cluster, pause: int) -> bool:
    a, b = first.box, second.box
    if a.start > b.end + pause or b.start > a.end + pause or a.low > b.high or b.low > a.high:
        return False
    is_alike = a.channel == b.channel and (a.level is None) == (b.level is None)
    return is_alike and _area(_around(a, b), pause) <= _LOOSEST * (first.area + second.area)


def _around(a: Signal, b: Signal) -> Signal:
    times, band = (
        (min(a.start, b.start), max(a.end, b.end)),
        (min(a.low, b.low), max(a.high, b.high)),
    )
    return Signal(*times, *band, a.level and max(a.level, b.level or 0), a.channel)


def _area(box: Signal, pause: int) -> float:
    return (box.end - box.start + pause) * (box.high - box.low + _SLIVER)
