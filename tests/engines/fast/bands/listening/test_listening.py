"""What tuning for listening promises, measured with no model of hearing."""

from dataclasses import replace

import numpy as np
import pytest

import plccodec
from plccodec import FastOptions, FormatError, OptionError, Source
from plccodec.engines.fast.bands import payload, spans
from plccodec.engines.protocol import Coded, Plain, Request


def encoded(samples, rate, bits=None, *, tune="listening", effort=1, band=None, **options):
    engine = FastOptions(bits=bits, tune=tune, effort=effort, band=band)
    return plccodec.encode(samples, rate, engine=engine, **{"protect": 0} | options)


def heard(samples, rate, bits=1, **options):
    data = encoded(samples, rate, bits, **options)
    assert 8 * len(data) <= bits * np.size(samples)
    return plccodec.decode(data).samples.reshape(np.shape(samples))


def within(samples, rate, low, high):
    hz, spectrum = np.fft.rfftfreq(len(samples), 1 / rate), np.fft.rfft(samples, axis=0)
    spectrum[(hz < low) | (hz > high)] = 0
    return np.fft.irfft(spectrum, len(samples), axis=0)


def decibels(samples, axis=None):
    return 10 * np.log10(np.mean(np.square(samples, dtype=np.float64), axis=axis) + 1e-300)


