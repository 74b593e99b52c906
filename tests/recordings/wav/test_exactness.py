import io
import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import plccodec
from plccodec.container.notes import pack_notes
from plccodec.dsp.pcm import Encoding
from plccodec.errors import PlcError, RecordingError
from plccodec.recordings import create_recording, excerpt, open_recording
from plccodec.recordings.wav import exactness, shell
from plccodec.recordings.wav.kept import MAX_KEPT_BYTES

LOSSLESS = plccodec.FastOptions(lossless=True)
BASEBAND = "baseband_10489500000Hz_12-00-00_01-01-2024.wav"
STORED = [16384, -32768, 0, 8192, -3, 77]
ID3 = b"ID3\3\0\0\0\0\0\4abcd"


def by_libsndfile(subtype, major="WAV", endian="FILE"):
    soundfile.write(file := io.BytesIO(), np.array(STORED) / 2**15, 8000, subtype, endian, major)
    return file.getvalue()


@pytest.fixture(scope="module")
def varieties(riff):
    fmt, data, chunk = riff.fmt(channels=2), riff.data(STORED), riff.chunk
    plain, odd = riff.file(fmt, data), chunk(b"data", b"\1\2\3", pad=False)
    low = np.array(STORED, "<i4")
    return {
        "plain": plain,
        "float in 44 bytes": riff.file(riff.fmt(3, 2, 32), riff.data(np.divide(STORED, 8), "f4")),
        "PEAK": by_libsndfile("FLOAT"),
        "RF64": by_libsndfile("PCM_24", "RF64"),
        "RIFX": by_libsndfile("PCM_32", endian="BIG"),
        "ulaw": riff.file(riff.fmt(7, bits=8), chunk(b"data", bytes(range(256)))),
        "20 of 24 bits": riff.file(riff.extensible(1, 1, 24, 20), chunk(b"data", bytes(range(12)))),
        "24 low, signed": riff.file(riff.fmt(bits=24, stride=4), riff.data(low, "i4")),
        "24 low, zeros": riff.file(riff.extensible(1, 1, 32, 24), riff.data(low % 2**24, "i4")),
        "padding": riff.file(chunk(b"JUNK", b"left over"), fmt, chunk(b"FLLR", bytes(4000)), data),
        "no pad byte": riff.file(riff.fmt(bits=8), chunk(b"abcd", b"x", pad=False), odd),
        "no samples": riff.file(fmt, riff.data([]), chunk(b"guan", b"x" * 40)),
        "chunks behind": riff.file(fmt, data, chunk(b"MD5 ", bytes(16)), chunk(b"guan", b"y" * 99)),
        "fmt behind": riff.file(data, fmt),
        "tags outside": ID3 + plain + b"TAG" + b"x" * 125,
        "stray bytes": plain + b"\1\2\3",
        "placeholders": riff.file(fmt, riff.data(STORED, size=2**32 - 1), size=2**32 - 1),
        "cut short": plain[:-3],
        "cut between samples": plain[:-4],
        "auxi": riff.file(fmt, chunk(b"auxi", struct.pack("<32xI", 10_489_500_000 % 2**32)), data),
        "kiwi": riff.file(fmt, *[chunk(b"kiwi", bytes(range(10))) + data] * 3),
    }


@pytest.fixture
def through(tmp_path):
    """Encodes without loss and decodes. Gives the bytes, the warnings and the encoder's result."""

    def through(file, decoding=None, **options):
        warnings = []
        shared = {"force": True, "warn": warnings.append, "threads": 1}
        options = {"engine": LOSSLESS, "protect": 0, "verify": True, **options}
        coded = plccodec.encode_file(file, tmp_path / "a.plc", **options, **shared)
        plccodec.decode_file(coded.path, tmp_path / "back.wav", **(decoding or {}), **shared)
        return (tmp_path / "back.wav").read_bytes(), warnings, coded

    return through


