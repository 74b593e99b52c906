"""The names of inputs and outputs, and their place in messages."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from plccodec.errors import (
    FormatError,
    OptionError,
    OutputError,
    RecordingError,
)
from plccodec.support.outputs import PART

Name: TypeAlias = str | os.PathLike[str]


def printable(text: object) -> str:
    """Text with its control characters spelt out, since names and tags come from anywhere."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def path_of(name: Name) -> Path | None:
    """None stands for a standard stream, whose name is the string "-"."""
    return None if name == "-" else Path(name)


def label(path: Path | None, stream: str = "input") -> str:
    return f"standard {stream}" if path is None else str(path)


def require_name(path: Path | None) -> Path:
    """The input that an output is to be named after."""
    if path is None:
        raise OptionError("the input has no name for the output to take; name the output")
    return path


def coded_name(recording: Path) -> str:
    """
    >>> coded_name(Path("old/capture.cs16.gz"))
    'capture.plc'
    """
    from plccodec.recordings import recording_stem

    return recording_stem(recording) + ".plc"


def is_part(path: Path) -> bool:
    """Whether it is named as a capture is until its end."""
    return path.suffix.lower() == PART


def plc_stem(path: Path) -> str:
    """What the outputs of a .plc file are named after.

    An unfinished capture gives way to a finished one of the same name, which is another recording.

    >>> [plc_stem(Path(name)) for name in ("nowhere/night.plc", "nowhere/night.plc.part")]
    ['night', 'night']
    """
    if not is_part(path):
        return path.stem
    finished = path.with_suffix("")
    stem = finished.stem if finished.suffix.lower() == ".plc" else finished.name
    return stem + PART if finished.exists() else stem


def spare_recording(out: Path | None) -> None:
    """A slip of the hand, or a wildcard that finds two files, must not cost a recording."""
    from plccodec.recordings import is_recording

    if out and is_recording(out):
        raise OutputError(
            f"{out}: is a recording, and is never replaced by a .plc file; choose another name"
        )


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name on errors that come from its contents."""
    try:
        yield
    except (FormatError, RecordingError) as error:
        if str(error).startswith(f"{name}:"):
            raise
        raise type(error)(f"{name}: {error}") from None
    except OSError as error:
        # That is how Windows reports a pipe with no reader.
        is_invalid = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
        if is_invalid or isinstance(error, BrokenPipeError):
            # Typer would turn this into a silent exit.
            raise OutputError("standard output was closed before the end") from None
        raise
