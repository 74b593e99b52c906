"""Streams that start late, arrive as raw bits, or hold more than one recording."""

import io
import os
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plccodec
from plccodec import Encoder, FormatError, Source
from plccodec.container import scanner, sorter
from plccodec.container.blocks import Protection
from plccodec.container.frames import SYNC, Head, Kind, Syntax, pack_frame, pack_head

RATE = 50
SAMPLES = np.random.default_rng(0).integers(1, 64, (1430, 1)) / 64


@pytest.fixture
def stream(toy):
    """Encodes in segments of two seconds, by default with no length in the header."""

    def make(samples=SAMPLES, protect=None, is_known=False, rate=RATE, **facts):
        source = Source(rate, length=len(samples) if is_known else None, **facts)
        encoder = Encoder(source, toy(), protect=protect, threads=1)
        return encoder.write(samples) + encoder.finish()

    return make


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


@pytest.mark.parametrize("is_known", [True, False])
def test_a_late_listener_gets_every_whole_segment(stream, frames_of, listen, is_known):
    data = stream(is_known=is_known)
    segments = [each for each in frames_of(data) if each.head.is_segment]
    for cut in range(segments[1].offset + 900, segments[-1].offset, 397):
        missed = 100 * sum(each.offset < cut for each in segments)
        samples, report = listen(data[cut:])
        assert np.array_equal(samples, SAMPLES[missed:]), cut
        assert report.missed == missed and not report.is_exact


def test_the_header_recurs_within_five_seconds(stream, frames_of):
    for length in (250, 251, 1430):
        heads = [each.head for each in frames_of(stream(SAMPLES[:length], is_known=True))]
        times = [100 * head.number for head in heads if head.kind == Kind.HEADER] + [length]
        assert max(np.diff(times)) <= 5 * RATE and heads[-1].kind == Kind.END
        assert len(times) == 2 or length > 250


def test_a_file_without_its_start_keeps_its_timeline(stream):
    result = plccodec.decode(stream(is_known=True)[4000:])
    assert len(result.samples) == len(SAMPLES) and result.report.damage[0][0] == 0
    assert np.array_equal(result.samples[-500:], SAMPLES[-500:])


def test_the_last_copy_of_the_header_is_enough(stream):
    data = stream(SAMPLES[:150], is_known=True, tags={"a": "b"})
    result = plccodec.decode(bytes(200) + data[200:])
    assert np.array_equal(result.samples, SAMPLES[:150]) and result.report.is_exact
    assert result.source.tags == {"a": "b"}
    with pytest.raises(FormatError, match="ends before the header repeats"):
        plccodec.decode(data[300:-300])


def test_a_copy_of_the_header_that_is_cut_out_cleanly_is_missed(stream, frames_of):
    data = stream()
    copy = [each for each in frames_of(data) if each.head.kind == Kind.HEADER][2]
    report = plccodec.check(data[: copy.offset] + data[copy.offset + copy.size :])[1]
    assert report.is_exact and report.flaws and not plccodec.check(data)[1].flaws


def test_lost_notes_are_reported(stream, frames_of):
    data = stream(tags={"long": np.random.default_rng(0).bytes(300).hex()})
    notes = frames_of(data)[1]
    result = plccodec.decode(data[: notes.offset] + data[notes.offset + notes.size :])
    assert result.report.has_lost_notes and not result.source.tags
    assert plccodec.decode(bytes(150) + data[150:]).source.tags
    assert not plccodec.decode(data).report.has_lost_notes


@pytest.mark.parametrize("shift", range(8))
def test_raw_bits_after_noise_at_any_offset_and_polarity(stream, listen, shift):
    noise = np.random.default_rng(shift).integers(0, 2, 800 + shift, np.uint8)
    bits = np.concatenate([noise, bits_of(stream())]) ^ (shift % 3 > 0)
    data = plccodec.corrupt(np.packbits(bits).tobytes(), 0.025, seed=shift)
    samples, report = listen(data, size=1 + 100 * shift, threads=1 + shift % 2, ec=True)
    assert np.array_equal(samples, SAMPLES) and report.is_exact
    assert report.stray_bytes == 100
    assert np.array_equal(plccodec.decode(data, ec=True, start=20).samples, SAMPLES[1000:])


def test_a_last_byte_that_lacks_some_bits(stream, listen):
    data = np.packbits(np.roll(bits_of(stream(protect=0.001)), 5)).tobytes()
    report = listen(data)[1]
    assert report.is_exact and not report.flaws


def test_a_slipped_bit_costs_one_segment(stream, listen):
    bits = bits_of(stream(protect=0))
    for at in range(50, len(bits), 613):
        slipped = np.delete(bits, at) if at % 2 else np.insert(bits, at, 1)
        samples, report = listen(np.packbits(slipped).tobytes())
        assert samples.shape == SAMPLES.shape and np.count_nonzero(samples != SAMPLES) <= 100
        assert report.is_exact == np.array_equal(samples, SAMPLES) or report.damage


