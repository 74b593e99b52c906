"""A WAV's shell: its own bytes ahead of the samples and behind them, in `Source.extras`.

With them a file comes back byte for byte, whatever its writer's habits. They are true of one
description only, so the shell holds that description's checksum, and is used for no other.
"""

import json
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from plccodec.dsp.pcm import Encoding
from plccodec.recordings.common.sniffing import id3_size
from plccodec.recordings.wav.kept import MAX_KEPT_BYTES, from_text, kept_chunks, to_text
from plccodec.source import MAX_LENGTH, Source

#: In a size field: "unknown", or "see the ds64 chunk".
UNSTATED = 0xFFFFFFFF


class Framing(NamedTuple):
    """A WAV without its samples: gaps[0], runs[0] bytes of samples, gaps[1], ..., gaps[-1]."""

    gaps: list[bytes]
    runs: list[int]


@dataclass(frozen=True)
class Shell:
    """What surrounds `length` samples. Any gaps between their runs are KiwiSDR's stamps.

    Attributes:
        holds: Names for the metadata that is nowhere but here.
    """

    head: bytes
    tail: bytes
    length: int
    encoding: Encoding
    holds: Sequence[str] = ()

    def around(self, framing: Framing, stride: int) -> Framing:
        """`framing` with these ends, whose sizes are put right if it has another length."""
        size, own_size = sum(framing.runs), self.length * stride
        between = framing.gaps[1:-1]
        if size == own_size:
            return Framing([self.head, *between, self.tail], framing.runs)
        head, tail = bytearray(self.head), bytes(size % 2) + self.tail[own_size % 2 :]
        order = ">" if self.encoding.big_endian else "<"
        start = id3_size(self.head[:10])
        riff_size = len(head) + sum(map(len, between)) + size + len(tail) - start - 8
        fields = {start + 4: riff_size, len(head) - 4: framing.runs[0]}
        if head[start + 12 : start + 16] == b"ds64":
            head[start + 20 : start + 44] = struct.pack("<3Q", riff_size, size, size // stride)
            fields = dict.fromkeys(fields, UNSTATED)
        if (fact := head.find(b"fact" + struct.pack(f"{order}I", 4))) >= 0:
            fields[fact + 8] = size // stride
        for at, number in fields.items():
            head[at : at + 4] = struct.pack(f"{order}I", min(max(number, 0), UNSTATED))
        return Framing([bytes(head), *between, tail], framing.runs)


def with_shell(source: Source, shell: Shell) -> Source | None:
    """`source` with the shell, or None if that takes over `MAX_KEPT_BYTES` beside the chunks."""
    chunks = dict(enumerate(_bodies(source)))
    head, tail = list(_pieces(shell.head, chunks)), list(_pieces(shell.tail, chunks))
    if sum(len(piece) for piece in head + tail if isinstance(piece, bytes)) > MAX_KEPT_BYTES:
        return None
    fields = {
        "head": [each if isinstance(each, int) else to_text(each) for each in head],
        "tail": [each if isinstance(each, int) else to_text(each) for each in tail],
        "big_endian": shell.encoding.big_endian,
        "headroom": shell.encoding.headroom,
        "zero_filled": shell.encoding.is_zero_filled,
        "holds": list(shell.holds),
    }
    fields = {key: value for key, value in fields.items() if value}
    fields |= {"length": shell.length, "check": _checksum(source)}
    return replace(source, extras={**source.extras, "shell": fields})


def kept_shell(source: Source) -> Shell | None:
    """The shell in untrusted data, if it is well formed and was made for this description."""
    fields = source.extras.get("shell")
    if not isinstance(fields, dict) or fields.get("check") != _checksum(source):
        return None
    length = fields.get("length")
    if type(length) is not int or not 0 <= length <= MAX_LENGTH:
        return None
    chunks = dict(enumerate(_bodies(source)))

    def joined(pieces: Any) -> bytes:
        # A chunk is taken once at most, so that small notes cannot make a huge shell.
        return b"".join(chunks.pop(p) if isinstance(p, int) else from_text(p) for p in pieces)

    headroom = 8 if fields.get("headroom") and source.sample_format == "i32" else 0
    is_zero_filled = bool(headroom and fields.get("zero_filled"))
    encoding = Encoding(
        source.sample_format, fields.get("big_endian") is True, headroom, is_zero_filled
    )
    if source.length in (None, length):
        with suppress(KeyError, TypeError, ValueError):
            return Shell(joined(fields["head"]), joined(fields.get("tail", ())), length, encoding)
    return None


def only_in_shell(source: Source) -> list[str]:
    """Names for the metadata that is lost where the shell is not used."""
    fields = source.extras.get("shell")
    names = fields.get("holds") if isinstance(fields, dict) else None
    return [name for name in names if isinstance(name, str)] if isinstance(names, list) else []


def without_shell(source: Source) -> Source:
    """`source` with a shell that fits nothing, and so only names what it held."""
    extras = {key: value for key, value in source.extras.items() if key != "shell"}
    if names := only_in_shell(source):
        extras["shell"] = {"holds": names}
    return replace(source, extras=extras)


def _bodies(source: Source) -> list[bytes]:
    return [chunk.body for chunk in kept_chunks(source.extras) if chunk.name != b"fmt "]


def _pieces(content: bytes, chunks: dict[int, bytes]) -> Iterator[bytes | int]:
    """`content` with numbers for the bodies of `chunks` in it, which are taken out of those."""
    done = 0
    for number, body in list(chunks.items()):
        # A short body takes less than its number does.
        if len(body) > 16 and (at := content.find(body, done)) >= 0:
            yield from (content[done:at], number)
            done = at + len(chunks.pop(number))
    if content[done:]:
        yield content[done:]


def _checksum(source: Source) -> int:
    hertz = [None if each is None else float(each) for each in (source.rate, source.frequency)]
    layout = [source.channels, bool(source.is_complex), source.sample_format]
    facts = [*hertz, *layout, source.start_time, sorted(source.tags.items())]
    return zlib.crc32(b"".join([json.dumps(facts).encode(), *_bodies(source)]))
