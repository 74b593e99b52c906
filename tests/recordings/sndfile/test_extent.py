"""Files whose headers are wrong about where the samples end."""

import io
import struct

import numpy as np
import pytest
import soundfile

NOISE = np.random.default_rng(5).integers(-9000, 9000, (20_001, 2)) / 2**15
VALUES = NOISE.ravel().tolist()
needs_mp3 = pytest.mark.skipif("MP3" not in soundfile.available_formats(), reason="no MP3")


def encoded(major, samples=NOISE, subtype=None):
    soundfile.write(file := io.BytesIO(), samples, 16000, subtype, format=major)
    return file.getvalue()


def killed(major, stated, tmp_path, subtype=None):
    """What a recorder leaves that last wrote its header after `stated` samples."""
    with soundfile.SoundFile(tmp_path / "live", "w", 16000, 2, subtype, format=major) as sound:
        sound.write(NOISE[:stated])
        soundfile._snd.sf_command(sound._file, 0x1060, soundfile._ffi.NULL, 0)  # update the header
        sound.write(NOISE[stated:])
        return (tmp_path / "live").read_bytes()


@pytest.mark.parametrize("stated", [0, 1000])
@pytest.mark.parametrize("major", ["AIFF", "AU", "CAF", "W64"])
def test_a_killed_recorders_file_is_read_whole(major, stated, tmp_path, load):
    result = load(killed(major, stated, tmp_path))
    assert result.values == VALUES
    assert ["more samples" in line for line in result.warnings] == [True] * bool(stated)


def test_a_killed_recorders_adpcm_is_read_whole(tmp_path, load):
    assert len(load(killed("WAV", 0, tmp_path, "IMA_ADPCM")).samples) > 19_000


@pytest.mark.parametrize("is_ended", [True, False])
@pytest.mark.parametrize("major", ["CAF", "W64"])
def test_the_headers_that_sox_repeats_on_a_pipe_are_no_samples(major, is_ended, load):
    head = encoded(major, NOISE[:0])
    samples = encoded(major)[len(head) :][: 2 * NOISE.size]
    result = load(2 * head + samples + head * is_ended)
    assert (result.values, result.warnings) == (VALUES, [])


def test_a_caf_of_unknown_length(load):
    size = b"data" + struct.pack(">q", 2 * NOISE.size + 4)
    streamed = encoded("CAF").replace(size, b"data" + struct.pack(">q", -1))
    result = load(streamed)
    assert streamed != encoded("CAF") and (result.values, result.warnings) == (VALUES, [])


def test_what_is_left_of_a_large_file_warns(load):
    size = b"data" + struct.pack(">q", 2 * NOISE.size + 4)
    result = load(encoded("CAF").replace(size, b"data" + struct.pack(">q", 3 * 10**9)))
    assert result.values == VALUES and "cut short" in result.warnings[0]


@pytest.mark.parametrize("major", ["WAV", "AIFF", "AU", "CAF", "W64", "NIST"])
def test_a_second_file_is_named_and_is_no_samples(major, load):
    result = load(encoded(major) + encoded(major, NOISE[::-1]))
    (warning,) = result.warnings
    assert result.values == VALUES and "another recording follows" in warning


def test_a_file_behind_an_empty_wav_is_named(load):
    result = load(encoded("WAV", NOISE[:0]) + encoded("WAV"))
    assert not result.values and "another recording follows" in result.warnings[0]


@pytest.mark.parametrize("major", ["AIFF", "AU", "CAF", "NIST"])
@pytest.mark.parametrize(
    ("rest", "words"), [(bytes(500), []), (b"\1" * 9, ["stray"]), (b"TAG" + bytes(125), ["tag"])]
)
def test_a_few_bytes_behind_are_no_samples(major, rest, words, load):
    result = load(encoded(major) + rest)
    assert result.values == VALUES and len(result.warnings) == len(words)
    assert all(word in result.warnings[0] for word in words)


@pytest.mark.parametrize("major", ["CAF", "NIST", "VOC"])
def test_a_cut_file_warns(major, load):
    result = load(encoded(major)[:-8000])
    (warning,) = result.warnings
    assert "cut short" in warning and result.values == VALUES[: len(result.values)]
    assert len(result.samples) >= 18_000


