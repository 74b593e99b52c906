"""The account of a file that is being read: its recordings, where each lies, and their health.

Decoding, testing, listing and repairing all keep it, so they agree on what a file holds.
This module does not import NumPy.
"""

from dataclasses import replace

from plccodec.codec.report import Health, Report, extend
from plccodec.codec.summary import Summary
from plccodec.container.events import Begin, Close, Event, Slot, StreamFindings
from plccodec.correction.confidence import Tally
from plccodec.engines.registry import engine_of

#: A file may hold any number of recordings, but only this many are listed.
MOST_LISTED = 1000


def summary_of(begin: Begin) -> Summary:
    header, source = begin.opening.header, begin.opening.header.source
    if begin.missed:
        from plccodec.recordings import excerpt

        source = excerpt(source, begin.missed, None)
    engine = engine_of(*header.settings, header.source)
    return Summary(begin.opening, engine, source, missed=begin.missed, offset=begin.offset)


class Ledger:
    """Takes each event in turn.

    Args:
        is_one_output: Whether the samples go into one output, which cannot hold every recording.

    Attributes:
        current: The recording that has begun, or None if it is left out.
        start: Where its samples start, after those of the recordings before it.
        is_open_ended: Whether the file ends without giving the last one's length.
    """

    def __init__(self, *, is_one_output: bool) -> None:
        self.report = Report()
        self.current: Summary | None = None
        self.start, self.is_open_ended = 0, False
        self._is_one_output, self._nearby = is_one_output, Tally()
        self._listed: list[Summary] = []

    def take(self, event: Event) -> None:
        report = self.report
        if isinstance(event, Begin):
            self._begin(summary_of(event))
            report.missed += event.missed
            report.has_lost_notes |= event.opening.notes is None and not event.missed
        elif isinstance(event, Close):
            if report.recordings <= MOST_LISTED:
                last, length = self._listed[-1], None if event.is_open_ended else event.end
                self._listed[-1] = last.with_length(length, event.offset - last.offset)
            if self.current:
                self.start, self.is_open_ended = self.start + event.end, event.is_open_ended
                report.has_end_mark &= event.has_end_mark
                report.is_cut_short |= event.is_cut_short
                report.seams += [self.start] * event.is_seam

    def count(self, slot: Slot, health: Health, start: int, end: int, is_coarse: bool) -> None:
        """Count one segment, of which the samples from `start` to `end` were wanted."""
        report = self.report
        report.add(health, start, end)
        if is_coarse:
            extend(report.fallback, start, end)
        report.seams += [start] * slot.is_seam
        if slot.segment and not slot.segment.is_right:
            self._nearby = self._nearby.plus(slot.nearby)
            report.damage_flip_rate = self._nearby.rate

    def close(self, findings: StreamFindings, trailing: int) -> None:
        """Take what was found outside the segments."""
        report = self.report
        report.flips, report.flip_rate = findings.flips, findings.heard.rate
        report.is_soft = findings.heard.soft_bits > 0
        report.es_n0 = findings.heard.es_n0 if findings.is_demodulated else None
        report.stray_bytes, report.trailing_bytes = findings.strays, trailing
        report.orphans, report.flaws = findings.orphans, findings.flaws
        report.is_shifted, report.is_inverted = findings.is_shifted, findings.is_inverted

    def summary(self, size: int) -> Summary:
        """The first recording, with the others as its `following`, in a file of `size` bytes."""
        first, *others = self._listed
        return replace(first, size=first.size if others else size, following=tuple(others))

    def _begin(self, summary: Summary) -> None:
        report, source = self.report, summary.source
        report.recordings += 1
        self._listed += [summary] * (report.recordings <= MOST_LISTED)
        fits = self._listed[0].can_precede(summary)
        report.skipped += not fits
        self.current = summary if fits or not self._is_one_output else None
        if fits and self._is_one_output:
            report.sample_formats.add(source.sample_format)
