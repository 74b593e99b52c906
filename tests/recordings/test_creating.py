import io
import os
import sys
import wave
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from plccodec.errors import OptionError, RecordingError
from plccodec.recordings import create_recording, default_suffix, excerpt
from plccodec.recordings.wav import writer as wav_writer
from plccodec.source import SAMPLE_FORMATS, Source

VALUES = [0.5, -1, 0, 0.25, -0.5, 0.125]


@pytest.mark.parametrize("sample_format", SAMPLE_FORMATS)
@pytest.mark.parametrize("suffix", ["wav", "sigmf", "flac", "aiff", "au", "caf", "w64", "nist"])
def test_any_source_goes_to_any_type(sample_format, suffix, tmp_path, write, read):
    path = tmp_path / f"a.{suffix}"
    write(path, Source(8000, 2, sample_format=sample_format), VALUES)
    result = read(path)
    assert (result.source.kind, result.source.rate, result.source.channels) == (suffix, 8000, 2)
    np.testing.assert_allclose(result.values, VALUES, atol=0.021 if "law" in sample_format else 0)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("own", "suffix", "stored"),
    [
        ("i24", "wav", "i24"),
        ("i8", "wav", "u8"),
        ("u16", "wav", "i16"),
        ("i24", "sigmf", "f32"),
        ("ulaw", "sigmf", "i16"),
        ("f32", "flac", "i24"),
    ],
)
def test_the_nearest_sample_format(own, suffix, stored, tmp_path, write, read):
    write(tmp_path / f"a.{suffix}", Source(8000, sample_format=own), VALUES)
    assert read(tmp_path / f"a.{suffix}").source.sample_format == stored


@pytest.mark.parametrize("format", ["wav:s16", "flac:s16", "s16"])
def test_integers_are_rounded_and_clipped(format, tmp_path, write, read):
    warnings = write(
        tmp_path / "a", Source(8000), [0.6 / 32768, -0.4 / 32768, 9, -9], format=format
    )
    assert read(tmp_path / "a", format=format).values == [1 / 32768, 0, 32767 / 32768, -1]
    assert "clipped 2 values" in warnings[0]


@pytest.mark.parametrize("format", ["s24", "s24be", "s32", "u32", "s64"])
def test_wide_integers_do_not_wrap(format, tmp_path, write, read):
    write(tmp_path / "a", Source(), [1, -1, 1e30], format=format)
    np.testing.assert_allclose(read(tmp_path / "a", format=format).values, [1, -1, 1], atol=2e-7)


@pytest.mark.parametrize("format", ["wav:f32", "aiff:f32", "sigmf:f64"])
def test_floats_are_not_clipped(format, tmp_path, write, read):
    assert write(tmp_path / "a", Source(8000, sample_format="i16"), [7, -3], format=format) == []
    assert read(tmp_path / "a").values == [7, -3]


@pytest.mark.parametrize("law", ["ulaw", "alaw"])
def test_every_companded_level_comes_back(law, save, read, write, tmp_path):
    levels = read(save(f"a.{law}", bytes(range(256))))
    write(tmp_path / "b.wav", replace(levels.source, rate=8000), levels.samples)
    assert soundfile.read(tmp_path / "b.wav")[0].tolist() == levels.values


