"""Decoding from a demodulator's values. The channel here is the test's own, unless it is tested."""

import io
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import plccodec
from plccodec import Channel, DecodeOptions, Decoder, FormatError, OptionError, corrupt
from plccodec.container.values import SoftValues

# The noise that flips 4% of the bits, at an Es/N0 of 1.85 dB.
NOISE = 0.5712


@pytest.fixture(scope="module")
def sent(music):
    return plccodec.encode(music(60_000), 8000)


@pytest.fixture(scope="module")
def clean(sent):
    return plccodec.decode(sent).samples


def bits(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def noisy(data, noise=NOISE, seed=0):
    return 2.0 * bits(data) - 1 + np.random.default_rng(seed).normal(0, noise, 8 * len(data))


def f32(*parts):
    return np.concatenate(parts).astype("<f4").tobytes()


def s8(values):
    return np.rint(values).clip(-128, 127).astype(np.int8).tobytes()


@pytest.mark.parametrize("threads", [1, 3])
def test_soft_values_decode_exactly_where_their_signs_do_not(sent, clean, threads):
    values = noisy(sent)
    result = plccodec.decode(f32(values), soft="f32", threads=threads)
    assert result.report.is_exact and np.array_equal(result.samples, clean)
    assert result.report.flips == np.count_nonzero((values > 0) != bits(sent))
    assert result.report.es_n0 == pytest.approx(1.85, abs=0.2)
    assert not plccodec.decode(np.packbits(values > 0).tobytes(), ec=True).report.is_exact


def test_frames_can_be_repaired_in_other_processes(sent):
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert plccodec.decode(f32(noisy(sent)), soft="f32", executor=executor).report.is_exact


@pytest.mark.parametrize("scale", [6, -32, 100])
def test_signed_bytes_may_be_coarse_inverted_or_clipped(sent, scale):
    assert plccodec.repair(s8(scale * noisy(sent)), soft="s8")[0] == sent


def test_the_scale_may_be_anything_and_drift(sent):
    values = noisy(sent)
    gain = np.geomspace(1e-30, 1e30, len(values)) * (2 + np.sin(np.arange(len(values)) / 700))
    assert plccodec.repair(f32(-gain * values), soft="f32")[0] == sent


@pytest.mark.parametrize("level", [0, 1e-6, 1e6, np.nan])
def test_what_comes_before_and_after_does_not_matter(sent, clean, level):
    idle = level * np.random.default_rng(1).normal(size=100_003)
    result = plccodec.decode(f32(idle, -noisy(sent), idle[:999]), soft="f32")
    assert result.report.is_exact and np.array_equal(result.samples, clean)
    assert result.report.stray_bytes == len(idle) // 8
    assert result.report.es_n0 == pytest.approx(1.85, abs=0.2)


def test_nan_and_infinity_are_unknown_bits(sent):
    values, random = noisy(sent, 0.2), np.random.default_rng(2)
    is_lost = random.random(len(values)) < 0.13
    values[is_lost] = random.choice([np.nan, np.inf, -np.inf], np.count_nonzero(is_lost))
    mended, report = plccodec.repair(f32(values), soft="f32")
    assert mended == sent and report.es_n0 == pytest.approx(11, abs=0.3)


def test_hard_bits_give_what_packed_ones_do(sent):
    bad = corrupt(sent, 0.02, seed=1, drop=0.1, drop_length=500, slip=2e-5, invert=True)
    packed, spread = (
        plccodec.decode(bad, ec=True),
        plccodec.decode(bits(bad).tobytes(), soft="bits"),
    )
    assert np.array_equal(packed.samples, spread.samples) and packed.report.damage
    assert spread.report.es_n0 == pytest.approx(3.2, abs=0.3)
    assert vars(spread.report) | {"es_n0": None} == vars(packed.report)


def test_fallbacks_gain_too(sent, clean):
    values = noisy(sent, 1.0)  # 16% of the bits flip
    assert plccodec.decode(f32(values), soft="f32").report.fallback == [(0, len(clean))]
    hard = plccodec.decode((values > 0).tobytes(), soft="bits").report
    assert hard.fallback != hard.damage


def test_the_parity_that_would_have_held_allows_for_the_gain(sent):
    values = noisy(sent, 0.66)  # 6.5% of the bits flip
    assert plccodec.decode(f32(values), soft="f32").report.needed_protection == 0.05
    assert plccodec.decode((values > 0).tobytes(), soft="bits").report.needed_protection == 0.08


def test_values_that_are_only_0_or_1_do_as_well_as_hard_bits(sent):
    assert plccodec.repair(bits(corrupt(sent, 0.025, seed=1)).tobytes(), soft="s8")[0] == sent


@pytest.mark.parametrize("name", ["fast_audio", "v2_default"])
def test_a_header_is_found_and_read_in_noise_that_beats_its_signs(root, name):
    path = root / "formats" / "conformance" / "usual" / f"{name}.plc"
    start = path.read_bytes()[: plccodec.read_header(path).opening.size + 100]
    idle, soft, hard = np.random.default_rng(0).normal(size=1001), 0, 0
    for seed in range(40):
        values = np.concatenate([idle, -noisy(start, 1.1, seed)])
        soft += has_header(f32(values), "f32")
        hard += has_header((values > 0).tobytes(), "bits")
    assert soft >= 30 and hard <= soft - 8


def has_header(data, soft):
    try:
        return plccodec.check(data, soft=soft)[0].opening.version > 0
    except FormatError:
        return False


@pytest.mark.parametrize("skipped", range(4))
def test_floats_can_be_joined_at_any_byte_in_any_pieces(sent, clean, listen, skipped):
    data = f32(noisy(sent[len(sent) * 2 // 3 :]))[skipped:]
    samples, report = listen(data, 1001, threads=2, soft="f32")
    assert 0 < report.missed < len(clean) and not report.damage
    assert np.array_equal(samples[1000:], clean[report.missed + 1000 :])
    assert listen(data, len(data), soft="f32")[1] == report


@pytest.mark.parametrize(("noise", "lost"), [(0.1, 1), (0.4, 2), (0.1, 3)])
def test_floats_come_back_into_step_after_lost_bytes(sent, clean, listen, noise, lost):
    first = f32(0.7 * noisy(sent, noise))
    data = first[:150_000] + first[150_000 + lost : -lost] + first
    samples, report = listen(data, 509, soft="f32")
    assert not report.damage and np.array_equal(samples, np.concatenate([clean, clean]))
    assert listen(data, len(data), soft="f32")[1] == report


def test_coarse_floats_of_one_sign_are_not_taken_for_a_slip():
    data = np.random.default_rng(0).bytes(32) + bytes(32) + b"after them"
    values = noisy(data, 0) * np.random.default_rng(0).choice([1.1, 2.2], 8 * len(data))
    assert SoftValues("f32").take(f32(values)) == data


def test_unknown_values_at_the_start_do_not_hide_where_floats_start(sent):
    values = noisy(sent[:1000], 0.4)
    for count in range(64, 128, 2):
        assert has_header(f32(np.full(count, np.nan), values), "f32")


def test_a_frame_is_passed_on_as_soon_as_its_values_are_in(music):
    data = plccodec.encode(music(8000), 8000, delay=0.25)
    hard, soft = Decoder(DecodeOptions(ec=True)), Decoder(DecodeOptions(soft="f32"))
    for piece in (data[at : at + 50] for at in range(0, len(data), 50)):
        assert len([*hard.feed(piece)]) == len([*soft.feed(f32(noisy(piece, 0.1)))])


def test_a_part_and_joined_recordings(sent, clean):
    values = s8(30 * noisy(sent + sent))
    part = plccodec.decode(values, soft="s8", start=9, duration=2).samples
    assert np.array_equal(part, clean[12_000:28_000])


def test_memory_does_not_grow_with_an_idle_link(sent):
    decoder, idle = Decoder(DecodeOptions(soft="s8"), threads=1), bytes(2**18)
    assert [*decoder.feed(s8(30 * noisy(sent)))]
    tracemalloc.start()
    for _ in range(64):
        assert not [*decoder.feed(idle)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16e6


def test_bad_input_is_refused_with_its_cause(sent):
    values = noisy(sent, 0.1)
    for data, soft, cause in [
        (b"", "s8", "the file is empty"),
        (b"\1", "f32", "no .plc frame in 0 values"),
        (sent, "f32", "leave out --soft"),
        (corrupt(sent, 0.05, seed=1), "bits", "leave out --soft"),
        (s8(30 * values), "bits", "try --soft s8$"),
        (s8(30 * values), "f32", "try --soft s8$"),
        (f32(values), "s8", "try --soft f32$"),
        (f32(values + 2), "f32", "centre on zero"),
        (s8(30 * values), None, "not a .plc file but .* --soft s8$"),
        (f32(values)[4001:], None, "not a .plc file but .* --soft f32$"),
        (bits(sent).tobytes(), None, "not a .plc file but .* --soft bits$"),
        (s8(30 * values[::-1]), None, "not a .plc file$"),
        (f32(values * np.nan), "f32", f"no .plc frame in {len(values):,} values"),
    ]:
        with pytest.raises(FormatError, match=cause):
            plccodec.decode(io.BytesIO(data), soft=soft)
    for call in (plccodec.decode, plccodec.repair, lambda data, soft: corrupt(data, 0, soft=soft)):
        with pytest.raises(OptionError, match="one of s8, f32, bits"):
            call(sent, soft="u8")


def test_the_channel_adds_gaussian_noise():
    data = np.random.default_rng(1).bytes(50_000)
    noise = np.frombuffer(corrupt(data, 0.04, seed=1, soft="f32"), "<f4") - (2.0 * bits(data) - 1)
    for some in (noise[bits(data) == 0], noise[bits(data) == 1]):
        moments = [np.mean((some / NOISE) ** power) for power in (1, 2, 3, 4)]
        assert moments == pytest.approx([0, 1, 0, 3], rel=0.02, abs=0.02)
    assert corrupt(b"\xf0", 0, soft="s8") == s8(np.repeat([32, -32], 4))
    with pytest.raises(OptionError, match="under half"):
        Channel(0.5, soft="s8")
    with pytest.raises(OptionError, match="signs-only"):
        corrupt(data, 0.1, soft="s8", signs_only=True)


@pytest.mark.parametrize(("soft", "kind"), [("s8", "i1"), ("f32", "<f4"), ("bits", "u1")])
def test_the_channel_has_the_hard_one_s_faults_in_any_pieces(soft, kind):
    faults = {"seed": 2, "drop": 0.1, "drop_length": 7, "slip": 0.01, "invert": True}
    channel, data = Channel(0.1, soft=soft, **faults), bytes(range(256)) * 9
    values = b"".join(channel.send(data[at : at + 55]) for at in range(0, len(data), 55))
    assert values + channel.finish() == corrupt(data, 0.1, soft=soft, **faults)
    assert np.packbits(np.frombuffer(values, kind) > 0).tobytes() == corrupt(data, 0.1, **faults)
