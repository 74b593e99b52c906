"""Gives a capture that broke off the end that it would have had, had it been stopped there."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from plccodec.codec.budget import FileBudget
from plccodec.codec.cutter import narrowed
from plccodec.codec.ledger import summary_of
from plccodec.codec.report import Report
from plccodec.container.events import Begin, Close, Event, Slot
from plccodec.container.frames import Contents
from plccodec.container.layout import Layout
from plccodec.engines.protocol import Coded, Plain, Request
from plccodec.engines.registry import coarse_engine

# A fallback lies at most one segment from its own. So a break leaves no more segments than this
# begun but not whole, and before them no more than this without their fallbacks.
_UNSETTLED = 2


def finished(events: Iterable[Event], report: Report) -> Iterator[Event]:
    """The events, with the last recording ended after its last whole segment if it has no end.

    What was cut is then no damage, and is taken out of `report`.
    """
    held, start, end, is_cut_short = deque[Slot](), 0, None, False
    for event in events:
        if isinstance(event, Slot):
            held.append(event)
            if len(held) > 2 * _UNSETTLED:
                yield held.popleft()
            continue
        if isinstance(event, Begin):
            begin = event
        elif _is_unfinished(begin, event):
            length = event.end
            for _ in range(_UNSETTLED):
                if held and held[-1].count == 1 and not held[-1].is_confirmed:
                    length = held.pop().start
            for slot in list(held)[-_UNSETTLED:]:
                slot.fallback = slot.fallback or _new_fallback(begin, slot)
            event, end = replace(event, end=length), start + length
        else:
            start, is_cut_short = start + event.end, is_cut_short or event.is_cut_short
        yield from held
        held.clear()
        yield event
    if end is not None:
        report.is_cut_short, report.trailing_bytes = is_cut_short, 0
        for ranges in (report.damage, report.fallback):
            ranges[:] = [(first, min(last, end)) for first, last in ranges if first < end]


def _is_unfinished(begin: Begin, close: Close) -> bool:
    """A length in the header shows a file that was once whole, and so has lost its end."""
    is_followed = close.is_cut_short and not close.is_open_ended
    return not (close.has_end_mark or is_followed) and begin.opening.header.source.length is None


def _new_fallback(begin: Begin, slot: Slot) -> Contents | None:
    """A coarse copy of the decoded segment, for the one that was still to be written."""
    header, engine, segment = begin.opening.header, summary_of(begin).engine, slot.segment
    if not (header.fallback and segment and segment.is_right):
        return None
    source, head, length = header.source, segment.head, slot.end - slot.start
    coarse = coarse_engine(source, engine.segment_length)
    if header.fallback != (coarse.number, coarse.pack()):  # another encoder wrote the file
        return None
    samples = engine.decode(Coded(segment.payload, length, head.peak, head.rms), Request()).samples
    samples = narrowed(samples)
    layout = Layout(begin.opening, engine.segment_length, is_tolerant=engine.tolerates_flips)
    budget = FileBudget(engine.goal, layout, source, is_prompt=False).for_fallback(length)
    (payload,) = coarse.encode([Plain(samples, head.peak, head.rms)], budget).payloads
    return Contents(head, payload, None)
