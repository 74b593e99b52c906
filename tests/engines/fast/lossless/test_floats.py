"""Engine 4: any finite floats, from the payload up to whole files."""

import contextlib
import lzma

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import plccodec
from plccodec import FastOptions, FormatError, Grid, RecordingError, Source
from plccodec.container.frames import MAX_PAYLOAD
from plccodec.engines.fast.lossless import choice, floats, integers, loop, payload
from plccodec.support.packing import Fields, counted, varint

F32, F64 = np.float32, np.float64
EXACT = FastOptions(lossless=True)


def as_floats(values, is_complex=False):
    """The bytes of one track or two, once they are known to give every bit back."""
    data, back = floats.pack(values, is_complex, [loop.QUICK]), np.empty_like(values)
    floats.read(fields := Fields(data, "payload"), back)
    assert back.tobytes() == values.tobytes() and not fields.rest()
    return data


def bits(values, is_complex=False):
    return 8 * len(as_floats(values, is_complex)) / values.size


def source_of(samples):
    shape = samples.shape[1], np.iscomplexobj(samples)
    return Source(48000, *shape, sample_format=f"f{8 * samples.real.itemsize}")


def any_bits(kind, shape):
    """Floats of every magnitude, with both ends of the range among them."""
    size, limits = np.dtype(kind).itemsize, np.finfo(kind)
    values = np.frombuffer(np.random.default_rng(0).bytes(size * np.prod(shape)), kind).copy()
    values[~np.isfinite(values)] = 0
    ends = np.array([0, limits.smallest_subnormal, limits.tiny, limits.max], kind)
    values[:8] = [*ends, *-ends]
    return values.reshape(shape)


def noisy(signal, kind=F32):
    """With all its bits in use, whatever precision it came in."""
    return (signal + np.random.default_rng(1).normal(0, 1e-5, signal.shape)).astype(kind)


@pytest.fixture(scope="module")
def every_kind(music):
    """Short tracks that reach each part of the format, and whether they are I and Q."""
    glitch = noisy(music(1100))
    glitch[1050] = 1e30
    decay = noisy(music(300, 2)) * 2.0 ** np.linspace(-110, -155, 300)[:, None]
    return [
        (noisy(music(300, 2)), True),
        (noisy(music(300, 2) * [1, 1e3], F64), False),
        (noisy(music(200))[:, [0, 0]].copy(), False),
        (noisy(music(200, 2)) * F32([1, 0]), True),
        (music(200).astype(np.float16).astype(F32), False),
        (glitch, False),
        (decay.astype(F32), True),
        (any_bits(F32, (100, 2)), True),
        (any_bits(F64, (100, 1)), False),
    ]


def by_reference(reference, data, like):
    out = reference.floats.floats(cursor := reference.Cursor(data), *like.shape, like.itemsize == 8)
    reference.require(cursor.at == len(data), "no more bytes")
    return out.astype(like.dtype).tobytes()


def test_the_kernels_are_the_reference(every_kind, reference, each_simd_path):
    codes = [as_floats(*kind) for kind in every_kind]
    for (values, _), data in zip(every_kind, codes, strict=True):
        assert by_reference(reference, data, values) == values.tobytes()
    for _ in each_simd_path:
        assert [as_floats(*kind) for kind in every_kind] == codes


@given(st.sampled_from([F32, F64]), st.booleans(), st.data())
def test_any_floats_come_back(kind, is_complex, data):
    finite = {"allow_nan": False, "allow_infinity": False}
    shapes = st.tuples(st.integers(0, 40), st.integers(1, 2))
    as_floats(data.draw(arrays(kind, shapes, elements=finite)), is_complex)


def test_damage_gives_finite_values_or_a_format_error(every_kind):
    random = np.random.default_rng(2)
    for values, is_complex in every_kind:
        data, out = as_floats(values, is_complex), np.empty_like(values)
        with pytest.raises(FormatError):
            floats.read(Fields(data[:-1], "payload"), out)
        for at in [*range(20), *random.integers(len(data), size=40)]:
            damaged = bytearray(data)
            damaged[at] ^= 1 << random.integers(8)
            with contextlib.suppress(FormatError):
                floats.read(Fields(bytes(damaged), "payload"), out)
                assert np.isfinite(out).all()