def hiss(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def sound(length, rate, seed=0):
    """A steady chord over a rumble and a faint hiss."""
    t = np.arange(length) / rate
    chord = sum(np.sin(2 * np.pi * (211 + 31 * seed) * k * t + k) / k for k in (1, 2, 3, 5)) / 8
    return chord + 0.003 * hiss(length, seed) + within(hiss(length, seed + 9), rate, 50, 1500) / 20


def segment_length(data):
    return plccodec.Reader(data).summary.engine.segment_length


def test_with_no_size_it_takes_one_bit_a_sample():
    assert 0.98 < 8 * len(encoded(sound(40_000, 16000), 16000)) / 40_000 <= 1


def test_a_faint_band_is_kept_beside_a_loud_one():
    faint = within(hiss(32_000, 1), 16000, 4500, 5500) / 300
    samples = within(hiss(32_000), 16000, 100, 3000) / 4 + faint
    tuned, flat = (heard(samples, 16000, 1.5, tune=tune) for tune in ("listening", None))
    errors = [decibels(within(each - samples, 16000, 4500, 5500)) for each in (tuned, flat)]
    assert errors[0] < decibels(faint) - 1.5 < errors[1]


def test_a_quiet_passage_is_kept_after_a_loud_one():
    samples = sound(64_000, 16000) * np.repeat([1, 0.01], 32_000)
    tuned, flat = (heard(samples, 16000, tune=tune) - samples for tune in ("listening", None))
    assert decibels(tuned[33_000:]) < min(
        decibels(samples[33_000:]) - 12, decibels(flat[33_000:]) - 6
    )


def test_refinement_fills_what_could_not_be_coded_to_about_its_own_loudness():
    samples = sound(88_200, 44100)
    data = encoded(samples, 44100, 0.25)
    refined, bare = (plccodec.decode(data, refine=each).samples[:, 0] for each in (True, False))
    for band in (4000, 7000), (7000, 11000), (11000, 15000):
        levels = [decibels(within(each, 44100, *band)) for each in (samples, refined, bare)]
        assert abs(levels[1] - levels[0]) < 2.5
        assert levels[2] < levels[0] - 10


def test_a_segment_with_nothing_worth_coding_keeps_its_background():
    samples = hiss(64_000) * 3e-4
    samples[:15_000] += within(hiss(15_000, 1), 8000, 100, 3900) / 4
    assert decibels(heard(samples, 8000, 0.25)[33_000:]) == pytest.approx(decibels(3e-4) - 2, abs=3)


@pytest.mark.parametrize(("length", "delay"), [(200_000, None), (32_000, 0.4)])
def test_the_noise_is_the_same_at_seams_and_on_both_sides_of_them(length, delay):
    """The longer recording has two spans."""
    samples = sound(length, 8000)
    data = encoded(samples, 8000, 2, delay=delay)
    error, each = plccodec.decode(data).samples[:, 0] - samples, segment_length(data)
    seams = np.arange(each, length - each, each)
    assert len(seams) > 8
    for band in (100, 1500), (2000, 4000):
        part = within(error, 8000, *band)
        assert np.ptp([decibels(part[at : at + each]) for at in (0, *seams)]) < 3
        at_seams = decibels(part[seams[:, None] + np.arange(-32, 32)])
        assert at_seams == pytest.approx(decibels(part), abs=2)


def test_seams_do_not_click():
    """A jump in a loud rumble's error would reach the empty top of the spectrum."""
    samples = within(hiss(128_000), 16000, 30, 900)
    data = encoded(samples, 16000, 0.25)
    refined, bare = (plccodec.decode(data, refine=each).samples[:, 0] for each in (True, False))
    seams = np.arange(1, 4)[:, None] * segment_length(data) + np.arange(-8, 8)
    clicks = [decibels(within(each, 16000, 4000, 8000)[seams]) for each in (refined, bare)]
    assert clicks[0] < min(decibels(samples) - 70, clicks[1] - 30)


@pytest.mark.parametrize("effort", [0, 1, 2])
@pytest.mark.parametrize("top", [300, 20_000], ids=["thud", "clap"])
def test_onsets_have_no_pre_echo(top, effort):
    samples, onsets = hiss(80_000) * 1e-4, np.arange(5000, 75_000, 9973)
    for at in onsets:
        burst = within(hiss(4000, at), 44100, 40, top)
        samples[at : at + 4000] += 0.2 * burst / burst.std() * np.exp(-np.arange(4000) / 600)
    error = heard(samples, 44100, 0.7, effort=effort) - samples
    peak = decibels(0.2)
    assert decibels(error[onsets[:, None] - np.arange(220, 900)], axis=1).max() < peak - 55
    assert decibels(error[onsets[:, None] - np.arange(44, 220)], axis=1).max() < peak - 25


def test_silence_stays_silent():
    samples = np.stack([sound(48_000, 16000), np.zeros(48_000)], axis=1)
    samples[:3000] = samples[20_000:21_000] = samples[30_000:] = 0
    assert not heard(samples, 16000)[samples == 0].any()
    assert not heard(np.zeros(20_000), 16000).any()


def test_a_pause_gets_no_louder():
    samples = sound(48_000, 16000)
    samples[20_000:28_000] = hiss(8000) * 3e-5
    assert decibels(heard(samples, 16000)[20_400:27_800]) < decibels(3e-5) + 3


@pytest.mark.parametrize("bits", [0.25, 1, 6])
def test_a_pure_tone_gets_no_hiss(bits):
    samples = np.sin(np.arange(60_000) * 0.13) / 2
    error = (heard(samples, 48000, bits) - samples)[4000:-4000]
    assert decibels(error) < decibels(samples) - 60


def test_each_source_keeps_its_place_between_the_speakers():
    """The loud one in the middle makes the encoder rotate the pair, which mixes the others."""
    places = {
        (200, 900): (8, 8),
        (1500, 2200): (1, 0),
        (3000, 4000): (0, 1),
        (6000, 9000): (1, 0.5),
    }
    samples = sum(
        np.outer(within(hiss(64_000, low), 32000, low, high), gains) / 20
        for (low, high), gains in places.items()
    )
    decoded = heard(samples, 32000)
    balance = [-np.diff(decibels(within(decoded, 32000, *band), axis=0))[0] for band in places]
    assert balance[0] == pytest.approx(0, abs=0.3)
    assert min(balance[1], -balance[2]) > 18
    assert balance[3] == pytest.approx(6, abs=2)


@pytest.mark.parametrize("bits", [0.2, 1])
@pytest.mark.parametrize("alike", [-0.9, 0, 0.6, 1])
def test_the_width_of_a_pair_is_kept(alike, bits):
    left = hiss(40_000) / 10
    samples = np.stack([left, alike * left + np.sqrt(1 - alike**2) * hiss(40_000, 1) / 10], axis=1)
    assert np.corrcoef(heard(samples, 32000, bits).T)[0, 1] == pytest.approx(alike, abs=0.15)


def test_surround_keeps_its_channels_apart_and_its_lfe_clean():
    samples = np.stack([sound(48_000, 48000, i) for i in range(6)], axis=1)
    samples[:, 3] = np.sin(np.arange(48_000) * 2 * np.pi * 50 / 48000) / 4
    samples[:, 4:] /= 30
    error = heard(samples, 48000) - samples
    assert (decibels(samples, axis=0) - decibels(error, axis=0)).min() > 15
    assert decibels(within(error[:, 3] * np.hanning(48_000), 48000, 500, 24000)) < -85


@pytest.mark.parametrize("rate", [100, 8000, 11025, 22050, 48000, 96000, 384_000])
def test_every_sample_rate(rate):
    samples = sound(40_000, max(rate, 8000))
    assert decibels(heard(samples, rate) - samples) < decibels(samples) - 13


def test_every_size_is_filled_and_more_bits_give_less_error():
    samples, errors = sound(96_000, 48000), []
    for bits in 0.05, 0.12, 0.4, 1, 3, 6:
        data = encoded(samples, 48000, bits)
        assert 0.95 * bits < 8 * len(data) / len(samples) <= bits
        errors.append(decibels(plccodec.decode(data).samples[:, 0] - samples))
    assert (np.diff([decibels(samples) - 3, *errors]) < -1).all()


def test_a_budget_too_small_for_the_steps_is_still_kept():
    engine = FastOptions(tune="listening").build(Source(rate=16000))
    samples = (sound(30_000, 16000) * (1.1 + np.sin(np.arange(30_000) / 300))).astype("f4")

    class Budget:
        def spare(self, sizes):
            return 12 - sum(sizes)

    (code,) = spans.encode(engine, [Plain(samples[:, None], 1, 0.1)], Budget()).payloads
    assert len(code) <= 12


@pytest.mark.filterwarnings("ignore:the signal lies under the coding noise")
@pytest.mark.parametrize("length", [1, 2, 17, 700])
def test_the_shortest_recordings(length):
    samples = sound(700, 8000)[:length]
    assert plccodec.decode(encoded(samples, 8000)).samples.shape == (length, 1)


@pytest.mark.parametrize(("gain", "offset"), [(1e-25, 0), (1e25, 0), (0.01, 0.9)])
def test_gain_and_offset_change_nothing(gain, offset):
    samples = sound(30_000, 16000)
    usual = decibels(heard(samples, 16000) - samples)
    error = (heard(samples * gain + offset, 16000).astype(float) - offset) / gain - samples
    assert decibels(error) == pytest.approx(usual, abs=1)


@pytest.mark.filterwarnings("ignore:the signal lies under the coding noise")
def test_a_recording_under_the_finest_step_gets_no_louder():
    assert decibels(heard(hiss(9000) * 1e-37, 8000)) < decibels(1e-37) + 3


def test_a_band_gets_no_noise_outside_it():
    decoded = heard(hiss(40_000) / 8, 16000, 0.3, band=(300, 3400)) * np.hanning(40_000)
    assert decibels(within(decoded, 16000, 3700, 8000)) < decibels(decoded) - 35


def test_parity_brings_back_the_very_same_sound():
    data = encoded(sound(64_000, 16000), 16000, protect=None)
    assert 8 * len(data) <= 64_000
    repaired = plccodec.decode(plccodec.corrupt(data, 0.025, seed=3), ec=True)
    assert np.array_equal(repaired.samples, plccodec.decode(data).samples)


def test_the_fallback_covers_what_parity_cannot():
    samples = sound(192_000, 48000)
    data = encoded(samples, 48000, protect=None, fallback=True)
    result = plccodec.decode(plccodec.corrupt(data, 0.06, seed=3), ec=True)
    assert result.report.fallback
    assert decibels(result.samples[:, 0] - samples) < decibels(samples) - 6


def test_the_result_depends_on_neither_threads_nor_vectors_nor_where_decoding_starts(
    each_simd_path,
):
    samples = sound(150_000, 8000)
    files = {encoded(samples, 8000, threads=threads, verify=True) for threads in (1, 3)}
    assert len(files) == 1
    data = files.pop()
    whole = plccodec.decode(data, threads=3).samples
    for _ in each_simd_path:
        assert np.array_equal(plccodec.decode(data, start=5, threads=1).samples, whole[40_000:])


def test_a_damaged_payload_decodes_or_is_refused():
    engine, random = FastOptions(tune="listening").build(Source(8000, 2)), np.random.default_rng(0)
    coding = payload.Coding(1.0, layout=255, grain=8, fill=127, likeness=(-7,) * 64)
    wave = payload.BandsWave(coding, b"", None, None, None)

    def decoded(wave):
        code = payload.pack([payload.BandsTrack(wave=wave)] * 2, 0, engine)
        return engine.decode(Coded(code, 16_000, 1, 1, False), Request()).samples

    for size in range(0, 400, 20):
        assert decoded(replace(wave, code=random.bytes(size))).shape == (16_000, 2)
    with pytest.raises(FormatError, match="has a fill"):
        decoded(replace(wave, coding=replace(coding, grain=0)))


@pytest.mark.parametrize("goal", [{"snr": 20}, {"loss": 1}, {"lossless": True}])
def test_other_goals_are_refused_by_name(goal):
    with pytest.raises(OptionError, match=f"tune cannot go with {next(iter(goal))}"):
        FastOptions(tune="listening", **goal)


def test_iq_and_an_unknown_rate_are_refused():
    with pytest.raises(OptionError, match="this is IQ"):
        encoded(np.ones(100, np.complex64), 48000)
    with pytest.raises(OptionError, match="needs the sample rate"):
        encoded(np.ones(100), None)
