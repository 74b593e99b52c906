"""What the subcommands share: options, messages, exit statuses and standard streams."""

import io
import json
import math
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
        with suppress(OSError):  # a terminal that has hung up must not cost the capture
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


def spare_recording(out: Path | None) -> None:
    """`plc encode -f *.wav` on two files would otherwise destroy the second."""
    from plccodec.recordings import is_recording

    if out and out.is_file() and is_recording(out):
        raise OutputError(
            f"{out}: is a recording, and is never replaced by a .plc file; choose another name, "
            "or give --output-dir to take several inputs"
        )


def decibel_text(value: float) -> str:
    return "undefined" if math.isnan(value) else f"{value:.2f} dB"
