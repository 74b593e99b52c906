"""A WAV's chunks as JSON data in `Source.extras`, so that they can be written again.

"chunks" lists those ahead of the samples, then ["data"], then those behind. Each is [name, text]
with a character for each byte, or [name, text, "base64"]. ["fmt "] stands where that chunk did,
unless it was first. "kiwi" holds KiwiSDR's stamps.
"""

import base64
import re
import struct
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

#: The most that the kept chunks of one file hold, their headers included.
MAX_KEPT_BYTES = 4 << 20
#: The most KiwiSDR stamps: three hours at 12 kHz.
MAX_STAMPS = 1 << 18
#: Padding, and what describes the stored bytes, which coding changes.
NOT_KEPT = (b"JUNK", b"junk", b"PAD ", b"FLLR", b"ds64", b"fact", b"PEAK", b"levl", b"MD5 ")
#: The age of the GPS fix, then the second of the GPS week and its nanoseconds.
STAMP = struct.Struct("<HII")

_NAME = re.compile(r"[ -~]{4}")
_TEXT_BYTES = b"\0\t\n\r" + bytes(range(32, 127))


class Chunk(NamedTuple):
    name: bytes
    body: bytes
    is_behind: bool = False

    @property
    def label(self) -> str:
        """What messages call it."""
        kind = self.body[:4] if self.name == b"LIST" else b""
        return b" ".join((self.name.strip(), kind)).decode("latin-1").strip()

    def is_list(self, kind: bytes) -> bool:
        return self.name == b"LIST" and self.body.startswith(kind)


class Stamp(NamedTuple):
    """KiwiSDR's GPS time of the sample `start`."""

    start: int
    age: int
    nanoseconds: int

    @classmethod
    def read(cls, start: int, body: bytes) -> "Stamp":
        age, seconds, nanoseconds = STAMP.unpack(body)
        return cls(start, age, seconds * 10**9 + nanoseconds)

    @property
    def body(self) -> bytes:
        seconds, nanoseconds = divmod(self.nanoseconds, 10**9)
        return STAMP.pack(self.age % 2**16, seconds % 2**32, nanoseconds)


def chunk_bytes(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def list_entries(body: bytes, big_endian: bool = False) -> list[tuple[bytes, bytes]]:
    """The name and the body of each chunk inside a LIST."""
    entries = []
    at = 4
    while at + 8 <= len(body):
        name, size = struct.unpack_from(">4sI" if big_endian else "<4sI", body, at)
        entries.append((name, body[at + 8 : at + 8 + size]))
        at += 8 + size
        if size % 2 and body[at : at + 1] in (b"\0", b" "):
            at += 1
    return entries


def list_body(kind: bytes, entries: Iterable[tuple[bytes, bytes]]) -> bytes:
    return kind + b"".join(chunk_bytes(name, body) for name, body in entries)


def with_kept(
    extras: Mapping[str, Any], chunks: Sequence[Chunk], stamps: Sequence[Stamp]
) -> dict[str, Any]:
    """A copy of `extras` that holds these chunks and stamps, and no others."""
    result = {key: value for key, value in extras.items() if key not in ("chunks", "kiwi")}
    ahead = [_entry(chunk) for chunk in chunks if not chunk.is_behind]
    behind = [_entry(chunk) for chunk in chunks if chunk.is_behind]
    if ahead[:1] == [["fmt "]]:
        del ahead[0]
    if ahead or behind:
        result["chunks"] = [*ahead, ["data"], *behind] if behind else ahead
    if stamps:
        # Stamps come evenly, so their second differences are small.
        result["kiwi"] = [_differences(_differences(row)) for row in zip(*stamps, strict=True)]
    return result


def kept_chunks(extras: Mapping[str, Any]) -> list[Chunk]:
    """The well-formed chunks in untrusted data. Exactly one is `fmt `, which has no body."""
    entries = extras.get("chunks")
    chunks = []
    is_behind = has_format = False
    for entry in entries if isinstance(entries, list) else ():
        match entry:
            case ["data"]:
                is_behind = True
            case ["fmt "] if not (has_format or is_behind):
                has_format = True
                chunks.append(Chunk(b"fmt ", b""))
            case [str(name), *text] if _NAME.fullmatch(name):
                with suppress(ValueError):
                    body = from_text(text)
                    if name.encode() not in (b"fmt ", b"data", b"plc ", *NOT_KEPT):
                        chunks.append(Chunk(name.encode(), body, is_behind))
    return chunks if has_format else [Chunk(b"fmt ", b""), *chunks]


def kept_stamps(extras: Mapping[str, Any]) -> list[Stamp]:
    """The stamps in untrusted data, in order from sample 0; or none, if any is malformed."""
    rows = extras.get("kiwi")
    if not isinstance(rows, list) or len(rows) != len(Stamp._fields):
        return []
    if not all(isinstance(row, list) and all(type(n) is int for n in row) for row in rows):
        return []
    columns = zip(*(accumulate(accumulate(row[:MAX_STAMPS])) for row in rows), strict=False)
    stamps = [Stamp(*column) for column in columns]
    is_ordered = all(a.start <= b.start for a, b in pairwise(stamps))
    return stamps if stamps and stamps[0].start == 0 and is_ordered else []


def to_text(content: bytes) -> list[str]:
    """Bytes as JSON data: [text] with a character for each, or [text, "base64"]."""
    if 8 * len(content.translate(None, _TEXT_BYTES)) <= len(content):
        return [content.decode("latin-1")]
    return [base64.b64encode(content).decode(), "base64"]


def from_text(entry: object) -> bytes:
    """Undo `to_text`, or raise ValueError."""
    match entry:
        case [str(text), *coding]:
            return base64.b64decode(text) if coding else text.encode("latin-1")
    raise ValueError("not text")


def _entry(chunk: Chunk) -> list[str]:
    return [chunk.name.decode(), *([] if chunk.name == b"fmt " else to_text(chunk.body))]


def _differences(numbers: Iterable[int]) -> list[int]:
    return [b - a for a, b in pairwise((0, *numbers))]
