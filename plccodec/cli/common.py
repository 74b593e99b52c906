"""What the subcommands share: options, messages, exit statuses and standard streams."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import typer

from plccodec.dsp.grid import Grid
from plccodec.errors import FormatError, OptionError, OutputError, PlcError, RecordingError
from plccodec.quantities import parse_quantity

BAD_INPUT, USAGE, DAMAGED = 1, 2, 3
EXPECTED_ERRORS = (PlcError, OSError, MemoryError)

Force = Annotated[bool, typer.Option("--force", "-f", help="Replace an existing file.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show only warnings and errors.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Threads = Annotated[
    int | None, typer.Option(metavar="N", help="Threads to use.  [default: all cores]")
]
Input = Annotated[str, typer.Argument(metavar="[IN]", help="A file, or - for standard input.")]
Output = Annotated[
    str | None, typer.Argument(metavar="[OUT]", help="A file, or - for standard output.")
]


def printable(text: object) -> str:
    """Text with its control characters spelt out, since names and tags come from anywhere."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def say(line: str) -> None:
    """One line on standard error."""
    if sys.stderr:
        print(printable(line), file=sys.stderr, flush=True)


def warn(line: str) -> None:
    say(f"plc: warning: {line}")


def show(line: str) -> None:
    """One line on standard output, in whatever encoding that has."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def show_json(data: Any) -> None:
    """JSON has no infinity or NaN, so they become null."""
    plain = json.loads(json.dumps(data), parse_constant=lambda _: None)
    print(json.dumps(plain, indent=2))


def complain(error: BaseException) -> int:
    """Say what went wrong in one line, and return the exit status."""
    if isinstance(error, OSError):
        name = f"{error.filename}: " if error.filename else ""
        say(f"plc: {name}{error.strerror or error}")
    else:
        say(f"plc: {'out of memory' if isinstance(error, MemoryError) else error}")
    return USAGE if isinstance(error, OptionError) else BAD_INPUT


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name on errors that come from its contents."""
    try:
        yield
    except (FormatError, RecordingError) as error:
        if str(error).startswith(f"{name}:"):
            raise
        raise type(error)(f"{name}: {error}") from None
    except BrokenPipeError:
        # Typer would turn this into a silent exit.
        raise OutputError("standard output was closed before the end") from None


def quantity(text: str | None) -> float | None:
    return None if text is None else parse_quantity(text)


def grid(text: str | None) -> Grid | None:
    return None if text is None else Grid.parse(text)


def path_of(name: str) -> Path | None:
    """None stands for a standard stream."""
    return None if name == "-" else Path(name)


def label(path: Path | None, stream: str = "input") -> str:
    return f"standard {stream}" if path is None else str(path)


def output_path(name: str | None, source: Path | None, suffix: str) -> Path | None:
    """OUT if it was given; else the input's name with this suffix, or standard output."""
    if name is not None:
        return path_of(name)
    if source is None or not source.name:
        return None
    return source.with_name(source.stem + suffix)


def standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise OptionError("no input: name a file, or pipe one in")
    return sys.stdin.buffer


@contextmanager
def open_input(path: Path | None) -> Iterator[BinaryIO]:
    if path is None:
        yield standard_input()
    else:
        with path.open("rb") as stream:
            yield stream


def decibel_text(value: float) -> str:
    return "undefined" if math.isnan(value) else f"{value:.2f} dB"
