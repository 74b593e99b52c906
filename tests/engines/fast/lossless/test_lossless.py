import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from plccodec import FormatError, RecordingError, Source
from plccodec.dsp.pcm import Encoding
from plccodec.engines.fast.lossless import entropy, integers, loop
from plccodec.engines.fast.lossless import payload as lossless
from plccodec.engines.fast.lossless.lattice import Lattice
from plccodec.support.packing import Fields

F32 = np.float32
RECORDERS_OF_8_BITS = {
    "divided": lambda u: (F32(u) - F32(127.5)) / F32(127.5),
    "offset": lambda u: (F32(u) - F32(127.4)) / F32(128),
    "rounded twice": lambda u: (F32(u) - F32(127.4)) * F32(1 / 127.5),
    "shifted last": lambda u: F32(u) / F32(127.5) - F32(1),
}
RECORDERS = {
    "divided": lambda k: F32(k) / F32(32767),
    "multiplied": lambda k: F32(k) * F32(1 / 32767),
    "unscaled": F32,
    "any gain": lambda k: F32(k * 0.000123456),
    "huge": lambda k: F32(k * 3e30),
    "offset": lambda k: F32((k + 0.5) / 32767.5),
    "double": lambda k: k / 32767,
    "widened": lambda k: (F32(k) / F32(32767)).astype(float),
}


def source_of(samples, sample_format="f32", **facts):
    is_complex = np.iscomplexobj(samples)
    return Source(48000, samples.shape[1], is_complex, sample_format=sample_format, **facts)


def packed(samples, sample_format="f32", effort=1, **facts):
    """The payload, once it is known to give every bit back."""
    source = source_of(samples, sample_format, **facts)
    payload = lossless.pack(samples, source, effort)
    back = lossless.unpack(payload, len(samples), source, samples.real.dtype == float)
    assert (back.shape, back.dtype) == (samples.shape, samples.dtype)
    assert back.tobytes() == samples.tobytes()
    return payload


def size(samples, *arguments, **options):
    return len(packed(samples, *arguments, **options))


def whole(signal, scale):
    return np.rint(signal.astype(np.result_type(signal, float)) * scale) + 0


def i16(k):
    return (k / 32768).astype(np.complex64 if np.iscomplexobj(k) else F32)


def in_law(signal, law):
    return Encoding(law).decode(Encoding(law).encode(signal), "test").reshape(signal.shape)


@pytest.fixture(scope="module")
def every_kind(music):
    """Short segments that reach each part of the format: samples, sample format and effort."""
    faded = whole(music(2300), 500) * 16
    faded[2200:] += np.arange(100)[:, None]
    padded = RECORDERS_OF_8_BITS["shifted last"](whole(music(401), 20) + 128)
    padded[:9], padded[9:12] = 0.0, -0.0
    clicks = np.zeros((9000, 1))
    clicks[[100, 101, 8900], 0] = -1, 1 - 2**-31, 0.3125
    return [
        (i16(whole(music(700, is_complex=True), 100)), "i16", 0),
        (i16(whole(music(301, 3), 20000)), "i16", 1),
        (i16(faded), "i16", 0),
        (in_law(music(700, 2), "ulaw"), "ulaw", 1),
        (padded, "f32", 1),
        (whole(music(150, 2), 2**40) / 2**41, "i64", 1),
        (clicks, "i32", 0),
        (np.full((5, 1), np.pi), "f64", 1),
    ]


def test_the_kernels_are_the_reference(every_kind, reference, each_simd_path):
    payloads = [packed(*kind) for kind in every_kind]
    for (samples, _, _), payload in zip(every_kind, payloads, strict=True):
        expected = reference.lossless.decode(payload, *samples.shape, 1 + np.iscomplexobj(samples))
        assert expected.astype(samples.real.dtype).tobytes() == samples.tobytes()
    for _ in each_simd_path:
        assert [packed(*kind) for kind in every_kind] == payloads


@pytest.mark.parametrize("tracks", [1, 2])
@pytest.mark.parametrize("predictor", [loop.Solver(48, 128, 256), loop.Solver(128, 512, 2**24)])
def test_long_windows_are_the_reference(music, reference, each_simd_path, predictor, tracks):
    words = whole(music(600, tracks) + 1, 2**30).astype(np.uint32)
    (data,) = {loop.pack(words, None, False, predictor) for _ in each_simd_path}
    assert (
        reference.lossless.loop(reference.lossless.Cursor(data), 600, tracks, False)
        == words.ravel().tolist()
    )


def test_a_level_halfway_between_two_numbers_goes_up(each_simd_path):
    # One of this seed's levels is a tie that rounding to an even number would take down.
    words = np.random.default_rng(2069).integers(2**32 - 2**20, 2**32, (1000, 2), np.uint32)
    for _ in each_simd_path:
        data = Fields(loop.pack(words, None, False, loop.QUICK), "")
        assert np.array_equal(loop.read(data, words.shape, None, False), words)


