"""The paper's engine from samples to samples."""

from itertools import product

import numpy as np
import pytest

import plccodec
from plccodec import Grid, PaperOptions, Source, SpectrumOptions
from plccodec.dsp.ratio import coded_length
from plccodec.engines.paper import PaperEngine
from plccodec.engines.protocol import Coded, Plain, Request
from plccodec.errors import FormatError

RATE = 8000
TIME = np.arange(6000) / RATE
CHORD = np.sin(2 * np.pi * 110 * TIME) + 0.5 * np.sin(2 * np.pi * 277 * TIME)
DEFAULT = PaperOptions()


def round_trip(samples, options=DEFAULT, **how):
    data = plccodec.encode(samples, RATE, engine=options, verify=True, threads=1)
    return plccodec.decode(data, threads=1, **how)


def snr(samples, result):
    error = samples - result.samples.reshape(samples.shape)
    return 10 * np.log10(np.sum(abs(samples) ** 2) / np.sum(abs(error) ** 2))


def test_the_default_follows_sound_and_refining_helps():
    assert snr(CHORD, round_trip(CHORD)) - 3 > snr(CHORD, round_trip(CHORD, refine=False)) > 10


@pytest.mark.parametrize(
    "options",
    [
        *(PaperOptions(window=window) for window in (1, 4, 50)),
        PaperOptions(grid=Grid.of([110, 277])),
        PaperOptions(grid=Grid.uniform(0, 4000, 401)),
    ],
)
def test_the_default_adapts_to_another_window_or_grid(options):
    assert snr(CHORD, round_trip(CHORD, options)) > 6


@pytest.mark.parametrize("cycles", [-0.49, -0.2, 0.003, 0.31])
def test_the_default_covers_the_whole_iq_band(cycles):
    tone = np.exp(2j * np.pi * cycles * RATE * TIME)
    assert snr(tone, round_trip(tone)) > 20


@pytest.mark.parametrize("cycles", [0.002, 0.1, 0.3, 0.49])
def test_the_default_covers_the_whole_real_band(cycles):
    tone = np.cos(2 * np.pi * cycles * RATE * TIME)
    assert snr(tone, round_trip(tone)) > 3


@pytest.mark.parametrize("gain", [2.0**-80, 2.0**70])
def test_the_default_does_not_depend_on_the_gain(gain):
    assert np.array_equal(round_trip(CHORD * gain).samples, round_trip(CHORD).samples * gain)


def test_the_payload_is_the_signs_in_the_order_of_the_values():
    engine = DEFAULT.build(Source(channels=3, is_complex=True))
    samples = np.array([[1 - 1j, -1 - 1j, 0 + 1j]], np.complex64)
    assert engine.encode([Plain(samples, 1, 1)], None).payloads == [bytes([0b100011_00])]


@pytest.mark.parametrize(("is_complex", "size"), [(False, 750), (True, 1500)])
def test_a_real_value_costs_one_bit(is_complex, size):
    engine = DEFAULT.build(Source(is_complex=is_complex))
    samples = CHORD[:, None].astype(np.complex64 if is_complex else np.float32)
    assert len(engine.encode([Plain(samples, 1.5, 0.8)], None).payloads[0]) == size


@pytest.mark.parametrize("preset", [None, "table1"])
def test_silence_stays_silent(preset):
    assert not round_trip(np.zeros(900), PaperOptions(preset), refine=False).samples.any()


def test_the_levels_have_no_negative_zero():
    # In units this small, a level near 0 underflows with its sign.
    tiny = float(np.finfo(np.float32).smallest_subnormal)
    engine, samples = DEFAULT.build(Source()), (4 * tiny * CHORD[:, None]).astype(np.float32)
    encoded = engine.encode([Plain(samples, 6 * tiny, 3 * tiny)], None)
    segment = Coded(encoded.payloads[0], len(samples), 6 * tiny, 3 * tiny)
    for values in (encoded.rebuild(0), engine.decode(segment, Request(refine=False)).samples):
        assert (values == 0).sum() > 100
        assert not np.signbit(values[values == 0]).any()


def test_a_silent_channel_stays_silent_beside_a_loud_one():
    assert not round_trip(np.stack([CHORD, 0 * CHORD], axis=1)).samples[:, 1].any()


@pytest.mark.parametrize("value", [0.3, -0.7, 0.3 - 0.1j])
@pytest.mark.parametrize("tau", [None, 2.5 / RATE])
def test_a_constant_has_no_idle_tone(value, tau):
    samples = round_trip(np.full(6000, value), PaperOptions(tau=tau)).samples
    assert abs(samples - samples.mean()).max() < 1e-3
    assert samples.mean() == pytest.approx(value, rel=0.02)


@pytest.mark.filterwarnings("ignore:.*looks transposed")
def test_one_sample_of_the_most_channels():
    samples = np.resize([0.25, -0.25], (1, 1024))
    assert np.array_equal(round_trip(samples).samples, samples)


