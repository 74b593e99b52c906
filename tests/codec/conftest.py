import numpy as np
import pytest

from plccodec import DecodeOptions, Decoder
from plccodec.codec.receiver import segment_length_of
from plccodec.container.scanner import Scanner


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