def test_recordings_follow_each_other(stream, listen, root):
    first, second = stream(is_known=True), stream(-SAMPLES[:333])
    data, expected = first + second + first, np.concatenate([SAMPLES, -SAMPLES[:333], SAMPLES])
    result = plccodec.decode(data)
    assert np.array_equal(result.samples, expected) and result.report.is_exact
    assert np.array_equal(listen(data)[0], expected) and plccodec.Reader(data).length == 3193
    assert np.array_equal(plccodec.decode(data, start=28, duration=9).samples, expected[1400:1850])
    for summary in (plccodec.read_header(data), plccodec.check(data)[0]):
        found = [(each.offset, each.source.length) for each in (summary, *summary.following)]
        assert found == [(0, 1430), (len(first), 333), (len(first + second), 1430)]

    old = (root / "formats/conformance/usual/fast_piped.plc").read_bytes()
    new, one = stream(rate=8000), plccodec.decode(old).samples
    assert np.array_equal(listen(old + new + old)[0], np.concatenate([one, SAMPLES, one]))


def test_a_recording_of_another_rate_is_left_out(stream):
    data = stream() + stream(rate=60) + stream(SAMPLES[:10])
    result = plccodec.decode(data)
    assert len(result.samples) == 1440 and not result.report.is_exact
    assert result.report.skipped == plccodec.check(data)[1].skipped == 1


def test_a_recording_is_not_rounded_to_fit_the_one_before():
    samples = (np.arange(50.0)[:, None] + 2**30) / 2**31
    encoder = Encoder(Source(8000, sample_format="i32"), plccodec.FastOptions(lossless=True))
    wide, narrow = encoder.write(samples) + encoder.finish(), plccodec.encode(samples, 8000)
    assert plccodec.decode(narrow + wide).report.skipped == 1
    assert np.array_equal(plccodec.decode(wide + narrow + wide).samples[100:], samples)


@pytest.mark.parametrize("torn", [0, 70])
def test_a_capture_that_was_killed_and_restarted(stream, toy, listen, torn):
    killed = Encoder(Source(RATE), toy(), protect=0).write(SAMPLES[:700])
    samples, report = listen(killed[: len(killed) - torn] + stream(-SAMPLES, protect=0))
    assert np.array_equal(samples[:500], SAMPLES[:500]) and len(samples) == 600 + len(SAMPLES)
    assert np.array_equal(samples[600:], -SAMPLES)
    assert report.recordings == 2 and report.is_cut_short


@settings(max_examples=120)
@given(st.data(), st.booleans(), st.sampled_from([0, 0.025]), st.integers(0, 729), st.booleans())
def test_no_splice_is_called_exact(stream, frames_of, draws, is_known, protect, change, ec):
    other = SAMPLES[:730].copy()
    other[change] *= -1
    originals = [SAMPLES[:730], other][:: draws.draw(st.sampled_from([1, -1]))]
    first, second = (stream(each, protect, is_known) for each in originals)
    places = st.sampled_from([each.offset for each in frames_of(first)][1:])
    cut = draws.draw(places | st.integers(100, len(first) - 1))
    join = draws.draw(st.just(cut) | places | st.integers(1, len(first) - 1))
    spliced = first[:cut] + second[join:]
    result = plccodec.decode(spliced, ec=ec, threads=1)
    # A splice where the two files agree is one of them, and parity can make it so.
    # One that keeps every segment of both is the two in turn.
    wholes = [*originals, np.concatenate(originals)]
    assert not result.report.is_exact or any(np.array_equal(result.samples, x) for x in wholes)


def test_a_splice_between_any_two_frames_shows(stream, frames_of):
    other = SAMPLES.copy()
    other[250] *= -1
    first, second = stream(), stream(other)
    for frame in frames_of(first)[1:]:
        spliced = first[: frame.offset] + second[frame.offset :]
        assert plccodec.check(spliced)[1].is_exact == (spliced == second), frame.head


def test_frames_under_another_header_wait_for_their_own(stream, frames_of):
    first, second = stream(protect=0), stream(-SAMPLES, protect=0, tags={"other": "one"})
    cut, join = (
        [each.offset for each in frames_of(data) if each.head.is_segment][index]
        for data, index in ((first, 3), (second, 7))
    )
    result = plccodec.decode(first[:cut] + second[join:])
    assert np.array_equal(result.samples, np.concatenate([SAMPLES[:300], -SAMPLES[700:]]))
    assert not result.report.is_exact