@pytest.mark.parametrize(("kind", "top", "digits"), [(F32, 276, 24), (F64, 2097, 53)])
def test_both_decoders_take_and_refuse_the_same_fields(kind, top, digits, reference):
    random, out, taken = np.random.default_rng(3), np.empty((1, 1), kind), 0

    def one_of(*choices):
        return int(choices[random.integers(len(choices))])

    for _ in range(1500):
        head = one_of(0, 0, 0, 1, -3, 2**digits - 1, 2**digits, -(2**63))
        marks = [] if head else [one_of(0, 1, 2, 7, 2 * top + 1, -1, 2**63 - 1)]
        unit = one_of(0, 3, 60, top - 1, top, top + 1)
        cut = unit, one_of(0, 0, 2, unit), one_of(0, 1, 2, digits, digits, digits + 1)
        data = varint(1) + integers.pack(np.array([[head]])) + b"".join(map(varint, cut))
        data += integers.pack(np.array(marks, np.int64)[:, None])
        data += counted(random.bytes(one_of(0, 0, 1, (digits + 6) // 8)))
        try:
            expected = by_reference(reference, data, out)
        except reference.Invalid:
            with pytest.raises(FormatError):
                floats.read(Fields(data, "payload"), out)
        else:
            floats.read(Fields(data, "payload"), out)
            assert out.tobytes() == expected
            taken += 1
    assert 100 < taken < 1400


@pytest.mark.parametrize("kind", [F32, F64])
@pytest.mark.parametrize("gain", [1e-30, 1, 1e30])
def test_tones_cost_little_more_than_their_noise(kind, gain):
    tones = np.sin(np.arange(30_000)[:, None] * [0.1, 0.37])
    values = (gain * (tones + np.random.default_rng(4).normal(0, 1e-4, tones.shape))).astype(kind)
    entropy = np.log2(gain * 1e-4 * np.sqrt(2 * np.pi * np.e) / np.spacing(abs(values)).astype(F64))
    assert bits(values) < entropy.mean() + 1
    assert bits(values) < 0.9 * 8 * len(lzma.compress(values.tobytes())) / values.size


def test_a_glitch_costs_only_its_neighbours(music):
    values = noisy(music(60_000))
    plain = bits(values)
    values[30_000] = 3e38
    assert bits(values) < plain + 0.3


def test_a_long_decay_is_predicted_to_its_end(music):
    values = noisy(music(60_000))
    assert bits(F32(values * np.logspace(0, -30, 60_000)[:, None])) < bits(values) + 0.5


def test_a_fade_does_not_cost_whole_numbers_their_unused_bits(music):
    values = np.rint(music(60_000) * 2**15) / F32(2**15) + 0
    faded = F32(values * np.minimum(np.arange(60_000)[::-1, None] / 700, 1))
    assert bits(faded) < bits(values) + 0.5


def test_floats_of_few_digits_pay_for_no_more(music):
    values = noisy(music(20_000))
    assert bits(values.astype(F64)) < bits(values) + 0.01
    assert bits(values.astype(np.float16).astype(F32)) < bits(values) - 10


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1)])
def test_a_copied_or_silent_track_costs_next_to_nothing(music, gains):
    values = noisy(music(20_000))
    assert 2 * bits(values * F32(gains) + 0, is_complex=True) < 1.05 * bits(values)


def test_a_weak_q_does_not_share_the_statistics_of_a_strong_i():
    values = (np.rint(np.random.default_rng(0).normal(0, [300, 2], (8000, 2))) / 2**15).astype(F32)
    assert bits(values, is_complex=True) < 1.01 * bits(values)


def test_each_segment_takes_the_smaller_way(music):
    signal = music(12_000)
    few = np.sin(np.arange(12_000) % 3001 / 40)[:, None]
    for values in (np.rint(signal * 999) / F32(999), noisy(signal), few, signal.astype(np.float16)):
        samples = values.astype(F32)
        source, sizes = source_of(samples), [len(floats.pack(samples, False, [loop.USUAL]))]
        with contextlib.suppress(payload.Inexact):
            sizes.append(len(payload.pack(samples, source, 1)))
        assert len(choice.pack(samples, source, 1)) == 1 + min(sizes)


