"""The ways that a .plc file can be given."""

import io
import os
import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

#: A .plc file: its bytes, its path, or a binary stream at its start.
PlcFile: TypeAlias = bytes | bytearray | memoryview | str | os.PathLike[str] | BinaryIO

# Seconds. A pipe that is fed from a file is filled again sooner.
_PAUSE = 0.005


@contextmanager
def opened(file: PlcFile) -> Iterator[BinaryIO]:
    if isinstance(file, bytes | bytearray | memoryview):
        yield io.BytesIO(file)
    elif isinstance(file, str | os.PathLike):
        with Path(file).open("rb") as stream:
            yield stream
    else:
        yield file


def pieces(stream: BinaryIO, size: int = 2**16) -> Iterator[bytes]:
    """The rest of a stream, as it arrives."""
    read = getattr(stream, "read1", stream.read)
    while data := read(size):
        yield data


def has_paused(pipe: BinaryIO) -> bool:
    """Whether the next read may have to wait. Where that cannot be known, it may."""
    try:
        return sys.platform == "win32" or not select.select([pipe], [], [], _PAUSE)[0]
    except (OSError, ValueError, TypeError):
        return True
