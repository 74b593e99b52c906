import io
import struct

import numpy as np
import pytest
import soundfile

from plccodec.errors import RecordingError
from plccodec.recordings import open_recording
from plccodec.recordings.sndfile import limits
from plccodec.source import Source

NOISE = np.random.default_rng(1).integers(-9000, 9000, 30_000).astype(np.int16)
needs_mp3 = pytest.mark.skipif("MP3" not in soundfile.available_formats(), reason="needs MP3")


def encoded(major, samples=NOISE, rate=48000):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, format=major)
    return file.getvalue()


@pytest.mark.parametrize("major", ["FLAC", "AIFF", "AU", "CAF", "W64", "NIST"])
def test_lossless_types_by_content(major, load):
    result = load(encoded(major))
    np.testing.assert_array_equal(result.samples[:, 0], NOISE / 32768)
    assert (result.source.kind, result.source.tags, result.warnings) == (major.lower(), {}, [])


@pytest.mark.parametrize("major", ["FLAC", "AIFF", "AU", "W64"])
def test_a_cut_file_keeps_its_start_and_warns(major, load):
    result = load(encoded(major)[:30_000])
    assert 10_000 < len(result.samples) < 20_000
    np.testing.assert_array_equal(result.samples[:, 0], NOISE[: len(result.samples)] / 32768)
    assert "cut short" in result.warnings[0]


def test_flac_with_no_stated_length(load):
    content = bytearray(encoded("FLAC"))
    content[22:26] = bytes(4)
    result = load(bytes(content))
    assert (result.source.length, len(result.samples), result.warnings) == (None, len(NOISE), [])


def test_flac_behind_an_id3_tag(load):
    result = load(b"ID3\3\0\0\0\0\1\0" + bytes(128) + encoded("FLAC"))
    np.testing.assert_array_equal(result.samples[:, 0], NOISE / 32768)


def test_every_flac_comment_is_a_tag(load):
    fields = [b"vendor", b"ARTIST=A", b"artist=B", "SITE=Köln".encode(), b"ENCODER=x"]
    vendor, *entries = (struct.pack("<I", len(field)) + field for field in fields)
    block = vendor + struct.pack("<I", len(entries)) + b"".join(entries)
    content = encoded("FLAC")
    assert content[42] == 0x84
    frames = content[46 + content[45] :]
    result = load(content[:42] + bytes([0x84, 0, 0, len(block)]) + block + frames)
    assert result.source.tags == {"artist": "A; B", "site": "Köln"}


def test_a_chained_ogg_is_read_whole(load):
    assert len(load(encoded("OGG") + encoded("OGG", NOISE[:999])).samples) == len(NOISE) + 999
    with pytest.raises(RecordingError, match="change midway"):
        load(encoded("OGG") + encoded("OGG", rate=8000))


@pytest.fixture(scope="module")
def bare_mp3():
    """Loud and then silent, with no Xing frame, so that its first frame misleads about length."""
    content = encoded("MP3", np.concatenate([NOISE, np.zeros(200_000, np.int16)]))
    return content[content.index(b"\xff\xfb", 4) :]


@needs_mp3
def test_an_mp3_with_no_stated_length_is_read_whole(bare_mp3, load):
    result = load(bare_mp3)
    assert 230_000 <= len(result.samples) < 234_000
    assert result.source.length is None


@needs_mp3
def test_an_mp3_can_be_left_half_read(bare_mp3):
    with open_recording(io.BytesIO(bare_mp3 * 20)) as recording:
        assert len(next(recording.blocks())) == 2**18


@pytest.mark.parametrize("suffix", ["ogg", "opus", pytest.param("mp3", marks=needs_mp3)])
def test_lossy_types_round_trip(suffix, tmp_path, write, read):
    tone = 0.5 * np.sin(np.arange(20_000) / 10)
    source = Source(48000, tags={"title": "T", "site": "Köln"})
    (warning,) = write(tmp_path / f"a.{suffix}", source, tone)
    assert "loses more" in warning
    result = read(tmp_path / f"a.{suffix}")
    assert (result.source.kind, result.source.tags) == (suffix, {"title": "T", "site": "Köln"})
    assert np.std(result.samples[:, 0] - tone) < 0.05


@pytest.mark.parametrize("format", ["aiff:s8", "aiff:ulaw", "aiff:s24", "voc:u8", "voc:alaw"])
def test_an_odd_length_stays(format, tmp_path, write, read):
    write(tmp_path / "a", Source(8000), np.zeros(101), format=format)
    result = read(tmp_path / "a")
    assert (len(result.samples), result.warnings) == (101, [])
    if format.startswith("aiff"):
        assert soundfile.info(tmp_path / "a").frames == 101