@pytest.mark.parametrize("major", ["OGG", pytest.param("MP3", marks=needs_mp3)])
def test_a_hole_in_a_lossy_file_warns(major, load):
    content = bytearray(encoded(major, np.tile(NOISE, (4, 1))))
    content[len(content) // 2 : len(content) // 2 + 900] = bytes(900)
    result = load(bytes(content))
    assert f"{4 * len(NOISE) - len(result.samples):,} of its 80,004" in result.warnings[0]


def test_damage_hides_no_later_link_of_a_chained_ogg(load):
    first = encoded("OGG", np.tile(NOISE, (4, 1)))
    at = first.index(b"OggS", len(first) // 2)
    last = encoded("OGG")
    result = load(first[:at] + b"xxxx" + first[at + 4 :] + last)
    assert np.array_equal(result.samples[-len(NOISE) :], load(last).samples) and result.warnings


@needs_mp3
def test_a_cut_mp3_warns(load):
    assert "samples are missing" in load(encoded("MP3")[:-3000]).warnings[0]


@needs_mp3
def test_joined_mp3s_are_read_whole(load):
    result = load(2 * encoded("MP3"))
    (warning,) = result.warnings
    assert len(result.samples) >= 2 * len(NOISE) and "read them all" in warning


LYRICS = b"LYRICSBEGINLYR03000" + 1000 * b"la " + b"003019LYRICS200" + b"TAG" + bytes(125)
PICTURE = b"ID3\3\0\0\0\4\0\0" + np.random.default_rng(6).bytes(2**16)


@needs_mp3
@pytest.mark.parametrize("rest", [bytes(4000), b"\xff" * 4000, LYRICS, PICTURE], ids=range(4))
def test_padding_or_a_long_tag_behind_an_mp3_is_no_samples(rest, load):
    result = load(encoded("MP3") + rest)
    assert (result.values, result.warnings) == (load(encoded("MP3")).values, [])


@needs_mp3
def test_a_tag_between_joined_mp3s_hides_neither(load):
    result = load(encoded("MP3") + PICTURE + encoded("MP3"))
    assert len(result.samples) >= 2 * len(NOISE)


def test_a_chunk_behind_the_pad_byte_that_libsndfile_writes_in_a_caf(load):
    info = b"info" + struct.pack(">qI", 4, 0)
    result = load(encoded("CAF", NOISE[:, 0], "PCM_24") + info)
    assert (result.values, result.warnings) == (VALUES[::2], [])


@pytest.mark.parametrize("major", ["AIFF", "AU", "CAF", "W64"])
def test_no_warning_names_a_tag_when_no_metadata_is_wanted(major, load):
    result = load(encoded(major) + PICTURE, metadata=False)
    assert (result.values, result.warnings) == (VALUES, [])


def test_a_tag_ahead_of_a_compressed_wav_is_named_once(load):
    (warning,) = load(PICTURE + encoded("WAV", subtype="IMA_ADPCM")).warnings
    assert "ID3" in warning


def test_an_aiff_that_is_cut_inside_its_last_chunk(load):
    body = encoded("AIFF")[8:] + b"ID3 " + struct.pack(">I", 2 * len(PICTURE)) + 2 * PICTURE
    result = load(b"FORM" + struct.pack(">I", len(body)) + body[:-10])
    (warning,) = result.warnings
    assert result.values == VALUES and "the ID3 chunk" in warning


@pytest.mark.parametrize(
    ("guid", "word"),
    [
        ("5662f7ab2d39d21186c700c04f8edb8a", "marker"),
        ("bc945f925a52d21186dc00c04f8edb8a", "summary"),
    ],
)
def test_the_w64_chunks_that_spell_no_name_are_no_samples(guid, word, load):
    content = encoded("W64")
    content += bytes(-len(content) % 8) + bytes.fromhex(guid) + struct.pack("<Q", 64) + bytes(40)
    result = load(content)
    (warning,) = result.warnings
    assert result.values == VALUES and f"the {word} chunk" in warning