@pytest.mark.parametrize("name", ["a.wav", BASEBAND])
def test_every_variety_comes_back(name, varieties, save, through):
    for label, content in varieties.items():
        back, warnings, coded = through(save(name, content))
        assert (back, coded.is_proved) == (content, True), label
        is_flawed = label in ("stray bytes", "cut short", "cut between samples")
        assert ["comes back as it is" in line for line in warnings] == [True] * is_flawed, label


def test_a_pipe_comes_back_or_says_why_not(varieties, pipe, through):
    changed = set()
    for label, content in varieties.items():
        back, warnings, coded = through(pipe(content))
        is_warned = any("will not come back byte for byte" in line for line in warnings)
        assert (back == content) == coded.is_proved != is_warned, label
        changed |= {label} if is_warned else set()
    late = {"no samples", "chunks behind", "fmt behind", "tags outside", "stray bytes", "kiwi"}
    assert changed == late | {"placeholders", "cut short", "cut between samples"}


def test_a_plain_pipe_without_metadata_needs_no_end_mark_for_its_header(varieties, pipe, through):
    coded = through(pipe(varieties["plain"]), metadata=False)[2]
    plccodec.decode_file(pipe(coded.path.read_bytes()), back := coded.path.with_name("piped.wav"))
    assert coded.is_proved and back.read_bytes() == varieties["plain"]


def test_notes_stay_small(riff, varieties, save, through):
    assert pack_notes(through(save("a.wav", varieties["plain"]))[2].source) == b""
    picture = riff.chunk(b"id3 ", np.random.default_rng(0).bytes(100_000))
    content = riff.file(riff.chunk(b"JUNK", bytes(28)), riff.fmt(), riff.data(STORED), picture)
    back, _, coded = through(save("b.wav", content))
    assert back == content and len(pack_notes(coded.source)) < 105_000


@pytest.mark.parametrize(
    ("label", "options", "cause"),
    [
        ("plain", {"tags": {"title": "T"}}, "the tags that were given"),
        ("plain", {"rate": 9000.0}, "another sample rate"),
        ("PEAK", {"metadata": False}, "its metadata is left out"),
        ("auxi", {"iq": False}, "what the options say"),
        ("auxi", {"frequency": 5e6}, "what the options say"),
    ],
)
def test_options_that_change_the_file_say_so(label, options, cause, varieties, save, through):
    back, warnings, coded = through(save("a.wav", varieties[label]), **options)
    assert back != varieties[label] and not coded.is_proved
    assert "byte for byte" in warnings[0] and cause in warnings[0]


def test_what_cannot_be_kept_is_named(riff, save, through):
    fmt, data = riff.fmt(), riff.data(STORED)
    top = riff.data([1, 2] * 3000 + [-1 % 2**24, -1], "i4")
    for cause, content in {
        "data chunks are joined": riff.file(fmt, data, data),
        "compressed samples": by_libsndfile("IMA_ADPCM"),
        "over the limit": riff.file(fmt, riff.chunk(b"JUNK", bytes(MAX_KEPT_BYTES)), data),
        "top byte": riff.file(riff.fmt(bits=24, stride=4), top),
    }.items():
        back, (warning,), coded = through(save("a.wav", content))
        assert back != content and not coded.is_proved and cause in warning


