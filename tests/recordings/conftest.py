"""Builders of files, and a reader that gathers everything a recording gives."""

import io
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from plccodec.recordings import create_recording, open_recording
from plccodec.source import Source


@dataclass
class Result:
    source: Source
    samples: np.ndarray
    paths: tuple[Path, ...]
    notes: list[str]
    warnings: list[str]

    @property
    def values(self):
        return self.samples.ravel().tolist()


class Pipe(io.RawIOBase):
    """Cannot seek, and returns at most `step` bytes a read."""

    def __init__(self, content, step=7):
        self.inner = io.BytesIO(content)
        self.step = step

    def read(self, count=-1):
        return self.inner.read(min(count, self.step))


class Riff:
    """Builds WAV files a chunk at a time."""

    def chunk(self, name, body, size=None, pad=True):
        size = len(body) if size is None else size
        return name + struct.pack("<I", size) + body + bytes(pad and len(body) % 2)

    def fmt(self, code=1, channels=1, bits=16, extra=b"", rate=8000, stride=None):
        stride = stride or channels * ((bits + 7) // 8)
        fields = (code, channels, rate, rate * stride, stride, bits)
        return self.chunk(b"fmt ", struct.pack("<HHIIHH", *fields) + extra)

    def extensible(self, code, channels, bits, valid, mask=0):
        extra = struct.pack("<HHII", 22, valid, mask, code)
        return self.fmt(0xFFFE, channels, bits, extra + bytes.fromhex("00001000800000aa00389b71"))

    def data(self, values, dtype="i2", size=None):
        return self.chunk(b"data", np.array(values, "<" + dtype).tobytes(), size)

    def file(self, *chunks, magic=b"RIFF", size=None):
        return self.chunk(magic, b"WAVE" + b"".join(chunks), size, pad=False)


def _read(path, **options):
    notes, warnings = [], []
    with open_recording(path, notify=notes.append, warn=warnings.append, **options) as recording:
        source = recording.source
        blocks = list(recording.blocks())
    dtype = np.complex64 if source.is_complex else np.float32
    assert all(block.dtype == dtype and 0 < block.size <= 2**18 for block in blocks)
    samples = np.concatenate([np.empty((0, source.channels), dtype), *blocks])
    assert source.length in (None, len(samples))
    return Result(source, samples, recording.paths, notes, warnings)


@pytest.fixture(scope="session")
def read():
    return _read


@pytest.fixture(scope="session")
def pipe():
    return Pipe


@pytest.fixture(scope="session")
def riff():
    return Riff()


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


@pytest.fixture(params=["file", "pipe"])
def load(request, save):
    """Read some bytes, once as a file and once as a pipe."""

    def load(content, **options):
        if request.param == "pipe":
            result = _read(Pipe(content, 7 if len(content) < 10_000 else 4099), **options)
            assert result.source.length is None
            return result
        return _read(save("input", content), **options)

    return load


@pytest.fixture(scope="session")
def write():
    def write(path, source, samples, **options):
        """Write the samples in two blocks, and return the warnings."""
        warnings = []
        samples = np.asarray(samples).reshape(-1, source.channels)
        with create_recording(path, source, warn=warnings.append, **options) as writer:
            writer.write(samples[:1])
            writer.write(samples[1:])
        return warnings

    return write
