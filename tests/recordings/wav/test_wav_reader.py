import io
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from plccodec.errors import OptionError, PlcError, RecordingError
from plccodec.recordings import open_recording
from plccodec.source import Source

STORED = [16384, -32768, 0, 8192]
VALUES = [0.5, -1, 0, 0.25]
UNKNOWN = 0xFFFFFFFF


def test_a_plain_file_has_a_plain_description(riff, save, read):
    padding = riff.chunk(b"JUNK", bytes(28)) + riff.chunk(b"PEAK", bytes(16))
    path = save("tone_440Hz_48k.WAV", riff.file(padding, riff.fmt(), riff.data(STORED)))
    result = read(path)
    assert result.source == Source(8000, length=4, sample_format="i16")
    assert (result.paths, result.notes, result.warnings) == ((path,), [], [])


@pytest.mark.parametrize(
    "subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]
)
@pytest.mark.parametrize(
    ("major", "endian"), [("WAV", "LITTLE"), ("WAV", "BIG"), ("WAVEX", "FILE"), ("RF64", "FILE")]
)
def test_every_variety_matches_libsndfile(subtype, major, endian, load):
    file = io.BytesIO()
    soundfile.write(file, np.linspace(-1, 1, 303).reshape(-1, 3), 8000, subtype, endian, major)
    result = load(file.getvalue())
    file.seek(0)
    np.testing.assert_array_equal(result.samples, soundfile.read(file, dtype="float32")[0])
    assert result.warnings == []


@pytest.mark.parametrize("subtype", ["IMA_ADPCM", "MS_ADPCM", "GSM610"])
def test_compressed_wav(subtype, load):
    file = io.BytesIO()
    tone = 0.5 * np.sin(np.arange(3200) / 5)
    soundfile.write(file, tone, 8000, subtype, format="WAV")
    result = load(file.getvalue())
    assert (result.source.kind, result.source.sample_format) == ("wav", "i16")
    assert np.std(result.samples[:3200, 0] - tone) < 0.1


def test_64_bit_integers(riff, load):
    assert load(riff.file(riff.fmt(bits=64), riff.data([2**62], "i8"))).values == [0.5]


@pytest.mark.parametrize("shift", [0, 8])
def test_24_bits_at_either_end_of_32(shift, riff, load):
    data = riff.data([value << shift for value in (2**22, -1, 3)], "i4")
    for fmt in (riff.extensible(1, 1, 32, 24), riff.fmt(bits=24, stride=4)):
        assert load(riff.file(fmt, data)).values == [0.5, -(2**-23), 3 * 2**-23]


@pytest.mark.parametrize("pad", [True, False])
def test_long_fmt_and_odd_chunks_around_the_samples(pad, riff, load):
    odd = riff.chunk(b"abcd", b"xyz", pad=pad)
    data = riff.chunk(b"data", bytes([192, 0, 128]), pad=pad)
    result = load(riff.file(riff.fmt(bits=8, extra=bytes(2)), odd, data, odd, odd), metadata=False)
    assert (result.values, result.warnings) == ([0.5, -1, 0], [])


def test_fmt_after_the_samples(riff, load):
    assert load(riff.file(riff.data(STORED), riff.fmt())).values == VALUES


@pytest.mark.parametrize("size", [0, UNKNOWN, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0x7FFF0000])
def test_placeholder_sizes_read_to_the_end(size, riff, load):
    content = riff.file(riff.fmt(), riff.data(STORED * 9, size=size), size=min(size + 36, UNKNOWN))
    result = load(content)
    assert (result.values, result.warnings) == (VALUES * 9, [])


def test_streamed_rf64(riff, load):
    chunks = riff.chunk(b"ds64", bytes(28)), riff.fmt(), riff.data(STORED, size=UNKNOWN)
    result = load(riff.file(*chunks, magic=b"RF64", size=UNKNOWN))
    assert (result.values, result.warnings) == (VALUES, [])


def test_a_list_that_ends_a_stream_is_not_samples(riff, load):
    data = riff.data(STORED, size=0x7FFF0000)
    content = riff.file(riff.fmt(), data, riff.chunk(b"LIST", b"INFO"), size=0x7FFF0024)
    assert load(content).values == VALUES