def test_a_size_limit_holds_for_an_unknown_length(tmp_path, write, monkeypatch):
    monkeypatch.setitem(limits.MAX_BYTES, "voc", 200)
    write(tmp_path / "a.voc", Source(8000, sample_format="i16"), np.zeros(100))
    with pytest.raises(RecordingError, match="write WAV"):
        write(tmp_path / "b.voc", Source(8000, sample_format="i16"), np.zeros(101))
    assert [path.name for path in tmp_path.iterdir()] == ["a.voc"]


def test_an_aiff_whose_sizes_wrapped_is_refused(save, read):
    with (path := save("a.aiff", encoded("AIFF"))).open("r+b") as file:
        file.truncate(2**32 + 60_054)
    with pytest.raises(RecordingError, match="4 GiB"):
        read(path)


def test_a_voc_of_many_blocks(load):
    more = b"\2" + (200).to_bytes(3, "little") + NOISE[100:200].tobytes()
    result = load(encoded("VOC", NOISE[:100])[:-1] + more + b"\0")
    np.testing.assert_array_equal(result.samples[:, 0], NOISE[:200] / 32768)


@pytest.mark.parametrize("suffix", ["ogg", "opus"])
def test_loud_floats_are_clipped_for_a_lossy_type(suffix, tmp_path, write, read):
    tone = np.sin(np.arange(8000) / 10)
    assert "clipped" in write(tmp_path / f"a.{suffix}", Source(16000), 32768 * tone)[-1]
    assert np.std(read(tmp_path / f"a.{suffix}").samples[:, 0] - np.sign(tone)) < 0.3


def test_metadata_that_is_passed_over_is_named(load):
    flac, aiff = encoded("FLAC"), encoded("AIFF")
    picture = b"\6\0\0\x24" + struct.pack(">28xI4x", 4)
    assert "a picture" in load(flac[:42] + picture + flac[42:]).warnings[0]
    marked = aiff[12:] + b"MARK\0\0\0\2\0\0"
    marked = b"FORM" + struct.pack(">I", len(marked) + 4) + b"AIFF" + marked
    assert "the MARK chunk" in load(marked).warnings[0]
    assert load(marked, metadata=False).warnings == []


def test_any_flac_comment_comes_back_as_one(tmp_path, write, read):
    tags = {"albumartist": "Zoë", "title": "T", "Mixed=case": "x"}
    assert write(tmp_path / "a.flac", Source(8000, tags=tags), np.zeros(9)) == []
    assert "ALBUMARTIST=Zoë".encode() in (tmp_path / "a.flac").read_bytes()
    assert read(tmp_path / "a.flac").source.tags == tags


def test_what_libsndfile_passes_over_in_other_types_is_named(load):
    caf, au, w64, nist = map(encoded, ("CAF", "AU", "W64", "NIST"))
    info = b"\0\0\0\2title\0T\0composer\0Someone\0"
    bext = b"bext" + w64[44:56] + struct.pack("<Q", 24 + 602) + bytes(608)
    field = b"speaker_id -s3 abc\nend_head"
    for words, content in {
        "the tag 'composer'": caf[:52] + b"info" + struct.pack(">Q", len(info)) + info + caf[52:],
        "the annotation": au[:4] + struct.pack(">I", 32) + au[8:24] + b"Dawn\0\0\0\0" + au[24:],
        "the bext chunk": w64[:16]
        + struct.pack("<Q", len(w64 + bext))
        + w64[24:80]
        + bext
        + w64[80:],
        "the field speaker_id": nist[:1024].replace(b"end_head", field)[:1024] + nist[1024:],
    }.items():
        result = load(content)
        assert len(result.samples) == len(NOISE)
        assert [line.partition(": ")[2] for line in result.warnings] == [f"left out {words}"]


def test_the_fraction_of_a_rate_is_named(load):
    aiff, caf = encoded("AIFF"), encoded("CAF")
    for content in (
        aiff[:28] + bytes.fromhex("400daddd1745bf26f000") + aiff[38:],
        caf[:20] + struct.pack(">d", 22254.545454) + caf[28:],
    ):
        assert "22254.54545 Hz" in load(content).warnings[0]


def test_giving_the_rate_ends_the_advice_to_give_it(load):
    content = encoded("CAF")
    content = content[:20] + struct.pack(">d", 22254.5) + content[28:]
    assert "give --rate" in load(content).warnings[0]
    result = load(content, rate=22254.5)
    assert (result.source.rate, result.warnings) == (22254.5, [])
