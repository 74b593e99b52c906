"""Getting the whole of the two kinds of file that libsndfile silently reads only in part."""

import mmap
import os
import re
import tempfile
import threading
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import BinaryIO

from plccodec.recordings.common.recording import Report
from plccodec.recordings.common.sniffing import id3_size

_COPY_BYTES = 1 << 16
_PAGE_HEADER = 27
# The page that opens an Ogg stream: its flag says so, and its position in the sound is 0.
_FIRST_PAGE = re.compile(rb"OggS\0\x02\0{8}.{13}", re.DOTALL)
# An MP3's Xing header: its mark, its flags, and then the counts of frames and bytes if it has both.
_XING = re.compile(rb"(?:Xing|Info)(?:\0\0\0[\x03\x07\x0b\x0f]....(....))?", re.DOTALL)
# Five MP3 frames in a row, which padding or a tag's picture does not show by chance. Each opens
# with the same two bytes, and takes 24 to 1,441.
_FRAMES = re.compile(rb"(\xff[\xe2\xe3\xf2\xf3\xfa\xfb])(?:.{22,1439}?\1){4}", re.DOTALL)


def parts(file: BinaryIO, major: str, name: str, warn: Report) -> Generator[int, None, None]:
    """Yield descriptors to decode in turn, each open until the next is asked for.

    Args:
        major: libsndfile's name for the file's type.
    """
    if major == "MP3":
        file.seek(0)
        start = file.seek(id3_size(file.read(10)))
        head = file.read(64)
        xing = _XING.search(head)
        stated = int.from_bytes(xing[1], "big") if xing and xing[1] else 0
        if xing and stated and _has_frames(file, start + stated):
            warn(f"{name}: holds more samples than its header says; read them all")
            head, xing = head.replace(xing[0], bytes(len(xing[0]))), None
        if not xing:
            # With no stated length, libsndfile stops at a guess from the first frame's bit rate.
            # On a pipe it makes no guess.
            with _piped(head, file) as descriptor:
                yield descriptor
            return
    elif major == "OGG" and len(edges := _ogg_edges(file)) > 2:
        for start, end in pairwise(edges):
            with copy_of(file, start, end) as link:
                yield link.fileno()
        return
    file.seek(0)
    yield file.fileno()


@contextmanager
def copy_of(file: BinaryIO, start: int, end: int) -> Iterator[BinaryIO]:
    """The bytes from `start` to `end` in an unbuffered temporary file, for libsndfile."""
    with tempfile.TemporaryFile() as spool:
        file.seek(start)
        for at in range(start, end, _COPY_BYTES):
            spool.write(file.read(min(_COPY_BYTES, end - at)))
        spool.flush()
        with open(spool.fileno(), "r+b", buffering=0, closefd=False) as copy:
            copy.seek(0)
            yield copy


def _has_frames(file: BinaryIO, start: int) -> bool:
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return _FRAMES.search(content, start) is not None


def _ogg_edges(file: BinaryIO) -> list[int]:
    """Where each link of a chained Ogg starts, and where the last ends.

    They are searched for, since a walk from page to page would end at any damage.
    """
    edges, after = [0], 0
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        for start in [match.start() for match in _FIRST_PAGE.finditer(content)]:
            if start != after:  # streams that play together open on adjacent pages
                edges.append(start)
            body = start + _PAGE_HEADER + content[start + _PAGE_HEADER - 1]
            after = body + sum(content[start + _PAGE_HEADER : body])
        return [*edges, len(content)]


@contextmanager
def _piped(head: bytes, file: BinaryIO) -> Iterator[int]:
    reader, writer = os.pipe()
    done = threading.Event()
    failures: list[OSError] = []

    def feed() -> None:
        with os.fdopen(writer, "wb") as pipe:
            try:
                pipe.write(head)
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