def test_no_samples_is_valid(riff, load):
    for tail in (b"", riff.chunk(b"LIST", b"INFO"), riff.chunk(b"abcd", b"12")):
        result = load(riff.file(riff.fmt(), riff.data([]), tail), metadata=False)
        assert (result.values, result.warnings) == ([], [])


def test_many_data_chunks(riff, load):
    part = riff.chunk(b"kiwi", bytes(10)) + riff.data(STORED)
    result = load(riff.file(riff.fmt(channels=2), part * 5))
    assert result.values == [0.5 - 1j, 0.25j] * 5


def test_id3_tags_at_either_end(riff, load):
    wav = riff.file(riff.fmt(), riff.data(STORED))
    result = load(b"ID3\3\0\0\0\0\1\0" + bytes(128) + wav + b"TAG" + b"x" * 125)
    assert result.values == VALUES
    assert "ID3 tag ahead" in result.warnings[0] and "tag behind" in result.warnings[-1]


@pytest.mark.parametrize("lost", [1, 2, 4])
def test_a_cut_file_keeps_whole_samples_and_warns_once(lost, riff, load):
    result = load(riff.file(riff.fmt(channels=2), riff.data(STORED))[:-lost])
    assert result.values == VALUES[:2]
    assert len(result.warnings) == 1


def test_a_stale_size_loses_nothing(riff, load):
    result = load(riff.file(riff.fmt(), riff.data(STORED * 10_000, size=8), size=44))
    assert result.values == VALUES * 10_000
    assert "more samples" in result.warnings[0]


@pytest.mark.parametrize("size", [1000, UNKNOWN])
def test_wrapped_and_saturated_sizes(size, riff, save):
    path = save(
        "big.wav", riff.file(riff.fmt(), riff.data([], size=size), size=min(size + 36, UNKNOWN))
    )
    with path.open("r+b") as file:
        file.truncate(44 + 2**32 + 1000)
    with open_recording(path) as recording:
        assert recording.source.length == 2**31 + 500


@pytest.mark.parametrize(
    "body",
    [
        struct.pack("<8H16xI", 2020, 1, 1, 20, 1, 50, 24, 0, 162_550_000),
        '<?xml version="1.0"?><a RadioCenterFreq="162550000" UTCSeconds="1579485024"/>'.encode(
            "utf-16-le"
        ),
    ],
)
def test_auxi_means_iq(body, riff, load):
    content = riff.file(riff.fmt(channels=2), riff.chunk(b"auxi", body), riff.data(STORED))
    result = load(content)
    assert result.values == [0.5 - 1j, 0.25j]
    assert (result.source.frequency, result.source.start_time) == (162.55e6, "2020-01-20T01:50:24Z")
    assert "162.55 MHz" in result.notes[0]
    assert load(content, iq=False).values == VALUES


@pytest.mark.parametrize(
    ("name", "is_complex", "frequency"),
    [
        ("SDRSharp_20190521_170204Z_137500000Hz_IQ.wav", True, 137.5e6),
        ("SDRSharp_20190521_170204Z_137500kHz_IQ.wav", True, 137.5e6),
        ("SDRSharp_20190521_170204Z_137500000Hz_AF.wav", False, None),
        ("baseband_100000000Hz_12-00-00_01-01-2024.wav", True, 100e6),
        ("20200101T120000Z_77500_iq.wav", True, 77500),
        ("2024-03-04_10-20-30_6000000SPS_1700000000Hz.wav", True, 1.7e9),
        ("My IQ test.wav", False, None),
    ],
)
def test_names_of_iq_wavs(name, is_complex, frequency, riff, save, read):
    source = read(save(name, riff.file(riff.fmt(channels=2), riff.data(STORED)))).source
    assert (source.is_complex, source.frequency, source.rate) == (is_complex, frequency, 8000)


@pytest.mark.parametrize(
    ("stated", "frequency"),
    [(5_800_000_400 % 2**32, 5_800_000_400), (2**32 - 1, 5.8e9), (0, 5.8e9), (10**8, 1e8)],
)
def test_a_name_supplies_the_bits_that_auxi_lacks(stated, frequency, riff, save, read, write):
    auxi = riff.chunk(b"auxi", struct.pack("<32xI", stated))
    content = riff.file(riff.fmt(channels=2), auxi, riff.data(STORED))
    first = read(path := save("SDRSharp_20240102_030405Z_5800000kHz_IQ.wav", content))
    write(path.with_name("back.wav"), first.source, first.samples)
    assert first.source.frequency == read(path.with_name("back.wav")).source.frequency == frequency


