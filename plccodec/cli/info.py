"""`plc info`."""

from functools import partial
from typing import Annotated

import typer

from plccodec.cli import common
from plccodec.cli.batch.planning import Job, plan_reading
from plccodec.cli.batch.running import Outcome, outcome_of, run
from plccodec.cli.common import Json, Recursive
from plccodec.cli.describing import lines_of
from plccodec.files import names


def info(
    files: Annotated[list[str] | None, common.names_to_read()] = None,
    recursive: Recursive = False,
    json: Json = False,
    signals: Annotated[
        bool,
        typer.Option(
            "--signals", help="List the time, band and level of each signal that --squelch kept."
        ),
    ] = False,
) -> None:
    """Show what .plc files hold, and how they were coded.

    The JSON is one object for one file, and a list for several files or with -r.

    \b
    Example:
      plc info out.plc --json
    """
    plan, results = plan_reading(files, recursive), []
    is_list = plan.is_batch or recursive

    def show(job: Job, outcome: Outcome) -> None:
        if json and is_list:
            facts = {"error": outcome.data} if outcome.status else outcome.data
            results.append({"file": job.name, **facts})
        elif json and not outcome.status:
            common.show_json(outcome.data)
        elif not outcome.status:
            for line in [f"{job.name}:", *outcome.data, ""] if is_list else outcome.data:
                common.show(line)

    status = run(plan, partial(_read, json, signals), "read", quiet=json, show=show)
    if results:
        common.show_json(results)
    raise typer.Exit(status)


def _read(json: bool, lists_signals: bool, job: Job, _: int | None) -> Outcome:
    from plccodec.codec.inventory import read_header

    path = names.path_of(job.name)
    with names.naming(names.label(path)), common.open_input(path) as stream:
        if not lists_signals:
            summary = read_header(stream)
            return outcome_of(summary, 0, summary.describe() if json else [*lines_of(summary)])
        from plccodec.cli.signal_list import signal_facts, signal_lines
        from plccodec.codec.checking import Inspection
        from plccodec.codec.signals import signals_in

        found = signals_in(inspection := Inspection(stream))
    summary, lost = inspection.summary(), inspection.ledger.report
    if not any(each.engine.goal.is_squelched for each in (summary, *summary.following)):
        common.warn(
            f"{names.label(path)}: has no list of signals, as it was made without --squelch"
        )
    elif lost.damage:
        common.warn(
            f"{names.label(path)}: the signals in {lost.damage_text(summary.source.rate)} are lost"
        )
    if json:
        facts = {"signals": signal_facts(found, summary)}
        return outcome_of(summary, 0, summary.describe() | facts)
    return outcome_of(summary, 0, [*lines_of(summary), *signal_lines(found, summary)])