@pytest.mark.parametrize("top", [32767, 8388607, 1234567.8])
def test_the_quick_look_rules_out_floats_but_no_lattice(top):
    noise = np.random.default_rng(5).normal(0, 0.2, 100_000)
    assert payload.may_have_lattice(F32(np.rint(noise * top) / top), abs(noise).max())
    assert not payload.may_have_lattice(F32(noise), abs(noise).max())


@pytest.mark.parametrize("kind", [F32, F64])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("options", [{}, {"fallback": True}, {"delay": 0.2}])
@pytest.mark.filterwarnings("error")
def test_a_file_keeps_every_finite_value(kind, is_complex, options):
    samples = any_bits(kind, (3000, 6))
    samples = samples.view(np.result_type(kind, np.complex64)) if is_complex else samples[:, :5]
    data = plccodec.encode(samples, 8000, engine=EXACT, verify=True, threads=2, **options)
    result = plccodec.decode(data, threads=2)
    assert result.report.is_exact and result.samples.dtype == samples.dtype
    assert result.samples.tobytes() == samples.tobytes()


@pytest.mark.parametrize("kind", [F32, F64])
@pytest.mark.parametrize("fallback", [False, True])
@pytest.mark.filterwarnings("error")
def test_a_damaged_frame_of_the_largest_values_stays_finite(kind, fallback):
    samples = any_bits(kind, (6000, 1))
    data = bytearray(plccodec.encode(samples, 8000, engine=EXACT, protect=0, fallback=fallback))
    data[len(data) * 3 // 4] ^= 1
    result = plccodec.decode(bytes(data))
    assert not result.report.is_exact and bool(result.report.fallback) == fallback
    assert np.isfinite(result.samples).all() and result.samples.any()


def test_verifying_sees_the_sign_of_a_zero(monkeypatch):
    unpack = choice.unpack
    monkeypatch.setattr(choice, "unpack", lambda *arguments: unpack(*arguments) + 0)
    with pytest.raises(plccodec.PlcError, match="verification failed"):
        plccodec.encode(F32([0.5, -0.0]), engine=EXACT, verify=True)


@pytest.mark.parametrize(("kind", "number"), [("i2", 3), ("i8", 3), ("f4", 4), ("c16", 4)])
def test_only_floats_need_the_new_engine(kind, number):
    options = FastOptions(lossless=True, grid=Grid.of([100, 350], [0, 3]))
    summary = plccodec.read_header(plccodec.encode(np.ones(9, kind), 8000, engine=options))
    assert (summary.engine.number, summary.engine.grid) == (number, options.grid)


@pytest.mark.parametrize("kind", [np.int64, np.uint64])
def test_64_bit_integers_are_exact_or_refused(kind):
    middle = 2**63 * (kind is np.uint64)
    data = plccodec.encode(np.array([middle + 2**62 + 2**11, 0], kind), engine=EXACT)
    assert plccodec.decode(data).samples[0, 0] == 0.5 + 2.0**-52
    for value in (2**62 + 1, 2**63 - 1):
        with pytest.raises(RecordingError, match=r"sample 1 .*53 significant bits"):
            plccodec.encode(np.array([0, middle + value], kind), engine=EXACT)


@pytest.mark.parametrize("sample_format", ["f32", "f64", "i64"])
def test_the_worst_segment_of_many_channels_fits_a_frame(sample_format):
    source = Source(1e6, 64, sample_format=sample_format)
    if sample_format == "i64":
        noise = np.random.default_rng(0).integers(-(2**63), 2**63, (2048, 2))
        samples = (noise >> np.arange(2048)[:, None] % 12) / 2**63
    else:
        samples = any_bits(F32 if sample_format == "f32" else F64, (2048, 2))
    pack = payload.pack if sample_format == "i64" else choice.pack
    each = len(pack(samples, Source(1e6, 2, sample_format=sample_format), 0)) / samples.size
    assert each * EXACT.build(source).segment_length * source.width < MAX_PAYLOAD