def test_endless_zeros_are_refused_at_once(riff, load):
    with pytest.raises(RecordingError, match="no data chunk"):
        load(riff.file(riff.fmt(), bytes(100_000), riff.data(STORED)))


def test_iq_needs_pairs(riff, load):
    assert load(riff.file(riff.fmt(channels=4), riff.data(STORED)), iq=True).samples.shape == (1, 2)
    with pytest.raises(OptionError, match="even number"):
        load(riff.file(riff.fmt(), riff.data(STORED)), iq=True)


def test_info_and_bext(riff, load):
    info = riff.chunk(b"INAM", "Café\0".encode("cp1252")) + riff.chunk(b"IART", "Zoë\0".encode())
    bext = b"Take 3".ljust(320, b"\0") + b"2018:12:3112-40-06" + bytes(264)
    chunks = riff.chunk(b"bext", bext), riff.fmt(), riff.chunk(b"LIST", b"INFO" + info)
    source = load(riff.file(*chunks, riff.data(STORED))).source
    assert source.tags == {"title": "Café", "artist": "Zoë", "description": "Take 3"}
    assert source.start_time == "2018-12-31T12:40:06"


def test_content_beats_the_suffix(riff, save, read):
    for name in ("a.cu8", "a.flac", "a.bin"):
        assert read(save(name, riff.file(riff.fmt(), riff.data(STORED)))).values == VALUES


def test_broken_headers(riff, load):
    for chunks in ([riff.fmt()], [riff.data(STORED)], [riff.fmt(channels=2000), riff.data(STORED)]):
        with pytest.raises(RecordingError):
            load(riff.file(*chunks))


FIELDS = st.binary(max_size=4) | st.sampled_from([bytes(4), b"\xff" * 4, b"data", b"LIST", b"ds64"])


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    edits=st.lists(st.tuples(st.integers(0, 220), st.integers(0, 4), FIELDS), max_size=4),
    cut=st.integers(0, 240),
)
def test_mutated_files_are_read_or_refused(edits, cut, riff, read, pipe):
    info = riff.chunk(b"LIST", b"INFO" + riff.chunk(b"INAM", b"x\0"))
    extra = riff.chunk(b"auxi", bytes(36)), riff.chunk(b"plc ", b'{"frequency":1.5}')
    content = bytearray(
        riff.file(riff.extensible(1, 2, 16, 16), info, *extra, riff.data(STORED * 5), info)
    )
    for at, length, field in edits:
        content[at : at + length] = field
    content = bytes(content[: len(content) - cut] if cut < 120 else content)
    for stream in (io.BytesIO(content), pipe(content)):
        try:
            assert read(stream).samples.size <= 100 * len(content)
        except PlcError as error:
            assert str(error).startswith("standard input: ")


LOUD = np.array([2**30, -(2**30), 2**28 + 256])


@pytest.mark.parametrize("start", [0, 12345], ids=["silent", "quiet"])
def test_a_whole_file_tells_where_24_bits_lie(start, riff, save, read):
    words = np.r_[np.full(70_000, start), LOUD]
    for fmt in (riff.extensible(1, 1, 32, 24), riff.fmt(bits=24, stride=4)):
        result = read(save("top.wav", riff.file(fmt, riff.data(words, "i4"))))
        assert result.values == (words / 2**31).tolist()


def test_24_bits_at_the_bottom_after_a_long_silence(riff, save, read):
    words = np.r_[np.zeros(70_000, int), LOUD >> 8]
    content = riff.file(riff.extensible(1, 1, 32, 24), riff.data(words % 2**24, "i4"))
    assert read(save("low.wav", content)).values == (words / 2**23).tolist()


def test_a_pipe_whose_start_misled_gives_no_wrapped_samples(riff, pipe, read):
    content = riff.file(riff.fmt(bits=24, stride=4), riff.data(np.r_[[0] * 9000, LOUD], "i4"))
    with pytest.raises(RecordingError, match="uses the top byte too"):
        read(pipe(content, 4099))


def test_20_bits_in_four_bytes(riff, load):
    words = LOUD & -4096
    result = load(riff.file(riff.fmt(bits=20, stride=4), riff.data(words, "i4")))
    assert (result.values, result.warnings) == ((words / 2**31).tolist(), [])