def test_a_short_segment_of_another_recording_holds_nothing_up(stream, frames_of):
    short, long = stream(SAMPLES[:350], protect=0), stream(protect=0)
    scrap = next(each for each in frames_of(short) if each.head.is_short)
    third, fourth = [each for each in frames_of(long) if each.head.is_segment][3:5]
    mixed = long[: third.offset] + short[scrap.offset :][: scrap.size] + long[fourth.offset :]
    decoder = plccodec.Decoder()
    assert sum(map(len, decoder.feed(mixed[: -len(mixed) // 3]))) > 700
    result = plccodec.decode(
        long[: third.offset]
        + short[scrap.offset :][: scrap.size]
        + stream(SAMPLES[:400], protect=0)[-220:]
    )
    assert result.report.orphans == 1 and result.report.damage == [(300, 400)]


def test_an_end_mark_of_another_length_is_not_taken(stream, frames_of):
    long, short = stream(protect=0), stream(SAMPLES[:300], protect=0)
    spliced = long[: frames_of(long)[12].offset] + short[frames_of(short)[-1].offset :]
    result = plccodec.decode(spliced)
    assert np.array_equal(result.samples, SAMPLES[:800]) and not result.report.is_exact


def test_a_later_recording_that_cannot_be_read_costs_only_itself(stream, toy):
    class Later(toy):
        number = 201

    later = plccodec.encode(SAMPLES[:100], RATE, engine=Later(), protect=0)
    result = plccodec.decode(stream() + later + stream())
    assert len(result.samples) == 2 * len(SAMPLES) and result.report.orphans == 3


def test_a_frame_of_a_later_kind_is_passed_over(stream, frames_of):
    data = stream()
    at = frames_of(data)[4].offset
    later = pack_frame(Head(12, Protection(2), 7, len(data)), data, 0, 0)[0]
    result = plccodec.decode(data[:at] + later + data[at:])
    assert np.array_equal(result.samples, SAMPLES) and result.report.is_exact


def test_a_body_under_the_wrong_head_is_not_confirmed(stream, frames_of):
    data = stream()
    one, two = [each for each in frames_of(data) if each.head.is_segment][1:3]
    size = Syntax.head_size
    body = data[two.offset + size : two.offset + two.size]
    swapped = data[: one.offset + size] + body + data[one.offset + one.size :]
    assert plccodec.check(swapped)[1].damage == [(100, 200)]


def test_indices_run_on_past_16_bits(toy, listen):
    encoder = Encoder(Source(RATE), toy(), threads=1)
    encoder._cutter._start = encoder._cutter.taken = 100 * (2**16 - 5)
    data = encoder.ready()
    samples, report = listen((data + encoder.write(SAMPLES) + encoder.finish())[len(data) :])
    assert np.array_equal(samples, SAMPLES) and report.missed == 100 * (2**16 - 5)


def test_the_search_reads_each_byte_a_few_times_at_most(stream, monkeypatch):
    read, sizes = scanner.Bits.read, []
    monkeypatch.setattr(scanner.Bits, "read", lambda *a: sizes.append(a[2]) or read(*a))
    nested = pack_head(Head(Kind.SEGMENT, Protection(0), 0, 50_000)) * 2000
    with pytest.raises(FormatError):
        plccodec.check(nested)
    assert sum(sizes) < 8 * len(nested)


def test_what_waits_for_a_header_is_bounded(stream, listen, monkeypatch):
    monkeypatch.setattr(sorter, "_MOST_HELD_FRAMES", 1)
    data = stream(protect=0)
    assert listen(data[data.index(SYNC, 100) :])[1].missed == 100


def test_endless_noise_is_refused(monkeypatch):
    monkeypatch.setattr(scanner, "MOST_NOISE", 10_000)
    decoder = plccodec.Decoder()
    with pytest.raises(FormatError, match=r"not a \.plc"):
        for _ in range(11):
            decoder.feed(bytes(1000))


def test_another_kind_of_file_is_refused_without_reading_it_all(monkeypatch):
    monkeypatch.setattr(scanner, "MOST_JUNK", 50_000)
    for start, most in ((b"RIFF", 5000), (b"", 60_000)):
        with pytest.raises(FormatError, match=r"not a \.plc"):
            plccodec.decode(file := io.BytesIO(start + bytes(10**6)))
        assert file.tell() < most


def test_a_pipe_that_claims_to_seek_and_stays_open(stream):
    class WindowsPipe(io.FileIO):
        def seekable(self):
            return True

    data, (reading, writing) = stream(is_known=True), os.pipe()
    os.write(writing, data[:-100])
    timer = threading.Timer(30, os.close, [writing])
    timer.start()
    with WindowsPipe(reading) as pipe, plccodec.Reader(pipe, threads=8) as reader:
        blocks = reader.blocks()
        assert np.array_equal(np.concatenate([next(blocks) for _ in range(15)]), SAMPLES)
        assert timer.is_alive()
        timer.cancel()
        os.write(writing, data[-100:])
        os.close(writing)
        assert not [*blocks] and reader.report.is_exact and reader.report.has_end_mark
