"""Standard input as a live capture: Ctrl-C ends the input instead of the program."""

import io
import os
import select
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast

# Seconds between looks at whether Ctrl-C came while no data does.
_POLL = 0.1
# After Ctrl-C, what is already in the pipe is still read; a pipe holds no more than this.
_DRAIN = 2**20


class _Capture(io.RawIOBase):
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._left: int | None = None

    def stop(self, *_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C gives up
        self._left = _DRAIN

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        while self._left is None or self._left > 0:
            if sys.platform == "win32" or select.select([self._descriptor], [], [], _POLL)[0]:
                data = os.read(self._descriptor, size if size > 0 else _DRAIN)
                if self._left is not None:
                    self._left -= len(data)
                return data
            if self._left is not None:
                break
        return b""


@contextmanager
def capturing(stream: BinaryIO) -> Iterator[BinaryIO]:
    """`stream` itself if it is a file; if it is a pipe, one that ends at Ctrl-C or SIGTERM."""
    if stream.seekable():
        yield stream
        return
    capture = _Capture(stream.fileno())
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, capture.stop) for number in numbers]
    try:
        yield cast(BinaryIO, capture)
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
