"""What a file's header says. This module does not import NumPy, so `plc info` starts quickly."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from plccodec.container.header import Opening
from plccodec.container.scanner import Scanner
from plccodec.container.seeking import Seeker, read_opening
from plccodec.container.timeline import Timeline
from plccodec.correction.parity import FLIP_RATES
from plccodec.engines.protocol import Engine
from plccodec.engines.registry import engine_of
from plccodec.source import Source
from plccodec.version import FORMAT_VERSION

#: A .plc file: its bytes, its path, or a binary stream at its start.
PlcFile: TypeAlias = bytes | bytearray | memoryview | str | os.PathLike[str] | BinaryIO


@dataclass(frozen=True)
class Summary:
    """A file's header, understood.

    Attributes:
        source: Its length comes from the end mark if the header has none and the end was seen.
        size: The file's bytes, if known.
    """

    opening: Opening
    engine: Engine
    source: Source
    size: int | None = None

    @classmethod
    def of(cls, opening: Opening) -> "Summary":
        header = opening.header
        return cls(opening, engine_of(header.engine, header.settings, header.source), header.source)

    def with_length(self, length: int | None, size: int) -> "Summary":
        return replace(self, source=replace(self.source, length=length), size=size)

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.engine.segment_length, self.source.length)

    @property
    def protect(self) -> float:
        """The flip rate that the parity is made for."""
        return FLIP_RATES[self.opening.header.level]

    @property
    def duration(self) -> float | None:
        length, rate = self.source.length, self.source.rate
        return None if length is None or rate is None else length / rate

    @property
    def bits(self) -> float | None:
        """File bits for each real sample."""
        values = (self.source.length or 0) * self.source.width
        return 8 * self.size / values if values and self.size else None

    def describe(self) -> dict[str, Any]:
        """All of it as JSON data."""
        source, bits = self.source, self.bits
        return {
            "format_version": FORMAT_VERSION,
            "engine": self.engine.name,
            **self.engine.describe(),
            "segment_length": self.engine.segment_length,
            "protect": self.protect,
            "source": {
                "kind": source.kind,
                "sample_format": source.sample_format,
                "rate": source.rate,
                "channels": source.channels,
                "is_complex": source.is_complex,
                "length": source.length,
                "frequency": source.frequency,
                "start_time": source.start_time,
                "extras": dict(source.extras),
            },
            "tags": dict(source.tags),
            "duration": self.duration,
            "size": self.size,
            "bits_per_sample": bits,
            "bit_rate": bits * source.width * source.rate if bits and source.rate else None,
        }


@contextmanager
def opened(file: PlcFile) -> Iterator[BinaryIO]:
    if isinstance(file, bytes | bytearray | memoryview):
        yield io.BytesIO(file)
    elif isinstance(file, str | os.PathLike):
        with Path(file).open("rb") as stream:
            yield stream
    else:
        yield file


def pieces(stream: BinaryIO) -> Iterator[bytes]:
    """The rest of a stream, as it arrives."""
    read = getattr(stream, "read1", stream.read)
    while data := read(2**16):
        yield data


def read_header(file: PlcFile) -> Summary:
    """Read a file's header. A stream that cannot seek is read to its end, for size and length."""
    with opened(file) as stream:
        summary = Summary.of(read_opening(stream))
        if stream.seekable():
            seeker = Seeker(stream, summary.opening, summary.timeline)
            return summary.with_length(seeker.length(), seeker.size)
        scanner = Scanner(summary.opening, summary.timeline, summary.opening.size)
        for _ in scanner.through(pieces(stream)):
            pass
        return summary.with_length(scanner.timeline.length, scanner.received)
