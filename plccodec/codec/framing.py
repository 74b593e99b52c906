"""Writes a file from payloads that are already coded."""

from plccodec.container.frames import Head, pack_end, pack_frame, stated
from plccodec.container.header import Header, pack_header
from plccodec.correction.parity import level_for
from plccodec.engines.protocol import Engine
from plccodec.source import Source

__all__ = ["Framer", "stated"]


class Framer:
    """Takes each segment's payload in turn, and gives the bytes of the file."""

    def __init__(self, source: Source, engine: Engine, protect: float = 0.0) -> None:
        header = Header(engine.number, engine.pack(), level_for(protect), source)
        self._unsent, self._opening = pack_header(header)
        self._frames = self._last_length = 0

    def add(self, payload: bytes, length: int, peak: float, rms: float) -> bytes:
        """Every segment but the last has the engine's `segment_length`.

        The decoder gets `stated(peak)` and `stated(rms)`.
        """
        head = Head(self._frames, length, len(payload), peak, rms)
        self._frames, self._last_length = self._frames + 1, length
        return self._sent(pack_frame(head, payload, self._opening.header.level, self._opening.seed))

    def finish(self) -> bytes:
        return self._sent(pack_end(self._frames, self._last_length, self._opening))

    def _sent(self, data: bytes) -> bytes:
        data, self._unsent = self._unsent + data, b""
        return data
