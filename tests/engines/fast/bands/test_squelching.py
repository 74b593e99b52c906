import io

import numpy as np
import pytest
from scipy import signal, stats

import plccodec
from plccodec import Encoder, FastOptions, OptionError, Source
from plccodec.codec.restoring import versions
from plccodec.codec.signals import signals
from plccodec.engines.fast.bands.detection import looks

RATE, LENGTH, SIGMA = 250_000, 300_000, 1 / 32
T = np.arange(LENGTH)


def noise(length=LENGTH, is_complex=True, seed=0):
    values = np.random.default_rng(seed).standard_normal(2 * length, np.float32) * np.float32(SIGMA)
    return values.view(np.complex64) if is_complex else values[:length]


def tone(snr, frequency=0.11, start=0, length=LENGTH):
    is_on = (start <= T) & (start + length > T)
    return is_on * np.exp(2j * np.pi * frequency * T) * SIGMA * 2**0.5 * 10 ** (snr / 20)


def squelched(x, rate=RATE, kind="f32", threads=1, delay=None, **options):
    """The file, and the share that it keeps."""
    source = Source(rate, x.size // len(x), np.iscomplexobj(x), sample_format=kind)
    engine, warn = FastOptions(**{"squelch": True} | options), lambda _: None
    encoder = Encoder(source, engine, protect=0, threads=threads, delay=delay, warn=warn)
    data = encoder.write(x) + encoder.finish()
    return data, (encoder.totals.kept or 0) / len(x)


def share_dropped(data, clean):
    """Of the energy of a signal that was encoded with noise."""
    parts = [each.restored - each.kept for each in versions(io.BytesIO(data), [clean[:, None]])]
    return abs(np.vdot(clean, np.concatenate(parts))) / np.vdot(clean, clean).real


def sixteenths(x):
    is_complex = np.iscomplexobj(x)
    powers = signal.welch(x.ravel(), nperseg=512, return_onesided=not is_complex)[1]
    return 10 * np.log10(powers[: 512 if is_complex else 256].reshape(16, -1).sum(axis=1))


@pytest.mark.parametrize("cells", [1, 8, 100, 10**5])
def test_a_limit_has_about_the_stated_chance(cells):
    assert 1e-9 < stats.chi2.sf(cells * looks.limit(cells), cells) < 2e-8
    assert stats.chi2.cdf(cells * looks.limit(cells, is_upper=False), cells) < 2e-7


@pytest.mark.parametrize("is_complex", [False, True])
def test_noise_is_only_described_and_comes_back_with_its_colour_and_dc(is_complex):
    x = signal.lfilter([1, 0.3 + 0.1j if is_complex else 0.3], 1, noise(LENGTH, is_complex)) + 0.05
    data, kept = squelched(x)
    y = plccodec.decode(data).samples.ravel()
    assert kept == 0 and signals(data) == []
    assert 8 * len(data) / (LENGTH * (1 + is_complex)) < 0.025 / (1 + is_complex)
    assert abs(sixteenths(y) - sixteenths(x)).max() < 0.5 and abs(y.mean() - 0.05) < 1e-3
    assert abs(np.vdot(x - 0.05, y - 0.05)) < 0.02 * np.vdot(y, y).real
    assert plccodec.decode(data, refine=False).samples.std() < 1e-4


def test_a_spur_in_a_deep_stop_band_of_sound_upsets_nothing():
    x = signal.oaconvolve(noise(LENGTH + 400, False), signal.firwin(401, 0.47), "valid")
    x += noise(LENGTH, False, 1) / 1000 + tone(-60, 0.4).real + tone(10, 0.05).real
    pulse = tone(20, 0.1, 50_000, 4).real
    data, kept = squelched(x + pulse)
    assert share_dropped(data, pulse) < 0.05 and kept < 0.1


def test_faint_noise_has_its_level_although_it_is_rounded_to_8_bits():
    x = np.round(noise() / 8 * 128 + 0.3) / 128
    y = plccodec.decode(squelched(x, kind="u8")[0]).samples
    assert np.mean(y == np.round(y * 128) / 128) > 0.999  # but for the fades at seams
    assert abs(sixteenths(y) - sixteenths(x)).max() < 0.5


@pytest.mark.parametrize("gain", [1 + (T > 130_000), 10 ** (0.05 * np.sin(T / 1e5))])
def test_a_gain_that_moves_is_followed_and_not_kept(gain):
    data, kept = squelched(x := noise() * gain)
    y = plccodec.decode(data).samples
    ratios = y.reshape(10, -1).var(axis=1) / x.reshape(10, -1).var(axis=1)
    assert kept < 0.1 and abs(10 * np.log10(ratios)).max() < 0.5


SEAM = FastOptions(squelch=True).build(Source(RATE, is_complex=True)).segment_length
WEAK = {
    "steady tone": tone(-27),
    "burst": tone(-6, start=50_000, length=2500),
    "burst across a seam": tone(-6, start=SEAM - 1200, length=2500),
    "pulse": tone(20, start=77_777, length=1),
    "strong pulse": tone(21, start=77_777, length=4),
    "pulse at a seam": tone(20, start=SEAM, length=1),
    "wide burst": noise(seed=9) * (abs(T - 200_000) < 2000),
    "tone at the band's edge": tone(-20, 0.4999),
}


@pytest.mark.parametrize("name", WEAK)
def test_a_weak_signal_is_kept_and_little_else(name):
    data, kept = squelched(noise() + WEAK[name])
    assert share_dropped(data, WEAK[name]) < 0.05 and 0 < kept < 0.05


def test_a_weak_burst_across_two_spans_is_kept_whatever_the_threads():
    edge, length = 8 * SEAM, 8 * SEAM + 60_000
    clean = np.zeros(length, complex)
    clean[edge - 2000 : edge + 300] = tone(-8)[:2300]
    first, second = (squelched(noise(length) + clean, threads=count)[0] for count in (1, 3))
    assert first == second and share_dropped(first, clean) < 0.05


def test_a_weak_burst_beside_a_spur_and_a_strong_burst_is_kept():
    others = tone(10, -0.3) + tone(30, 0.3, 48_000, 8000)
    data, kept = squelched(noise() + others + WEAK["burst"])
    assert share_dropped(data, WEAK["burst"]) < 0.05 and kept < 0.05


def test_a_weak_wide_burst_keeps_its_margin_while_another_is_on():
    shifts = np.repeat(np.random.default_rng(1).choice([0.24, 0.32], LENGTH // 25), 25)
    weak = tone(-4, 0, 51_000, 2500) * np.exp(2j * np.pi * np.cumsum(shifts))
    other = tone(6, -0.24) * np.exp(-(((T - 52_000) / 4000) ** 4))
    assert share_dropped(squelched(noise() + other + weak)[0], weak) < 0.05


def train():
    """Strong pulses of noise, each 128 samples long and 640 from the next."""
    return 20 * noise(seed=7) * (T % 640 < 128) * (abs(T - 100_000) < 40_000)


def test_the_gaps_in_a_train_of_pulses_are_dropped():
    data, kept = squelched(noise() + train())
    assert share_dropped(data, train()) < 1e-5 and kept < 0.5 * 80_000 / LENGTH
    assert len(signals(data)) == 1


@pytest.mark.parametrize(
    "weak", [tone(-22), tone(-3, start=90_000, length=2500), tone(20, start=96_400, length=1)]
)
def test_a_weak_signal_in_a_train_of_pulses_is_kept(weak):
    assert share_dropped(squelched(noise() + train() + weak)[0], weak) < 0.05


def test_noise_at_a_low_rate_takes_few_frames():
    data, _ = squelched(noise(480_000, is_complex=False), 8000)
    assert 8 * len(data) / 480_000 < 0.02


def test_the_noise_follows_a_steep_filter():
    x = signal.sosfilt(
        signal.butter(8, [0.0125, 0.125], "band", output="sos"), noise(LENGTH, False)
    )
    x += noise(LENGTH, False, 1) / 1000
    y = plccodec.decode(squelched(x, 48_000)[0]).samples
    assert abs(sixteenths(y) - sixteenths(x)).max() < 0.5


@pytest.mark.parametrize("length", [LENGTH, 100_000])
def test_a_pulse_that_a_carrier_outweighs_is_kept(length):
    pulse = tone(16, 0.3, 50_000, 4)
    data, kept = squelched(noise() + tone(18, length=length) + pulse)
    assert share_dropped(data, pulse) < 0.05 and kept < 0.05


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_long_burst_like_noise_is_not_taken_for_a_change_of_gain(is_complex):
    burst = 3 * noise(LENGTH, is_complex, 1) * (abs(T - 150_000) < 70_000)
    assert share_dropped(squelched(noise(LENGTH, is_complex) + burst)[0], burst) < 0.01


def test_a_burst_in_a_deep_stop_band_of_iq_is_kept():
    passed = signal.oaconvolve(noise(LENGTH + 100), signal.firwin(101, 0.6, window=("kaiser", 9)))
    burst = tone(-55, 0.42, 100_000, 3000)
    data, kept = squelched(passed[100:-100] + noise(seed=1) / 1000 + burst)
    assert share_dropped(data, burst) < 0.05 and kept < 0.05


def test_a_strong_signal_loses_no_more_than_the_goal_and_the_noise_has_no_edge():
    clean = tone(45, start=100_000, length=20_000) + tone(30, -0.2)
    x = noise() + clean
    data, _ = squelched(x)
    restored = np.concatenate([v.restored for v in versions(io.BytesIO(data), [x[:, None]])])
    assert np.var((restored.ravel() - x)[100_000:120_000]) < 0.06 * 2 * SIGMA**2
    rest = (plccodec.decode(data).samples.ravel() - clean).reshape(-1, 1000).var(axis=1)
    assert abs(10 * np.log10(rest / (2 * SIGMA**2))).max() < 0.8


@pytest.mark.parametrize(("start", "end"), [(100_000, 110_000), (20_000, 280_000)])
def test_in_sound_a_fall_of_the_noise_is_kept(start, end):
    """As in FM audio, where a packet quiets the hiss."""
    is_packet = (start <= T) & (end > T)
    x = noise(is_complex=False) * np.where(is_packet, 0.5, 1)
    assert share_dropped(squelched(x, 48_000)[0], x * is_packet) < 0.01


def test_a_signal_that_fills_the_band_is_kept_whole_at_the_size_of_a_loss():
    symbols = np.exp(0.5j * np.pi * np.random.default_rng(1).integers(0, 4, 100_000)) / 2
    x = symbols + noise(100_000) / 4
    data, kept = squelched(x)
    assert kept == 1 and len(data) < 1.02 * len(squelched(x, squelch=False, loss=0.25)[0])
    assert [(each.start, each.end, each.level) for each in signals(data)] == [(0, 100_000, None)]


def test_the_noise_is_the_same_from_any_start_and_never_repeats():
    data, _ = squelched(noise())
    whole = plccodec.decode(data, threads=3).samples
    part = plccodec.decode(data, start=0.6, duration=0.5).samples
    assert np.array_equal(part, whole[150_000:275_000])
    assert abs(np.vdot(whole[:SEAM], whole[SEAM : 2 * SEAM])) < 0.02 * 2 * SIGMA**2 * SEAM


def test_a_band_keeps_the_signals_and_the_noise_inside_it_alone():
    x = noise() + tone(5, 0.1, 50_000, 5000) + tone(5, -0.3, 150_000, 5000)
    data, _ = squelched(x, band=(0, RATE / 4))
    (found,) = signals(data)
    assert found.low < 0.1 < found.high
    errors = sixteenths(plccodec.decode(data).samples) - sixteenths(x)
    assert abs(errors[:4]).max() < 0.5 and errors[6:14].max() < -40


def test_under_a_delay_a_burst_is_kept_and_the_noise_is_not():
    data, kept = squelched(noise() + (clean := tone(0, 0.2, 100_000, 30_000)), delay=0.05)
    assert share_dropped(data, clean) < 0.01 and kept < 0.05


def test_doubles_are_verified_under_a_delay():
    source, engine = Source(RATE, is_complex=True), FastOptions(squelch=True)
    encoder = Encoder(source, engine, protect=0, threads=1, delay=0.1, verify=True)
    data = encoder.write(noise(80_000).astype(complex)) + encoder.finish()
    assert len(data) < 2000


def test_a_span_that_is_silent_but_for_its_start_comes_back():
    x = noise(40_000) * (T[:40_000] % 20_000 < 10_000)
    for length in range(10_000, 10_800, 400):
        y = plccodec.decode(squelched(np.roll(x, length - 10_000), 12_000, delay=0.3)[0]).samples
        assert np.var(y) == pytest.approx(np.var(x), 0.2)


def test_each_channel_has_its_own_signals_and_silence_stays():
    x = np.stack([noise(is_complex=False, seed=seed) for seed in range(3)], axis=1)
    x[:, 1] += tone(5, 0.2, 60_000, 3000).real
    x[:, 2] = 0
    data, _ = squelched(x, 384_000)
    assert [each.channel for each in signals(data)] == [1]
    assert not plccodec.decode(data).samples[:, 2].any()


@pytest.mark.parametrize("length", [1, 600, 1100, 4200, SEAM + 1])
def test_any_length_comes_back(length):
    y = plccodec.decode(squelched(x := noise(length))[0]).samples
    assert len(y) == length and np.mean(abs(y) ** 2) == pytest.approx(np.mean(abs(x) ** 2), 0.15)


@pytest.mark.parametrize("other", [{"bits": 1}, {"snr": 20}, {"lossless": True}, {"window": 8}])
def test_it_goes_with_no_other_goal(other):
    with pytest.raises(OptionError, match="squelch"):
        FastOptions(squelch=True, **other)
