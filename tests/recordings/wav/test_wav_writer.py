"""What other programs make of the WAV files that are written."""

import io
import struct

import numpy as np
import pytest
import soundfile

import plccodec
from plccodec.recordings import create_recording
from plccodec.recordings.wav import writer as wav_writer
from plccodec.source import Source

BASEBAND = "baseband_10489500000Hz_12-00-00_01-01-2024.wav"
IQ = np.array([[0.5 - 0.25j], [0.125 + 0.75j], [-1 + 0j]])
TYPES = {"i16": ("<i2", 2**15), "f32": ("<f4", 1), "i32": ("<i4", 2**31)}


class Unseekable(io.BytesIO):
    def seekable(self):
        return False


def stored(sample_format):
    dtype, scale = TYPES[sample_format]
    return (IQ.view(float) * scale).astype(dtype).tobytes()


def sdrangel_start(content):
    """Where SDRangel's WavFileRecord::readHeader finds the samples."""
    assert content[12:16] == b"fmt "
    at = 36
    while content[at : at + 4] != b"data":
        at += 172 if content[at : at + 4] == b"auxi" else 8
        assert at < len(content)
    return at + 8


@pytest.mark.parametrize("sample_format", TYPES)
@pytest.mark.parametrize("tags", [{}, {"title": "T"}, {"site": "roof", "description": "odd"}])
@pytest.mark.parametrize("length", [3, None])
@pytest.mark.parametrize("stream", [io.BytesIO, Unseekable])
def test_radio_programs_find_the_samples(sample_format, tags, length, stream, read):
    source = Source(8000, 1, True, length, "raw", sample_format, 1e10, "2024-01-01T12:00:00", tags)
    with create_recording(file := stream(), source, format="wav") as writer:
        writer.write(IQ)
    content = file.getvalue()
    start = content.index(stored(sample_format))
    # SDR++ and SatDump read from byte 44.
    assert (start - 44) % (len(stored(sample_format)) // 3) == 0
    assert start == 44 or not (length and file.seekable())
    assert sample_format != "i16" or sdrangel_start(content) == start
    back = read(io.BytesIO(content))
    assert (back.source.frequency, back.source.tags) == (1e10, tags)
    assert (back.source.start_time, back.values) == (source.start_time, IQ.ravel().tolist())


def test_iq_of_unknown_length_can_become_rf64(monkeypatch, read):
    monkeypatch.setattr(wav_writer, "MAX_RIFF_BYTES", 1000)
    with create_recording(file := io.BytesIO(), Source(8000, is_complex=True)) as writer:
        writer.write(np.tile(IQ, (100, 1)))
    assert soundfile.info(io.BytesIO(file.getvalue())).format == "RF64"
    assert read(io.BytesIO(file.getvalue())).values == IQ.ravel().tolist() * 100


@pytest.mark.parametrize(("code", "sample_format"), [(1, "i16"), (3, "f32")])
def test_a_header_of_44_bytes_comes_back(code, sample_format, riff, save, read, write, tmp_path):
    fmt = riff.fmt(code, 2, int(sample_format[1:]))
    content = riff.file(fmt, riff.chunk(b"data", stored(sample_format)))
    first = read(path := save(BASEBAND, content))
    assert write(path, first.source, first.samples, force=True) == []
    assert path.read_bytes() == content
    write(tmp_path / "other.wav", first.source, first.samples)
    assert (tmp_path / "other.wav").read_bytes()[8 : len(content)] == content[8:]
    assert read(tmp_path / "other.wav").source.frequency == 10_489_500_000


@pytest.mark.parametrize("valid", [24, 20])
def test_a_lossy_file_keeps_its_fmt_chunk_true(valid, riff, save, tmp_path):
    tone = (np.sin(np.arange(2000) / 9) * 2**18).astype("<i4") << 4
    data = riff.chunk(b"data", tone.view("u1").reshape(-1, 4)[:, :3].tobytes())
    fact = riff.chunk(b"fact", struct.pack("<I", 1000))
    content = riff.file(riff.extensible(1, 2, 24, valid, 3), fact, data)
    coded = plccodec.encode_file(save("a.wav", content), protect=0, threads=1).path
    back = plccodec.decode_file(coded, tmp_path / "b.wav", threads=1).path.read_bytes()
    assert back[:80] == content[:80]
    assert any(byte & 15 for byte in back[80::3]) == (valid == 24)


@pytest.mark.parametrize("format", ["wav", "wav:i16"])
@pytest.mark.parametrize("exact", [False, True])
def test_a_named_format_gives_a_plain_file(format, exact, riff, read, write, tmp_path):
    run = riff.chunk(b"kiwi", bytes(10)) + riff.chunk(b"data", stored("i16"))
    first = read(io.BytesIO(riff.file(riff.fmt(channels=2), run, run)), exact=exact)
    (warning,) = write(tmp_path / "a.wav", first.source, first.samples, format=format)
    assert "GPS stamps" in warning
    assert soundfile.read(tmp_path / "a.wav", dtype="int16")[0].tobytes() == stored("i16") * 2


def test_a_header_that_was_sent_too_short_is_warned_of():
    warnings = []
    source = Source(8000, is_complex=True, length=2, sample_format="i16")
    with create_recording(file := Unseekable(), source, warn=warnings.append) as writer:
        writer.write(IQ)
    assert file.getvalue().endswith(stored(writer.sample_format))
    assert "states only 2 of the 3 samples" in warnings[0]
