import io
import os
import sys

import numpy as np
import pytest

from plccodec.errors import RecordingError
from plccodec.recordings import create_recording, is_recording, open_recording
from plccodec.source import SAMPLE_FORMATS, Source
from plccodec.support.magic import MAGIC


def copy(path, out, **options):
    warnings = []
    with (
        open_recording(path, wide=True, rate=8000) as recording,
        create_recording(out, recording.source, warn=warnings.append, **options) as writer,
    ):
        for block in recording.blocks():
            assert (block.real.dtype == np.float64) == recording.source.is_wide
            writer.write(block)
    return warnings


@pytest.mark.parametrize(
    "suffix", [*SAMPLE_FORMATS, "cu8", "cu16be", "cu32be", "cs32", "cf64be", "cs24be"]
)
def test_a_raw_file_comes_back_byte_for_byte(suffix, save, tmp_path):
    random = np.random.default_rng(0)
    content = random.bytes(4800) + bytes(48) + b"\xff" * 48
    if "f" in suffix:
        dtype = {"f32": "<f4", "f64": "<f8", "cf64be": ">f8"}[suffix]
        content = np.array([*random.normal(size=98), -0.0, 1e-40], dtype).tobytes()
    elif suffix == "i64":
        content = (np.frombuffer(content, "<i8") & -2048).tobytes()
    copy(save(f"a.{suffix}", content), tmp_path / f"b.{suffix}")
    assert (tmp_path / f"b.{suffix}").read_bytes() == content


@pytest.mark.parametrize("format", ["wav", "wav:f64", "sigmf", "aiff", "caf", "w64:f64", "au"])
def test_32_bits_survive_any_type_that_holds_them(format, save, tmp_path):
    content = np.random.default_rng(0).bytes(4000)
    assert copy(save("a.s32", content), tmp_path / "b", format=format, exact=True) == []
    copy(tmp_path / "b", tmp_path / "c.s32")
    assert (tmp_path / "c.s32").read_bytes() == content


def test_a_type_that_cannot_hold_exact_samples_says_so(save, tmp_path):
    path = save("a.s32", np.array([256, 257, 1], "<i4").tobytes())
    (warning,) = copy(path, tmp_path / "b.flac", exact=True)
    assert "i24 samples cannot hold 2 of the values" in warning


@pytest.mark.parametrize("format", ["wav", "s16"])
def test_each_flushed_sample_crosses_a_pipe(format, monkeypatch):
    reader, writer = os.pipe()
    # A read that would wait ends the input instead, and so fails the test.
    os.set_blocking(reader, False)
    with os.fdopen(reader, "rb") as near, os.fdopen(writer, "wb") as far:
        monkeypatch.setattr(sys, "stdout", stdout := io.TextIOWrapper(far))
        with create_recording(None, Source(8000, sample_format="i16"), format=format) as out:
            out.write(np.zeros((6, 1)))
            out.flush()
            with open_recording(near, format=format) as recording:
                blocks = recording.blocks()
                assert len(next(blocks)) == 6
                out.write(np.full((1, 1), 0.5))
                out.flush()
                assert next(blocks).tolist() == [[0.5]]
        monkeypatch.undo()
        stdout.detach()


def test_recordings_are_known_by_content_or_suffix(riff, save, tmp_path):
    wav = riff.file(riff.fmt(), riff.data([1]))
    for name, content in {
        "a.plc": wav,
        "b.CU8": b"12",
        "c.m4a": b"x",
        "d.sigmf-meta": b"{}",
    }.items():
        assert is_recording(save(name, content))
    for name, content in {"e.wav": MAGIC + wav, "f.wav": b"", "g.txt": b"text"}.items():
        assert not is_recording(save(name, content))
    assert not is_recording(tmp_path) and not is_recording(tmp_path / "gone.wav")


@pytest.mark.parametrize(
    ("rate", "places"),
    [(None, "samples 1 to 2, samples 5 to 5"), (10, "0.100 to 0.300 s, 0.500 to 0.600 s")],
)
def test_gaps_are_zeroed_and_placed(rate, places, load):
    samples = np.array([1, complex(np.nan, np.nan), complex(2, np.inf), 3, 4, np.nan], "<c8")
    result = load(samples.tobytes(), format="cf32", rate=rate, zero_gaps=True)
    assert result.values == [1, 0, 2, 3, 4, 0]
    (warning,) = result.warnings
    assert warning.endswith(f"zeroed 3 samples that were NaN or infinite, at {places}")


def test_many_gaps_make_one_short_warning(load):
    content = np.tile(np.array([np.nan, 1], "<f4"), 5000).tobytes()
    (warning,) = load(content, format="f32", zero_gaps=True).warnings
    assert warning.endswith("samples 18 to 18, and 4,990 more")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-8"])
def test_a_shell_redirect_is_named(encoding, riff, load):
    text = riff.file(riff.fmt(), riff.data([1] * 80)).decode("cp437")
    with pytest.raises(RecordingError, match=f"{encoding[:6].upper()} text.*shell redirect"):
        load(f"\ufeff{text}".encode(encoding))


def test_other_ways_of_saving_as_text(riff, save, read):
    wav = riff.file(riff.fmt(), riff.data([1] * 80))
    for name, content in {
        "a.wav": wav.decode(errors="replace").encode(),
        "b.cu8": "\ufeffÇüÇü\r\n".encode("utf-16-le"),
        "c.wav": "\ufeffsome text".encode("utf-16-le"),
    }.items():
        with pytest.raises(RecordingError, match="shell redirect"):
            read(save(name, content))
    assert len(read(save("d.cu8", b"\xff\xfe\1\2")).values) == 2


@pytest.mark.parametrize(
    "stem", ["gqrx_20240101_120000_145800000_1800000_fc", "a_145900000Hz_1800000sps"]
)
def test_the_name_of_a_decoded_band_is_read_as_the_band(stem, save, read):
    source = read(save(f"{stem}_145820000Hz_48000sps.cf32", bytes(80))).source
    assert (source.frequency, source.rate) == (145.82e6, 48000)


@pytest.mark.parametrize(("format", "notes"), [("flac", 1), ("w64", 1), ("wav", 0)])
def test_a_pipe_that_cannot_be_live_says_so(format, notes, pipe, read, write, tmp_path):
    write(path := tmp_path / f"a.{format}", Source(8000, sample_format="i16"), [0.5] * 99)
    said = read(pipe(path.read_bytes())).notes
    assert ["read to its end" in line for line in said] == [True] * notes
    assert not read(path).notes


def test_a_name_may_be_a_string(tmp_path):
    name, samples = str(tmp_path / "a.wav"), np.array([[0.5], [-0.25]], np.float32)
    with create_recording(name, Source(8000, length=2)) as writer:
        writer.write(samples)
    with open_recording(name) as recording:
        assert np.array_equal(np.concatenate(list(recording.blocks())), samples)


def test_the_package_lists_the_names_that_it_loads_on_use():
    assert {"open_recording", "Writer"} <= {*dir(sys.modules["plccodec.recordings"])}
