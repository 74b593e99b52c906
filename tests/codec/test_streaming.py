import io
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import plccodec
from plccodec import Decoder, Encoder, FastOptions, PlcError, RecordingError, Source
from plccodec.codec.budget import SpanBudget
from plccodec.container.blocks import Protection
from plccodec.container.frames import MAX_PAYLOAD, Head, Kind, pack_head
from plccodec.engines.fast.signs.track import SignsTrack

RATE = 8000
GOALS = [FastOptions(), FastOptions(bits=0.8), FastOptions(snr=25)]


@pytest.fixture(scope="module")
def samples(music):
    return music(40 * RATE + 17)


def in_pieces(samples, source, options, size):
    encoder = Encoder(source, options, threads=2)
    pieces = [encoder.write(samples[at : at + size]) for at in range(0, len(samples), size)]
    return b"".join(pieces) + encoder.finish()


@pytest.mark.parametrize("options", GOALS)
def test_bytes_do_not_depend_on_threads_simd_or_chunks(samples, each_simd_path, options):
    expected = plccodec.encode(samples, RATE, engine=options, threads=1)
    decoded = plccodec.decode(expected, threads=1).samples
    for size in (999, 128_000):
        assert in_pieces(samples, Source(RATE, length=len(samples)), options, size) == expected
    for _ in each_simd_path:
        assert plccodec.encode(samples, RATE, engine=options, threads=3) == expected
        assert np.array_equal(plccodec.decode(expected, threads=3).samples, decoded)


def test_any_executor_gives_the_same_result(samples):
    expected = plccodec.encode(samples, RATE, engine=GOALS[1])
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert plccodec.encode(samples, RATE, engine=GOALS[1], executor=pool) == expected
        decoded = plccodec.decode(expected, executor=pool).samples
    assert np.array_equal(decoded, plccodec.decode(expected).samples)


@pytest.mark.parametrize("length", [0, 1, 16_000, 16_001, 50_000])
@pytest.mark.parametrize("size", [1, 700, 10**6])
def test_an_unknown_length_and_bytes_in_any_pieces(samples, length, size):
    data, decoder = in_pieces(samples[:length], Source(RATE), None, 5000), Decoder()
    blocks = [b for at in range(0, len(data), size) for b in decoder.feed(data[at : at + size])]
    decoded = np.concatenate([np.zeros((0, 1)), *blocks, *decoder.finish()])
    assert np.array_equal(decoded, plccodec.decode(plccodec.encode(samples[:length], RATE)).samples)
    assert decoder.report.is_exact
    assert plccodec.read_header(data).source.length == length


def test_output_begins_before_the_input_ends(samples):
    encoder, decoder = Encoder(Source(RATE), threads=1), Decoder(threads=1)
    assert sum(map(len, decoder.feed(encoder.write(samples[: 17 * RATE])))) == 16 * RATE


def test_the_caller_may_reuse_its_buffer(samples):
    encoder, buffer, data = Encoder(Source(RATE, length=3000)), np.empty((1000, 1), np.float32), b""
    for at in (0, 1000, 2000):
        buffer[:] = samples[at : at + 1000]
        data += encoder.write(buffer)
    assert data + encoder.finish() == plccodec.encode(samples[:3000], RATE)


@pytest.mark.parametrize("length", [40_000, 128_001, 192_001, 320_017])
@pytest.mark.parametrize("protect", [0, 0.025])
def test_bits_covers_the_whole_stream(samples, length, protect):
    encoder = Encoder(Source(RATE), FastOptions(bits=0.75), protect=protect)
    data = encoder.write(samples[:length]) + encoder.finish()
    assert 0.73 < 8 * len(data) / length <= 0.75


def test_silence_passes_its_bits_on(samples):
    late = np.concatenate([np.zeros_like(samples), samples])
    assert 8 * len(plccodec.encode(late, RATE, engine=FastOptions(bits=1))) > 0.98 * len(late)


class CountingStream(io.BytesIO):
    count = 0

    def read(self, size=-1):
        data = super().read(size)
        self.count += len(data)
        return data

    read1 = read


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(("start", "duration"), [(0, 1), (3.5, 2), (2, 2), (38, None), (39, 9)])
def test_an_excerpt_is_that_part_of_the_whole(samples, known, start, duration):
    data = in_pieces(samples, Source(RATE, length=len(samples) if known else None), None, 10**6)
    first = int(start * RATE)
    expected = plccodec.decode(data).samples[first : duration and first + duration * RATE]
    result = plccodec.decode(data, start=start, duration=duration)
    assert np.array_equal(result.samples, expected)
    assert result.report.is_exact
    decoder = Decoder(plccodec.DecodeOptions(start=start, duration=duration))
    assert np.array_equal(np.concatenate([*decoder.feed(data), *decoder.finish()]), expected)


