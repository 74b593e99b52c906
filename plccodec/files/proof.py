"""Proving that a .plc file gives its recording back byte for byte."""

import hashlib
import io
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, BinaryIO, cast

from plccodec.codec.decoder import Decoder
from plccodec.errors import PlcError
from plccodec.recordings import Writer, create_recording
from plccodec.recordings.common.original import Original
from plccodec.support.arrays import Samples


class _Digest(io.RawIOBase):
    def __init__(self) -> None:
        self.hash = hashlib.sha256()

    def write(self, data: Any, /) -> int:
        self.hash.update(data)
        return len(data)


class Proof:
    """Decodes a .plc file as it is made, writes the recording, and compares that with the input.

    The description and the samples come from the .plc file's bytes alone. Of the two recordings
    only hashes are kept, so a pipe can be proved too. Make it before any samples are read.
    """

    def __init__(self, original: Original, threads: int | None) -> None:
        self._original = original
        self._read, self._written = _Digest(), _Digest()
        self._decoder = Decoder(threads=threads)
        self._writing = ExitStack()
        self._writer: Writer | None = None
        original.watch(self._read.write)

    def add(self, data: bytes) -> None:
        self._write(self._decoder.feed(data))

    def finish(self, name: str) -> bool:
        """Whether the bytes are the same. Raises PlcError for a difference not warned of."""
        with self._writing:
            self._write(self._decoder.finish())
        # Equal hashes prove nothing then: a file gets its sizes corrected, and a hash does not.
        if self._original.differences:
            return False
        if self._read.hash.digest() != self._written.hash.digest():
            raise PlcError(f"{name}: verification failed: it would not come back byte for byte")
        return True

    def _write(self, blocks: Iterable[Samples]) -> None:
        summary = self._decoder.summary
        if summary and self._writer is None and not self._original.differences:
            # A decoder that is given the finished file knows the length of what came from a pipe.
            source = replace(summary.source, length=summary.source.length or self._original.length)
            creating = create_recording(cast(BinaryIO, self._written), source, exact=True)
            self._writer = self._writing.enter_context(creating)
        for block in blocks:
            if self._writer:
                self._writer.write(block)
