"""Getting the whole of the two kinds of file that libsndfile silently reads only in part."""

import os
import re
import tempfile
import threading
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import BinaryIO

from plccodec.recordings.common.sniffing import id3_size

_COPY_BYTES = 1 << 16
_PAGE_HEADER = 27


def parts(file: BinaryIO, major: str) -> Generator[int, None, None]:
    """Yield descriptors to decode in turn, each open until the next is asked for.

    Args:
        major: libsndfile's name for the file's type.
    """
    if major == "MP3":
        file.seek(0)
        start = id3_size(file.read(10))
        file.seek(start)
        if not re.search(rb"Xing|Info", file.read(48)):
            # With no stated length, libsndfile stops at a guess from the first frame's bit rate.
            # On a pipe it makes no guess.
            file.seek(start)
            with _piped(file) as descriptor:
                yield descriptor
            return
    elif major == "OGG" and len(edges := _ogg_edges(file)) > 2:
        for start, end in pairwise(edges):
            with tempfile.TemporaryFile() as link:
                file.seek(start)
                for at in range(start, end, _COPY_BYTES):
                    link.write(file.read(min(_COPY_BYTES, end - at)))
                link.flush()
                os.lseek(link.fileno(), 0, os.SEEK_SET)
                yield link.fileno()
        return
    file.seek(0)
    yield file.fileno()


def _ogg_edges(file: BinaryIO) -> list[int]:
    """Where each stream of a chained Ogg starts, and where the last ends."""
    edges = [0]
    at = file.seek(0)
    was_first = True
    while len(page := file.read(_PAGE_HEADER + 255)) >= _PAGE_HEADER and page[:4] == b"OggS":
        is_first = bool(page[5] & 2)
        if is_first and not was_first:
            edges.append(at)
        was_first = is_first
        body = _PAGE_HEADER + page[26]
        at = file.seek(at + body + sum(page[_PAGE_HEADER:body]))
    return [*edges, file.seek(0, os.SEEK_END)]


@contextmanager
def _piped(file: BinaryIO) -> Iterator[int]:
    reader, writer = os.pipe()
    done = threading.Event()
    failures: list[OSError] = []

    def feed() -> None:
        with os.fdopen(writer, "wb") as pipe:
            try:
                while not done.is_set() and (piece := file.read(_COPY_BYTES)):
                    pipe.write(piece)
            except OSError as error:
                failures.append(error)

    threading.Thread(target=feed, daemon=True).start()
    try:
        yield reader
    finally:
        # Draining lets the thread finish without a broken pipe.
        done.set()
        while os.read(reader, _COPY_BYTES):
            pass
        os.close(reader)
    if failures:
        raise failures[0]