@pytest.mark.parametrize("suffix", ["wav", "sigmf-meta", "sigmf", "flac", "ogg", "aiff", "caf"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_the_description_comes_back(suffix, is_complex, tmp_path, write, read):
    tags = {"title": "Zoë", "comment": "two\nlines", "description": "é" * 200, "Antenna": "dipole"}
    source = Source(
        48000, 1, is_complex, None, "wav", "i16", 10.4895e9, "2024-01-02T03:04:05.678901Z", tags
    )
    path = tmp_path / f"a.{suffix}"
    warnings = write(path, source, np.zeros(500, complex if is_complex else float))
    assert len(warnings) == (suffix == "ogg")
    back = read(path).source
    assert replace(back, length=None, kind="wav", sample_format="i16", extras={}) == source


def test_iq_wav_has_standard_chunks(tmp_path, write):
    source = Source(8000, is_complex=True, frequency=7.1e6, tags={"title": "T"})
    write(tmp_path / "a.wav", source, [0.5 - 1j])
    content = (tmp_path / "a.wav").read_bytes()
    assert int.from_bytes(content[content.index(b"auxi") + 40 :][:4], "little") == 7_100_000
    assert b"plc " not in content
    with soundfile.SoundFile(tmp_path / "a.wav") as sound:
        assert (sound.title, sound.read().tolist()) == ("T", [[0.5, -1]])


def test_a_channel_mask_comes_back(riff, load, write, read, tmp_path):
    first = load(riff.file(riff.extensible(1, 4, 16, 16, 0x33), riff.data([1, 2, 3, 4])))
    write(tmp_path / "a.wav", first.source, first.samples)
    assert read(tmp_path / "a.wav").source.extras == {"channel_mask": 0x33}


@pytest.mark.parametrize("length", [None, 3, 99])
def test_the_header_is_put_right_at_the_end(length, tmp_path, write):
    write(tmp_path / "a.wav", Source(8000, length=length, sample_format="u8"), VALUES[:3])
    with wave.open(str(tmp_path / "a.wav")) as sound:
        assert (sound.getnframes(), sound.readframes(9)) == (3, bytes([192, 0, 128]))


@pytest.mark.parametrize("length", [None, 600])
def test_rf64_beyond_the_size_limit(length, tmp_path, write, read, monkeypatch):
    monkeypatch.setattr(wav_writer, "MAX_RIFF_BYTES", 1000)
    path = tmp_path / "a.wav"
    write(path, Source(8000, length=length), VALUES * 100)
    assert soundfile.info(path).format == "RF64"
    assert read(path).values == soundfile.read(path)[0].tolist() == VALUES * 100


@pytest.mark.parametrize("format", ["wav:u8", "wav:s24", "flac", "sigmf"])
@pytest.mark.parametrize("length", [None, 3])
@pytest.mark.parametrize("sink", ["pipe", "ab", "r+b"])
def test_standard_output(format, length, sink, save, write, read, monkeypatch):
    path = save("out", b"old")
    reader, writer = os.pipe()
    with os.fdopen(writer, "wb") as piped, path.open("ab" if sink == "pipe" else sink) as file:
        file.seek(3)
        with monkeypatch.context() as patch:
            stdout = io.TextIOWrapper(piped if sink == "pipe" else file)
            patch.setattr(sys, "stdout", stdout)
            write(None, Source(8000, length=length), VALUES[:3], format=format)
    with os.fdopen(reader, "rb") as piped:
        content = path.read_bytes() + piped.read()
    result = read(io.BytesIO(content[3:]))
    assert (content[:3], result.values, result.warnings) == (b"old", VALUES[:3], [])


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "sigmf", "sigmf-data"])
def test_no_samples(suffix, tmp_path, write, read):
    write(tmp_path / f"a.{suffix}", Source(8000, length=0), [])
    result = read(tmp_path / f"a.{suffix}")
    assert (result.values, result.warnings) == ([], [])


def test_a_fractional_rate_is_rounded(tmp_path, write, read):
    assert "rounded" in write(tmp_path / "a.wav", Source(11998.9), VALUES)[0]
    assert read(tmp_path / "a.wav").source.rate == 11999


def test_real_samples_in_an_iq_format(tmp_path, write, read):
    assert "Q at 0" in write(tmp_path / "a.cf32", Source(), VALUES)[0]
    assert read(tmp_path / "a.cf32").values == VALUES


@pytest.mark.parametrize(
    ("name", "source", "cause"),
    [
        ("a.wav", Source(), "--rate"),
        ("a.wav", Source(1e10), "cannot hold a rate"),
        ("a.flac", Source(2.4e6), "2400000 Hz"),
        ("a.ogg", Source(2.4e6), "2400000 Hz"),
        ("a.opus", Source(44100), "44100 Hz"),
        ("a.cs16.gz", Source(8000), "compressor"),
        ("a.voc", Source(44100, sample_format="u8"), "44100 Hz; write WAV"),
        ("a.voc", Source(8000, length=2**23, sample_format="i16"), "16 MiB"),
        ("a.aiff", Source(8000, length=2**31, sample_format="i16"), "write WAV, W64"),
        ("a.m4a", Source(8000), "cannot write"),
    ],
)
def test_a_refusal_leaves_nothing(name, source, cause, tmp_path, write):
    with pytest.raises(RecordingError, match=cause):
        write(tmp_path / name, source, VALUES)
    assert list(tmp_path.iterdir()) == []