@pytest.mark.parametrize("top", [2**31 - 1, 2**31, 2**32 - 1])
@pytest.mark.parametrize("base", [-(2**31), -1, 0, 1])
def test_integers_at_the_edge_of_32_bits_come_back(base, top):
    numbers = base + np.random.default_rng(6).choice([0, 1, top - 1, top], (40, 2))
    assert np.array_equal(integers.read(Fields(integers.pack(numbers), ""), 40, 2), numbers)


@pytest.mark.parametrize("scale", [2.0**-160, 2.0**-96, 2.0**-7, -0.5, 0.3, 2.0**94, 2.0**128])
def test_points_do_not_depend_on_the_type_of_their_integers(scale):
    k, grid = np.array([0, 1, -(2**31), 2**24 + 1, 2**30 + 2**10 + 1]), Lattice(True, 0, scale)
    with np.errstate(over="ignore"):
        assert grid.points(k.astype(np.int32)).tobytes() == F32(k * scale).tobytes()


@given(arrays(np.int64, st.tuples(st.integers(0, 70), st.integers(1, 2))), st.integers(0, 63))
def test_any_integers_come_back(numbers, shift):
    numbers = numbers >> shift
    assert np.array_equal(
        integers.read(Fields(integers.pack(numbers), ""), *numbers.shape), numbers
    )


@given(st.sampled_from([F32, np.float64]), st.data())
def test_a_few_floats_of_any_kind_come_back(kind, data):
    finite = {"allow_nan": False, "allow_infinity": False}
    packed(
        data.draw(arrays(kind, st.tuples(st.integers(0, 30), st.integers(1, 3)), elements=finite))
    )


@pytest.mark.parametrize("mean", [0.05, 1, 30, 1e6])
def test_the_code_is_near_the_entropy(mean):
    depths = np.random.default_rng(0).geometric(1 / (1 + mean), (100_000, 1)).astype(np.uint32) - 1
    ideal = np.log2(1 + mean) + mean * np.log2(1 + 1 / mean)
    assert 8 * len(entropy.pack(depths, False)) / depths.size < ideal + 0.05


@pytest.mark.parametrize("is_complex", [False, True])
def test_tones_cost_little_more_than_their_noise(music, is_complex):
    samples = i16(whole(music(40_000, is_complex=is_complex), 20_000))
    noise_bits = np.log2(20 * np.sqrt(2 * np.pi * np.e))
    assert 8 * size(samples, "i16") / (samples.nbytes / 4) < noise_bits + 1


def test_a_channel_is_predicted_from_its_neighbour():
    k = whole(np.random.default_rng(1).normal(size=(20_000, 1)), 1000)
    assert size(i16(k * [1, -1]), "i16") < 1.05 * size(i16(k), "i16")


def test_the_fastest_sources_solve_less_often_and_lose_little(music):
    samples = i16(whole(music(40_000, 2), 100))
    slow, fast = (Source(rate, 2, sample_format="i16") for rate in (1e6, 2.4e6))
    assert loop.candidates(1, fast)[0].hop > loop.candidates(1, slow)[0].hop
    assert len(lossless.pack(samples, fast, 1)) < 1.01 * len(lossless.pack(samples, slow, 1))


def test_effort_pays(music):
    samples = i16(whole(music(12_000, 4).sum(axis=1, keepdims=True), 5000))
    assert all(np.diff([size(samples, "i16", effort) for effort in range(4)]) < 0)


@pytest.mark.parametrize(
    "widen",
    [lambda k: 256 * k, lambda k: 257 * k + 128, lambda k: np.rint(k * 32767 / 127)],
    ids=["shifted", "repeated", "scaled"],
)
def test_8_bits_in_16_cost_what_8_do(music, widen):
    k = whole(music(40_000), 120)
    assert size(i16(widen(k)), "i16") < 1.03 * size(i16(k), "i16")


def test_a_fade_does_not_cost_the_rest_its_unused_bits(music):
    k = whole(music(30_000), 2000)
    faded = np.rint(8 * k * np.minimum(np.arange(30_000)[::-1, None] / 500, 1)) + 0
    assert size(i16(faded), "i16") < 1.05 * size(i16(k), "i16")


@pytest.mark.parametrize("law", ["ulaw", "alaw"])
def test_a_companded_signal_costs_less_than_its_codes(music, law):
    assert 8 * size(in_law(music(30_000), law), law) / 30_000 < 4.5


