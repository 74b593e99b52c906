"""Writes a file from payloads that are already coded."""

from plccodec.container.blocks import Protection
from plccodec.container.frames import stated
from plccodec.container.header import EngineField, Header, pack_header
from plccodec.container.layout import Entry, Layout
from plccodec.correction.parity import strength_for
from plccodec.engines.protocol import Engine
from plccodec.source import Source

__all__ = ["Framer", "layout_for", "stated"]


def layout_for(
    source: Source, engine: Engine, protection: Protection, coarse: Engine | None = None
) -> Layout:
    fallback = EngineField(coarse.number, coarse.pack()) if coarse else None
    opening = pack_header(
        Header(EngineField(engine.number, engine.pack()), protection, source, fallback)
    )
    return Layout(opening, engine.segment_length, is_tolerant=engine.tolerates_flips)


class Framer:
    """Takes each segment's payload in turn, and gives the bytes of the file."""

    def __init__(self, source: Source, engine: Engine, protect: float = 0.0) -> None:
        self._layout = layout_for(source, engine, Protection(strength_for(protect)))
        self._index = self._length = 0

    def add(self, payload: bytes, length: int, peak: float, rms: float) -> bytes:
        """Every segment but the last has the engine's `segment_length`.

        The decoder gets `stated(peak)` and `stated(rms)`.
        """
        entry = Entry(self._index, length, peak, rms, payload)
        self._index, self._length = self._index + 1, self._length + length
        return self._layout.add([entry])

    def finish(self) -> bytes:
        return self._layout.finish(self._length)