def test_wrong_requests(tmp_path, write):
    with pytest.raises(OptionError, match="cannot hold f32"):
        write(tmp_path / "a", Source(8000), VALUES, format="flac:f32")
    with (
        pytest.raises(OptionError, match="shape"),
        create_recording(tmp_path / "a.f32", Source()) as writer,
    ):
        writer.write(np.zeros((4, 2)))


@pytest.mark.parametrize(
    ("source", "format", "suffix"),
    [
        (Source(), None, ".wav"),
        (Source(kind="ircam"), None, ".wav"),
        (Source(kind="sigmf"), None, ".sigmf-data"),
        (Source(kind="sigmf", extras={"suffix": ".sigmf"}), None, ".sigmf"),
        (Source(kind="raw", extras={"suffix": "/../x.f32"}), None, ".f32"),
        (Source(kind="raw", extras={"suffix": ".cu8"}), None, ".f32"),
        (Source(kind="raw", extras={"suffix": ".raw"}), "wav:f32", ".wav"),
        (Source(), "CS16", ".cs16"),
    ],
)
def test_default_suffix(source, format, suffix):
    assert default_suffix(source, format) == suffix


WORDS = st.sampled_from(
    [
        "global",
        "captures",
        "annotations",
        "suffix",
        "channel_mask",
        "chunks",
        "kiwi",
        "bext",
        "cue ",
        "iXML",
        "title",
        "description",
        "\ud800\0",
    ]
    + [
        f"core:{key}"
        for key in ("sample_start", "sample_count", "datetime", "frequency", "offset", "extensions")
    ]
)
JSON = st.recursive(
    st.none() | st.booleans() | st.sampled_from([0, 2, -1, 10**400]) | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)
FIELDS = st.dictionaries(WORDS, JSON, max_size=3)
SEGMENTS = st.lists(FIELDS.map(lambda item: {"core:sample_start": 0, **item}), max_size=2)
EXTRAS = JSON | st.fixed_dictionaries(
    {
        "global": FIELDS,
        "captures": SEGMENTS,
        "annotations": SEGMENTS,
        "chunks": st.lists(st.lists(WORDS, max_size=3), max_size=3),
        "kiwi": JSON,
    }
)


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(kind=JSON, time=JSON, tags=JSON | FIELDS, extras=EXTRAS)
def test_a_description_of_any_shape(kind, time, tags, extras, tmp_path_factory, write, read):
    source = Source(8000, kind=kind, start_time=time, tags=tags, extras=extras)
    assert default_suffix(source) == ".wav"
    folder = tmp_path_factory.mktemp("shapes")
    for name, described in (
        ("a.wav", source),
        ("b.wav", excerpt(source, 1, 6)),
        ("a.flac", source),
        ("a.sigmf", excerpt(source, 1, 6)),
    ):
        write(folder / name, described, VALUES)
        assert read(folder / name).values == VALUES


def test_raw_samples_name_what_they_lose(tmp_path, write):
    source = Source(8000, is_complex=True, frequency=1e6, tags={"site": "roof"})
    (warning,) = write(tmp_path / "a.cu8", source, [0j])
    assert "centre frequency, the tag 'site'" in warning
    assert write(tmp_path / "a_1M.cu8", replace(source, tags={}), [0j]) == []
    assert write(tmp_path / "b.cu8", replace(source, tags={}, kind="raw"), [0j]) == []


@pytest.mark.parametrize("suffix", ["wav", "flac", "sigmf-data"])
def test_every_file_takes_the_time_of_its_model(suffix, save, write, tmp_path):
    os.utime(model := save("model", b""), (10**9, 10**9))
    write(tmp_path / f"a.{suffix}", Source(8000), VALUES, like=model)
    assert {path.stat().st_mtime for path in tmp_path.iterdir()} == {10**9}
