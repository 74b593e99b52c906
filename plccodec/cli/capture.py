"""A pipe as a live capture: Ctrl-C ends the input instead of the program."""

import io
import os
import select
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO, cast

from plccodec.cli.common import endings, standard_input
from plccodec.files.feeding import WatchedPipe
from plccodec.support.streams import is_pipe, is_regular_file

# Seconds between looks for Ctrl-C and finished work. After Ctrl-C, the pause that ends the input,
# and the time that the writer has for its last bytes.
_POLL, _PAUSE, _GRACE = 0.02, 0.1, 0.3
# No pipe holds more.
_PIPE_BYTES = 2**20


class _Capture(WatchedPipe):
    def __init__(self, descriptor: int, path: Path | None) -> None:
        self.path = path
        self.tells_idle = sys.platform != "win32"  # there, select is only for sockets
        self._descriptor = descriptor
        self._is_stopped = False
        self._rest: io.BytesIO | None = None

    def stop(self, *_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C gives up
        self._is_stopped = True

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        while not self._is_stopped:
            if self._is_ready(_POLL):
                return os.read(self._descriptor, size if size > 0 else _PIPE_BYTES)
            if self.when_idle:
                self.when_idle()
        if self._rest is None:
            self._rest, deadline = io.BytesIO(), time.monotonic() + _GRACE
            while self._is_ready(_PAUSE) and self._rest.write(
                os.read(self._descriptor, _PIPE_BYTES)
            ):
                if time.monotonic() > deadline or self._rest.tell() > 8 * _PIPE_BYTES:
                    break
            self._rest.seek(0)
        return self._rest.read(size)

    def _is_ready(self, wait: float) -> bool:
        return not self.tells_idle or bool(select.select([self._descriptor], [], [], wait)[0])


@contextmanager
def capturing(path: Path | None) -> Iterator[Path | BinaryIO]:
    """The input at `path`, or standard input. A pipe or a device ends at Ctrl-C or a hang-up."""
    if path is None:
        stream = standard_input("plc encode in.wav out.plc")
        with nullcontext(stream) if is_regular_file(stream) else _stoppable(stream, None) as file:
            yield file
    elif is_pipe(path):
        with path.open("rb", buffering=0) as stream, _stoppable(stream, path) as file:
            yield file
    else:
        yield path


@contextmanager
def _stoppable(stream: BinaryIO, path: Path | None) -> Iterator[BinaryIO]:
    capture = _Capture(stream.fileno(), path)
    numbers = [signal.SIGINT, *endings()]
    before = [signal.signal(number, capture.stop) for number in numbers]
    try:
        yield cast(BinaryIO, capture)
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