@pytest.mark.parametrize("preset", [None, "robust"])
def test_refining_does_not_click_where_segments_meet(preset):
    time = np.arange(2**16 + 2000)
    organ = np.cos(0.021 * time) + 0.6 * np.sin(0.047 * time) + 0.3 * np.sin(0.113 * time)
    error = abs(round_trip(organ, PaperOptions(preset)).samples[:, 0] - organ)
    for seam in range(2**14, len(time), 2**14):
        beside = np.r_[error[seam - 512 : seam - 16], error[seam + 16 : seam + 512]]
        assert error[seam - 16 : seam + 16].max() < 7 * np.sqrt(np.mean(beside**2))


@pytest.mark.parametrize(
    "options",
    [PaperOptions("robust", window=4), PaperOptions("robust", grid=Grid.of([0, 200], 1000))],
)
def test_robust_keeps_its_step_with_another_window_or_grid(options):
    assert snr(CHORD, round_trip(CHORD, options)) > 10


def test_a_longer_tau_costs_fewer_bits():
    sizes = [len(plccodec.encode(CHORD, RATE, engine=PaperOptions(tau=n / RATE))) for n in (1, 2)]
    assert sizes[0] - sizes[1] == pytest.approx(len(CHORD) / 16, abs=8)
    assert snr(CHORD, round_trip(CHORD, PaperOptions(tau=2 / RATE))) > 8


@pytest.mark.parametrize("tau", [None, 2.5 / RATE])
@pytest.mark.parametrize("is_complex", [False, True])
def test_the_state_is_the_amplitudes_in_the_sources_units(tau, is_complex):
    grid = Grid.of([100, 440, 1000, 1500])
    parts = np.array([3, 0, 2j, 0]) * np.exp(2j * np.pi * np.outer(TIME, grid.frequencies))
    samples = parts.sum(axis=1) if is_complex else parts.sum(axis=1).real
    options = PaperOptions("table1", grid=grid, tau=tau, lambda1=4e3, lambda2=1)
    for refit in (False, True):
        result = round_trip(samples, options, refit=refit, spectrum=SpectrumOptions(interval=1999))
        assert result.spectrum.frequency_hz == pytest.approx(grid.frequencies)
        np.testing.assert_allclose(result.spectrum.amplitude[2, 0], parts[5996], atol=0.15)


def test_a_damped_component_is_recovered():
    ringing = 2 * np.exp((-8 + 2j * np.pi * 500) * TIME)
    options = PaperOptions("tracking", grid=Grid.of([500, 900], [8, 3]), lambda2=1)
    assert snr(ringing, round_trip(ringing, options)) > 10
    assert snr(ringing, round_trip(ringing, options, refit=True)) > 25


def test_the_refit_averages_noise_away():
    noise = np.random.default_rng(1).normal(0, 0.1, len(CHORD))
    options = PaperOptions("table1", grid=Grid.of([*range(10, 400, 20), 277]), lambda1=1e4)
    assert snr(CHORD, round_trip(CHORD + noise, options, refit=True)) > 35


def test_a_payload_of_the_wrong_size_is_refused():
    engine = DEFAULT.build(Source())
    for size in (0, 12, 14):
        with pytest.raises(FormatError, match="100 signs"):
            engine.decode(Coded(bytes(size), 100, 1, 1), Request())


def assert_finite(engine, random, loudness):
    length = int(random.integers(1, 150))
    size = -(-coded_length(length, engine.ratio) * (1 + engine.is_complex) // 8)
    for payload in (random.bytes(size), bytes(size)):
        for correction in (None, "sparse", "replay" if any(payload) else "auto"):
            refine, refit = correction is not None, correction == "replay"
            request = Request(refine, correction, refit, (0, length - 1), 0.05)
            decoded = engine.decode(Coded(payload, length, *loudness, intact=False), request)
            assert decoded.samples.shape == (length, 1)
            assert np.isfinite(decoded.samples).all()
            assert np.isfinite(decoded.states).all()


@pytest.mark.filterwarnings("error")
def test_the_extremes_of_the_settings_give_finite_values():
    random, source = np.random.default_rng(2), Source(rate=1, is_complex=True)
    grid = Grid.of([0, 0, 0.25, 0.5], [0, 0.125, 0.125, 0])
    for lambda1, lambda2, delta, sigma in product((1e-6, 1e12), (0, 1e12), *[(1e-9, 1e6)] * 2):
        options = PaperOptions(None, grid, None, 64, lambda1, lambda2, delta, 1, delta, sigma)
        assert_finite(options.build(source), random, (3.39e38, 3.39e38))


@pytest.mark.filterwarnings("error")
def test_a_damaged_header_is_refused_or_gives_finite_values():
    random, source, accepted = np.random.default_rng(3), Source(rate=RATE), 0
    data = PaperOptions(tau=1.5 / RATE).build(source).pack()
    for at in range(len(data)):
        damaged = bytearray(data)
        damaged[at] ^= int(random.integers(1, 256))
        try:
            engine = PaperEngine.unpack(bytes(damaged), source)
        except FormatError:
            continue
        accepted += 1
        assert_finite(engine, random, 10.0 ** random.uniform(-40, 38, 2))
    assert 0 < accepted < len(data)
