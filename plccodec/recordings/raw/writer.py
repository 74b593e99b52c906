"""Writing bare samples."""

from collections.abc import Callable

from plccodec.arrays import Floats
from plccodec.dsp.pcm import Encoding


def raw_sink(write: Callable[[memoryview], object], encoding: Encoding) -> Callable[[Floats], None]:
    """Return a function that encodes values and hands them to `write`."""

    def sink(values: Floats) -> None:
        write(encoding.encode(values))

    return sink
