import struct

import numpy as np
import pytest

from plccodec import DecodeOptions, Decoder
from plccodec.codec.receiver import segment_length_of
from plccodec.container.scanner import Scanner
from plccodec.engines import registry
from plccodec.engines.goal import Goal
from plccodec.engines.protocol import Decoded, Encoded, Fitting


@pytest.fixture(scope="session")
def frames_of():
    """Gives a file's frames, opened."""
    return lambda data: [each.opened(False) for each in Scanner(segment_length_of).through([data])]


@pytest.fixture(scope="session")
def listen():
    """Decodes bytes as they would come from a link, and gives the samples and the report."""

    def run(data, size=4096, threads=1, **options):
        decoder = Decoder(DecodeOptions(**options), threads=threads)
        blocks = [b for at in range(0, len(data), size) for b in decoder.feed(data[at : at + size])]
        return np.concatenate([np.zeros((0, 1)), *blocks, *decoder.finish()]), decoder.report

    return run


class Toy:
    """An engine and its options in one. It keeps a byte of each sample, and notes what it sees."""

    name, number, tolerates_flips, is_wide = "toy", 200, False, False
    fitting, frequencies = Fitting(None, 64), None
    warnings = ()
    goal, usual_protection = Goal(), 0.025

    def __init__(self, segment_length=100, span=3, margin=0, tail=0):
        self.segment_length, self.span, self.margin, self.tail = segment_length, span, margin, tail
        self.seen = []

    def build(self, source, reach=None):
        return self

    def pack(self):
        return struct.pack("HB", self.segment_length, self.tail)

    def describe(self):
        return {}

    def encode(self, span, budget):
        self.seen += span
        codes = [np.rint(64 * each.samples).astype(np.int8) for each in span]
        payloads = [each.tobytes() for each in codes]
        return Encoded(payloads, lambda i: codes[i] / np.float32(64), warnings=self.warnings)

    def decode(self, segment, request):
        self.requests.append(request)
        samples = np.frombuffer(segment.payload, np.int8)[:, None] / np.float32(64)
        return Decoded(samples, tail=np.ones((self.tail, 1), np.float32) if self.tail else None)


@pytest.fixture
def toy(monkeypatch):
    """The toy engine, which one line in the registry lets files name. Fallbacks use one too."""

    def unpack(settings, source):
        length, tail = struct.unpack("HB", settings)
        return Toy(length, tail=tail)

    monkeypatch.setattr(Toy, "requests", [], raising=False)
    monkeypatch.setitem(registry.ENGINES, Toy.number, unpack)
    monkeypatch.setattr("plccodec.codec.encoder.coarse_engine", lambda _, length: Toy(length))
    return Toy
