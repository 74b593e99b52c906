"""Telling a file from a pipe or a device."""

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