def test_verify_finds_a_wrong_header_or_sample(varieties, save, through, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(exactness, "with_shell", lambda source, _: source)
        with pytest.raises(PlcError, match="verification failed"):
            through(save("a.wav", varieties["PEAK"]))
    # The encoder's own check cannot see a fault of the reader.
    decode = Encoding.decode
    monkeypatch.setattr(Encoding, "decode", lambda *a, **k: decode(*a, **k)[::-1].copy())
    for name in ("b.wav", "b.s16"):
        with pytest.raises(PlcError, match="verification failed"):
            through(save(name, varieties["plain"][44 * (name == "b.s16") :]), rate=8000.0)
    assert not (tmp_path / "a.plc").exists()


def test_raw_samples_are_proved_too(save, through):
    assert through(save("a_8k.cs16", bytes(range(200))))[2].is_proved
    _, (warning,), coded = through(save("a_8k.cs16", bytes(range(201))))
    assert "ends inside a sample" in warning and not coded.is_proved


@pytest.mark.parametrize(
    "decoding", [{"start": 0.00025}, {"rate": 9000.0}, {"format": "wav:f32"}, {"format": "flac"}]
)
def test_another_output_gets_a_true_header(decoding, varieties, save, through):
    back, (warning,), _ = through(save("a.wav", varieties["tags outside"]), decoding)
    samples, rate = soundfile.read(io.BytesIO(back))
    assert list(samples.ravel() * 2**15) == STORED[4 * ("start" in decoding) :]
    assert rate == decoding.get("rate", 8000)
    assert "ID3 tag ahead" in warning and "tag behind" in warning


@pytest.mark.parametrize("label", ["PEAK", "RF64", "RIFX", "chunks behind", "kiwi"])
@pytest.mark.parametrize("length", [2, 20])
def test_sizes_are_put_right_for_an_unexpected_length(label, length, varieties, read):
    with open_recording(io.BytesIO(varieties[label]), exact=True) as recording:
        source, samples = recording.source, np.concatenate(list(recording.blocks()) * 9)[:length]
    with create_recording(file := io.BytesIO(), source) as writer:
        writer.write(samples)
    back = read(io.BytesIO(file.getvalue()))
    assert (back.values, back.warnings) == (samples.ravel().tolist(), [])
    if label != "kiwi":
        assert soundfile.info(io.BytesIO(file.getvalue())).frames == length


def test_a_changed_description_does_not_use_the_shell(varieties):
    with open_recording(io.BytesIO(varieties["PEAK"]), exact=True) as recording:
        source = recording.source
    assert shell.kept_shell(source) and shell.kept_shell(replace(source, length=None))
    changes = {"tags": {"a": "b"}, "frequency": 1.0, "length": 5, "channels": 2}
    assert not any(shell.kept_shell(replace(source, **{k: v})) for k, v in changes.items())
    assert not shell.kept_shell(excerpt(replace(source, length=None), 1, None))


PIECES = st.recursive(
    st.none() | st.integers(-1, 2) | st.sampled_from(["", "base64", "RIFF", "Ā", 2**70]),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=5,
)


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.sampled_from(["head", "tail", "length", "holds", "headroom"]), PIECES))
def test_a_shell_of_any_shape_is_used_or_passed_over(varieties, changes):
    with open_recording(io.BytesIO(varieties["chunks behind"]), exact=True) as recording:
        source, (samples,) = recording.source, recording.blocks()
    source = replace(source, extras={**source.extras, "shell": source.extras["shell"] | changes})
    try:
        with create_recording(file := io.BytesIO(), source) as writer:
            writer.write(samples[:2])
    except RecordingError as error:
        assert "announced" in str(error)
    else:
        assert struct.pack("<4h", *STORED[:4]) in file.getvalue()


FIELDS = st.binary(max_size=4) | st.sampled_from([bytes(4), b"\xff" * 4, b"data", b"LIST", b"ds64"])


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    which=st.integers(0, 99),
    edits=st.lists(st.tuples(st.integers(4, 150), st.integers(0, 4), FIELDS), max_size=3),
    is_piped=st.booleans(),
)
def test_a_mutated_file_comes_back_or_is_warned_of(which, edits, is_piped, varieties, pipe):
    content = bytearray([*varieties.values()][which % len(varieties)])
    for at, length, field in edits:
        content[at : at + length] = field
    warnings, stream = [], (pipe if is_piped else io.BytesIO)(bytes(content))
    with suppress(PlcError):
        with (
            open_recording(stream, exact=True, warn=warnings.append) as recording,
            create_recording(back := io.BytesIO(), recording.source, exact=True) as writer,
        ):
            for block in recording.blocks():
                writer.write(block)
        assert back.getvalue() == content or any("byte for byte" in line for line in warnings)
