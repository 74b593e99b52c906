"""The budget, the fallback, the verifier and the warnings all read one goal."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plccodec
from plccodec import Encoder, FastOptions, RecordingError, Source

T = np.arange(48_000) / 8000
LOUD, WANTED = 0.5 * np.sin(2 * np.pi * 3000 * T), 0.02 * np.sin(2 * np.pi * 500 * T)


def encoded(samples, options, source=None, **settings):
    """The file, the encoder's totals, and its warnings."""
    channels, lines = 1 if samples.ndim == 1 else samples.shape[1], []
    source = source or Source(8000, channels, np.iscomplexobj(samples), len(samples))
    encoder = Encoder(source, options, threads=1, warn=lines.append, **settings)
    return encoder.write(samples) + encoder.finish(), encoder.totals, lines


def snr(samples, data, **options):
    decoded = plccodec.decode(data, threads=1, **options).samples.reshape(samples.shape)
    signal, noise = (np.sum(abs(each) ** 2) for each in (samples, decoded - samples))
    return 10 * np.log10(signal / max(noise, 1e-30 * signal))


def hum(length, seed=0):
    shape = np.hanning(400) * np.cos(0.2 * np.pi * np.arange(400))
    signal = np.convolve(np.random.default_rng(seed).standard_normal(length), shape, "same")
    return 0.1 * signal / signal.std()


def test_a_limit_that_framing_exceeds_buys_no_more_than_a_larger_one():
    samples = hum(8000 * 32)
    files = [encoded(samples, FastOptions(bits=bits)) for bits in (0.1, 0.15, 0.2, 0.25, 0.4)]
    assert (np.diff([snr(samples, data) for data, *_ in files]) > -0.5).all()
    gone, line = files[0][2]
    assert "nearly nothing" in gone and snr(samples, files[0][0]) < 1
    assert "framing and parity alone" in line and "--protect" in line and "short" not in line
    assert files[-1][1].bits <= 0.4 and not files[-1][2]


def test_the_size_that_a_band_implies_is_the_payloads():
    t = np.arange(2**19) / 2.4e6
    voice = np.interp(t, np.arange(0, 1, 1 / 4000), np.random.default_rng(0).normal(size=4000))
    fm = 0.3 * np.exp(2j * np.pi * (200e3 * t + np.cumsum(voice) * 1500 / 2.4e6))
    source, scores = Source(2.4e6, is_complex=True, length=len(t)), []
    for half in (13e3, 14e3, 18e3):
        data, totals, lines = encoded(fm, FastOptions(band=(200e3 - half, 200e3 + half)), source)
        assert totals.payload_size == pytest.approx(2 * 2 * half * t[-1] / 8, rel=0.03)
        assert not lines
        scores.append(snr(fm, data))
    assert 15 < scores[0] < scores[1] < scores[2]


def test_a_narrow_band_in_short_frames_still_has_room_for_its_signal():
    data = encoded(WANTED[:8000], FastOptions(band=(450, 550)), delay=0.1)[0]
    assert snr(WANTED[:8000], data) > 6


@pytest.mark.parametrize("delay", [None, 1])
def test_the_fallback_keeps_the_band(delay):
    data = encoded(LOUD + WANTED, FastOptions(band=(300, 700), bits=2), fallback=True, delay=delay)[
        0
    ]
    result = plccodec.decode(plccodec.corrupt(data, 0.06, seed=1), ec=True)
    assert sum(end - start for start, end in result.report.fallback) > 0.99 * len(T)
    assert plccodec.compare(WANTED, result.samples).snr > 5


def test_so_does_that_of_iq():
    wanted = 0.02 * np.exp(2j * np.pi * -500 * T)
    data = encoded(LOUD + wanted, FastOptions(band=(-700, -300), bits=1), fallback=True)[0]
    assert snr(wanted, plccodec.corrupt(data, 0.06, seed=1), ec=True) > 5


def test_an_snr_is_verified_in_the_band():
    _, totals, lines = encoded(LOUD + WANTED, FastOptions(band=(300, 700), snr=30), verify=True)
    assert 30 <= totals.snr < 31 and not lines


def test_an_snr_holds_for_each_span_and_not_only_for_their_sum():
    t = np.arange(8000 * 32)
    samples = np.where(t < 8000 * 16, 0.5 * np.sin(0.05 * t), 1e-4 * np.sin(2.5 * t))
    lines = encoded(samples, FastOptions(snr=20, tau=1 / 1000, effort=0))[2]
    assert any("cannot reach 20 dB" in line for line in lines)


