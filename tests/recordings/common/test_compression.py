import bz2
import gzip
import io
import lzma
import tracemalloc
import zlib
from itertools import islice

import numpy as np
import pytest
import soundfile
import zstandard

from plccodec.errors import RecordingError
from plccodec.recordings import default_suffix, is_recording, open_recording
from plccodec.recordings.common import compression

METHODS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zst": zstandard.ZstdCompressor(write_checksum=True).compress,
}
STORED = np.random.default_rng(0).integers(-99, 99, 4000).astype("<i2")
each_method = pytest.mark.parametrize("suffix", METHODS)


@each_method
def test_the_inner_name_tells_the_format(suffix, save, read):
    halves = map(METHODS[suffix], (STORED[:999].tobytes(), STORED[999:].tobytes()))
    result = read(path := save(f"a_433M_250k.sc16.{suffix}", b"".join(halves) + bytes(8)))
    np.testing.assert_array_equal(result.samples.view(np.float32).ravel(), STORED / 32768)
    source = result.source
    assert (source.rate, source.frequency, default_suffix(source)) == (250e3, 433e6, ".sc16")
    assert (result.warnings, result.paths, is_recording(path)) == ([], (path,), True)


@each_method
def test_content_is_known_without_a_name(suffix, riff, load):
    pack, values = METHODS[suffix], (STORED / 32768).tolist()
    assert load(pack(STORED.tobytes()), format="s16").values == values
    assert load(pack(riff.file(riff.fmt(), riff.data(STORED)))).values == values


def test_gzip_remembers_a_name(load):
    with gzip.GzipFile("a_250k.cs16", "wb", fileobj=(file := io.BytesIO())) as packed:
        packed.write(STORED.tobytes())
    assert load(file.getvalue()).source.rate == 250e3


@each_method
def test_flaws_are_reported(suffix, load):
    packed = METHODS[suffix](STORED.tobytes())
    assert "cut short" in load(packed + packed[:-30], format="u8").warnings[0]
    assert "ignored what follows" in load(packed + b"not a stream at all", format="u8").warnings[0]
    with pytest.raises(RecordingError, match="damaged"):
        load(packed[:900] + bytes([packed[900] ^ 1]) + packed[901:], format="u8")


def test_what_cannot_be_unpacked_is_never_samples(load):
    for content in (b"PK\3\4" + bytes(60), gzip.compress(gzip.compress(bytes(99)))):
        with pytest.raises(RecordingError, match="it first"):
            load(content, format="cu8")


def test_samples_that_open_like_gzip_are_samples(load):
    assert len(load(b"\x1f\x8b\x08\0" + b"\xff" * 96, format="u8").values) == 100


@each_method
def test_a_bomb_streams_in_flat_memory(suffix, save):
    path = save(f"a.cu8.{suffix}", METHODS[suffix](bytes(1 << 22)) * 2000)
    tracemalloc.start()
    try:
        with open_recording(path) as recording:
            assert sum(map(len, islice(recording.blocks(), 200))) > 1 << 23
        assert tracemalloc.get_traced_memory()[1] < 24 << 20
    finally:
        tracemalloc.stop()


def test_a_bomb_never_fills_a_temporary_file(load, monkeypatch):
    monkeypatch.setattr(compression, "_FREE_BYTES", 1000)
    soundfile.write(file := io.BytesIO(), STORED, 8000, format="AIFF")
    assert len(load(gzip.compress(file.getvalue())).values) == len(STORED)
    with pytest.raises(RecordingError, match="grows over 200 times"):
        load(bz2.compress(file.getvalue() + bytes(1 << 21)))


def test_a_huge_window_is_refused(load):
    # A frame that asks for a window of 1 GiB, and has one raw block.
    with pytest.raises(RecordingError, match="128 MiB"):
        load(b"\x28\xb5\x2f\xfd\0\xa0\x11\0\0ab", format="u8")


@pytest.mark.parametrize(
    "packed",
    [
        b"\x5f\x2a\x4d\x18\x08\0\0\0anything" + METHODS["zst"](STORED.tobytes()),
        *(lzma.compress(STORED.tobytes(), lzma.FORMAT_ALONE, preset=level) for level in (0, 3)),
    ],
    ids=["a frame to skip", "lzma -0", "lzma -3"],
)
def test_rarer_forms_are_decompressed(packed, load):
    result = load(packed, format="s16")
    assert (result.values, result.warnings) == ((STORED / 32768).tolist(), [])


@pytest.mark.parametrize("format", [None, "cs16"])
def test_an_unknown_form_is_refused_by_its_name(format, save, read, riff):
    with pytest.raises(RecordingError, match="not in a known form"):
        read(save("a.cs16.gz", zlib.compress(STORED.tobytes())), format=format)
    assert read(save("b.wav.gz", riff.file(riff.fmt(), riff.data([0])))).values == [0]
