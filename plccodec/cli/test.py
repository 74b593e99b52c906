"""`plc test`."""

from typing import Annotated, Any

import typer

from plccodec.cli import common
from plccodec.cli.common import Json, Quiet


def test(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE...", help="The .plc files, or - for a pipe.")
    ] = None,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Count intact, repairable and lost frames, and write nothing.

    The exit status is 0 only if every file is intact, and 3 for any damage.

    \b
    Example:
      plc test out.plc bad.plc
    """
    results = []
    for file in files or ["-"]:
        try:
            results.append(result := _check(file))
        except common.EXPECTED_ERRORS as error:
            common.complain(error)
            results.append({"file": file, "status": "unreadable", "error": str(error)})
            continue
        if not json and not (quiet and result["status"] == "intact"):
            common.show(f"{file}: {result['status']}: {result['summary']}")
    if json:
        common.show_json(results)
    statuses = {result["status"] for result in results}
    if statuses != {"intact"}:
        raise typer.Exit(common.BAD_INPUT if "unreadable" in statuses else common.DAMAGED)


def _check(file: str) -> dict[str, Any]:
    from plccodec.cli.damage import beaten_parity, mixups
    from plccodec.codec.checking import check
    from plccodec.codec.report import Health, ranges_text

    path = common.path_of(file)
    with common.naming(common.label(path)), common.open_input(path) as stream:
        summary, report = check(stream)
    frames = {
        "intact": report.frames[Health.INTACT],
        "repairable": report.frames[Health.REPAIRED],
        "lost": report.frames[Health.LOST],
    }
    strays, rate = report.stray_bytes + report.trailing_bytes, summary.source.rate
    faults = {
        f"{report.flips:,} flipped bits": report.flips,
        f"damage at {report.damage_text(rate)}": report.damage,
        f"the fallback covers {ranges_text(report.fallback, rate)}": report.fallback,
        "a copy of the header, or a fallback, is damaged or missing": report.flaws,
        f"{strays:,} bytes outside the frames": strays,
        "the end mark is missing": not report.has_end_mark,
    }
    found = [text for text, is_found in faults.items() if is_found]
    found += filter(None, [beaten_parity(summary, report), *mixups(summary, report)])
    recordings = [
        {"offset": each.offset, "length": each.source.length, "duration": each.duration}
        for each in (summary, *summary.following)
    ]
    several = (
        [f"{report.recordings} recordings{_durations(recordings)}"] if summary.following else []
    )
    status = "repairable" if found or frames["repairable"] else "intact"
    counts = ", ".join(f"{count} {name}" for name, count in frames.items())
    return {
        "file": file,
        "status": status if report.is_exact and not report.has_lost_notes else "damaged",
        "summary": "; ".join([*several, f"frames: {counts}", *found]),
        "frames": frames,
        "flips": report.flips,
        "damaged_samples": report.damage,
        "has_end_mark": report.has_end_mark,
        "fallback_samples": report.fallback,
        "flip_rate": report.flip_rate,
        "recordings": recordings,
    }


def _durations(recordings: list[dict[str, Any]], most: int = 8) -> str:
    times = [each["duration"] for each in recordings]
    if len(times) > most or None in times:
        return ""
    return f" ({', '.join(f'{time:.3f} s' for time in times)})"
