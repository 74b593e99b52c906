"""Every reader agrees on where a file's recordings end, and the output hears of it."""

import io
import os
import wave
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import plccodec
from plccodec import Encoder, FastOptions, Source
from plccodec.container.frames import Kind

RATE, LENGTH = 8000, 16_000 * 6 + 500
RAMP = (np.arange(1234) % 101 - 50)[:, None] / np.float32(64)


def encoded(samples, source, options=None, **settings):
    encoder = Encoder(source, options, threads=1, **settings)
    return encoder.write(samples) + encoder.finish()


@pytest.fixture(scope="module")
def whole(music):
    source = Source(RATE, length=LENGTH, start_time="2024-01-01T12:00:00Z")
    return encoded(music(LENGTH), source)


@pytest.fixture(scope="module")
def old(root):
    """A file of version 1."""
    return (root / "formats/conformance/usual/fast_audio.plc").read_bytes()


def pieces(data, frames):
    """A file's bytes, cut before each frame but the first."""
    cuts = [0, *(each.offset for each in frames[1:]), len(data)]
    return [data[start:end] for start, end in pairwise(cuts)]


@pytest.mark.parametrize("piped", [False, True])
def test_joined_lossless_files_are_exact_or_the_rounding_is_named(plc, tmp_path, piped):
    fine = np.arange(-3000, 3000, dtype=np.int32)
    data = b"".join(
        encoded(
            fine / 2.0 ** (bits - 1),
            Source(RATE, sample_format=f"i{bits}"),
            FastOptions(lossless=True),
        )
        for bits in (16, 24)
    )
    (tmp_path / "both.plc").write_bytes(data)
    assert plccodec.decode(data).source.sample_format == "i24"
    if piped:
        assert "rounded to i16" in plc("decode", "-", "a.wav", stdin=data, status=3).stderr
    else:
        assert "warning" not in plc("decode", "both.plc", "a.wav").stderr
        assert np.array_equal(soundfile.read(tmp_path / "a.wav")[0][6000:] * 2**23, fine)
        assert "rounded to i16" in plc("decode", "both.plc", "b.s16", status=3).stderr


def test_a_second_centre_frequency_is_named(music, tmp_path):
    samples, lines = music(2000, is_complex=True), []
    data = b"".join(plccodec.encode(samples, RATE, frequency=each) for each in (1e8, 1e8, 2e8))
    done = plccodec.decode_file(io.BytesIO(data), tmp_path / "a.sigmf", warn=lines.append)
    assert not done.is_whole and done.length == 6000
    assert "from 0.500 s on has another centre frequency" in lines[0]


@pytest.mark.parametrize("stray", [b"x", bytes(1000)])
@pytest.mark.parametrize("size", [7, 10**6])
def test_version_1_is_found_behind_stray_bytes(old, listen, stray, size):
    alone = plccodec.decode(old)
    newer = encoded(alone.samples, alone.source)
    for first in (old, newer, b""):
        data = first + stray + old
        samples, report = listen(data, size)
        assert np.array_equal(samples[-len(alone.samples) :], alone.samples)
        assert (report.recordings, report.stray_bytes) == (1 + bool(first), len(stray))
        assert plccodec.repair(data)[0] == first + old


