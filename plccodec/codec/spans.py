"""The encoder's job: a span of samples becomes frames. It may run in another process."""

import math
from dataclasses import dataclass

import numpy as np

from plccodec.arrays import Samples
from plccodec.codec.allowance import Room
from plccodec.container.frames import (
    HEAD_SIZE,
    Frame,
    Head,
    open_frame,
    open_head,
    pack_frame,
    stated,
)
from plccodec.dsp.measures import energy, peak
from plccodec.engines.protocol import Coded, Engine, Plain, Request
from plccodec.errors import PlcError


@dataclass(frozen=True)
class Packed:
    """A span's frames, their bytes of payload, and the energies behind its SNR if measured."""

    data: bytes
    payload_size: int
    signal: float
    noise: float


@dataclass(frozen=True)
class SpanEncoder:
    engine: Engine
    level: int
    seed: int
    verify: bool

    def __call__(self, samples: Samples, first_index: int, room: Room | None) -> Packed:
        length = self.engine.segment_length
        span = [_plain(samples[at : at + length]) for at in range(0, len(samples), length)]
        encoded = self.engine.encode(span, room)
        frames = []
        for i, (plain, payload) in enumerate(zip(span, encoded.payloads, strict=True)):
            head = Head(first_index + i, len(plain.samples), len(payload), plain.peak, plain.rms)
            frames.append(pack_frame(head, payload, self.level, self.seed))
        signal, noise = encoded.signal, encoded.noise
        if self.verify:
            signal = energy(samples)
            noise = sum(
                energy(self._verified(frame, encoded.rebuild(i)) - span[i].samples)
                for i, frame in enumerate(frames)
            )
        return Packed(b"".join(frames), sum(map(len, encoded.payloads)), signal, noise)

    def _verified(self, frame: bytes, expected: Samples) -> Samples:
        """Decode a frame from its bytes alone, and hold it to what the encoder's own loop saw."""
        if found := open_head(frame[:HEAD_SIZE], self.seed):
            head = found[0]
            received = Frame(head.index, head, frame[HEAD_SIZE:], 0)
            contents = open_frame(received, self.level, self.seed, repair=False)
            if contents and contents.is_right:
                segment = Coded(contents.payload, head.length, head.peak, head.rms)
                decoded = self.engine.decode(segment, Request(refine=False))
                if np.array_equal(decoded.samples, expected):
                    return self.engine.decode(segment, Request()).samples
        raise PlcError("verification failed: a frame does not decode to what the encoder saw")


def _plain(samples: Samples) -> Plain:
    rms = math.sqrt(energy(samples) / (samples.nbytes // 4))
    return Plain(samples, stated(peak(samples)), stated(rms))
