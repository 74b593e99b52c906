"""`plc repair`."""

from typing import Annotated

import typer

from plccodec.cli import common
from plccodec.cli.common import Force, Input, Output, Quiet


def repair(
    file: Input = "-",
    output: Output = None,
    protect: Annotated[
        float | None, typer.Option(metavar="P", help="The flip rate to survive from now on.")
    ] = None,
    tag: Annotated[
        list[str] | None, typer.Option(metavar="K=V", help="A tag to set; may be repeated.")
    ] = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write a mended .plc file, without coding the signal again.

    If all was repairable it has the original's bytes. If not, it keeps what is left, and the exit
    status is 3.

    \b
    Example:
      plc repair bad.plc good.plc
      plc repair in.plc safer.plc --protect 0.08 --tag site=roof
    """
    from plccodec.cli.damage import beaten_parity, mixups
    from plccodec.codec.repairing import Mender
    from plccodec.outputs import open_output

    path, tags = common.path_of(file), common.tags(tag)
    name, out = common.label(path), common.output_path(output, path, ".repaired.plc")
    common.spare_recording(out)
    with common.naming(name), common.open_input(path, "plc repair bad.plc good.plc") as stream:
        mender, size = Mender(stream, protect=protect, tags=tags), 0
        with open_output(out, force=force, inputs=[path] if path else [], like=path) as sink:
            for data in mender.pieces():
                size += sink.write(data)
                sink.flush()
    summary, report = mender.summary(), mender.report
    strays = report.stray_bytes + report.trailing_bytes
    faults = [
        report.damage and f"beyond repair at {report.damage_text(summary.source.rate)}",
        beaten_parity(summary, report),
        report.is_cut_short and "a recording was cut short, and now ends where it broke off",
        *mixups(summary, report),
        mender.lost_fallbacks and f"{mender.lost_fallbacks:,} fallbacks are beyond repair",
        strays and f"left out {strays:,} bytes that belong to no frame",
    ]
    for line in filter(None, faults):
        common.warn(f"{name}: {line}")
    if not quiet:
        common.say(
            f"{common.label(out, 'output')}: {size:,} bytes, {report.flips:,} flips repaired"
        )
    raise typer.Exit(0 if mender.is_whole else common.DAMAGED)
