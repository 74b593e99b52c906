"""Finding where a file's samples really end, when its header is wrong about that.

libsndfile believes the header. But a recorder that is killed leaves the size that it last wrote,
often 0, and a program that writes to a pipe cannot go back to state one at all.
"""

import os
import re
import struct
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import BinaryIO

from plccodec.recordings.common.recording import Reading
from plccodec.recordings.common.trailers import (
    MAX_JUNK_BYTES,
    TAG,
    is_another,
    is_placeholder,
    unread_rest,
)
from plccodec.recordings.sndfile.headers import chunks
from plccodec.recordings.sndfile.parts import copy_of

#: By a type's first bytes: libsndfile's name, the chunk of samples, and its bytes ahead of them.
_CHUNKED = {
    rb"FORM....AIF[FC]": ("AIFF", b"SSND", 8),
    rb"RIFF....WAVE": ("WAV", b"data", 0),
    rb"caff": ("CAF", b"data", 4),
    rb"riff": ("W64", b"data", 0),
}
_NIST_SIZES = (b"sample_count", b"channel_count", b"sample_n_bytes")
_UNSTATED = 2**32 - 1


@dataclass(frozen=True)
class Stated:
    """What a header says, in bytes.

    Attributes:
        major: libsndfile's name for the file's type.
        start, size: Where the samples begin, and how many bytes they take.
        end: Where the file ends, after any chunks that follow the samples.
    """

    major: str
    start: int
    size: int
    end: int


def stated_extent(file: BinaryIO) -> Stated | None:
    """None for a type that states no size, and for a header that does not reach the samples."""
    total = file.seek(0, os.SEEK_END)
    file.seek(0)
    head = file.read(1024)
    if head.startswith(b".snd"):
        start, size = struct.unpack_from(">II", head.ljust(12), 4)
        return Stated("AU", start, size, start + size) if start <= total else None
    if match := re.match(rb"NIST_1A\s+(\d{1,9})\s", head):
        start, size = int(match[1]), 1
        for key in _NIST_SIZES:
            stated = re.search(rb"\n%s -\w+ (\d{1,15})\s" % key, head)
            size *= int(stated[1]) if stated else 0
        return Stated("NIST", start, size, start + size) if size and start <= total else None
    for mark, (major, label, skipped) in _CHUNKED.items():
        if re.match(mark, head, re.DOTALL):
            listed = [*chunks(file, major)]
            for name, at, size in listed:
                if name == label and at + skipped <= total:
                    ends = [at + size, *(a + n for _, a, n in listed if a + n <= total)]
                    if major in ("AIFF", "WAV"):  # the outer size also covers chunks out of step
                        outer = 8 + int.from_bytes(
                            head[4:8], "big" if major == "AIFF" else "little"
                        )
                        # Or the file is cut short in a later chunk, which that size vouches for.
                        is_cut = at < listed[-1][1] <= sum(listed[-1][1:]) <= outer
                        if outer <= total or (is_cut and not is_placeholder(outer)):
                            ends.append(min(outer, total))
                    start = at + skipped
                    return Stated(major, start, max(0, size - skipped), max(start, *ends))
    return None


def true_samples(file: BinaryIO, stated: Stated, name: str, reading: Reading) -> range:
    """The bytes of `file` that are samples, with a warning for any flaw."""
    total, warn = file.seek(0, os.SEEK_END), reading.warn

    def peek(at: int, count: int) -> bytes:
        file.seek(max(0, at))
        return file.read(count)

    start, stop = stated.start, stated.start + stated.size
    if stop > total:
        if not is_placeholder(stated.size):
            warn(f"{name}: is cut short; kept the samples that are there")
        return range(start, total)
    if not stated.size and _is_header(peek, start, start):
        # sox on a pipe writes the header again where it would have gone back to correct it:
        # ahead of the first sample, and behind the last.
        last = total - start if _is_header(peek, total - start, start) else total
        return range(2 * start, max(2 * start, last))
    rest = peek(stated.end, MAX_JUNK_BYTES + 1)
    padding = -stated.end % 8 if stated.major == "W64" else stated.end % 2
    is_last = stated.end <= stop + padding + 1
    is_junk = len(rest) <= (MAX_JUNK_BYTES if stated.size and stated.major != "W64" else padding)
    if is_last and not (is_junk or TAG.match(rest) or is_another(rest)):
        if stated.size:
            warn(f"{name}: holds more samples than its header says; read them all")
        return range(start, total)
    if TAG.match(rest):
        reading.leave_out(name, ["the ID3 or APE tag behind the samples"])
    elif len(rest) > padding and (line := unread_rest(rest, total - stated.end)):
        warn(f"{name}: {line}")
    return range(start, stop)


def with_true_size(stack: ExitStack, file: BinaryIO, name: str, reading: Reading) -> BinaryIO:
    """`file`, or a copy that ends with its recording, and whose header states the true size."""
    stated = stated_extent(file)
    if stated is None:
        return file
    samples, total = true_samples(file, stated, name, reading), file.seek(0, os.SEEK_END)
    if samples == range(stated.start, stated.start + stated.size):
        # A pad byte may follow, but not in NIST, which libsndfile reads to the end of the file.
        if total <= stated.end + stated.end % 2 * (stated.major != "NIST"):
            return file
        return stack.enter_context(copy_of(file, 0, stated.end))
    copy = stack.enter_context(copy_of(file, samples.start - stated.start, samples.stop))
    for at, field in _size_fields(stated, len(samples)).items():
        copy.seek(at)
        copy.write(field)
    return copy


def _is_header(peek: Callable[[int, int], bytes], at: int, size: int) -> bool:
    """Whether the file's own header, of `size` bytes, stands again at `at`."""
    return at >= size and peek(at, 16) == peek(0, 16) and len(peek(at + size - 1, 1)) == 1


def _size_fields(stated: Stated, size: int) -> dict[int, bytes]:
    """By their positions, the fields that make a header state `size` bytes of samples."""
    start = stated.start

    def short(order: str, number: int) -> bytes:
        return struct.pack(f"{order}I", min(number, _UNSTATED))

    return {
        "AIFF": {4: short(">", start + size - 8), start - 12: short(">", size + 8)},
        "WAV": {4: short("<", start + size - 8), start - 4: short("<", size)},
        "AU": {8: short(">", _UNSTATED)},
        "CAF": {start - 12: struct.pack(">Q", size + 4)},
        "W64": {16: struct.pack("<Q", start + size), start - 8: struct.pack("<Q", size + 24)},
    }.get(stated.major, {})