def test_either_version_is_found_behind_a_cut_file_of_the_other(old):
    alone = plccodec.decode(old)
    newer = encoded(alone.samples, alone.source)
    for first, second in ((old, newer), (newer, old)):
        wanted = plccodec.decode(second).samples
        result = plccodec.decode(first[: -len(first) // 4] + second)
        assert result.report.recordings == 2
        assert np.array_equal(result.samples[-len(wanted) :], wanted)


def test_a_repair_adds_no_silence_to_a_recording_that_broke_off(whole):
    data = whole[:6000] + whole
    before, after = plccodec.decode(data), plccodec.decode(plccodec.repair(data)[0])
    assert np.array_equal(before.samples, after.samples) and len(after.samples) < 1.5 * LENGTH


def test_a_stream_joined_late_keeps_its_start_time_through_a_repair(music):
    source = Source(RATE, start_time="2024-01-01T12:00:00Z")
    late = encoded(music(LENGTH), source)[7000:]
    before, after = plccodec.decode(late), plccodec.decode(plccodec.repair(late)[0])
    wanted = f"2024-01-01T12:00:{before.report.missed // RATE:02}"
    assert before.report.missed and (after.source.start_time or "").startswith(wanted)
    assert before.source == after.source and after.report.is_exact


@pytest.mark.parametrize("lag", [0, 1, 4, 99])
def test_a_header_or_an_end_that_comes_twice_is_dropped(whole, frames_of, listen, lag):
    frames, wanted = frames_of(whole), plccodec.decode(whole).samples
    parts = pieces(whole, frames)
    doubled = [i for i, each in enumerate(frames) if each.head.kind in (Kind.HEADER, Kind.END)]
    assert len(doubled) > 3
    for i in doubled:
        data = b"".join([*parts[: i + 1 + lag], parts[i], *parts[i + 1 + lag :]])
        result = plccodec.decode(data)
        for samples, report in ((result.samples, result.report), listen(data, threads=2)):
            assert report.recordings == 1 and np.array_equal(samples, wanted)


@pytest.mark.parametrize("is_alike", [False, True])
@pytest.mark.parametrize("kind", [Kind.HEADER, Kind.END])
def test_so_is_one_that_comes_again_in_the_next_recording(music, frames_of, kind, is_alike):
    first = encoded(music(40_000, seed=1), Source(RATE, tags={} if is_alike else {"a": "b"}))
    second = encoded(music(LENGTH), Source(RATE))
    copy = next(
        part
        for part, each in zip(pieces(first, frames_of(first)), frames_of(first), strict=True)
        if each.head.kind == kind
    )
    at = [each.offset for each in frames_of(second) if each.head.is_segment][1]
    result = plccodec.decode(first + second[:at] + copy + second[at:])
    assert result.report.recordings == 2
    assert np.array_equal(result.samples, plccodec.decode(first + second).samples)


def test_a_second_recording_that_is_left_with_its_fallback_plays_that(music, frames_of):
    data = encoded(music(8000), Source(RATE, length=8000))
    (lost,) = [each for each in frames_of(data) if each.head.is_segment]
    joined = data + data[: lost.offset] + bytes(lost.size) + data[lost.offset + lost.size :]
    assert plccodec.decode(joined).report.fallback == [(8000, 16_000)]


@pytest.mark.parametrize("length", [None, 50_000])
def test_a_repair_keeps_the_length_wherever_either_of_two_files_is_cut(music, length):
    data = encoded(music(50_000), Source(RATE, length=length), FastOptions(bits=0.5), protect=0)
    short = encoded(music(500), Source(RATE))
    for cut in range(300, len(data), 230):
        for joined in (data + data[:cut], data[:cut] + short, data[:cut] + data[:cut]):
            before, after = (
                plccodec.decode(each, ec=True) for each in (joined, plccodec.repair(joined)[0])
            )
            assert np.array_equal(before.samples, after.samples)


def test_a_repair_keeps_the_fallback_that_a_decoder_plays_where_two_came(toy, frames_of):
    both = [encoded(x, Source(50), toy(), fallback=True, protect=0) for x in (RAMP, -RAMP)]
    own, other = (
        {
            (each.head.kind, each.head.number >> 32): part
            for part, each in zip(pieces(data, frames_of(data)), frames_of(data), strict=True)
            if each.head.is_segment or each.head.is_fallback
        }
        for data in both
    )
    start = both[0][: frames_of(both[0])[1].offset]
    # A repair still waits for the first segment's fallback when a decoder has gone on.
    damaged = own[Kind.SEGMENT, 1][:-9] + bytes(9)
    frames = own[Kind.FALLBACK, 1], own[Kind.SEGMENT, 0], damaged, other[Kind.FALLBACK, 1]
    data = start + b"".join(frames)
    before, after = (plccodec.decode(each, ec=True) for each in (data, plccodec.repair(data)[0]))
    assert np.array_equal(before.samples, after.samples)
    assert np.array_equal(after.samples[170:200], RAMP[170:200])


def test_an_empty_recording_twice_is_two():
    assert plccodec.check(2 * plccodec.encode(np.zeros(0), RATE))[1].recordings == 2


@pytest.mark.parametrize("name", ["-", "/dev/stdout"][: 1 + (os.name == "posix")])
def test_a_wav_from_a_pipe_to_a_pipe_states_its_length(plc, music, name):
    data = encoded(music(3000), Source(RATE, length=3000, sample_format="i16"))
    once, twice = (plc("decode", "-", name, stdin=each) for each in (data, 2 * data))
    with wave.open(io.BytesIO(once.stdout)) as sent:
        assert sent.getnframes() == 3000
    assert "warning" not in once.stderr and "another recording follows" in twice.stderr
    assert len(twice.stdout) - len(once.stdout) == 6000


@pytest.mark.parametrize("junk", [b"", b"hello", bytes(5000)])
def test_a_decoder_refuses_other_bytes_when_the_manual_says(root, junk):
    decoder = plccodec.Decoder()
    assert not list(decoder.feed(junk))
    with pytest.raises(plccodec.FormatError):
        decoder.finish()
    assert "`finish` raises a `FormatError` at the latest" in (root / "docs/api.md").read_text()


@pytest.mark.parametrize("word", ["inverted", "shifted"])
def test_a_file_that_was_inverted_or_shifted_is_not_intact(plc, whole, word):
    bits = np.unpackbits(np.frombuffer(whole, np.uint8))
    data = np.packbits(1 - bits if word == "inverted" else np.r_[[0, 0, 0], bits]).tobytes()
    assert word in plc("test", stdin=data, status=3).stdout.decode()
    assert plccodec.repair(data)[0] == whole


#: A cut, a double or a move: its kind, and three places as shares of the stream.
EDITS = st.tuples(st.sampled_from(["cut", "double", "move"]), *3 * [st.floats(0, 1)])
RECORDINGS = st.tuples(st.sampled_from([0, 250, 1234]), st.booleans(), st.booleans(), st.booleans())


@settings(max_examples=80)
@given(st.lists(RECORDINGS, min_size=1, max_size=3), st.lists(EDITS, max_size=3), st.booleans())
def test_a_repair_decodes_as_the_stream_did(toy, frames_of, recordings, edits, by_frames):
    parts = []
    for length, is_live, fallback, is_negative in recordings:
        source = Source(50, length=None if is_live else length)
        samples = RAMP[:length] * (-1 if is_negative else 1)
        data = encoded(samples, source, toy(tail=5), fallback=fallback, protect=0)
        parts += pieces(data, frames_of(data)) if by_frames else [bytes([each]) for each in data]
    for kind, start, size, to in edits:
        start = int(start * len(parts))
        some = parts[start : start + 1 + int(size**3 * len(parts))]
        if kind != "double":
            del parts[start : start + len(some)]
        if kind != "cut":
            parts[int(to * len(parts)) : int(to * len(parts))] = some
    data = b"".join(parts)
    try:
        before = plccodec.decode(data, ec=True, threads=1)
    except plccodec.FormatError:
        return
    after = plccodec.decode(plccodec.repair(data)[0], ec=True, threads=1)
    assert np.array_equal(before.samples, after.samples)