@pytest.mark.parametrize("verify", [False, True])
def test_an_snr_is_held_against_the_callers_own_precision(verify):
    samples = np.round(hum(4000) * 2**10 + 2**9) / 2**11 + 1e-11 * np.cos(np.arange(4000))
    data, totals, lines = encoded(samples, FastOptions(snr=250), verify=verify)
    assert 190 < totals.snr < snr(samples, data) + 0.5
    assert any("cannot reach 250 dB" in line for line in lines)


@pytest.mark.parametrize("kind", ["i4", "u4", "i8", "u8", "f8", "c16", "g"])
@pytest.mark.parametrize("sample_format", ["f32", "i16", "i32", "f64"])
def test_lossless_is_exact_or_an_error(kind, sample_format):
    whole = 2**30 + np.arange(2000) % 7
    if kind in ("i8", "u8"):
        whole = (whole << 31) + 1
    scale = 2.0 ** (8 * np.dtype(kind).itemsize - 1) if kind[0] in "iu" else 1
    samples = whole.astype(kind) if scale > 1 else (whole / 2**31).astype(kind)
    source = Source(8000, is_complex=kind == "c16", sample_format=sample_format)
    try:
        data = encoded(samples, FastOptions(lossless=True), source, verify=True)[0]
    except RecordingError as error:
        assert "cannot be kept exactly" in str(error)
        assert kind in ("i8", "u8") or not source.is_wide
    else:
        back = plccodec.decode(data).samples[:, 0].astype(complex) + (kind[0] == "u")
        assert (back.real * scale).tolist() == samples.real.tolist()


def test_lossless_refuses_an_array_of_64_bits_that_it_would_round():
    samples = np.uint64(2**63 + 2**60) + np.arange(1000, dtype=np.uint64)
    error = None
    try:
        plccodec.encode(samples, engine=FastOptions(lossless=True))
    except RecordingError as raised:
        error = raised
    assert "53 significant bits" in str(error)


@pytest.mark.parametrize("setting", [{"block": 32}, {"window": 16}, {"memory": 999}])
def test_a_setting_that_selects_the_other_coder_says_so(setting):
    lines = encoded(hum(16_000), FastOptions(bits=1, **setting), protect=0)[2]
    assert len(lines) == 1 and f"--{next(iter(setting))} selects the signs coder" in lines[0]
    assert not encoded(hum(16_000), FastOptions(**setting))[2]


@st.composite
def signals(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    length, channels = draw(st.sampled_from([700, 5000, 21_000])), draw(st.integers(1, 3))
    t = np.arange(length)[:, None, None]
    tones = random.random(4) * np.exp(1j * random.uniform(-3, 3, (channels, 4)) * t)
    noise = 10.0 ** draw(st.integers(-4, 0)) * random.normal(size=(length, channels, 2)) @ [1, 1j]
    swell = 1 + draw(st.sampled_from([0, 0.99])) * np.sin(t[:, 0] / 900)
    noise[random.integers(length, size=draw(st.sampled_from([0, 0, 5])))] += 8  # clicks
    samples = (0.1 * swell * (tones.sum(axis=2) + noise)).astype(np.complex64)
    return samples if draw(st.booleans()) else samples.real.copy()


CODERS = st.fixed_dictionaries({"effort": st.integers(0, 1)}, optional={"window": st.just(16)})
LINKS = st.fixed_dictionaries(
    {"protect": st.sampled_from([0, 0.025, 0.08])},
    optional={"fallback": st.booleans(), "delay": st.sampled_from([0.2, 1])},
)


@given(signals(), CODERS, LINKS, st.floats(np.log(0.05), np.log(4)), st.floats(1.01, 1.5))
def test_a_larger_budget_never_scores_less(samples, coder, link, log_bits, factor):
    bits = max(float(np.exp(log_bits)), 0.05)
    less, more = (
        snr(samples, encoded(samples, FastOptions(bits=each, **coder), **link)[0])
        for each in (bits, bits * factor)
    )
    assert more > less - 0.5


GOALS = st.fixed_dictionaries({"bits": st.floats(0.05, 6)}) | st.fixed_dictionaries(
    {"snr": st.floats(1, 200)}
)


@given(signals(), GOALS, CODERS, LINKS, st.booleans())
def test_a_goal_is_met_or_a_warning_says_that_it_was_not(samples, goal, coder, link, is_live):
    source = Source(
        8000, samples.shape[1], np.iscomplexobj(samples), None if is_live else len(samples)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data, _, lines = encoded(samples, FastOptions(**goal, **coder), source, **link)
    if "bits" in goal:
        is_met, words = (
            8 * len(data) <= goal["bits"] * len(samples) * source.width,
            ("takes", "a delay"),
        )
    else:
        is_met, words = snr(samples, data) > goal["snr"] - 0.01, ("cannot reach",)
    assert is_met or any(line.startswith(words) for line in lines)
