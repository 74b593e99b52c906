"""Writing bare samples."""

from collections.abc import Callable

from plccodec.dsp.pcm import Encoding
from plccodec.recordings.common.recording import BLOCK_VALUES
from plccodec.support.arrays import Floats


def raw_sink(write: Callable[[memoryview], object], encoding: Encoding) -> Callable[[Floats], None]:
    """Return a function that encodes values and hands them to `write`."""

    def sink(values: Floats) -> None:
        # A large block in one piece would cost more in fresh memory than in arithmetic.
        flat = values.reshape(-1)
        for start in range(0, len(flat), BLOCK_VALUES):
            write(encoding.encode(flat[start : start + BLOCK_VALUES]))

    return sink
