"""What libsndfile neither checks nor copes with in a FLAC (RFC 9639)."""

import hashlib
import io
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from plccodec.dsp.pcm import Encoding
from plccodec.errors import RecordingError
from plccodec.recordings.common.formats import FLAC_RATES, is_flac_rate
from plccodec.recordings.common.recording import Report
from plccodec.recordings.common.sniffing import id3_size
from plccodec.recordings.sndfile.headers import closing_tags
from plccodec.recordings.sndfile.library import open_sound
from plccodec.recordings.sndfile.parts import copy_of
from plccodec.support.arrays import Floats

# From the mark "fLaC": the rate, channels, bits and length in 20, 3, 5 and 36 bits; then the MD5.
_SHAPE, _MD5 = slice(18, 26), slice(26, 42)
_LENGTH_BITS = 36
_OGG_FLAC = re.compile(rb"OggS.{24}\x7fFLAC", re.DOTALL)
_PADDED_TAG = re.compile(rb"ID3[\2-\4]\0.[\0-\x7f]{4}|APETAGEX|TAG.{125}\0+\Z", re.DOTALL)
_TAIL_BYTES = 1 << 16
_JUNK = "ignored what follows the last FLAC frame, which may be a tag or another recording"


@dataclass(frozen=True)
class Flac:
    """A FLAC that libsndfile will read to its last frame.

    Attributes:
        file: The original, or a copy with no stated length and no tags around it.
        end: How far the decoder must get, if nothing but padding follows the frames.
        length: None unless the frames are known to hold just so many samples.
        md5: Of the samples. Zeros if there is none; empty if the file is cut short.
    """

    file: BinaryIO
    end: int
    length: int | None
    encoding: Encoding
    md5: bytes

    def checked(self, values: Iterator[Floats], name: str, warn: Report) -> Iterator[Floats]:
        """Pass the values on, and warn if they are not all that was recorded."""
        digest = hashlib.md5(usedforsecurity=False)
        for block in values:
            digest.update(self.encoding.encode(block))
            yield block
        if any(self.md5) and digest.digest() != self.md5:
            warn(f"{name}: does not match its MD5 signature; the samples are damaged, or changed")
        # The decoder reads only a little ahead, so what it has left unread is no frame of its own.
        if self.file.tell() < self.end:
            warn(f"{name}: {_JUNK}")


def open_flac(stack: ExitStack, file: BinaryIO, name: str, warn: Report) -> Flac | None:
    """None for another type of file."""
    file.seek(0)
    start = file.seek(id3_size(file.read(10)))
    head = file.read(_MD5.stop)
    if _OGG_FLAC.match(head):
        raise _unreadable(name, "FLAC inside Ogg", "-dc --ogg")
    if len(head) < _MD5.stop or not head.startswith(b"fLaC"):
        return None
    shape, stated = divmod(int.from_bytes(head[_SHAPE], "big"), 2**_LENGTH_BITS)
    if (bits := shape % 32 + 1) not in (8, 16, 24):
        raise _unreadable(name, f"FLAC of {bits} bits", "-dc")
    if not is_flac_rate(rate := shape >> 8):
        warn(f"{name}: will decode to WAV, not FLAC: it has {rate} Hz, and plc writes {FLAC_RATES}")
    end, tags = closing_tags(file)
    unstated = head[: _SHAPE.start] + (shape << _LENGTH_BITS).to_bytes(8, "big")
    view = _View(file, unstated, start, end)
    found, is_clean = _last_samples(view, stated, name) if stated else (0, True)
    if found > 1:
        warn(f"{name}: holds more samples than its header says; read them all")
    may_have_junk = found == 1 and not _is_padded(view)
    if may_have_junk and not is_clean:
        warn(f"{name}: {_JUNK}")
    if found > 1 or (tags and not stated):
        file = stack.enter_context(copy_of(cast(BinaryIO, view), 0, end - start))
    length, md5 = stated if found == 1 else None, head[_MD5] if found or not stated else b""
    return Flac(file, end if may_have_junk and is_clean else 0, length, Encoding(f"i{bits}"), md5)


class _View(io.RawIOBase):
    """The bytes of `file` from `start` to `end`, with `head` in place of the first."""

    def __init__(self, file: BinaryIO, head: bytes, start: int, end: int) -> None:
        self._file, self._head, self._start, self._size = file, head, start, end - start
        self._at = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = max(0, offset + (0, self._at, self._size)[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._start + self._at)
        piece = self._file.read(max(0, min(len(buffer), self._size - self._at)))
        head = self._head[self._at :][: len(piece)]
        buffer[: len(piece)] = head + piece[len(head) :]
        self._at += len(piece)
        return len(piece)


def _last_samples(view: _View, stated: int, name: str) -> tuple[int, bool]:
    """Try to read the last stated sample and one more: how many came, and whether with no error."""
    with open_sound(view, name) as sound:
        block = np.full((2, sound.channels), np.nan)
        with suppress(RuntimeError):
            sound.seek(stated - 1)
            return len(sound.read(out=block)), True
    return int(np.count_nonzero(~np.isnan(block[:, 0]))), False


def _is_padded(view: _View) -> bool:
    """Whether zeros come last, and are no tag's. A frame ends in its CRC, which is seldom 0."""
    view.seek(-_TAIL_BYTES, os.SEEK_END)
    tail = view.read(_TAIL_BYTES) or b""
    return tail.endswith(bytes(2)) and not _PADDED_TAG.search(tail)


def _unreadable(name: str, kind: str, flags: str) -> RecordingError:
    file = shlex.quote(name) if Path(name).is_file() else "FILE"
    return RecordingError(
        f"{name}: is {kind}, which libsndfile does not read; "
        f"use `flac {flags} {file} | plc encode - out.plc`"
    )
