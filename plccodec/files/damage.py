"""What a report says, in words."""

import os
from collections.abc import Iterator

from plccodec.codec.report import Health, Report, ranges_text
from plccodec.codec.summary import Summary
from plccodec.files.names import label


def name_of(file: object) -> str:
    """What messages call a .plc file that is given as a path, a stream or bytes."""
    name = os.fspath(file) if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    if not isinstance(name, str):
        return "the input"
    return label(None) if name == "<stdin>" else name


def warnings_of(summary: Summary, report: Report, *, is_corrected: bool) -> Iterator[str]:
    """What someone who has decoded the file should know."""
    rate = summary.source.rate
    if report.damage:
        yield f"damaged at {report.damage_text(rate)}; {_advice(summary, report, is_corrected)}"
    if report.fallback:
        yield f"the coarse fallback plays at {ranges_text(report.fallback, rate)}"
    if line := beaten_parity(summary, report):
        yield line
    yield from shortcomings(summary, report)


def shortcomings(summary: Summary, report: Report) -> Iterator[str]:
    """What is amiss with the file as a whole."""
    if report.is_cut_short and report.recordings > 1:
        yield "a recording breaks off before its end"
    elif report.is_cut_short:
        yield "the file is cut short, so the output is shorter than the recording"
    elif not report.has_end_mark:
        yield "the end mark is missing; the file may be cut short"
    yield from mixups(summary, report)
    if report.stray_bytes:
        yield f"ignored {report.stray_bytes:,} stray bytes that belong to no frame"
    if report.trailing_bytes:
        last = "end mark" if report.has_end_mark else "last frame"
        yield f"ignored {report.trailing_bytes:,} bytes after the {last}"


def beaten_parity(summary: Summary, report: Report) -> str | None:
    rate, needed = report.damage_flip_rate, report.needed_protection
    if not rate or (needed is not None and needed <= summary.protect):
        return None
    if summary.engine.tolerates_flips and not summary.protect:
        return None
    cause = f"the flip rate there is about {rate:.2g}"
    return f"{cause}; " + (f"--protect {needed:g}" if needed else "no parity") + " would have held"


def mixups(summary: Summary, report: Report) -> Iterator[str]:
    """The ways in which a file is other than whole recordings that suit one output."""
    rate = summary.source.rate

    def time(position: int) -> str:
        return f"{position / rate:.3f} s" if rate else f"{position:,} samples"

    if report.missed:
        yield f"begins in the middle of a recording, whose first {time(report.missed)} are missing"
    if report.seams:
        places = ", ".join(map(time, report.seams[:8]))
        yield f"two different recordings are spliced together at {places}"
    if report.retunes:
        yield (
            f"the recording from {time(report.retunes[0])} on has another centre frequency than "
            "the output states; decode that part alone with --start, or follow one radio "
            "frequency with --band"
        )
    if report.orphans:
        frames = "1 frame that is" if report.orphans == 1 else f"{report.orphans:,} frames that are"
        yield f"ignored {frames} out of place, or of another recording"
    if report.skipped:
        yield (
            f"left out {report.skipped} of its {report.recordings} recordings, whose rate, "
            "channels or precision differ from the first's; `plc info` shows the "
            "byte N at which each starts, and `tail -c +$((N + 1)) FILE | plc decode - OUT` "
            "decodes from there"
        )
    if report.has_lost_notes:
        yield "the tags and metadata are lost"


def _advice(summary: Summary, report: Report, is_corrected: bool) -> str:
    if not (summary.protect or summary.engine.tolerates_flips):
        return "the file has no parity, so nothing can be repaired, even with --ec"
    if not is_corrected and report.frames[Health.DAMAGED] + (report.flips and report.has_end_mark):
        return "--ec may repair it"
    if report.frames[Health.DAMAGED] and not report.fallback:
        return "the signs there are a best guess"
    if _total(report.fallback) and _total(report.damage) < 1.1 * _total(report.fallback):
        return "it is beyond repair"
    return "it is beyond repair, and silence stands in " + (
        "where there is no fallback" if report.fallback else "for it"
    )


def _total(ranges: list[tuple[int, int]]) -> int:
    return sum(end - start for start, end in ranges)
