"""`plc corrupt`."""

from typing import Annotated

import typer

from plccodec.cli import common
from plccodec.cli.common import Force, Input, Output, Quiet
from plccodec.errors import FormatError


def corrupt(
    file: Input = "-",
    output: Output = None,
    p: Annotated[
        float, typer.Option("--p", "-p", metavar="P", help="The share of bits to flip.")
    ] = 0.025,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Makes the flips repeatable.")
    ] = None,
    burst: Annotated[
        int, typer.Option(metavar="LENGTH", help="Flip runs of this many bits; P stays the share.")
    ] = 1,
    signs_only: Annotated[
        bool, typer.Option("--signs-only", help="Spare a .plc file's header, framing and parity.")
    ] = False,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Flip random bits of any file, as a noisy link would.

    \b
    Example:
      plc corrupt out.plc bad.plc --p 0.025 --seed 1
    """
    from plccodec.channel import Channel
    from plccodec.codec.summary import pieces
    from plccodec.outputs import open_output

    channel = Channel(p, seed=seed, burst=burst)
    path = common.path_of(file)
    out = common.output_path(output, path, f".corrupt{path.suffix if path else ''}")
    with (
        common.naming(common.label(path)),
        common.open_input(path) as stream,
        open_output(out, force=force, inputs=[path] if path else []) as sink,
    ):
        sent, size = pieces(stream), 0
        for data in channel.send_payloads(sent) if signs_only else map(channel.send, sent):
            size += sink.write(data)
            sink.flush()
        if not size:
            raise FormatError("the file is empty")
    if not quiet:
        common.say(
            f"{common.label(out, 'output')}: flipped {channel.flips:,} of {channel.bits:,} bits"
        )
