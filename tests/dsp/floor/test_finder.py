"""The floor that is found, against the noise that was put in."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plccodec.dsp.floor import HIDDEN, estimate_loss, find_floor

LENGTH = 2**17
SIGMA = 1e-3
both_kinds = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "iq"])


def noise(is_complex, length=LENGTH, seed=0, response=None):
    """Noise of deviation SIGMA in each value, times `response` of the place in the band, 0 to 1."""
    values = np.random.default_rng(seed).normal(0, SIGMA, length * (1 + is_complex))
    samples = values.view(complex) if is_complex else values
    if response is None:
        return samples
    frequency = np.fft.fftfreq(length)
    shaped = np.fft.ifft(
        np.fft.fft(samples) * response(frequency + 0.5 if is_complex else 2 * abs(frequency))
    )
    return shaped if is_complex else shaped.real


def between(low, high, gain=1.0, rest=0.0):
    return lambda place: np.where((place >= low) & (place < high), gain, rest)


def carrier(is_complex, over, length=LENGTH):
    wave = np.sqrt(2) * SIGMA * 10 ** (over / 20) * np.exp(0.777j * np.arange(length))
    return wave if is_complex else wave.real


def errors(samples, **known):
    """The floor of each tile in dB over SIGMA², and the floor."""
    floor = find_floor(samples.astype("c8" if np.iscomplexobj(samples) else "f4"), **known)
    assert floor.density.dtype == np.float32
    assert len(floor.density) == max(-(-len(samples) // floor.hop), 1)
    return 10 * np.log10(floor.density / SIGMA**2), floor


@both_kinds
@pytest.mark.parametrize(("length", "within"), [(2000, 0.8), (20_000, 0.3), (2**20, 0.1)])
def test_white_noise_has_one_flat_floor(is_complex, length, within):
    found, floor = errors(noise(is_complex, length))
    assert abs(found).max() < within
    assert (found == found[0]).all()
    assert floor.dbfs == pytest.approx(-60 + 3.01 * is_complex, abs=within)
    assert floor.doubt is None


@both_kinds
@pytest.mark.parametrize("tilt", [-18, 12])
def test_the_floor_follows_the_colour_of_noise(is_complex, tilt):
    found, _ = errors(noise(is_complex, response=lambda place: 10 ** (tilt * place / 20)))
    wrong = (found - tilt * (np.arange(64) + 0.5) / 64)[:, 1:-1]
    assert abs(wrong.mean()) < 0.2
    assert abs(wrong).max() < 0.8


@both_kinds
@pytest.mark.parametrize("length", [4000, LENGTH])
def test_a_carrier_and_an_offset_are_not_floor(is_complex, length):
    found, _ = errors(noise(is_complex, length) + carrier(is_complex, 45, length) + 0.1)
    assert abs(found).max() < (0.2 if length == LENGTH else 0.8)


@both_kinds
@pytest.mark.parametrize("over", [4, 15, 40])
@pytest.mark.parametrize("band", [(0, 0.33), (0.33, 0.67), (0.67, 1), (0.15, 0.85)])
def test_the_floor_goes_on_beneath_a_wide_signal(is_complex, over, band):
    wide = noise(is_complex, seed=1, response=between(*band, 10 ** (over / 20)))
    found, _ = errors(noise(is_complex) + wide, unit=2.0**-15, rate=48_000)
    assert abs(found).max() < 0.3


@pytest.mark.parametrize("depth", [35, 60, 100])
def test_the_stop_band_of_a_receivers_audio_gets_the_passbands_floor(depth):
    audio = noise(False, response=between(0.04, 0.47, rest=10 ** (-depth / 20)))
    found, floor = errors(audio + carrier(False, 10), rate=12_000)
    assert -1 < found[:, 4:29].min() <= found[:, 4:29].max() < 0.5
    assert abs(found[:, 32:]).max() < 1
    assert floor.dbfs == pytest.approx(-60, abs=0.4)


def test_a_narrow_filter_with_only_rounding_around_it_is_a_passband():
    audio = np.round(30 * noise(False, response=between(0.2, 0.3)) * 2**15) / 2**15
    assert errors(audio, unit=2.0**-15, rate=12_000)[1].dbfs == pytest.approx(-30.5, abs=0.5)


def test_the_stop_band_of_a_channel_filter_has_a_floor_of_its_own():
    found, _ = errors(noise(True, response=between(0.2, 0.8, rest=1e-3)))
    assert abs(np.median(found, axis=0)[16:48]).max() < 1
    assert found.max() < 0.5
    assert abs(found[:, np.r_[:9, 55:64]] + 60).max() < 1.5


def test_a_gentle_roll_off_is_followed_and_does_not_lower_the_middle():
    def edges(place):
        return 1 / np.sqrt(1 + (abs(place - 0.5) / 0.43) ** 12)

    found, _ = errors(noise(True, response=edges))
    wrong = found - 20 * np.log10(edges((np.arange(64) + 0.5) / 64))
    assert abs(wrong).max() < 0.8


@both_kinds
@pytest.mark.parametrize("change", [-20, 3, 20])
def test_a_change_of_gain_is_followed_and_never_early(is_complex, change):
    samples = noise(is_complex)
    samples[70_000:] *= 10 ** (change / 20)
    found, floor = errors(samples, rate=48_000)
    wrong = found[np.arange(LENGTH) // floor.hop, 9] - change * (np.arange(LENGTH) >= 70_000)
    assert wrong.max() < 0.4
    assert np.mean(wrong < -0.4) < 0.05
    assert len(np.unique(found[:, 9])) <= 3


@both_kinds
def test_a_burst_that_fills_the_band_is_a_signal(is_complex):
    samples = noise(is_complex)
    for start in (0, 50_000, LENGTH - 9000):
        samples[start : start + 9000] *= 10
    assert abs(errors(samples, rate=48_000)[0]).max() < 0.3


@pytest.mark.parametrize("period", [150, 3000])
def test_pulses_are_signals(period):
    samples = noise(True)
    samples[np.arange(LENGTH) % period < period // 5] *= 20
    assert abs(errors(samples)[0]).max() < 1


def test_a_steady_signal_that_fills_the_band_is_not_the_floor():
    symbols = 1j ** np.random.default_rng(1).integers(4, size=LENGTH)
    found, floor = errors(noise(True) + 20 * SIGMA * symbols)
    assert found == pytest.approx(23 - 32, abs=0.5)
    assert floor.doubt == HIDDEN


def test_fm_hiss_is_not_the_floor_of_a_packet():
    audio = 30 * noise(False, response=between(0, 0.5, rest=1e-4))
    packet = slice(60_000, 68_000)
    audio[packet] /= 30
    audio[packet] += carrier(False, 20)[packet]
    found, floor = errors(audio, rate=48_000)
    passband = found[np.arange(LENGTH) // floor.hop, 2:30]
    assert passband[packet].max() < 1.5
    assert np.median(passband) == pytest.approx(29.5, abs=1)


@both_kinds
def test_digital_silence_is_passed_over(is_complex):
    samples = noise(is_complex)
    samples[:30_001] = samples[60_000:110_077] = 0
    found, floor = errors(samples)
    assert abs(found).max() < 0.3
    assert floor.doubt is None


def test_a_floor_under_the_rounding_is_the_rounding():
    unit = 5 * SIGMA
    floor = find_floor((np.round(noise(False) / unit) * unit).astype("f4"), unit)
    assert floor.density == pytest.approx(unit**2 / 12)


@pytest.mark.parametrize("scale", [1e-12, 1e15])
def test_the_scale_does_not_matter(scale):
    assert abs(errors(noise(True) * scale)[0] - 20 * np.log10(scale)).max() < 0.2


TONE = 0.5 * np.sin(0.3 * np.arange(50_000))


@pytest.mark.parametrize(
    ("samples", "unit", "word"),
    [
        (np.zeros(0), 0, "silent"),
        (np.zeros(50_000), 0, "silent"),
        (np.full(50_000, 0.25), 2.0**-15, "silent"),
        (noise(False, 100), 0, "short"),
        (np.eye(1, 50_000, 777)[0], 0, "short"),
        (0.01 * np.sign(TONE), 0, "steady"),
        (0.01 * (np.arange(50_000) % 100 == 0), 0, "steady"),
        (TONE, 0, "clean"),
        (np.exp(0.3j * np.arange(50_000)), 0, "clean"),
        (np.round(TONE * 2**15) / 2**15, 2.0**-15, "clean"),
    ],
)
def test_with_no_floor_it_says_so_and_errs_low(samples, unit, word):
    found, floor = errors(samples, unit=unit)
    assert word in floor.doubt
    assert np.isfinite(found).all()
    assert found.max() < -15


@pytest.mark.filterwarnings("error")
@given(st.integers(1, 30_000) | st.integers(250, 1100), st.booleans(), st.integers(0, 2**16))
def test_any_signal_has_a_finite_floor(length, is_complex, seed):
    random = np.random.default_rng(seed)
    heights = 10 ** random.uniform(-5, 2, random.integers(1, 9))
    samples = noise(
        is_complex, length, seed, lambda at: heights[(at * 0.999 * len(heights)).astype(int)]
    )
    samples *= np.repeat(random.choice([0, 1e-4, 1, 1, 30], 7), length // 7 + 1)[:length]
    unit, rate = random.choice([0, 2.0**-15, 2.0**-7]), random.choice([None, 1, 12_000, 2e6])
    samples = np.round(samples / unit) * unit if unit else samples
    found, floor = errors(samples, unit=unit, rate=rate)
    assert np.isfinite(found).all()
    assert np.isfinite(floor.dbfs)
    assert (estimate_loss(samples[:, None], samples[:, None], unit, rate) or 0) < 0.01
