"""What the subcommands share: options, messages, exit statuses and standard streams."""

import io
import json
import math
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import typer

from plccodec.dsp.grid import Grid
from plccodec.errors import FormatError, OptionError, PlcError, PlcWarning
from plccodec.files.names import naming, printable
from plccodec.support.quantities import parse_quantity

BAD_INPUT, USAGE, DAMAGED = 1, 2, 3
EXPECTED_ERRORS = (PlcError, OSError, MemoryError)

ZERO_GAPS = "Replace NaN and infinite samples with 0, and report their times."

Force = Annotated[bool, typer.Option("--force", "-f", help="Replace an existing file.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show only warnings and errors.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Cores to use.  [default: all]")]
Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="OUT", help="Name the output; - is standard output."),
]
OutputDir = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Take every name as an input, and write the outputs in DIR."),
]
Recursive = Annotated[
    bool,
    typer.Option("--recursive", "-r", help="Take every name as an input, and search folders too."),
]


def option(group: str | None, metavar: str | None, text: str, *flags: str) -> Any:
    """An option that --help shows under the heading `group`."""
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=group)


def names_in_and_out(kind: str) -> Any:
    text = f"{kind} and its output, either of which may be - for a pipe; or any number of inputs."
    return typer.Argument(metavar="[IN [OUT] | IN...]", help=text)


def names_to_read() -> Any:
    return typer.Argument(metavar="[FILE...]", help="The .plc files, or - for a pipe.")


def say(line: str) -> None:
    """One line on standard error."""
    if sys.stderr:
        with suppress(OSError):  # a terminal that has hung up must not cost the capture
            print(printable(line), file=sys.stderr, flush=True)


def warn(line: str) -> None:
    say(f"plc: warning: {line}")


def show(line: str) -> None:
    """One line on standard output, in whatever encoding that has."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    with naming("standard output"):
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def show_json(data: Any) -> None:
    """JSON has no infinity or NaN, so they become null."""
    plain = json.loads(json.dumps(data), parse_constant=lambda _: None)
    with naming("standard output"):
        print(json.dumps(plain, indent=2))


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if issubclass(category, PlcWarning):
            warn(str(message))
        else:
            usual(message, category, *rest, **named)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def complain(error: BaseException, about: str | None = None) -> int:
    """Say what went wrong in one line, which names the file `about`; return the exit status."""
    if isinstance(error, OSError):
        name = f"{error.filename}: " if error.filename else ""
        text = f"{name}{error.strerror or error}"
    else:
        text = "out of memory" if isinstance(error, MemoryError) else str(error)
    is_named = about is None or text.startswith((f"{about}:", f"{Path(about)}:"))
    say(f"plc: {text}" if is_named else f"plc: {about}: {text}")
    return USAGE if isinstance(error, OptionError) else BAD_INPUT


def quantity(text: str | None) -> float | None:
    return None if text is None else parse_quantity(text)


def format_name(text: str | None) -> str | None:
    """An unknown format is refused here once, and not for each file."""
    from plccodec.recordings.common.formats import parse_format

    if text is not None:
        parse_format(text)
    return text


def grid(text: str | None) -> Grid | None:
    return None if text is None else Grid.parse(text)


def endings() -> list[int]:
    """The signals that ask the program to end, but for any that it was told to ignore."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    return [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]


def standard_input(example: str | None = None) -> BinaryIO:
    """`example` is a line that would work."""
    if sys.stdin is None or sys.stdin.isatty():
        way_out = f"try `{example}`, or pipe a file" if example else "name a file, or pipe one"
        raise OptionError(f"no input; {way_out} in")
    return sys.stdin.buffer


@contextmanager
def open_input(path: Path | None, example: str | None = None) -> Iterator[BinaryIO]:
    if path is not None:
        with path.open("rb") as stream:
            yield stream
        return
    piped = standard_input(example)
    if example and isinstance(piped, io.BufferedReader) and not piped.peek(1):
        raise FormatError(f"standard input: the file is empty; try `{example}`, or pipe a file in")
    yield piped


def tags(pairs: list[str] | None) -> dict[str, str]:
    for pair in pairs or ():
        if pair.find("=") < 1:
            raise OptionError(f"the tag {pair!r} is not of the form KEY=VALUE")
    return dict(pair.split("=", 1) for pair in pairs or ())


def decibel_text(value: float) -> str:
    return "undefined" if math.isnan(value) else f"{value:.2f} dB"
