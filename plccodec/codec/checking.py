"""Checks a file's frames without decoding them."""

from plccodec.codec.report import Health, Report
from plccodec.codec.summary import PlcFile, Summary, opened, pieces
from plccodec.container.frames import open_frame
from plccodec.container.scanner import Scanner
from plccodec.container.seeking import read_opening


def check(file: PlcFile) -> tuple[Summary, Report]:
    """Count the frames that are intact, that parity can repair, and that it cannot."""
    with opened(file) as stream:
        summary = Summary.of(opening := read_opening(stream))
        scanner = Scanner(opening, summary.timeline, opening.size)
        report, index = Report(flips=opening.flips), 0

        def lose_until(end: int) -> None:
            if end > index:
                start, last = scanner.timeline.start_of(index), scanner.timeline.start_of(end - 1)
                report.add(
                    Health.LOST, start, last + scanner.timeline.length_of(end - 1), end - index
                )

        for frame in scanner.through(pieces(stream)):
            lose_until(frame.index)
            contents = open_frame(frame, opening.header.level, opening.seed, repair=True)
            health = Health.LOST
            if contents and contents.is_right:
                flips = frame.flips + contents.flips
                health = Health.REPAIRED if flips or frame.head is None else Health.INTACT
                report.flips += flips
            start = scanner.timeline.start_of(frame.index)
            report.add(health, start, start + scanner.timeline.length_of(frame.index))
            index = frame.index + 1
    lose_until(scanner.timeline.frames or 0)
    report.close(scanner)
    report.is_cut_short = scanner.timeline.length is None
    return summary.with_length(scanner.timeline.length, scanner.received), report
