"""`plc repair`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from plccodec.cli import common
from plccodec.cli.batch.planning import Inputs, Job, plan_writing, soft_inputs
from plccodec.cli.batch.running import Outcome, outcome_of, run
from plccodec.cli.common import Force, Output, OutputDir, Quiet, Recursive, Threads
from plccodec.errors import OutputError
from plccodec.files import kinds, names
from plccodec.support.soft import SoftFormat, check_soft


def repair(
    files: Annotated[list[str] | None, common.names_in_and_out("A .plc file")] = None,
    protect: Annotated[
        float | None,
        typer.Option(metavar="P", help="Change the parity, to correct a bit error rate of P."),
    ] = None,
    tag: Annotated[
        list[str] | None, typer.Option(metavar="K=V", help="A tag to set; may be repeated.")
    ] = None,
    soft: Annotated[
        str | None,
        typer.Option(
            metavar="s8|f32|bits", help="Read a demodulator's soft decisions, one value a bit."
        ),
    ] = None,
    output: Output = None,
    output_dir: OutputDir = None,
    recursive: Recursive = False,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write a repaired .plc file, without coding the signal again.

    If all the damage can be repaired, the output is identical to the undamaged file. If not, it
    keeps what is left, and the exit status is 3. An unfinished capture, NAME.plc.part, is
    finished as NAME.plc. Two .plc names are IN and OUT; give -r to repair both.

    \b
    Example:
      plc repair bad.plc good.plc
      plc repair in.plc safer.plc --protect 0.08 --tag site=roof
      plc repair night.plc.part
      plc repair heard.s8 good.plc --soft s8
      plc repair -r received --output-dir mended
    """
    from plccodec.correction.parity import strength_for

    strength_for(protect or 0)
    inputs = Inputs(".plc file", _is_original, _is_capture, _beside)
    if output_dir:
        inputs = Inputs(inputs.noun, kinds.is_named_plc, output_name=_mirrored)
    if form := check_soft(soft):
        name = (lambda path: f"{path.stem}.plc") if output_dir else _beside
        inputs = soft_inputs(form)._replace(output_name=name)
    plan = plan_writing(
        files, inputs, output=output, output_dir=output_dir, recursive=recursive, force=force
    )
    if len(files or ()) == 2 and not (plan.is_batch or force):
        _require_new(plan.jobs[0])
    work = partial(_work, protect, common.tags(tag), form, force, quiet)
    raise typer.Exit(run(plan, work, "repaired", threads=threads, quiet=quiet))


def _require_new(job: Job) -> None:
    """After `plc repair *.plc` on two files, the usual advice would cost the second."""
    if job.output not in (None, "-", job.name) and kinds.is_plc(Path(str(job.output))):
        raise OutputError(
            f"{job.output}: already exists; give -r to repair both files, or --force to replace it"
        )


def _is_capture(path: Path) -> bool:
    """An unfinished capture is the only copy of its samples, so it is never taken for OUT."""
    return names.is_part(path) and kinds.is_plc(path)


def _beside(path: Path) -> str:
    return _mirrored(path) if names.is_part(path) else f"{path.stem}.repaired.plc"


def _mirrored(path: Path) -> str:
    return f"{names.plc_stem(path)}.plc" if names.is_part(path) else path.name


def _is_original(path: Path) -> bool:
    """A .plc file, but none that an earlier run wrote beside another."""
    original = path.with_name(path.name.replace(".repaired.plc", ".plc"))
    return kinds.is_named_plc(path) and (original == path or not original.exists())


def _work(
    protect: float | None,
    tags: dict[str, str],
    soft: SoftFormat | None,
    force: bool,
    quiet: bool,
    job: Job,
    _: int | None,
) -> Outcome:
    from plccodec.codec.repairing import Mender
    from plccodec.files.damage import beaten_parity, mixups
    from plccodec.support.outputs import open_output

    assert job.output is not None
    path, out = names.path_of(job.name), names.path_of(job.output)
    name, written = names.label(path), names.label(out, "output")
    names.spare_recording(out)
    with names.naming(name), common.open_input(path, "plc repair bad.plc good.plc") as stream:
        is_capture = path is not None and names.is_part(path)
        mender = Mender(stream, protect=protect, tags=tags, is_capture=is_capture, soft=soft)
        size = 0
        with open_output(out, force=force, inputs=[path] if path else [], like=path) as sink:
            for data in mender.pieces():
                size += sink.write(data)
                sink.flush()
    summary, report = mender.summary(), mender.report
    strays = report.stray_bytes + report.trailing_bytes
    faults = [
        report.damage and f"beyond repair at {report.damage_text(summary.source.rate)}",
        beaten_parity(summary, report),
        report.is_cut_short and "a recording was cut short, and ends where it broke off",
        *mixups(summary, report),
        mender.lost_fallbacks and f"cannot repair {mender.lost_fallbacks:,} of the fallbacks",
        strays and f"left out {strays:,} bytes that belong to no frame",
    ]
    for line in filter(None, faults):
        common.warn(f"{name}: {line}")
    if not quiet:
        link = "" if report.es_n0 is None else f", estimated Es/N0 {report.es_n0:.1f} dB"
        common.say(f"{written}: {size:,} bytes, {report.flips:,} flips repaired{link}")
    outcome = outcome_of(summary, 0 if mender.is_whole else common.DAMAGED, None)
    return outcome._replace(output=written, size=size)
