"""The subcommands joined into one program, and the way that errors end it."""

import signal
import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

from plccodec import kernels
from plccodec.cli.common import EXPECTED_ERRORS, USAGE, complain, endings, say, warnings_as_lines
from plccodec.cli.helping import GroupedCommand
from plccodec.version import FORMAT_VERSION, VERSION

#: Each is a function of that name, in the module of that name.
COMMANDS = (
    "encode",
    "corrupt",
    "decode",
    "serve",
    "info",
    "test",
    "repair",
    "compare",
    "synth",
    "reproduce",
)


def build(names: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        name="plc",
        context_settings={"help_option_names": ["-h", "--help"]},
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback(invoke_without_command=True)(plc)
    for name in names:
        app.command(cls=GroupedCommand)(getattr(import_module(f"plccodec.cli.{name}"), name))
    return app


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"plc {VERSION} (format version {FORMAT_VERSION}, SIMD path {kernels.simd_path()})")
        raise typer.Exit


def plc(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Store audio and radio recordings at about one bit a sample.

    \b
    Example:
      plc encode in.wav out.plc
      plc corrupt out.plc bad.plc --p 0.025
      plc decode bad.plc back.wav --ec

    Exit status: 0 success, 1 bad input or I/O, 2 usage, 3 damage remains.
    """
    if context.invoked_subcommand is None:
        print(context.get_help(), file=sys.stderr)
        raise typer.Exit(USAGE)


def run() -> int:
    """Run the command line, flush its output, and return the exit status."""
    for number in endings():
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        with warnings_as_lines():
            status = _dispatch()
        if sys.stdout:
            sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        return 128 + signal.SIGINT
    except EXPECTED_ERRORS as error:
        return complain(error)
    except Exception as error:
        # Typer does not export the base class of its usage errors.
        if not hasattr(error, "format_message"):
            raise
        say(f"plc: {error.format_message()} (see --help)")
        return USAGE
    return status


def _dispatch() -> int:
    # Building only the command that was named saves time at every start.
    app = build([name for name in sys.argv[1:2] if name in COMMANDS] or COMMANDS)
    try:
        return int(app(prog_name="plc", standalone_mode=False) or 0)
    except SystemExit as end:
        return int(end.code or 0)
