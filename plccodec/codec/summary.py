"""What a file's header says. This module does not import NumPy, so `plc info` starts quickly."""

from dataclasses import dataclass, replace
from typing import Any

from plccodec.container.header import Opening
from plccodec.container.timeline import Timeline
from plccodec.correction.parity import FLIP_RATES
from plccodec.engines.protocol import Engine
from plccodec.source import Source


@dataclass(frozen=True)
class Summary:
    """A recording's header, understood.

    Attributes:
        source: Its length comes from the end mark if the header has none and the end was seen.
        size: The file's bytes if known, or the recording's if there are several.
        missed: Samples that went by before the stream was joined. The source leaves them out.
        offset: Where its bytes start in the file.
        following: The recordings after this one in the file, where it was read to its end.
    """

    opening: Opening
    engine: Engine
    source: Source
    size: int | None = None
    missed: int = 0
    offset: int = 0
    following: tuple["Summary", ...] = ()

    def with_length(self, length: int | None, size: int | None) -> "Summary":
        return replace(self, source=replace(self.source, length=length), size=size)

    def can_precede(self, other: "Summary") -> bool:
        """Whether one output can hold the samples of both."""
        sources = (each.opening.header.source for each in (self, other))
        is_alike = len({(each.rate, each.channels, each.is_complex) for each in sources}) == 1
        return is_alike and self.engine.is_wide >= other.engine.is_wide

    def _joined_from(self, first: int) -> list[tuple[int, "Summary"]]:
        """The recordings that are decoded, from the one with sample `first` on, by their starts."""
        joined, start = list[tuple[int, Summary]](), 0
        for each in filter(self.can_precede, (self, *self.following)):
            if start <= first:
                joined.clear()
            joined.append((start, each))
            start += each.source.length or 0
        return joined

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.engine.segment_length, self.source.length)

    @property
    def protect(self) -> float:
        """The flip rate that the parity is made for."""
        return FLIP_RATES[self.opening.header.protection.strength]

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
            "format_version": self.opening.version,
            "engine": self.engine.name,
            "engine_number": self.engine.number,
            **self.engine.describe(),
            "segment_length": self.engine.segment_length,
            "protect": self.protect,
            "fallback": self.opening.header.fallback is not None,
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
            "offset": self.offset,
            "missed": self.missed,
            "following": [each.describe() for each in self.following],
        }