def test_silence_costs_next_to_nothing(music):
    samples = i16(whole(music(60_000), 20_000))
    samples[10_000:50_000] = 0
    assert size(samples, "i16") < 1.05 * size(samples[samples[:, 0] != 0], "i16")
    assert size(np.zeros((60_000, 2), F32), "i16") < 20


@pytest.mark.parametrize("recorder", RECORDERS.values(), ids=RECORDERS)
def test_scaled_floats_cost_what_their_integers_do(music, recorder):
    k = whole(music(30_000), 30_000)
    assert size(recorder(k), length=len(k)) < 1.01 * size(i16(k), "i16")


@pytest.mark.parametrize("recorder", RECORDERS_OF_8_BITS.values(), ids=RECORDERS_OF_8_BITS)
def test_a_dongles_floats_cost_what_its_bytes_do(music, recorder):
    u = whole(music(20_000, is_complex=True), 150).view(float) + 128
    samples, plain = recorder(u).view(np.complex64), i16(u.view(complex))
    assert size(samples, length=len(u)) < 1.03 * size(plain, "i16")
    samples[:100], samples[100:103] = 0, complex(-0.0, 0.0)
    assert size(samples, length=len(u)) < 1.1 * size(plain, "i16")


@pytest.mark.parametrize("length", [1, 2, 3, 50, 300, 1000, 5000, 20_000])
@pytest.mark.parametrize("top", [32767, 8388607, 8388608, 1234567.8, 2**31])
def test_no_length_of_scaled_floats_is_refused(length, top):
    k = np.rint(np.random.default_rng(length).normal(0, top / 5, (length, 1)).clip(-top, top))
    packed(F32(k / top), length=10**6)


def test_negative_zeros_come_back(music):
    samples = np.rint(music(5000) * 5) / F32(127)
    assert np.signbit(samples[samples == 0]).any()
    packed(samples)


@pytest.mark.parametrize("sample_format", ["i32", "u32", "i64", "f64"])
def test_32_bits_come_back_in_double_precision(sample_format):
    k = np.random.default_rng(2).integers(-(2**31), 2**31, (3000, 2))
    assert size(k / 2**31, sample_format) < 1.03 * 4 * k.size


@pytest.mark.parametrize("kind", [F32, np.float64])
@pytest.mark.parametrize("gain", [1e-20, 0.1, 1e4])
@pytest.mark.parametrize("length", [5000, 50_000])
def test_floating_point_noise_has_no_lattice(kind, gain, length):
    noise = np.random.default_rng(3).normal(0, gain, (length, 1)).astype(kind)
    source = source_of(noise, length=length)
    assert lossless.estimate(noise, source) is None
    with pytest.raises(RecordingError, match="not whole numbers times one scale"):
        lossless.pack(noise, source, 1)


def test_64_bit_integers_come_back_if_a_double_holds_them():
    k = np.random.default_rng(4).integers(-(2**52), 2**52, (100, 1))
    packed((k << np.arange(100)[:, None] % 12) / 2**63, "i64")


def test_nan_is_refused():
    with pytest.raises(lossless.Inexact, match="NaN"):
        packed(F32([[0], [np.nan]]))


@pytest.mark.parametrize("sample_format", ["i16", "f32", "ulaw"])
def test_the_estimate_is_near_the_size(music, sample_format):
    k = whole(music(40_000, 2), 20_000)
    samples = {"i16": i16(k), "f32": F32(k / 32767), "ulaw": in_law(i16(k), "ulaw")}[sample_format]
    estimate = lossless.estimate(samples, source_of(samples, sample_format))
    assert estimate == pytest.approx(size(samples, sample_format), rel=0.15)


@pytest.mark.parametrize("first", [0, 8000])
def test_the_estimate_does_not_depend_on_where_bursts_fall(first):
    is_burst = (np.arange(60_000)[:, None] - first) % 20_000 < 6667
    samples = i16(np.rint(np.random.default_rng(0).normal(0, np.where(is_burst, 3000, 3))))
    estimate = lossless.estimate(samples, source_of(samples, "i16"))
    assert estimate == pytest.approx(size(samples, "i16"), rel=0.1)


def test_a_damaged_payload_gives_finite_samples_or_a_format_error(every_kind):
    random = np.random.default_rng(5)
    for samples, sample_format, effort in every_kind:
        payload, source = packed(samples, sample_format, effort), source_of(samples)
        for wrong in (payload[:-1], payload + b"\0", b""):
            with pytest.raises(FormatError):
                lossless.unpack(wrong, len(samples), source, False)
        for at in [*range(min(len(payload), 50)), *random.integers(len(payload), size=30)]:
            damaged = bytearray(payload)
            damaged[at] ^= 1 << random.integers(8)
            with contextlib.suppress(FormatError):
                back = lossless.unpack(bytes(damaged), len(samples), source, False)
                assert back.shape == samples.shape
                assert np.isfinite(back).all()
