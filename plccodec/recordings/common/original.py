"""Keeping track of whether a recording will come back byte for byte."""

from collections.abc import Callable

from plccodec.recordings.common.inputs import Input
from plccodec.source import Source


class Original:
    """The bytes of a file that plc can write again: a WAV, or raw samples.

    Attributes:
        length: The samples that the file announces, even on a pipe.
        differences: What is known not to come back. Each has been warned of.
    """

    def __init__(self, data: Input, warn: Callable[[str], None], length: int | None = None) -> None:
        self.length = length
        self.differences: list[str] = []
        self._data = data
        self._warn = warn

    def differs(self, how: str) -> None:
        if how not in self.differences:
            self.differences.append(how)
            self._warn(f"{self._data.name}: will not come back byte for byte: {how}")

    def sealed(self, stated: Source, source: Source) -> Source:
        """`source` with all it takes to write the file again. `stated` is what the file says."""
        return source

    def watch(self, observer: Callable[[bytes], object]) -> None:
        """Hand every byte of the file to `observer`. Call this before reading any samples."""
        self._data.observer = observer
