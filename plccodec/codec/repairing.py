"""Writes a mended file from a damaged one, without coding the signal again."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import BinaryIO

from plccodec.codec.checking import Inspection
from plccodec.codec.inputs import PlcFile, opened
from plccodec.codec.report import Report
from plccodec.codec.summary import Summary
from plccodec.container import version1
from plccodec.container.events import Begin, Close, Slot
from plccodec.container.header import Opening, pack_header
from plccodec.container.layout import Entry, Layout
from plccodec.correction.parity import strength_for
from plccodec.support.soft import SoftFormat

# No encoder's span has more segments.
_LONGEST_SPAN = 32


class Mender:
    """Repairs a stream in bounded memory. `repair` explains the other arguments.

    Args:
        is_capture: Whether the stream is an unfinished capture, whose missing end is no damage.

    Attributes:
        report: What was found, complete once `pieces` has ended.
        lost_fallbacks: Coarse copies that could not be repaired.
    """

    def __init__(
        self,
        stream: BinaryIO,
        *,
        protect: float | None = None,
        tags: Mapping[str, str] | None = None,
        is_capture: bool = False,
        soft: SoftFormat | None = None,
    ) -> None:
        self._strength = None if protect is None else strength_for(protect)
        self._tags = tags or {}
        self._inspection = Inspection(stream, soft)
        self.report = self._inspection.ledger.report
        self.lost_fallbacks = 0
        self._is_capture = is_capture

    @property
    def is_whole(self) -> bool:
        """Whether all of the original has been restored."""
        return self.report.is_exact and not (self.report.has_lost_notes or self.lost_fallbacks)

    def summary(self) -> Summary:
        """Of the file that was read. Call it once `pieces` has ended."""
        return self._inspection.summary()

    def pieces(self) -> Iterator[bytes]:
        span: list[Entry] = []
        events = self._inspection.events()
        if self._is_capture:
            from plccodec.codec.finishing import finished

            events = finished(events, self.report)
        for event in events:
            if isinstance(event, Begin):
                summary = self._inspection.ledger.current
                assert summary
                layout = self._layout(summary)
            elif isinstance(event, Close):
                assert summary
                # An end that contradicted the header would be passed over, or filled with silence.
                length = event.end if summary.source.length in (None, event.end) else None
                yield layout.add(span) + layout.finish(length)
                span = []
            elif summary and (entry := _entry(event, summary.engine.segment_length)):
                # Only the first segment of a span has its fallback behind it.
                is_next = bool(span) and entry.index == span[-1].index + 1
                if not (is_next and event.is_early) or len(span) == _LONGEST_SPAN:
                    yield layout.add(span)
                    span = []
                span.append(entry)
                self.lost_fallbacks += bool(summary.opening.header.fallback) and not event.fallback

    def _layout(self, summary: Summary) -> Layout | version1.Version1Layout:
        opening, engine = self._opening(summary), summary.engine
        if opening.version == 1:
            return version1.Version1Layout(opening, engine.segment_length)
        return Layout(opening, engine.segment_length, is_tolerant=engine.tolerates_flips)

    def _opening(self, summary: Summary) -> Opening:
        """The header's own bytes, unless it has to change, as it does for a missed start."""
        opening, header = summary.opening, summary.opening.header
        source = replace(summary.source, tags={**header.source.tags, **self._tags})
        header = replace(header, source=source)
        if self._strength is not None:
            header = replace(header, protection=header.protection._replace(strength=self._strength))
        if header == opening.header:
            return opening
        return version1.pack_header(header) if opening.version == 1 else pack_header(header)


def _entry(slot: Slot, segment_length: int) -> Entry | None:
    segment, fallback = slot.segment, slot.fallback
    if not (either := segment or fallback):
        return None
    return Entry(
        slot.start // segment_length,
        slot.end - slot.start,
        either.head.peak,
        either.head.rms,
        segment.payload if segment else None,
        fallback.payload if fallback else None,
        is_right=slot.is_confirmed,
        is_seam=slot.is_seam,
    )


def repair(
    file: PlcFile,
    *,
    protect: float | None = None,
    tags: Mapping[str, str] | None = None,
    soft: SoftFormat | None = None,
) -> tuple[bytes, Report]:
    """The mended file, and what was found. If all was repairable, it has the original's bytes.

    What is beyond repair stays as it is, so look at the report's `is_exact`.

    Args:
        protect: The flip rate to survive from now on.
        tags: To add or to replace.
        soft: The format, if the file is a demodulator's output; see `DecodeOptions`.

    >>> import plccodec
    >>> data = plccodec.encode([0.0, 0.5, -0.25] * 1000, 8000)
    >>> repair(plccodec.corrupt(data, 0.02, seed=1))[0] == data
    True
    """
    with opened(file) as stream:
        mender = Mender(stream, protect=protect, tags=tags, soft=soft)
        return b"".join(mender.pieces()), mender.report
