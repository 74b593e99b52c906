"""`plc corrupt`."""

from pathlib import Path
from typing import Annotated

import typer

from plccodec.cli import common
from plccodec.cli.common import Force, Output, Quiet
from plccodec.errors import FormatError, OptionError
from plccodec.files import kinds, names
from plccodec.support.soft import check_soft

_DROP_LENGTH = 1000


def corrupt(
    file: Annotated[
        str, typer.Argument(metavar="[IN]", help="Any file, or - for standard input.")
    ] = "-",
    second: Annotated[
        str | None, typer.Argument(metavar="[OUT]", help="A file, or - for standard output.")
    ] = None,
    p: Annotated[
        float | None,
        typer.Option(
            "--p",
            "-p",
            metavar="P",
            help="The bit error rate.  [default: 0.025, or 0 with --drop, --slip or --invert]",
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Makes the faults repeatable.")
    ] = None,
    burst: Annotated[
        int,
        typer.Option(
            metavar="LENGTH", help="Flip bits in runs of this length, at the same rate P."
        ),
    ] = 1,
    drop: Annotated[
        float, typer.Option(metavar="SHARE", help="Lose this share of the bytes, in stretches.")
    ] = 0.0,
    drop_length: Annotated[
        int, typer.Option(metavar="BYTES", help="The length of a lost stretch.")
    ] = _DROP_LENGTH,
    slip: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Lose or repeat this share of the bits, such as 1e-6."),
    ] = 0.0,
    invert: Annotated[bool, typer.Option("--invert", help="Invert every bit.")] = False,
    signs_only: Annotated[
        bool,
        typer.Option(
            "--signs-only", help="Flip only the payloads of a .plc file, and no header or parity."
        ),
    ] = False,
    soft: Annotated[
        str | None,
        typer.Option(
            metavar="s8|f32|bits",
            help="Write soft decisions, as from BPSK in Gaussian noise with error rate P.",
        ),
    ] = None,
    output: Output = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Damage any file as a bad link would, to try out --ec.

    It can flip, drop, slip or invert bits.

    \b
    Example:
      plc corrupt out.plc bad.plc --p 0.025 --seed 1
      plc corrupt out.plc bad.plc --drop 0.05 --slip 1e-6 --invert
      plc corrupt out.plc heard.s8 --p 0.04 --soft s8
    """
    from plccodec.codec.channel import Channel
    from plccodec.codec.inputs import pieces
    from plccodec.correction.confidence import es_n0_for
    from plccodec.support.outputs import open_output

    if p is None:
        p = 0 if drop or slip or invert else 0.025
    channel = Channel(
        p,
        seed=seed,
        burst=burst,
        drop=drop,
        drop_length=drop_length,
        slip=slip,
        invert=invert,
        soft=check_soft(soft),
    )
    if burst > 1 and not p:
        common.warn("--burst does nothing, since no bits are flipped; give --p")
    if drop_length != _DROP_LENGTH and not drop:
        common.warn("--drop-length does nothing, since no bytes are lost; give --drop")
    if output is not None and second is not None:
        raise OptionError("the output is named twice; give OUT or -o")
    path, output = names.path_of(file), second if output is None else output
    out = path and _beside(path, soft) if output is None else names.path_of(output)
    # Values have a raw recording's suffix by right.
    is_for_values = bool(soft and out and out.suffix == f".{soft}")
    if (path is None or kinds.is_named_plc(path)) and not is_for_values:
        names.spare_recording(out)
    with (
        names.naming(names.label(path)),
        common.open_input(path, "plc corrupt in.plc bad.plc --p 0.025") as stream,
        open_output(out, force=force, inputs=[path] if path else [], like=path) as sink,
    ):
        sent, size = pieces(stream), 0
        for data in channel.send_payloads(sent) if signs_only else map(channel.send, sent):
            size += sink.write(data)
            sink.flush()
        sink.write(channel.finish())
        if not (size or channel.bits):
            raise FormatError("the file is empty")
    if not quiet:
        facts = [f"flipped {channel.flips:,} of {channel.bits:,} bits"]
        facts += [f"dropped {channel.dropped:,} bytes"] if drop else []
        facts += [f"slipped {channel.slips:,} bits"] if slip else []
        facts += ["inverted all"] if invert else []
        facts += [f"Es/N0 {es_n0_for(p):.1f} dB"] if soft and 0 < p < 0.5 else []
        common.say(f"{names.label(out, 'output')}: {', '.join(facts)}")


def _beside(path: Path, soft: str | None) -> Path:
    stem, suffix = (
        (names.plc_stem(path), ".plc") if names.is_part(path) else (path.stem, path.suffix)
    )
    return path.parent / f"{stem}.corrupt{f'.{soft}' if soft else suffix}"
