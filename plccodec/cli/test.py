"""`plc test`."""

from typing import Annotated, Any

import typer

from plccodec.cli import common
from plccodec.cli.batch.planning import Job, plan_reading
from plccodec.cli.batch.running import Outcome, outcome_of, run
from plccodec.cli.common import Json, Quiet, Recursive, Threads
from plccodec.files import names


def test(
    files: Annotated[list[str] | None, common.names_to_read()] = None,
    recursive: Recursive = False,
    json: Json = False,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Check .plc files for damage, and write nothing.

    It counts intact, repairable and lost frames.
    The exit status is 0 only if every file is intact, and 3 for any damage.

    \b
    Example:
      plc test out.plc bad.plc
      plc test -r -q archive
    """
    results = []

    def show(job: Job, outcome: Outcome) -> None:
        result = outcome.data
        if isinstance(result, str):
            result = {"file": job.name, "status": "unreadable", "error": result}
        elif not json and not (quiet and result["status"] == "intact"):
            common.show(f"{job.name}: {result['status']}: {result['summary']}")
        results.append(result)

    plan = plan_reading(files, recursive)
    status = run(plan, _check, "tested", threads=threads, quiet=quiet or json, show=show)
    if json:
        common.show_json(results)
    # A missing input is an unreadable file here, and no wrong usage.
    raise typer.Exit(common.BAD_INPUT if status == common.USAGE else status)


def _check(job: Job, _: int | None) -> Outcome:
    from plccodec.codec.checking import check
    from plccodec.codec.report import Health, ranges_text
    from plccodec.files.damage import beaten_parity, mixups

    path = names.path_of(job.name)
    with names.naming(names.label(path)), common.open_input(path) as stream:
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
        "its bits are inverted": report.is_inverted,
        "its bits are shifted within the bytes": report.is_shifted,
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
    result = {
        "file": job.name,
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
    return outcome_of(summary, 0 if result["status"] == "intact" else common.DAMAGED, result)


def _durations(recordings: list[dict[str, Any]], most: int = 8) -> str:
    times = [each["duration"] for each in recordings]
    if len(times) > most or None in times:
        return ""
    return f" ({', '.join(f'{time:.3f} s' for time in times)})"
