"""`plc serve`."""

from typing import Annotated

import typer

from plccodec.cli import common
from plccodec.cli.common import Quiet, Threads
from plccodec.files import names


def serve(
    file: Annotated[
        str, typer.Argument(metavar="[IN]", help="A .plc file of IQ, or - for standard input.")
    ] = "-",
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on. There is no password.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", help="The TCP port, or 0 for any free one.")
    ] = 1234,
    loop: Annotated[bool, typer.Option("--loop", help="Repeat the file without end.")] = False,
    ec: Annotated[bool, typer.Option("--ec", help="Correct bit errors.")] = False,
    rate: Annotated[
        str | None,
        typer.Option(metavar="HZ", help="Assume this sample rate, whatever the file says."),
    ] = None,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Play a recording to SDR programs over rtl_tcp.

    To a client, the recording is an RTL-SDR dongle. It is sent in real time, tuned and resampled
    to the frequency and the sample rate that the client asks for. Ctrl-C ends the server.

    \b
    Example:
      plc serve capture.plc --loop
      rtl_433 -d rtl_tcp:127.0.0.1:1234
    """
    from plccodec.serving.server import Server

    def notify(line: str) -> None:
        if not quiet:
            common.say(line)

    with Server(
        names.path_of(file) or common.standard_input("plc serve capture.plc"),
        host=host,
        port=port,
        loop=loop,
        ec=ec,
        rate=common.quantity(rate),
        threads=threads,
        notify=notify,
        warn=common.warn,
    ) as server:
        notify("listening for rtl_tcp on {}:{}".format(*server.address))
        server.run()