def test_an_excerpt_reads_little_of_a_long_noisy_file(toy):
    samples = np.random.default_rng(0).integers(-64, 64, (800_000, 1)) / 64
    data = plccodec.encode(samples, 1000, engine=toy(2000), fallback=False)
    stream = CountingStream(plccodec.corrupt(data, 0.025, seed=1))
    result = plccodec.decode(stream, start=601, duration=2, ec=True)
    assert np.array_equal(result.samples, samples[601_000:603_000])
    assert stream.count < len(data) / 6


def test_a_start_past_the_end_is_refused(samples):
    with pytest.raises(plccodec.OptionError, match=r"lasts 0\.125 s"):
        plccodec.decode(data := plccodec.encode(samples[:1000], RATE), start=1)
    decoder = Decoder(plccodec.DecodeOptions(start=1))
    with pytest.raises(plccodec.OptionError, match=r"lasts 0\.125 s"):
        [*decoder.feed(data), *decoder.finish()]


@pytest.mark.parametrize("options", [*GOALS, plccodec.PaperOptions()])
def test_verify_measures_the_snr(music, options):
    samples = music(20_000, 2)
    encoder = Encoder(Source(RATE, channels=2), options, verify=True)
    decoded = plccodec.decode(encoder.write(samples) + encoder.finish()).samples
    assert encoder.totals.snr == pytest.approx(plccodec.compare(samples, decoded).snr, abs=0.01)


def test_verify_notices_a_decoder_that_disagrees(samples, monkeypatch):
    real = SignsTrack.samples
    monkeypatch.setattr(
        SignsTrack,
        "samples",
        lambda self, refined, z=None: real(self, refined, z) + 1e-6 * (z is None),
    )
    with pytest.raises(PlcError, match="verification failed"):
        plccodec.encode(samples[:5000], RATE, verify=True)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ([0.0, 1.0, np.nan], "sample 2 is NaN"),
        ([0.0, -np.inf], "sample 1 is infinite"),
        ([0j, complex(0, np.nan)], "sample 1 is NaN"),
        ([1e300], "sample 0 is beyond"),
        (np.zeros(9, bool), "bool"),
        ([1, 2, 3], "no full scale"),
        ("in.wav", "is a path"),
        (np.zeros((2, 2000)), "at most 1024 channels; it looks transposed"),
        (np.zeros((2, 2, 2)), "shape"),
    ],
)
def test_bad_samples_are_refused_by_cause(samples, cause):
    with pytest.raises(RecordingError, match=cause):
        plccodec.encode(samples, RATE)


def test_the_largest_magnitude_is_taken():
    decoded = plccodec.decode(plccodec.encode(np.full(9, -1e30), RATE)).samples
    assert decoded == pytest.approx(-1e30)


def test_an_announced_length_must_be_kept():
    encoder = Encoder(Source(length=5))
    encoder.write(np.zeros(4))
    with pytest.raises(RecordingError, match="4 samples of the 5"):
        encoder.finish()


def test_an_encoder_refuses_what_does_not_suit_its_source():
    encoder = Encoder(Source(length=5))
    for samples, cause in [((2, 2), "shape"), (6, "6 samples of the 5")]:
        with pytest.raises(RecordingError, match=cause):
            encoder.write(np.zeros(samples))
    with pytest.raises(RecordingError, match="complex"):
        encoder.write([1j])
    encoder.write(np.zeros(5)), encoder.finish()
    with pytest.raises(PlcError, match="finished"):
        encoder.write([0.0])


def test_no_payload_is_too_large_for_its_frame():
    budget = SpanBudget(2**30, Protection(0))
    assert budget.spare([MAX_PAYLOAD]) > 0 > budget.spare([MAX_PAYLOAD + 1])
    with pytest.raises(PlcError, match="16 MiB"):
        pack_head(Head(Kind.SEGMENT, Protection(0), 0, MAX_PAYLOAD + 1))


def test_every_public_name_exists():
    assert all(getattr(plccodec, name) is not None for name in plccodec.__all__)
