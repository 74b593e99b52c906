"""Telling a file from a pipe or a device, and from another file."""

import os
import stat
from typing import Any


def stream_status(stream: Any) -> os.stat_result | None:
    """The status of the descriptor behind a stream, or None if it has none."""
    try:
        return os.fstat(stream.fileno())
    except (OSError, ValueError, AttributeError):
        return None


def is_regular_file(stream: Any) -> bool:
    """Whether a stream has a size and can truly seek: a file on disk, or one in memory.

    `seekable()` alone is not enough, since devices claim it, and on Windows so do pipes.

    >>> import io
    >>> is_regular_file(io.BytesIO(b"in memory"))
    True
    """
    status = stream_status(stream)
    if status is not None and not stat.S_ISREG(status.st_mode):
        return False
    return hasattr(stream, "seekable") and bool(stream.seekable())


def is_pipe(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is a FIFO or a device, and no file or folder."""
    try:
        mode = os.stat(path).st_mode  # noqa: PTH116
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def identity(path: str | os.PathLike[str]) -> tuple[int, int] | str | None:
    """The same for all the names of one file; None if there is no such file.

    Some drives give every file the inode number 0, and there only the path can tell.
    """
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return (
        (status.st_dev, status.st_ino)
        if status.st_ino
        else os.path.normcase(os.path.realpath(path))
    )
